//! Says when a stage may stop. A free estimate judges every point, and only where that passes is the
//! certificate asked for a proof.

use super::certificate::{self, Claim, Findings, Proof, Request, Separation};
use super::estimate::{self, rough_gap};
use super::goal::{self, Goal};
use super::loss::RowState;
use super::precondition::{Face, Preconditioner};
use super::problem::Problem;
use super::{Stop, gradient};
use crate::{Point, vector};

/// After a proof has failed, the next waits until the decrement has fallen to this share.
const RETRY: f64 = 0.5;
/// The same for f, after a look for an infimum of zero.
const RETRY_VANISHING: f64 = 0.03;
/// A sampled block from an earlier point may understate the decrement about this much.
const STALENESS: f64 = 2.0;
/// A sampled block inflates the gap by less than this, so a failure beyond it is the block's fault.
const SAMPLE_INFLATION: f64 = 100.0;
/// A run gives up after so many unproved points whose estimate is this share of the allowed gap, and
/// whose gradient has stopped falling. More steps would only fit rounding.
const MOST_FUTILE: usize = 4;
const FUTILE: f64 = 1e-4;
const FALLING: f64 = 0.9;

/// A point, and all that is known there.
#[derive(Clone, Copy)]
pub(super) struct At<'a> {
    pub x: &'a Point,
    pub rows: &'a RowState,
    /// The whole objective.
    pub value: f64,
    /// That of its smooth part, from these very rows.
    pub gradient: &'a [f64],
}

impl<'a> At<'a> {
    /// With the rows' slopes as the dual point.
    pub fn claim(self) -> Claim<'a> {
        let At { x, rows, value, gradient } = self;
        Claim {
            x,
            value,
            duals: &rows.slopes,
            gradient: Some(gradient),
            curvatures: &rows.curvatures,
        }
    }
}

#[derive(Clone, Default)]
pub(super) struct Verdict {
    /// At most the [tolerance](goal::tolerance) if and only if the run should end.
    pub criticality: f64,
    /// Whether the stopping test holds. A run that has been given up ends without that.
    pub has_passed: bool,
    pub proof: Option<Proof>,
    /// Of f − f*, where a point has passed without a proof.
    pub estimate: Option<f64>,
    pub separation: Option<Separation>,
    /// The columns that the proof's dual point was corrected on, as a later one nearby should be.
    pub heavy: usize,
}

impl Verdict {
    pub fn open(criticality: f64) -> Self {
        Self { criticality, ..Self::default() }
    }

    fn estimated(goal: &Goal, excess: f64) -> Self {
        Self { has_passed: true, estimate: Some(excess), ..Self::open(goal.passed(excess)) }
    }

    /// That of the certificate's `findings`.
    pub fn of(goal: &Goal, findings: Findings) -> Self {
        let Findings { proof, separation, heavy, .. } = findings;
        let has_passed = proof.as_ref().is_some_and(|proof| goal.is_met_by(proof));
        let excess =
            proof.as_ref().map_or(f64::MAX, |proof| proof.gap().map_or(0.0, |_| proof.excess()));
        let criticality = if has_passed { goal.passed(excess) } else { goal.unproved(excess) };
        Self { criticality, has_passed, proof, estimate: None, separation, heavy }
    }
}

/// The last proof that failed.
#[derive(Clone, Copy)]
struct Failure {
    value: f64,
    decrement: f64,
    was_thorough: bool,
    /// The least norm of a gradient since then.
    least_slope: f64,
}

/// Judges the points of one run.
#[derive(Default)]
pub(super) struct Referee {
    /// LIBLINEAR's norm of the gradient at zero.
    gradient_at_zero: Option<f64>,
    failure: Option<Failure>,
    /// f at the last failed look for an infimum of zero.
    looked_at: Option<f64>,
    futile: usize,
    is_out_of_reach: bool,
}

impl Referee {
    /// Without a `preconditioner`, it tries only the proof that needs none.
    pub fn judge(
        &mut self,
        problem: &Problem,
        preconditioner: Option<&mut Preconditioner>,
        at: At,
    ) -> Verdict {
        if !matches!(problem.stop, Stop::RelativeGap(_)) {
            let criticality = gradient::measure(problem, at, &mut self.gradient_at_zero);
            let has_passed = criticality <= goal::tolerance(problem);
            return Verdict { has_passed, ..Verdict::open(criticality) };
        }
        let goal = Goal::new(problem, at.x, at.value);
        if let Some(verdict) = self.judge_vanishing(problem, at.claim(), &goal) {
            return verdict;
        }
        let plain = rough_gap(problem, at);
        if problem.penalties.free_columns == 0 && goal.admits(plain) {
            let verdict = match problem.needs_proof {
                true => {
                    Verdict::of(&goal, certificate::certify(problem, at.claim(), &goal.request()))
                }
                false => by_estimate(&goal, plain + estimate::intercept_gap(problem, at)),
            };
            if verdict.has_passed {
                return verdict;
            }
        }
        match preconditioner {
            Some(preconditioner) => self.judge_by_block(problem, preconditioner, at, &goal, plain),
            None => Verdict::open(goal.unproved(plain)),
        }
    }

    /// The verdict by a stage's own dual point, whose gap is `expected` to be about this. The
    /// `preconditioner` is one for the claim's curvatures.
    pub fn judge_dual(
        &mut self,
        problem: &Problem,
        preconditioner: Option<&Preconditioner>,
        claim: Claim,
        expected: f64,
    ) -> Verdict {
        let goal = Goal::new(problem, claim.x, claim.value);
        if let Some(verdict) = self.judge_vanishing(problem, claim, &goal) {
            return verdict;
        }
        if !goal.admits(expected) || !problem.needs_proof || self.is_out_of_reach {
            return by_estimate(&goal, expected);
        }
        let is_thorough = self.failure.is_some();
        self.failure = Some(Failure {
            value: claim.value,
            decrement: expected,
            was_thorough: is_thorough,
            least_slope: 0.0,
        });
        let request =
            Request { is_thorough, ..request(problem, preconditioner, &goal, claim.value, 0.0) };
        let findings = certificate::certify(problem, claim, &request);
        self.is_out_of_reach = findings.is_out_of_reach;
        let verdict = if self.is_out_of_reach {
            by_estimate(&goal, expected)
        } else {
            Verdict::of(&goal, findings)
        };
        self.futile += usize::from(!verdict.has_passed && expected <= FUTILE * goal.allowed());
        verdict
    }

    /// Whether further steps would only fit rounding.
    pub fn has_given_up(&self) -> bool {
        self.futile > MOST_FUTILE
    }

    /// No estimate of a relative gap can pass where f* is zero, so a tiny f is a reason of its own.
    fn judge_vanishing(&mut self, problem: &Problem, claim: Claim, goal: &Goal) -> Option<Verdict> {
        let is_due = self.looked_at.is_none_or(|before| claim.value < RETRY_VANISHING * before);
        if !(is_due && certificate::may_vanish(problem, claim.value, goal.vanishing_gap())) {
            return None;
        }
        if !problem.needs_proof {
            return Some(Verdict::estimated(goal, 0.0));
        }
        self.looked_at = Some(claim.value);
        let verdict = Verdict::of(goal, certificate::certify(problem, claim, &goal.request()));
        verdict.has_passed.then_some(verdict)
    }

    fn judge_by_block(
        &mut self,
        problem: &Problem,
        preconditioner: &mut Preconditioner,
        at: At,
        goal: &Goal,
        plain: f64,
    ) -> Verdict {
        preconditioner.ensure_built(problem, at.rows, at.x.id());
        let (slope, free) = gradient::working_slope(problem, at.x, at.gradient);
        let heavy = estimate::heavy_columns(problem, preconditioner, at.value);
        let has_head = heavy > 0 || problem.design.intercept.constant().is_some();
        let tail = if has_head { estimate::tail_gap(problem, heavy, at, &slope) } else { plain };
        if !goal.admits(tail) {
            return Verdict::open(goal.unproved(tail));
        }
        let face = free.as_deref().map(|free| Face { free, shift: 0.0 });
        let decrement = preconditioner.decrement(problem, face, &slope);
        let is_sampled =
            preconditioner.joint_block().is_some_and(|block| block.cost.sample_rows.is_some());
        let expected = tail.max(if is_sampled { STALENESS * decrement } else { decrement });
        if !goal.admits(expected) || !problem.needs_proof {
            return by_estimate(goal, expected);
        }
        self.judge_near(
            problem,
            preconditioner,
            at,
            goal,
            [expected, decrement, vector::norm(&slope)],
        )
    }

    /// At a point that is `expected` to pass.
    ///
    /// One enormous value in a row makes the decrement tiny far from the optimum. Each step then cuts
    /// the gradient by e until that row is out of the way, so a falling `slope` is worth waiting for.
    fn judge_near(
        &mut self,
        problem: &Problem,
        preconditioner: &mut Preconditioner,
        at: At,
        goal: &Goal,
        [expected, decrement, slope]: [f64; 3],
    ) -> Verdict {
        if self.failure.take_if(|last| at.value < last.value - goal.allowed()).is_some() {
            self.futile = 0;
        }
        let is_tiny = expected <= FUTILE * goal.allowed();
        let is_falling = self.failure.is_some_and(|last| slope < FALLING * last.least_slope);
        let is_due = self.failure.is_none_or(|last| {
            decrement < RETRY * last.decrement && !(last.was_thorough && is_falling)
        });
        if is_due {
            let was_thorough = is_tiny && self.failure.is_some();
            let verdict = self.attempt(
                problem,
                preconditioner,
                at,
                goal,
                (expected, decrement, was_thorough),
            );
            if verdict.has_passed {
                return verdict;
            }
            let least_slope = self.failure.map_or(slope, |last| last.least_slope);
            self.failure = Some(Failure { value: at.value, decrement, was_thorough, least_slope });
        }
        if let Some(last) = &mut self.failure {
            last.least_slope = last.least_slope.min(slope);
        }
        // Giving up hands over to a dense basis. Where there can be none, it needs rounding to blame.
        let may_give_up = || certificate::suits_dense_basis(problem) || problem.cancels(at.x);
        let is_futile = is_tiny && !self.is_out_of_reach && may_give_up();
        self.futile = if is_falling { 0 } else { self.futile + usize::from(is_futile) };
        Verdict::open(if self.has_given_up() { 0.0 } else { goal.barely_unproved(expected) })
    }

    /// A proof by the preconditioner's block; and if that seems to be at fault, by an exact one.
    fn attempt(
        &mut self,
        problem: &Problem,
        preconditioner: &mut Preconditioner,
        at: At,
        goal: &Goal,
        (expected, decrement, is_thorough): (f64, f64, bool),
    ) -> Verdict {
        let mut verdict = self.prove(problem, preconditioner, at, goal, (decrement, is_thorough));
        let blames_block = self.failure.is_some() || goal.admits(SAMPLE_INFLATION * expected);
        if !verdict.has_passed
            && blames_block
            && preconditioner.rebuild_exactly(problem, at.rows, at.x.id())
            && problem.penalties.free_columns == 0
        {
            verdict = self.prove(problem, preconditioner, at, goal, (decrement, false));
        }
        verdict
    }

    fn prove(
        &mut self,
        problem: &Problem,
        preconditioner: &mut Preconditioner,
        at: At,
        goal: &Goal,
        (decrement, is_thorough): (f64, bool),
    ) -> Verdict {
        if !self.is_out_of_reach {
            let request = request(problem, Some(preconditioner), goal, at.value, decrement);
            let findings =
                certificate::certify(problem, at.claim(), &Request { is_thorough, ..request });
            self.is_out_of_reach = findings.is_out_of_reach;
            if !self.is_out_of_reach {
                return Verdict::of(goal, findings);
            }
        }
        let estimate = estimate::by_tight_solve(problem, preconditioner, at, goal);
        estimate.map_or_else(|| Verdict::open(f64::MAX), |excess| Verdict::estimated(goal, excess))
    }
}

/// What can be said of the last point of a run that did not end on a gap. It asks no more than the
/// relative gap, and tries its hardest if rounding `stalled` the run.
pub(super) fn conclude(
    problem: &Problem,
    preconditioner: Option<&Preconditioner>,
    claim: Claim,
    stalled: bool,
) -> Verdict {
    let goal = Goal::relative(problem, claim.value);
    let mut request = request(problem, preconditioner, &goal, claim.value, 0.0);
    request.is_thorough = stalled;
    if !stalled && request.block.is_none() {
        request.heavy = 0;
    }
    Verdict::of(&goal, certificate::certify(problem, claim, &request))
}

fn by_estimate(goal: &Goal, expected: f64) -> Verdict {
    if goal.admits(expected) {
        Verdict::estimated(goal, expected)
    } else {
        Verdict::open(goal.unproved(expected))
    }
}

/// With the `preconditioner`'s block, if that has just the heavy columns.
fn request<'r>(
    problem: &Problem,
    preconditioner: Option<&'r Preconditioner>,
    goal: &Goal,
    value: f64,
    decrement: f64,
) -> Request<'r> {
    let heavy = preconditioner.map_or(0, |own| estimate::heavy_columns(problem, own, value));
    let block = preconditioner.and_then(Preconditioner::joint_block);
    let block =
        block.filter(|block| block.cost.heavy.columns == heavy).map(|block| (block, decrement));
    Request { heavy, block, ..goal.request() }
}
