//! A dual point of 32 digits, whose Xᵀα is *pinned* to chosen values on some variables: to zero on the
//! free ones, and to what the penalty asks on those that are too heavy for their sums to be trusted.
//!
//! Corrections through a [`Basis`] bring the residual down until the last one, which is only shown
//! to exist, costs next to nothing. A dual value that a correction takes to zero stays there, and its
//! row leaves the basis. That is what happens to separated rows.

use super::basis::{Basis, Columns};
use super::proof::Feasible;
use super::scores::Scores;
use super::{Claim, Findings, Proof, Request, Separation, subgradient, vanishing};
use crate::double::{Double, Sum, UNDERFLOW, sum_roundoff};
use crate::linear::loss::Balls;
use crate::linear::problem::Problem;
use crate::vector;

const MOST_ROUNDS: usize = 40;
/// So few variables are all pinned.
const FEW_VARIABLES: usize = 64;
const MOST_BASES: usize = 16;
/// Dual values keep this share of the tolerance away from their domain's edges, other than zero, so
/// that a correction has room.
const ROOM: f64 = 1e-3;
const ROOM_RANGE: [f64; 2] = [1e-13, 1e-9];
/// A dual value that a correction cuts to this share of itself goes to zero.
const FADING: f64 = 0.05;
/// So do those that are, all together, this share of the allowed gap.
const NEGLIGIBLE: f64 = 1e-4;
/// The ℓ₁ term's subgradient is chosen to within this share of the allowed gap.
const SLIGHT: f64 = 0.01;
/// The last correction is only bounded once its energy is this share of the allowed gap, for each
/// score. Until then, it is made.
const FINE: f64 = 1e-12;
/// A round that leaves this share of the energy has met the arithmetic's limit.
const STALLED: f64 = 0.25;

pub(super) fn certify(
    problem: &Problem,
    claim: Claim,
    scores: &Scores,
    request: &Request,
) -> Findings {
    let own = request
        .basis
        .is_none()
        .then(|| Columns::new(problem, heavy_columns(problem, claim, scores, request)));
    let Some(columns) =
        request.basis.map(|given| given.0).or(own.as_ref().and_then(Option::as_ref))
    else {
        return Findings { is_out_of_reach: true, ..Findings::default() };
    };
    let mut dual = PinnedDual::new(problem, columns, claim, scores, request);
    let mut findings = Findings::of(dual.settle());
    findings.is_out_of_reach = dual.is_out_of_reach;
    if let Some(basis) = dual.basis().filter(|_| problem.penalties.free_columns > 0) {
        findings.separation = Separation::search(problem, columns, basis, claim.x);
    }
    if findings.separation.is_some() && !findings.is_enough(request) {
        let separation = findings.separation.as_ref();
        let of_zero = vanishing::prove(problem, claim.x, scores, separation, request.tolerance);
        findings.proof = of_zero.or(findings.proof);
    }
    findings
}

/// The request's heavy columns, or more if the last bits of α would move their sums too far.
fn heavy_columns(problem: &Problem, claim: Claim, scores: &Scores, request: &Request) -> usize {
    if problem.variables() <= FEW_VARIABLES {
        return usize::MAX;
    }
    let length = problem.total(vector::dot(claim.duals, claim.duals)).sqrt();
    let squares = problem.copies.squared_norms(problem.design, problem.penalties);
    let is_noisy = |(column, square): &(usize, &f64)| {
        let error = f64::EPSILON * length * square.sqrt()
            / problem.penalties.factor(column * problem.width());
        problem.penalties.worth_of_error(error, &[], scores.value) > NEGLIGIBLE * request.allowed
    };
    request.heavy.max(squares.iter().enumerate().filter(is_noisy).count())
}

fn reach(request: &Request) -> f64 {
    1.0 - (ROOM * request.tolerance).clamp(ROOM_RANGE[0], ROOM_RANGE[1])
}

/// Marks the scores whose dual values have an edge at zero.
fn fading_scores(problem: &Problem) -> Vec<bool> {
    let losses = &problem.losses;
    let is_margin = !losses.loss.is_regression() && !losses.is_softmax();
    losses.recessions().into_iter().map(|sign| is_margin || sign != 0.0).collect()
}

/// The claim's dual values, drawn in from the edges, and without those that are negligible.
fn first_duals(
    problem: &Problem,
    scores: &[f64],
    claim: Claim,
    request: &Request,
    fades: &[bool],
) -> Vec<f64> {
    let count = (problem.design.stats.rows * problem.width()) as f64;
    let (mut duals, least) = (claim.duals.to_vec(), NEGLIGIBLE * request.allowed / count);
    for (at, dual) in duals.iter_mut().enumerate() {
        if fades[at] && dual.abs() <= least {
            *dual = 0.0;
        }
    }
    let mut changes = vec![0.0; duals.len()];
    problem.losses.move_duals(scores, &mut duals, &mut changes, reach(request));
    duals
}

struct PinnedDual<'d> {
    problem: &'d Problem<'d>,
    columns: &'d Columns,
    part: Problem<'d>,
    scores: &'d Scores,
    request: &'d Request<'d>,
    x: &'d [f64],
    /// The weights of the part's variables, which of them are pinned, and the value that each one's
    /// Xᵀα plus ridge's gradient is pinned to.
    part_x: Vec<f64>,
    pinned: Vec<bool>,
    targets: Vec<f64>,
    /// Whether the ℓ₁ term's part of those is chosen for each basis.
    chooses: bool,
    highs: Vec<f64>,
    lows: Vec<f64>,
    fades: Vec<bool>,
    curvatures: Vec<f64>,
    /// The request's basis, before and after it is known to serve.
    offered: Option<&'d Basis>,
    given: Option<&'d Basis>,
    own: Option<Basis>,
    bases: usize,
    is_out_of_reach: bool,
}

impl<'d> PinnedDual<'d> {
    fn new(
        problem: &'d Problem<'d>,
        columns: &'d Columns,
        claim: Claim<'d>,
        scores: &'d Scores,
        request: &'d Request<'d>,
    ) -> Self {
        let (part, part_x, fades) =
            (columns.part(problem), columns.gather(claim.x), fading_scores(problem));
        let penalties = part.penalties;
        let bound = |j: usize| penalties.l1 * penalties.factor(j);
        // Where there are too many to choose for, those in use are pinned to their bounds.
        let chooses = penalties.l1 > 0.0 && part_x.len() <= subgradient::MOST_VARIABLES;
        let pinned: Vec<bool> =
            (0..part_x.len()).map(|j| chooses || bound(j) == 0.0 || part_x[j] != 0.0).collect();
        let targets = (0..part_x.len())
            .map(|j| if chooses { 0.0 } else { -bound(j).copysign(part_x[j]) })
            .collect();
        let mut highs = first_duals(problem, &scores.values, claim, request, &fades);
        let mut lows = vec![0.0; highs.len()];
        problem.losses.balance(&mut highs, &mut lows);
        let given =
            request.basis.and_then(|given| given.1).filter(|basis| basis.pinned() == pinned);
        Self {
            problem,
            columns,
            part,
            scores,
            request,
            x: claim.x,
            part_x,
            pinned,
            targets,
            chooses,
            highs,
            lows,
            fades,
            curvatures: claim.curvatures.to_vec(),
            offered: given,
            given: None,
            own: None,
            bases: 0,
            is_out_of_reach: false,
        }
    }

    fn basis(&self) -> Option<&Basis> {
        self.own.as_ref().or(self.given)
    }

    /// Corrects α until what is left can be bounded.
    fn settle(&mut self) -> Option<Proof> {
        let count = (self.problem.design.stats.rows * self.problem.width()) as f64;
        let (mut before, mut wanted) = (f64::INFINITY, FINE * self.request.allowed / count);
        for _ in 0..MOST_ROUNDS {
            self.ensure_basis()?;
            let sums = self.sums(&self.part);
            if self.chooses && before == f64::INFINITY {
                self.targets.fill(0.0);
                let (residual, accuracy) = (self.residual(&sums), SLIGHT * self.request.allowed);
                self.targets =
                    subgradient::best(&self.part, self.basis()?, &self.part_x, &residual, accuracy)
                        .values;
                vector::scale(-1.0, &mut self.targets);
            }
            let (basis, residual) = (self.basis()?, self.residual(&sums));
            let (changes, step) =
                basis.correction(&self.part, &residual, 0.05 * self.request.allowed);
            let has_stalled =
                step.energy >= STALLED * before && step.energy <= self.request.allowed / count;
            if step.energy <= wanted || has_stalled {
                let (proof, bound) = self.prove(basis, &sums, &residual);
                let is_enough =
                    proof.as_ref().is_some_and(|own| own.is_within(self.request.allowed));
                if is_enough || has_stalled || !bound {
                    return proof;
                }
                wanted = FINE * step.energy;
            }
            if !(0.0..=8.0 * self.scores.value).contains(&step.energy)
                || self.problem.is_interrupted()
            {
                break;
            }
            for (j, (target, step)) in self.targets.iter_mut().zip(&step.variables).enumerate() {
                *target -= self.part.penalties.ridge(j) * step.high;
            }
            before = step.energy;
            if self.advance(changes) {
                (self.own, self.given, before) = (None, None, f64::INFINITY);
            }
        }
        None
    }

    fn ensure_basis(&mut self) -> Option<()> {
        if self.basis().is_none() && self.bases < MOST_BASES {
            let weights = self.problem.losses.correction_weights(
                &self.scores.values,
                &self.highs,
                &self.curvatures,
            );
            let serves = |basis: &&Basis| {
                let differs = |(&old, &new): (&f64, &f64)| old > 2.0 * new || new > 2.0 * old;
                !self
                    .problem
                    .design
                    .communicator
                    .any(basis.weights().iter().zip(&weights).any(differs))
            };
            self.given = self.offered.take().filter(serves);
            if self.given.is_some() {
                return Some(());
            }
            self.own = Basis::new(&self.part, self.columns, &self.pinned, weights);
            let is_dense = super::suits_dense_basis(&self.part);
            self.is_out_of_reach = self.own.is_none() && !is_dense;
            self.bases += 1;
        }
        self.basis().map(drop)
    }

    fn sums(&self, on: &Problem) -> Vec<Sum> {
        on.sum_rows_precisely(|at| Double { high: self.highs[at], low: self.lows[at] })
    }

    fn residual(&self, sums: &[Sum]) -> Vec<Sum> {
        let entry = |(j, &sum): (usize, &Sum)| {
            let mut residual: Sum = sum;
            residual.add_product(self.part_x[j].into(), self.part.penalties.ridge(j));
            residual.add_product(self.targets[j].into(), -1.0);
            if self.pinned[j] { residual } else { Sum::default() }
        };
        sums.iter().enumerate().map(entry).collect()
    }

    /// Adds the `changes` to α, and says whether some dual value met an edge of its domain.
    fn advance(&mut self, mut changes: Vec<f64>) -> bool {
        let (losses, mut has_faded) = (&self.problem.losses, false);
        for (at, change) in changes.iter_mut().enumerate() {
            let (old, low) = (self.highs[at], self.lows[at]);
            let new = Double { high: old, low } + std::mem::take(change).into();
            let fades = self.fades[at] && old != 0.0 && new.high / old < FADING;
            (self.highs[at], self.lows[at]) = if fades { (0.0, 0.0) } else { (new.high, new.low) };
            has_faded |= fades;
        }
        // Half the room is used up before a value counts as cut short, or those at the edge always would.
        let (mut clipped, reach) = (self.highs.clone(), reach(self.request));
        let count =
            losses.move_duals(&self.scores.values, &mut clipped, &mut changes, 0.5 + 0.5 * reach);
        let is_cut = self.problem.design.communicator.any(count > 0.0);
        if is_cut {
            vector::update(&mut self.curvatures, [&changes], |curvature, [kept]| curvature * kept);
            losses.move_duals(
                &self.scores.values,
                &mut self.highs,
                &mut vec![0.0; changes.len()],
                reach,
            );
            self.lows.fill(0.0);
        }
        losses.balance(&mut self.highs, &mut self.lows);
        is_cut || self.problem.design.communicator.any(has_faded)
    }

    /// The proof by the exact correction of this `residual`, and whether a smaller one would help.
    fn prove(&self, basis: &Basis, sums: &[Sum], residual: &[Sum]) -> (Option<Proof>, bool) {
        let (problem, design) = (self.problem, self.problem.design);
        let terms = design.column_terms() + problem.width();
        let existence = basis.existence(&self.part, residual, terms);
        let each = [&existence.radii[..], &self.highs, basis.weights()];
        let totals = vector::sweep([], each, |_, [], [radius, dual, weight]| {
            [radius, radius * radius, dual.abs(), f64::from(weight == 0.0 && dual != 0.0)]
        });
        let [moved, squares, size, unweighted] =
            design.communicator.total(totals).map(|total| 1.001 * total);
        let whole = (!self.columns.are_all()).then(|| self.sums(problem));
        let whole = whole.as_deref().unwrap_or(sums);
        // The correction moves the sum of a column that is not pinned by at most the product of norms.
        let (norms, length) =
            (problem.copies.squared_norms(design, problem.penalties), squares.sqrt() + 1e-140);
        let constant =
            design.intercept.constant().unwrap_or(0.0).powi(2) * design.stats.rows as f64;
        let drift = |j: usize| {
            1.001 * length * (norms.get(j / problem.width()).unwrap_or(&constant).sqrt() + 1e-140)
        };
        let mut gradient = problem.gradient_of_sums(self.x, whole);
        let mut radii: Vec<f64> = whole
            .iter()
            .enumerate()
            .map(|(j, sum)| sum.error(terms) + drift(j) + UNDERFLOW)
            .collect();
        let places = self.columns.places(self.x.len());
        for (j, &place) in places.iter().enumerate().filter(|own| self.pinned[own.0]) {
            gradient[place] = self.targets[j];
            radii[place] = (self.part.penalties.ridge(j) * existence.energy).sqrt();
        }
        // A null vector's own variable follows from the others, since the rows do not see their sum.
        let mut price = if unweighted > 0.0 { f64::INFINITY } else { 0.0 };
        for null in basis.nulls() {
            let (j, leak) = (null.variable, null.leak * (size + moved));
            if self.part.penalties.is_free(j) {
                let is_sound = null.entries.iter().all(|&(k, _)| self.targets[k] == 0.0);
                let left = sums[j].value.high.abs() + sums[j].error(terms) + drift(places[j]);
                price += if is_sound {
                    1.001 * left.min(leak) * self.part_x[j].abs()
                } else {
                    f64::INFINITY
                };
            } else {
                let sizes: f64 =
                    null.entries.iter().map(|&(k, own)| (own * self.targets[k]).abs()).sum();
                gradient[places[j]] = self.targets[j] - null.dot(&self.targets);
                radii[places[j]] = leak + sum_roundoff(null.entries.len()) * sizes;
            }
        }
        let dual = Feasible {
            duals: Balls::with_radii(&self.highs, &existence.radii),
            gradient: Balls::with_radii(&gradient, &radii),
            error_norm: None,
            price,
            price_share: 0.0,
        };
        let proof = Proof::new(problem, self.x, self.scores, &dual);
        let worth =
            problem.penalties.worth_of_error(vector::norm(&radii), self.x, self.scores.value);
        let count = (design.stats.rows * problem.width()) as f64;
        let matters = existence.energy * count + price + worth > NEGLIGIBLE * self.request.allowed;
        let may_lack_room = proof.is_none() && existence.energy > 0.0;
        (proof, matters || may_lack_room)
    }
}
