//! Exact steps, from the eigenvectors of the dense Hessian.

use faer::{Mat, MatMut, MatRef, Side};

use super::reduced::{Quadratic, Reduced};
use super::{Accuracy, CurvatureTest, Model, Norm, Prepared, Step, StepSolver};
use crate::krylov::{Curvature, Probe, Tridiagonal};
use crate::objective::{Culprit, Interrupt, Interruptible, Iterate, Oracle, finite};
use crate::vector;

/// Here the eight or so n × n matrices of a preconditioned step take 4 GB.
pub(crate) const MAX_EXACT_DIMENSION: usize = 8192;

/// Diagonalises the Hessian once per point, so a rejected step costs O(n²).
#[derive(Debug)]
pub(crate) struct ExactSteps {
    preconditioned: bool,
    prepared: Option<Prepared>,
    /// V by columns, with VᵀMV = I and VᵀHV = `eigenvalues`.
    basis: Vec<f64>,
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
            basis: Vec::new(),
            eigenvalues: Tridiagonal::default(),
            gradient: Vec::new(),
            reduced: Reduced::default(),
        }
    }

    fn diagonalize(&mut self, oracle: &mut Oracle, at: &Iterate) -> Interruptible<Norm> {
        let n = at.x.len();
        let mut entries = std::mem::take(&mut self.basis);
        entries.resize(n * n, 0.0);
        let root = if self.preconditioned { inverse_root(oracle, at, &mut entries)? } else { None };
        oracle.hessian(at, &mut entries)?;
        let hessian = symmetric_part(&entries, n);
        let mut eigenvalues = vec![f64::NAN; n];
        decompose(hessian, root.as_ref(), &mut eigenvalues, &mut entries);
        oracle.broadcast(&mut eigenvalues);
        oracle.broadcast(&mut entries);
        finite(Culprit::Hessian, &eigenvalues)?;
        self.basis = entries;
        self.eigenvalues.clear();
        eigenvalues.iter().for_each(|&value| self.eigenvalues.push(0.0, value));
        self.gradient =
            self.basis.chunks(n).map(|column| vector::dot(column, &at.gradient)).collect();
        finite(Culprit::Hessian, &self.gradient)?;
        self.reduced.forget();
        Ok(Norm { gradient_norm: vector::norm(&self.gradient), scaled: root.is_some() })
    }
}

/// Writes the eigenvalues of LᵀHL, and L times its eigenvectors. A failure writes nothing.
fn decompose(
    mut hessian: Mat<f64>,
    root: Option<&Mat<f64>>,
    values: &mut [f64],
    basis: &mut [f64],
) {
    if let Some(root) = root {
        hessian = root.transpose() * &hessian * root;
    }
    let Ok(eigen) = hessian.self_adjoint_eigen(Side::Lower) else { return };
    values.iter_mut().zip(eigen.S().column_vector().iter()).for_each(|(to, &from)| *to = from);
    let mut basis = MatMut::from_column_major_slice_mut(basis, values.len(), values.len());
    match root {
        Some(root) => basis.copy_from(root * eigen.U()),
        None => basis.copy_from(eigen.U()),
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
    let mut definite = [f64::from(factors.is_ok())];
    oracle.broadcast(&mut definite);
    if definite == [0.0] {
        return Err(Interrupt::IndefinitePreconditioner);
    }
    // Where only another process failed, its result is about to be replaced by the first one's.
    Ok(Some(factors.map_or_else(|_| Mat::identity(n, n), |factors| factors.L().to_owned())))
}

impl StepSolver for ExactSteps {
    fn prepare(&mut self, oracle: &mut Oracle, at: &Iterate) -> Interruptible<Norm> {
        let prepared = Prepared::keep_or(self.prepared, at, || self.diagonalize(oracle, at))?;
        Ok(self.prepared.insert(prepared).norm)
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
        let n = trial.len();
        let term = |j: usize| (self.reduced.y[j], &self.basis[j * n..][..n]);
        vector::combine(Some(&at.x), trial.len(), term, trial);
        Ok(step)
    }

    /// From the leftmost eigenpair of H itself, without M.
    fn test_curvature(&mut self, test: CurvatureTest) -> Interruptible<Curvature> {
        let CurvatureTest { oracle, at, probe, direction, .. } = test;
        let mut found =
            Curvature { eigenvalue: f64::INFINITY, is_negative: false, is_conclusive: true };
        if direction.is_empty() {
            return Ok(found);
        }
        let preconditioned = std::mem::replace(&mut self.preconditioned, false);
        self.prepared = None;
        let decomposed = self.diagonalize(oracle, at);
        self.preconditioned = preconditioned;
        decomposed?;
        let probe = Probe { precision: oracle.product_precision(&at.x), ..probe };
        found.eigenvalue = self.eigenvalues.row(0).1;
        found.is_negative = found.eigenvalue < -probe.floor(self.eigenvalues.magnitude());
        vector::copy(&self.basis[..direction.len()], direction);
        Ok(found)
    }
}
