//! The factor for an interior-point step: over the scores, or over the variables, dense or sparse.

use faer::Mat;

use crate::linear::loss::inverse_cost;
use crate::linear::precondition::{
    Cholesky, Cost, Coupling, Elimination, SHORT_ROW, Schur, factor_work, joint_hessian, kernel,
    kernel_work, pass_work,
};
use crate::linear::problem::Problem;
use crate::matrix::Column;
use crate::vector;

/// The largest dense factor, and the most entries in the rows of a sparse one.
const MOST_DENSE: usize = 2048;
const MOST_SPARSE: usize = 1 << 21;
/// About what a sparse factor costs if it fills in little, and the most that it may.
const SPARSE_PASSES: (f64, f64) = (60.0, 1000.0);
/// The share of its diagonal that a matrix over the scores gets, to keep its pivots true.
const SHIFT: f64 = 2e-13;
/// In that matrix, a free variable may outweigh all others by this factor.
const FREE_WEIGHT: f64 = 1e6;

#[derive(Clone, Copy, PartialEq)]
pub(in crate::linear) enum Form {
    /// For fewer rows than columns. It is the most accurate, since it gives the dual values without
    /// multiplying by the curvatures.
    Scores,
    Dense,
    Sparse,
}

pub(super) enum Factor {
    Scores(Cholesky),
    Dense(Cholesky),
    Sparse(Elimination),
}

impl Form {
    /// The best that is small enough.
    pub fn of(problem: &Problem) -> Option<Self> {
        let (stats, width) = (&problem.design.stats, problem.width());
        if stats.rows * width < problem.variables().min(MOST_DENSE) {
            return Some(Self::Scores);
        }
        let is_short = stats.nonzeros <= SHORT_ROW * stats.rows;
        let sparse =
            (is_short && stats.nonzeros * width * width <= MOST_SPARSE).then_some(Self::Sparse);
        let dense = (problem.variables() <= MOST_DENSE).then_some(Self::Dense);
        dense
            .into_iter()
            .chain(sparse)
            .min_by(|a, b| a.passes(problem).total_cmp(&b.passes(problem)))
    }

    /// About what one factor costs.
    pub(super) fn passes(self, problem: &Problem) -> f64 {
        let (design, width, rows) = (problem.design, problem.width(), problem.design.stats.rows);
        match self {
            Self::Scores => {
                (width as f64 * kernel_work(design, rows) + factor_work(rows * width))
                    / pass_work(design, width)
            }
            Self::Dense => {
                Cost::new(design, width, design.columns.len(), Coupling::Joint, false).passes
            }
            Self::Sparse => SPARSE_PASSES.0,
        }
    }
}

impl Factor {
    /// For the `curvatures` D and the `diagonal` E, which it may raise.
    pub fn new(
        problem: &Problem,
        (form, rows): (Form, &[Column]),
        curvatures: &[f64],
        diagonal: &mut [f64],
    ) -> Option<Self> {
        if form == Form::Scores {
            weigh_free(problem.width(), rows, curvatures, diagonal);
            problem.charge(form.passes(problem));
            return Some(Self::Scores(over_scores(problem.width(), rows, curvatures, diagonal)));
        }
        let (size, pass) = (diagonal.len(), pass_work(problem.design, problem.width()));
        let product = &mut |v: &[f64], out: &mut [f64]| {
            problem.curvature_product(problem.hessian(curvatures), v, &mut Vec::new(), out);
            vector::update(out, [diagonal, v], |own, [diagonal, v]| own + diagonal * v);
        };
        if form == Form::Sparse {
            let schur = sparse(problem.width(), rows, curvatures, diagonal);
            let (factor, work) = Elimination::new(schur, SPARSE_PASSES.1 * pass);
            problem.charge(work / pass);
            let mut factor = factor?;
            factor.complete(product);
            return Some(Self::Sparse(factor));
        }
        let hessian = joint_hessian(problem, curvatures);
        let mut cholesky = Cholesky::new(diagonal, |i, j| hessian[j * size + i]);
        cholesky.complete(&problem.design.communicator, product);
        problem.charge(factor_work(size) / pass);
        Some(Self::Dense(cholesky))
    }

    pub fn is_over_scores(&self) -> bool {
        matches!(self, Self::Scores(_))
    }

    pub fn solve(&self, v: &mut [f64]) {
        match self {
            Self::Scores(cholesky) | Self::Dense(cholesky) => cholesky.solve(v),
            Self::Sparse(elimination) => elimination.solve(v),
        }
    }
}

/// F, for which FᵀF = D: a row of `width` numbers for each score. For a multinomial row it is
/// diag(√q)·(I − 1pᵀ).
fn roots(width: usize, curvatures: &[f64]) -> Vec<f64> {
    let mut roots = Vec::with_capacity(curvatures.len() * width);
    for q in curvatures.chunks_exact(width) {
        let inverse = if width > 1 { inverse_cost(q) } else { 0.0 };
        for (a, own) in q.iter().enumerate() {
            roots.extend(
                q.iter().enumerate().map(|(k, q)| own.sqrt() * (f64::from(a == k) - q * inverse)),
            );
        }
    }
    roots
}

/// E + XᵀFᵀFX.
fn sparse(width: usize, rows: &[Column], curvatures: &[f64], diagonal: &[f64]) -> Schur {
    let mut schur = Schur::new(diagonal.to_vec());
    for (score, roots) in roots(width, curvatures).chunks_exact(width).enumerate() {
        schur.add_row(|push| {
            rows[score / width].for_each(|column, value| {
                let own = roots.iter().zip(column * width..).filter(|own| *own.0 != 0.0);
                own.for_each(|(root, variable)| push(variable, root * value));
            });
        });
    }
    schur
}

/// I + F·X·E⁻¹·Xᵀ·Fᵀ.
fn over_scores(width: usize, rows: &[Column], curvatures: &[f64], diagonal: &[f64]) -> Cholesky {
    let scales = |output| {
        Vec::from_iter(
            diagonal.iter().skip(output).step_by(width).map(|own: &f64| own.sqrt().recip()),
        )
    };
    let kernels: Vec<Mat<f64>> = (0..width).map(|output| kernel(rows, &scales(output))).collect();
    let roots = roots(width, curvatures);
    let entry = |i: usize, j: usize| {
        let term = |k: usize| {
            roots[i * width + k] * roots[j * width + k] * kernels[k][(i / width, j / width)]
        };
        (0..width).map(term).sum::<f64>()
    };
    let added: Vec<f64> = (0..curvatures.len()).map(|i| 1.0 + SHIFT * entry(i, i)).collect();
    Cholesky::new(&added, entry)
}

/// Gives each free variable a slight curvature of its own, which shortens no step by much.
fn weigh_free(width: usize, rows: &[Column], curvatures: &[f64], diagonal: &mut [f64]) {
    if !diagonal.contains(&0.0) {
        return;
    }
    let mut given = vec![f64::MIN_POSITIVE.sqrt(); diagonal.len()];
    for (score, &curvature) in curvatures.iter().enumerate() {
        let (row, variable, mut others) =
            (&rows[score / width], |column| column * width + score % width, 1.0);
        row.for_each(|column, value| {
            let own = diagonal[variable(column)];
            others += if own > 0.0 { curvature * value * value / own } else { 0.0 };
        });
        row.for_each(|column, value| {
            let own = &mut given[variable(column)];
            *own = own.max(curvature * value * value / (FREE_WEIGHT * others));
        });
    }
    vector::update(diagonal, [&given], |own, [given]| if own > 0.0 { own } else { given });
}
