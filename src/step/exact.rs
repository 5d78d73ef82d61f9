//! Exact steps, from the eigenvectors of the dense Hessian.

use faer::{Mat, MatRef, Side};

use super::reduced::{Quadratic, Reduced};
use super::{Accuracy, Metric, Model, Step, StepSolver};
use crate::krylov::Tridiagonal;
use crate::objective::{Culprit, Interrupt, Interruptible, Iterate, Oracle, PointId, finite};
use crate::vector;

/// Here the eight or so n × n matrices of a preconditioned step take 4 GB.
pub(crate) const MAX_EXACT_DIMENSION: usize = 8192;

/// Diagonalises the Hessian once per point, so a rejected step costs O(n²).
#[derive(Debug)]
pub(crate) struct ExactSteps {
    preconditioned: bool,
    prepared: Option<(PointId, Metric)>,
    /// V, with VᵀMV = I and VᵀHV = `eigenvalues`.
    basis: Mat<f64>,
    eigenvalues: Tridiagonal,
    /// Vᵀg.
    gradient: Vec<f64>,
    reduced: Reduced,
}

impl ExactSteps {
    pub fn new(preconditioned: bool) -> Self {
        Self {
            preconditioned,
            prepared: None,
            basis: Mat::new(),
            eigenvalues: Tridiagonal::default(),
            gradient: Vec::new(),
            reduced: Reduced::default(),
        }
    }

    fn diagonalize(&mut self, oracle: &mut Oracle, at: &Iterate) -> Interruptible<Metric> {
        let n = at.x.len();
        let mut entries = vec![0.0; n * n];
        let root = if self.preconditioned { inverse_root(oracle, at, &mut entries)? } else { None };
        oracle.hessian(at, &mut entries)?;
        let mut hessian = symmetric_part(&entries, n);
        drop(entries);
        if let Some(root) = &root {
            hessian = root.transpose() * &hessian * root;
        }
        let eigen = hessian
            .self_adjoint_eigen(Side::Lower)
            .map_err(|_| Interrupt::NotFinite(Culprit::Hessian))?;
        self.basis = root.as_ref().map_or_else(|| eigen.U().to_owned(), |root| root * eigen.U());
        self.eigenvalues.clear();
        eigen.S().column_vector().iter().for_each(|&value| self.eigenvalues.push(0.0, value));
        self.gradient =
            (0..n).map(|j| vector::dot(self.basis.col_as_slice(j), &at.gradient)).collect();
        finite(Culprit::Hessian, &self.gradient)?;
        self.reduced.forget();
        Ok(Metric { gradient_norm: vector::norm(&self.gradient), scaled: root.is_some() })
    }
}

fn symmetric_part(entries: &[f64], n: usize) -> Mat<f64> {
    let matrix = MatRef::from_column_major_slice(entries, n, n);
    Mat::from_fn(n, n, |i, j| matrix[(i, j)].midpoint(matrix[(j, i)]))
}

/// An L with L·Lᵀ = M⁻¹, if the objective has an M. `entries` is scratch.
fn inverse_root(
    oracle: &mut Oracle,
    at: &Iterate,
    entries: &mut [f64],
) -> Interruptible<Option<Mat<f64>>> {
    let n = at.x.len();
    let mut unit = vec![0.0; n];
    for (index, column) in entries.chunks_exact_mut(n).enumerate() {
        unit[index] = 1.0;
        if !oracle.precondition(&at.x, None, &unit, column)? {
            return Ok(None);
        }
        unit[index] = 0.0;
    }
    finite(Culprit::Preconditioner, entries)?;
    let factors = symmetric_part(entries, n).llt(Side::Lower);
    Ok(Some(factors.map_err(|_| Interrupt::IndefinitePreconditioner)?.L().to_owned()))
}

impl StepSolver for ExactSteps {
    fn prepare(&mut self, oracle: &mut Oracle, at: &Iterate) -> Interruptible<Metric> {
        let metric = match self.prepared {
            Some((id, metric)) if id == at.x.id() => metric,
            _ => self.diagonalize(oracle, at)?,
        };
        self.prepared = Some((at.x.id(), metric));
        Ok(metric)
    }

    fn solve(
        &mut self,
        _: &mut Oracle,
        at: &Iterate,
        model: Model,
        _: Accuracy,
        trial: &mut [f64],
    ) -> Interruptible<Step> {
        let quadratic = Quadratic { matrix: &self.eigenvalues, gradient: &self.gradient };
        let step = self.reduced.solve(quadratic, model);
        let term = |j: usize| (self.reduced.y[j], self.basis.col_as_slice(j));
        vector::combine(Some(&at.x), trial.len(), term, trial);
        Ok(step)
    }
}
