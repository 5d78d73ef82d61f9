//! The Newton direction on the coordinates that are not at a kink or a bound.

use rayon::prelude::*;

use super::composite::{Buffers, Composite};
use super::krylov::Subspace;
use super::{Accuracy, Model, ShiftedNewton};
use crate::krylov::Operator;
use crate::objective::{Interrupt, Interruptible};
use crate::prox::Pieces;
use crate::vector;

#[derive(Debug)]
pub(super) struct Face {
    subspace: Subspace,
    free: Vec<bool>,
    /// The model's gradient on the face, with the term's slope.
    gradient: Vec<f64>,
    direction: Vec<f64>,
}

impl Face {
    pub fn new(basis_bytes: usize) -> Self {
        let subspace = Subspace::new(basis_bytes, 0);
        Self { subspace, free: Vec::new(), gradient: Vec::new(), direction: Vec::new() }
    }

    pub fn direction(&self) -> &[f64] {
        &self.direction
    }

    /// Finds the direction d, and returns the damped model's curvature along it over dᵀDd.
    /// `None` if the face offers no descent.
    pub fn solve(
        &mut self,
        model: &mut Composite,
        pieces: Pieces,
        damping: f64,
        forcing: f64,
    ) -> Interruptible<Option<f64>> {
        let size = self.choose(model, pieces);
        if !size.is_normal() {
            return Ok(None);
        }
        let regularizer = model.regularizer;
        let mut hessian = FaceHessian { model, free: &self.free, damping };
        self.subspace.start(&mut hessian, &self.gradient)?;
        // Where the model is flat or concave, only the regulariser limits the step.
        let longest = 10.0 * regularizer.longest_step(size).max(hessian.model.length);
        let shift = self.subspace.lanczos.start_norm() / longest;
        let newton = ShiftedNewton {
            shift,
            ignored_curvature: 0.5 * shift,
            curvature_limit: f64::INFINITY,
            curvature_length: longest,
        };
        let problem = (Model::Newton(newton), Accuracy::relative(forcing));
        let direction = vector::sized(&mut self.direction, self.free.len());
        let step =
            self.subspace.minimize(&mut hessian, &self.gradient, problem, None, direction)?;
        let squares = vector::sum([direction, &model.buffers.scales], |[d, scale]| scale * d * d);
        Ok((step.slope < 0.0 && squares.is_normal()).then(|| -step.slope / squares))
    }

    /// Sets the face and its gradient, and returns the gradient's norm.
    fn choose(&mut self, model: &Composite, pieces: Pieces) -> f64 {
        let z = &*model.point;
        self.free.resize(z.len(), false);
        let mark = |(i, free): (usize, &mut bool)| *free = pieces.at(i).slope(z[i]).is_some();
        if z.len() < vector::THREADED {
            self.free.iter_mut().enumerate().for_each(mark);
        } else {
            self.free.par_iter_mut().enumerate().with_min_len(vector::THREADED / 2).for_each(mark);
        }
        let (pull, Buffers { scales, gradient, .. }) = (model.pull(), &*model.buffers);
        let out = vector::sized(&mut self.gradient, z.len());
        let [squares] =
            vector::sweep([out], [z, &model.at.x, gradient, scales], |i, [out], entries| {
                let [z, x, gradient, scale] = entries;
                let smooth = gradient + pull * scale * (z - x);
                *out = pieces.at(i).slope(z).map_or(0.0, |slope| smooth + slope);
                [*out * *out / scale]
            });
        squares.sqrt()
    }
}

/// The model's Hessian on the face: H + λD, the regulariser's term of rank one, and the damping.
struct FaceHessian<'a, 'm, 'o> {
    model: &'a mut Composite<'m, 'o>,
    free: &'a [bool],
    damping: f64,
}

impl Operator for FaceHessian<'_, '_, '_> {
    type Error = Interrupt;

    fn apply(&mut self, v: &[f64], out: &mut [f64]) -> Interruptible {
        let (model, free) = (&mut *self.model, self.free);
        model.oracle.hessian_product(model.at, v, out)?;
        let inputs = [v, &*model.point, &model.at.x, &model.buffers.scales];
        let (pull, length) = (model.pull(), model.length);
        let radial = if length > 0.0 {
            let along = vector::sum(inputs, |[v, z, x, scale]| v * scale * (z - x));
            (model.regularizer.power - 2.0) * pull * (along / length) / length
        } else {
            0.0
        };
        let shift = pull + self.damping;
        vector::sweep([out], inputs, |i, [out], [v, z, x, scale]| {
            *out = if free[i] { *out + scale * (shift * v + radial * (z - x)) } else { 0.0 };
            []
        });
        Ok(())
    }

    fn precondition(&mut self, residual: &[f64], out: &mut [f64]) -> Interruptible<bool> {
        let model = &mut *self.model;
        let block = (self.free, model.pull() + self.damping);
        if !model.oracle.precondition(&model.at.x, Some(block), residual, out)? {
            vector::update(out, [residual, &model.buffers.scales], |_, [r, scale]| r / scale);
        }
        Ok(true)
    }
}
