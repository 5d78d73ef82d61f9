//! The only maker of a [`Proof`].
//!
//! For any dual point α in the conjugates' domain, with v = Xᵀα zero on the free variables,
//!
//! f(w) − f* ≤ Σᵢ [ℓᵢ(zᵢ) + ℓᵢ*(αᵢ) − αᵢzᵢ] + Σⱼ [rⱼ(wⱼ) + rⱼ*(−vⱼ) + vⱼwⱼ]
//!
//! by weak duality (Fercoq, Gramfort and Salmon, 2015, <https://arxiv.org/abs/1505.03410>). The
//! weights are those that the user gets, and the scores z are summed afresh. Every number on the
//! right is known only to within a radius, and each term is taken at its worst. No v is ever exactly
//! zero in doubles, so the proof is of an α nearby that is shown to exist.
//!
//! It climbs only as far as it must: plain sums with bounds from norms; compensated sums; and then a
//! [`Basis`] of the columns that are free or too heavy. `docs/convergence.md` has the whole argument.

mod basis;
mod dual;
mod in_place;
mod intercept;
mod pinned;
mod proof;
mod scores;
mod separation;
mod subgradient;
#[cfg(test)]
mod tests;
mod vanishing;

use super::precondition::Block;
use super::problem::Problem;
pub(super) use basis::{Basis, Columns, Null, Step, most_dense_columns, suits_dense_basis};
use dual::PlainDual;
pub(super) use in_place::certify_in_place;
pub(super) use proof::Proof;
use scores::Scores;
pub(super) use separation::Separation;
pub(super) use subgradient::proximal_step;
pub(super) use vanishing::may_vanish;

/// Weights to judge, and a guess at the dual point. Nothing else that a stage knows is trusted.
#[derive(Clone, Copy)]
pub(super) struct Claim<'c> {
    pub x: &'c [f64],
    /// About f there.
    pub value: f64,
    pub duals: &'c [f64],
    /// [`Problem::gradient`] at `x` for these very `duals`, if it is at hand.
    pub gradient: Option<&'c [f64]>,
    /// The rows' curvatures, or stand-ins. Corrections of the dual point follow them.
    pub curvatures: &'c [f64],
}

/// What is asked for, and what may speed it up. None of it can make a bound wrong.
#[derive(Clone, Copy, Default)]
pub(super) struct Request<'r> {
    /// The bound on f − f* that would do, and the relative gap that it comes from.
    pub allowed: f64,
    pub tolerance: f64,
    /// Whether to climb even if rounding does not seem to be at fault.
    pub is_thorough: bool,
    /// So many of the heaviest columns need a correction of the dual point.
    pub heavy: usize,
    /// A factor on those, and the Newton decrement if that is known.
    pub block: Option<(&'r Block, f64)>,
    /// The columns to pin in their place, and perhaps a basis of them from a point nearby.
    pub basis: Option<(&'r Columns, Option<&'r Basis>)>,
}

#[derive(Clone, Default)]
pub(super) struct Findings {
    /// The best that was found. Its bound may be more than was asked for.
    pub proof: Option<Proof>,
    pub separation: Option<Separation>,
    /// Whether the free weights are too many for any proof.
    pub is_out_of_reach: bool,
    /// As in the request.
    pub heavy: usize,
}

impl Findings {
    fn of(proof: Option<Proof>) -> Self {
        Self { proof, ..Self::default() }
    }

    fn is_enough(&self, request: &Request) -> bool {
        self.proof.as_ref().is_some_and(|proof| proof.is_within(request.allowed))
    }
}

/// Judges a claim. It changes nothing but the count of passes.
pub(super) fn certify(problem: &Problem, claim: Claim, request: &Request) -> Findings {
    Findings { heavy: request.heavy, ..climb(problem, claim, request) }
}

fn climb(problem: &Problem, claim: Claim, request: &Request) -> Findings {
    let needs_basis = problem.penalties.free_columns > 0 || request.basis.is_some();
    let scores = Scores::new(problem, claim, needs_basis || problem.cancels(claim.x));
    if let Some(findings) = vanishing::at_once(problem, claim, &scores, request.tolerance) {
        return findings;
    }
    if needs_basis {
        return pinned::certify(problem, claim, &scores, request);
    }
    let dual = PlainDual::corrected(problem, claim, &scores, request);
    let plain = Findings::of(dual.prove(&scores));
    if plain.is_enough(request) {
        return plain;
    }
    let (is_near, is_noisy) = dual.blame_rounding(&scores, request.allowed);
    if !(is_near || is_noisy || request.is_thorough) {
        return plain;
    }
    let scores = scores.compensated(problem, claim);
    let mut best = plain.proof;
    if is_near {
        best = Proof::better(best, dual.prove_precisely(&scores));
    }
    let compensated = Findings::of(best);
    if compensated.is_enough(request) || problem.is_interrupted() {
        return compensated;
    }
    let on_basis = pinned::certify(problem, claim, &scores, request);
    Findings::of(Proof::better(compensated.proof, on_basis.proof))
}

/// Only the part of [`certify`] that shows an infimum of zero from the weights themselves.
pub(super) fn certify_zero(problem: &Problem, claim: Claim, tolerance: f64) -> Option<Findings> {
    vanishing::at_once(problem, claim, &Scores::new(problem, claim, true), tolerance)
}

/// f at the weights that the user gets for `x`.
pub(super) fn returned_value(problem: &Problem, x: &[f64]) -> f64 {
    Scores::precise(problem, x).objective(problem, x)
}
