//! Second-order steps with a term ψ, from Hessian products alone.

use super::accelerated::Accelerated;
use super::active_set::ActiveSet;
use super::composite::{Buffers, Composite};
use super::projected::Projected;
use super::{Accuracy, Model, Norm, Prepared, Step, StepSolver};
use crate::objective::{Interruptible, Iterate, Oracle};
use crate::prox::Prox;
use crate::vector;

/// No coordinate's scale is below this share of the mean, so that a flat one takes a finite step.
const LEAST_SCALE: f64 = 1e-30;

/// Uses an active-set method for the built-in separable terms, and otherwise proximal gradients.
pub(crate) struct ProximalSteps<'a> {
    term: &'a dyn Prox,
    may_scale: bool,
    prepared: Option<Prepared>,
    buffers: Buffers,
    /// Tried first, if rough steps will do.
    projected: Option<Projected>,
    active_set: ActiveSet,
    accelerated: Accelerated,
}

impl<'a> ProximalSteps<'a> {
    pub fn new(term: &'a dyn Prox, basis_bytes: usize, may_scale: bool, rough: bool) -> Self {
        Self {
            term,
            may_scale,
            prepared: None,
            buffers: Buffers::default(),
            projected: rough.then(|| Projected::new(basis_bytes)),
            active_set: ActiveSet::new(basis_bytes),
            accelerated: Accelerated::default(),
        }
    }

    fn measure(&mut self, oracle: &mut Oracle, at: &Iterate) -> Interruptible<Norm> {
        let scales = vector::sized(&mut self.buffers.scales, at.x.len());
        // Only the active-set method can use a preconditioner that is not diagonal.
        if self.prepared.is_none() && self.projected.is_some() {
            let all = vec![true; at.x.len()];
            if oracle.precondition(&at.x, Some((&all, 1.0)), &at.gradient, scales)? {
                self.projected = None;
            }
        }
        if let Some(pieces) = self.term.pieces().filter(|_| self.may_scale)
            && oracle.hessian_diagonal(&at.x, scales)?
        {
            let mean = vector::sum([scales], |[scale]| scale.abs()) / scales.len() as f64;
            let least = if mean > 0.0 { LEAST_SCALE * mean } else { 1.0 };
            let [squares] = vector::sweep([scales], [&at.x, &at.gradient], |i, [scale], [x, g]| {
                *scale = if *scale == 0.0 { mean.max(least) } else { scale.abs().max(least) };
                [*scale * pieces.at(i).displacement(x, g, scale.recip()).powi(2)]
            });
            return Ok(Norm { gradient_norm: squares.sqrt(), scaled: true });
        }
        vector::fill(1.0, scales);
        Ok(Norm { gradient_norm: at.gradient_norm, scaled: false })
    }
}

impl StepSolver for ProximalSteps<'_> {
    fn prepare(&mut self, oracle: &mut Oracle, at: &Iterate) -> Interruptible<Norm> {
        let prepared = Prepared::keep_or(self.prepared, at, || self.measure(oracle, at))?;
        Ok(self.prepared.insert(prepared).norm)
    }

    fn solve(
        &mut self,
        oracle: &mut Oracle,
        at: &Iterate,
        model: Model,
        accuracy: Accuracy,
        trial: &mut [f64],
    ) -> Interruptible<Step> {
        let mut composite = Composite {
            oracle,
            at,
            term: self.term,
            regularizer: model.regularizer(),
            buffers: &mut self.buffers,
            point: trial,
            length: 0.0,
            taylor_change: 0.0,
        };
        composite.begin(at.value.is_finite())?;
        if let (Some(projected), Some(pieces)) = (&mut self.projected, self.term.pieces())
            && let Some(step) = projected.minimize(&mut composite, pieces, accuracy)?
        {
            return Ok(step);
        }
        match self.term.pieces() {
            Some(pieces) => self.active_set.minimize(&mut composite, pieces, accuracy)?,
            None => self.accelerated.minimize(&mut composite, accuracy)?,
        }
        Ok(composite.step())
    }
}
