//! Every layout and kernel against plain dense products.

use ndarray::{Array2, ArrayView2, Axis, concatenate};
use sprs::CsMat;

use super::*;
use crate::data::{Dataset, Features, IndexBase, RowBlock};

fn random(rows: usize, columns: usize, density: f64, value: fn(f64) -> f64) -> Array2<f64> {
    let mut rng = fastrand::Rng::with_seed(7);
    // The first columns are frequent, as in text.
    let density = |column: usize| if column < 3 { density.max(0.7) } else { density };
    Array2::from_shape_fn((rows, columns), |(_, column)| {
        if rng.f64() < density(column) { value(rng.f64()) } else { 0.0 }
    })
}

fn dataset(x: &Array2<f64>) -> Dataset {
    let block = |rows: ArrayView2<f64>| {
        let (offsets, indices, values) = CsMat::csr_from_dense(rows, 0.0).into_raw_storage();
        let indices: Vec<u32> = indices.iter().map(|&j| j as u32 + 1).collect();
        RowBlock::new(offsets, &indices, &values)
    };
    let blocks = x.axis_chunks_iter(Axis(0), 97).map(block).collect();
    Dataset { blocks, labels: Vec::new(), columns: x.ncols(), base: IndexBase::One }
}

fn assert_close(found: &[f64], expected: &Array2<f64>, tolerance: f64) {
    let size = expected.iter().fold(0.0, |size: f64, value| size.max(value.abs()));
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.iter().zip(expected) {
        assert!((found - expected).abs() <= tolerance * size, "{found} is not {expected}");
    }
}

fn check_source(source: Source<'_>, x: &Array2<f64>, constant: Option<f64>) {
    let mut stats = ColumnStats::decode(&ColumnStats::of(&source.features(), false).encode());
    assert_eq!(stats.nonzeros, x.iter().filter(|&&value| value != 0.0).count());
    let largest = x.rows().into_iter().map(|row| row.dot(&row)).fold(0.0, f64::max);
    assert!((stats.largest_squared_norm - largest).abs() <= 1e-13 * largest);
    let used = (0..x.ncols()).filter(|&j| x.column(j).iter().any(|&value| value != 0.0));
    assert_eq!(stats.used_columns, Vec::from_iter(used.map(|j| j as u32)));
    let columns = Columns::new(&mut stats);
    let matrix = Matrix::new(
        source,
        stats.nonzeros,
        &columns,
        constant,
        1 + 4 * usize::from(constant.is_none()),
    );
    let stored: Vec<usize> = columns.stored().iter().map(|&column| column as usize).collect();
    let last = Array2::from_elem((x.nrows(), constant.iter().count()), constant.unwrap_or(0.0));
    let x = concatenate![Axis(1), x.select(Axis(1), &stored), last];
    let (squares, (rows, columns)) = (&x * &x, x.dim());
    check_selection(&matrix, &x, stored.len());
    check_rows(&matrix, &x);
    for width in [1, 5, 35] {
        let v = random(columns, width, 1.0, |u| u - 0.5);
        let u = random(rows, width, 0.8, |u| u + 0.1);
        let (flat_v, flat_u) = (v.as_slice().unwrap(), u.as_slice().unwrap());
        let (mut by_row, mut by_column) = (vec![9.0; rows * width], vec![9.0; columns * width]);
        matrix.multiply(flat_v, width, &mut by_row);
        assert_close(&by_row, &x.dot(&v), 1e-13);
        matrix.multiply_transposed(flat_u, width, &mut by_column);
        assert_close(&by_column, &x.t().dot(&u), 1e-12);
        matrix.multiply_squares_transposed(flat_u, width, &mut by_column);
        assert_close(&by_column, &squares.t().dot(&u), 1e-5);
        let scale = |numbers: &[usize], scores: &mut [f64]| {
            let weights = numbers.iter().flat_map(|&row| u.row(row));
            scores.iter_mut().zip(weights).for_each(|(score, weight)| *score *= weight);
        };
        for (precision, tolerance) in [(Precision::Double, 1e-12), (Precision::Single, 1e-5)] {
            matrix.block_product(
                precision,
                (None, &scale),
                (flat_v, width),
                &mut Vec::new(),
                &mut by_column,
            );
            assert_close(&by_column, &x.t().dot(&(&u * &x.dot(&v))), tolerance);
        }
        if width == 1 {
            matrix.multiply_squares(flat_v, &mut by_row);
            assert_close(&by_row, &squares.dot(&v), 1e-5);
            matrix.gram_product(Precision::Single, flat_u, flat_v, &mut Vec::new(), &mut by_column);
            assert_close(&by_column, &x.t().dot(&(&u * &x.dot(&v))), 1e-5);
            if matrix.stripes() > 0 {
                check_sweep(&matrix, x.slice(ndarray::s![.., ..stored.len()]));
            } else if stored.len() <= NARROW_COLUMNS {
                let (chosen, numbers) =
                    matrix.chosen(&Columns::all(stored.len()), |row| f64::from(row % 3 == 1));
                assert_eq!(numbers.len(), (rows + 1) / 3);
                chosen.multiply(flat_v, 1, &mut by_row[..numbers.len()]);
                assert_close(&by_row[..numbers.len()], &x.dot(&v).select(Axis(0), &numbers), 1e-13);
            }
            let earlier = matrix.subsampled(&vec![1.0; rows], 1.0, None);
            if let Some(sample) = matrix.subsampled(flat_u, 1.0, earlier) {
                sample.gram_product(
                    Precision::Single,
                    flat_u,
                    flat_v,
                    &mut Vec::new(),
                    &mut by_column,
                );
                assert_close(&by_column, &x.t().dot(&(&u * &x.dot(&v))), 1e-5);
                assert!(sample.share() < 0.95 && matrix.subsampled(flat_u, 0.5, None).is_none());
            }
        }
    }
}

fn check_selection(matrix: &Matrix<'_>, x: &Array2<f64>, stored: usize) {
    let columns: Vec<u32> = (0..stored as u32).step_by(3).collect();
    let expected = x.select(Axis(1), &Vec::from_iter((0..stored).step_by(3)));
    assert_eq!(copy(matrix, &Selection::new(stored, &columns)), expected);
    check_sums(matrix, x, stored, &columns);
    let (by_columns, u) = (matrix.select_by_columns(&columns), random(x.nrows(), 1, 1.0, |u| u));
    let u_flat = u.as_slice().unwrap();
    let dots: Vec<f64> = (0..columns.len()).map(|j| by_columns[j].dot(u_flat)).collect();
    assert_close(&dots, &expected.t().dot(&u), 1e-12);
    let squares: Vec<f64> = by_columns.iter().map(|column| column.squares(u_flat)).collect();
    assert_close(&squares, &(&expected * &expected).t().dot(&u), 1e-12);
    let (mut plain, mut weighted) = (vec![0.0; x.nrows()], vec![0.0; x.nrows()]);
    for column in &by_columns {
        column.add_to(2.0, &mut plain);
        column.add_weighted_to(2.0, u_flat, &mut weighted);
    }
    let sums = 2.0 * expected.sum_axis(Axis(1)).insert_axis(Axis(1));
    assert_close(&plain, &sums, 1e-12);
    assert_close(&weighted, &(sums * u), 1e-12);
}

fn copy(matrix: &Matrix<'_>, selection: &Selection) -> Array2<f64> {
    let copy = matrix.select(selection);
    let mut found = Array2::zeros((matrix.rows(), copy.columns));
    Features::from(&copy).for_each_row(0..matrix.rows(), |row, places, values| {
        assert!(places.is_sorted_by(|a, b| a < b));
        places.iter().zip(values).for_each(|(&j, &value)| found[[row, j as usize]] = value);
    });
    found
}

/// Two sums of the columns that are not `kept`, on some of the rows.
fn check_sums(matrix: &Matrix<'_>, x: &Array2<f64>, stored: usize, kept: &[u32]) {
    let weights = random(x.nrows(), 1, 0.0, |_| 1.0);
    let members = (0..stored).filter(|j| j % 3 > 0).map(|j| (j, j % 3 - 1));
    let selection = Selection::new(stored, kept).with_sums(2, members).on_rows(weights.as_slice());
    let place = |j: usize| (j % 3).checked_sub(1).unwrap_or(2 + j / 3);
    let mut expected = Array2::zeros((x.nrows(), 2 + kept.len()));
    (0..stored).for_each(|j| expected.column_mut(place(j)).scaled_add(1.0, &x.column(j)));
    assert_close(copy(matrix, &selection).as_slice().unwrap(), &(expected * &weights), 1e-12);
}

fn check_rows(matrix: &Matrix<'_>, x: &Array2<f64>) {
    let numbers = Vec::from_iter((1..x.nrows()).step_by(4));
    let mut found = Array2::<f64>::zeros((numbers.len(), x.ncols()));
    for (place, row) in matrix.select_rows(&numbers).iter().enumerate() {
        row.for_each(|column, value| found[[place, column]] += value);
    }
    assert_eq!(found, x.select(Axis(0), &numbers));
}

/// Each stripe must see the changes of those before it.
fn check_sweep(matrix: &Matrix<'_>, x: ArrayView2<f64>) {
    let order: Vec<usize> = (0..matrix.stripes()).rev().chain([0]).collect();
    let mut expected = random(x.ncols(), 1, 1.0, |u| u + 0.5);
    let (mut v, mut rows_seen) = (expected.as_slice().unwrap().to_vec(), 0);
    let passes = matrix.sweep(&order, &mut v, |rows, scores| {
        let stripe = x.slice(ndarray::s![rows, ..]);
        assert_close(scores, &stripe.dot(&expected), 1e-5);
        let multiples = random(scores.len(), 1, 0.8, |u| u);
        scores.copy_from_slice(multiples.as_slice().unwrap());
        expected += &stripe.t().dot(&multiples);
        rows_seen += scores.len();
    });
    assert_close(&v, &expected, 1e-5);
    assert!(rows_seen > x.nrows() && passes > 1.0 && passes <= 2.0);

    let (u, mut products) = (random(x.nrows(), 1, 1.0, |u| u), vec![9.0; x.nrows()]);
    matrix.sum_and_project(u.as_slice().unwrap(), &mut v, &mut products);
    assert_close(&v, &x.t().dot(&u), 1e-5);
    assert_close(&products, &x.dot(&Array2::from_shape_vec((v.len(), 1), v).unwrap()), 1e-13);
}

fn check(x: &Array2<f64>) {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
    let sparse = CsMat::csr_from_dense(x.view(), 0.0);
    pool.install(|| {
        check_source(Source::Borrowed(Features::dense(x.view()).unwrap()), x, Some(2.0));
        check_source(Source::Borrowed(Features::sparse(sparse.view()).unwrap()), x, None);
        check_source(Source::Owned(dataset(x)), x, Some(1.0));
    });
}

/// Any numbers, one number, counts, and the first two mixed.
const VALUES: [fn(f64) -> f64; 4] =
    [|u| u - 0.3, |_| 1.5, |u| (9.0 * u).ceil(), |u| if u < 0.6 { 0.1 } else { u }];

#[test]
fn narrow_rows_match_dense_products() {
    for value in VALUES {
        check(&random(3000, 70, 0.25, value));
        check(&random(900, 43, 0.9, value));
    }
}

#[test]
fn tiles_match_dense_products() {
    for value in VALUES {
        check(&random(200, 9000, 0.1, value));
    }
}

#[test]
fn wide_dense_rows_match_dense_products() {
    check(&random(40, 2500, 0.8, VALUES[0]));
}

#[test]
fn unused_columns_are_dropped_without_changing_products() {
    check(&random(20, 30_000, 0.001, VALUES[0]));
    let mut x = random(300, 40, 0.4, VALUES[0]);
    x.slice_mut(ndarray::s![.., 10..25]).fill(0.0);
    check(&x);
    check(&Array2::zeros((5, 4)));
}

#[test]
fn single_precision_and_strided_arrays_match_dense_products() {
    let single = random(500, 37, 1.0, VALUES[0]).mapv(|value| value as f32);
    let x = single.mapv(f64::from);
    check_source(Source::Borrowed(Features::dense(single.view()).unwrap()), &x, None);
    check_source(Source::Borrowed(Features::dense(single.t()).unwrap()), &x.t().to_owned(), None);
}

#[test]
fn tall_wide_data_is_cut_into_stripes_that_fit_their_indices() {
    let (rows, columns) = (600_000, 5000);
    let offsets: Vec<usize> = (0..=rows).collect();
    let indices: Vec<usize> = (0..rows).map(|row| row * 7 % columns).collect();
    let values: Vec<f64> = (0..rows).map(|row| 0.1 + row as f64).collect();
    let features = Features::csr(columns, &offsets, &indices, &values).unwrap();
    let stored = Columns::new(&mut ColumnStats::of(&features, false));
    let matrix = Matrix::new(Source::Borrowed(features), rows, &stored, None, 1);
    let v: Vec<f64> = (0..columns).map(|column| column as f64).collect();
    let mut out = vec![0.0; rows];
    matrix.multiply(&v, 1, &mut out);
    assert!((0..rows).all(|row| out[row] == values[row] * v[indices[row]]));
    // So many rows are summed in several runs.
    let (mut sums, mut expected) = (vec![0.0; columns], Array2::<f64>::zeros((columns, 1)));
    matrix.multiply_transposed(&values, 1, &mut sums);
    indices.iter().zip(&values).for_each(|(&column, value)| expected[[column, 0]] += value * value);
    assert_close(&sums, &expected, 1e-13);
}
