//! The ways to hand over a matrix, and what is refused.

use hessfree::data::{DataError, Features};
use hessfree::linear::{Examples, FitSettings, Loss, fit};
use sprs::CsMat;

use crate::support::{Table, assert_same_model};

#[test]
fn every_storage_gives_the_same_model() {
    let mut table = Table::random(Loss::Logistic, (900, 12), 0.4, 1);
    table.x.mapv_inplace(|value| f64::from(value as f32));
    let (settings, x) = (FitSettings::default(), &table.x);
    let rows = CsMat::csr_from_dense(x.view(), 0.0);
    let (columns, single) = (rows.to_csc(), x.mapv(|value| value as f32));
    let by_columns = x.t().as_standard_layout().into_owned();
    // Each entry as two halves, in falling order, with the zeros stored.
    let offsets: Vec<i64> = (0..=900).map(|row| 24 * row).collect();
    let indices: Vec<i64> = (0..900 * 24).map(|at| 11 - at % 12).collect();
    let halves: Vec<f64> = (0..900 * 24).map(|at| 0.5 * x[[at / 24, 11 - at % 12]]).collect();
    let storages = [
        Features::sparse(rows.view()),
        Features::sparse(columns.view()),
        Features::dense(single.view()),
        Features::dense(by_columns.t()),
        Features::csr(12, &offsets, &indices, &halves),
    ];
    let expected = table.fit(&settings).model;
    for features in storages {
        let found = fit(Examples::new(features.unwrap(), &table.y).unwrap(), &settings).unwrap();
        assert_same_model(&found.model, &expected, 1e-9);
    }
}

#[test]
fn faults_are_named_with_their_place() {
    let refusal = |offsets: &[i32], indices: &[i32], values: &[f64]| {
        Features::csr(3, offsets, indices, values).unwrap_err().to_string()
    };
    let (indices, values) = ([0, 1, 2], [1.0; 3]);
    assert!(refusal(&[], &indices, &values).starts_with("row 0: the row offsets"));
    assert!(refusal(&[1, 3], &indices, &values).starts_with("row 0: the row offsets"));
    assert!(refusal(&[0, 2, 1, 3], &indices, &values).starts_with("row 1: the row offsets"));
    assert!(refusal(&[0, 1, 4], &indices, &values).starts_with("row 1: the row offsets"));
    assert!(refusal(&[0, -1, 3], &indices, &values).starts_with("row 0: the row offsets"));
    assert!(refusal(&[0, 1, 3], &[0, 1, 3], &values).starts_with("row 1: the column index 3"));
    assert!(refusal(&[0, 1, 3], &[-1, 1, 2], &values).starts_with("row 0: the column index -1"));
    assert!(refusal(&[0, 1, 3], &indices, &[1.0, 1.0, f64::NAN]).starts_with("row 1, column 2"));
    assert!(refusal(&[0, 3], &indices, &[1.0]).starts_with("values: expected 3"));

    let features = Features::csr(3, &[0, 1, 3], &indices, &values).unwrap();
    let examples = |targets: &[f64]| Examples::new(features.clone(), targets);
    assert!(matches!(examples(&[1.0]), Err(DataError::WrongLength { expected: 2, .. })));
    assert!(matches!(examples(&[1.0, f64::NAN]), Err(DataError::BadRowValue { row: 1, .. })));
    let negative = examples(&[0.0, 1.0]).unwrap().with_weights(&[-1.0, 1.0]);
    assert!(matches!(negative, Err(DataError::BadRowValue { row: 0, .. })));
}
