//! The factors over rows, against the matrices that they stand for.

use faer::Mat;

use super::cholesky::Cholesky;
use super::elimination::{Elimination, Schur};
use super::terms::{Scaled, Term};
use super::woodbury::Woodbury;
use crate::data::Features;
use crate::matrix::{ColumnStats, Columns, Matrix, Source};

fn random(rows: usize, columns: usize, density: impl Fn(usize) -> f64) -> Mat<f64> {
    let mut random = fastrand::Rng::with_seed(3);
    Mat::from_fn(rows, columns, |_, j| f64::from(random.f64() < density(j)) * (random.f64() + 0.5))
}

/// Checks that `solve` inverts diag(`diagonal`) + BᵀB.
fn check(b: &Mat<f64>, diagonal: &[f64], solve: impl Fn(&mut [f64])) {
    let expected = random(b.ncols(), 1, |_| 1.0);
    let image = b.transpose() * (b * &expected);
    let mut found =
        Vec::from_iter((0..b.ncols()).map(|j| image[(j, 0)] + diagonal[j] * expected[(j, 0)]));
    solve(&mut found);
    assert!(found.iter().zip(expected.col_as_slice(0)).all(|(a, b)| (a - b).abs() < 1e-7));
}

#[test]
fn a_dense_factor_is_right_when_threads_share_it() {
    let (b, diagonal) = (random(300, 1100, |_| 1.0), vec![0.5; 1100]);
    let gram = b.transpose() * &b;
    let cholesky = Cholesky::new(&diagonal, |i, j| gram[(i, j)]);
    check(&b, &diagonal, |v| cholesky.solve(v));
}

#[test]
fn elimination_solves_and_knows_its_limit() {
    let b = random(700, 900, |column| 1.0 / (1.0 + column as f64));
    let diagonal = Vec::from_iter((0..900).map(|column| 0.01 * (column % 7 + 1) as f64));
    let schur = || {
        let mut schur = Schur::new(diagonal.clone());
        for row in b.row_iter() {
            let entries = row.iter().copied().enumerate().filter(|entry| entry.1 != 0.0);
            schur.add_row(|push| entries.for_each(|(column, value)| push(column, value)));
        }
        schur
    };
    let (factor, work) = Elimination::new(schur(), f64::INFINITY);
    let factor = factor.unwrap();
    check(&b, &diagonal, |v| factor.solve(v));
    assert!(
        work < 0.2 * super::factor_work(900) && Elimination::new(schur(), 0.1 * work).0.is_none()
    );
}

#[test]
fn woodbury_solves_for_one_output_and_for_pairs() {
    for (width, density) in [(1, 1.0), (3, 1.0), (3, 0.05)] {
        let x = random(40, 90, |_| density);
        let values = ndarray::Array2::from_shape_fn((40, 90), |at| x[at]);
        let features = Features::dense(values.view()).unwrap();
        let nonzeros = ColumnStats::of(&features, false).nonzeros;
        let matrix = Matrix::new(Source::Borrowed(features), nonzeros, &Columns::all(90), None, 1);
        let term = |at: usize| {
            let outputs = (at % width, (width > 1).then_some((at + 1 + at / 3 % 2) % width));
            Term { row: at / 2, outputs, root: 1.0 + at as f64, stiffness: 0.0 }
        };
        let entry = |at: usize, variable: usize| {
            let (Term { row, outputs, root, .. }, output) = (term(at), variable % width);
            let sign = f64::from(outputs.0 == output) - f64::from(outputs.1 == Some(output));
            root * sign * x[(row, variable / width)]
        };
        let scales = Vec::from_iter((0..90).map(|column| 1.0 / (1 + column % 4) as f64));
        let diagonal = Vec::from_iter((0..90 * width).map(|at| scales[at / width].powi(-2)));
        let (rows, terms) =
            (matrix.select_rows(&Vec::from_iter(0..40)), (0..80).map(term).collect());
        let woodbury = Woodbury::new(Scaled { rows, terms, scales });
        check(&Mat::from_fn(80, 90 * width, entry), &diagonal, |v| {
            woodbury.solve(&Vec::from(&*v), v)
        });
    }
}

#[test]
fn a_kernel_of_many_sparse_rows_matches_a_dense_product() {
    let x = random(700, 90, |_| 0.05);
    let values = ndarray::Array2::from_shape_fn((700, 90), |at| x[at]);
    let source = Source::Borrowed(Features::dense(values.view()).unwrap());
    let rows =
        Matrix::new(source, 3000, &Columns::all(90), None, 1).select_rows(&Vec::from_iter(0..700));
    let (found, expected) = (super::kernel(&rows, &[2.0; 90]), &x * x.transpose());
    for (i, j) in (0..700).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        assert!(
            (found[(i, j)] - 4.0 * expected[(i, j)]).abs() <= 1e-12 * expected[(i, i)].max(1.0)
        );
    }
}
