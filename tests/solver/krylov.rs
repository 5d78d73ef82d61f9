//! The Krylov subsystem against dense linear algebra.

use faer::{ColRef, Mat};
use hessfree::krylov::{KrylovError, Lanczos, ShiftedFactor, Tridiagonal};
use proptest::prelude::*;

use crate::support::{Quadratic, cases, distance, leftmost};

fn dense(matrix: &Tridiagonal) -> Mat<f64> {
    Mat::from_fn(matrix.size(), matrix.size(), |i, j| match i.abs_diff(j) {
        0 => matrix.row(i).1,
        1 => matrix.row(i.max(j)).0,
        _ => 0.0,
    })
}

fn right_side(quadratic: &Quadratic) -> Vec<f64> {
    quadratic.gradient.iter().copied().collect()
}

proptest! {
    #![proptest_config(cases(200))]

    #[test]
    fn tridiagonal_routines_match_faer(
        rows in prop::collection::vec((prop_oneof![Just(0.0), Just(1e-9), -3.0..3.0], prop_oneof![Just(1.0), -5.0..5.0]), 1..40),
        exponent in -100..100,
    ) {
        let scale = 10f64.powi(exponent);
        let (mut matrix, mut unscaled, mut guess) = (Tridiagonal::default(), Tridiagonal::default(), None);
        for &(coupling, diagonal) in &rows {
            matrix.push(scale * coupling, scale * diagonal);
            unscaled.push(coupling, diagonal);
            guess = Some(matrix.leftmost_eigenvalue(guess));
        }
        let (full, eigenvalue) = (dense(&unscaled), matrix.leftmost_eigenvalue(None));
        let expected = leftmost(&full);
        prop_assert!((eigenvalue / scale - expected).abs() < 1e-13);
        prop_assert!((guess.unwrap() / scale - expected).abs() < 1e-13);

        let (mut factor, mut u) = (ShiftedFactor::default(), Vec::new());
        matrix.leftmost_eigenvector(eigenvalue, &mut factor, &mut u);
        let u = ColRef::from_slice(&u);
        prop_assert!((u.norm_l2() - 1.0).abs() < 1e-14 && (&full * u - expected * u).norm_l2() < 1e-12);

        prop_assert!(!factor.compute(&matrix, scale * (-expected - 1e-9)));
        prop_assert!(factor.compute(&matrix, scale * (0.01 - expected)));
        let mut y = vec![scale; rows.len()];
        factor.solve(&mut y);
        let y = ColRef::from_slice(&y);
        prop_assert!((&full * y + (0.01 - expected) * y).iter().all(|entry| (entry - 1.0).abs() < 1e-10));
    }

    #[test]
    fn solves_need_no_more_products_without_the_basis(seed: u64, n in 1..40usize, preconditioned: bool, kept in 0..6usize) {
        let mut results = Vec::new();
        for basis_bytes in [1 << 20, 8 * n * kept] {
            let mut a = Quadratic::random(seed, n, 1.0, preconditioned);
            let (b, mut x, mut lanczos) = (right_side(&a), vec![0.0; n], Lanczos::new(basis_bytes));
            lanczos.set_reorthogonalization(false);
            prop_assert!(lanczos.solve(&mut a, &b, 0.5, 1e-11, &mut x).unwrap() <= 1e-11);
            let scale = |i: usize| a.scales.as_ref().map_or(1.0, |scales| scales[i]);
            let product = a.times(&x);
            prop_assert!((0..n).all(|i| (product[i] + 0.5 * scale(i) * x[i] - b[i]).abs() < 1e-9));
            results.push((a.products, x));
        }
        prop_assert_eq!(results[0].0, results[1].0);
        prop_assert!(distance(&results[0].1, &results[1].1) < 1e-12);
    }

    #[test]
    fn a_dropped_basis_is_made_again(seed: u64, preconditioned: bool, kept in 0..8usize) {
        let y: Vec<_> = (1..=9).map(f64::from).collect();
        let [stored, remade] = [1 << 20, 8 * 20 * kept].map(|basis_bytes| {
            let mut a = Quadratic::random(seed, 20, -3.0, preconditioned);
            let (b, mut out, mut lanczos) = (right_side(&a), [0.0; 20], Lanczos::new(basis_bytes));
            lanczos.set_reorthogonalization(false);
            lanczos.start(&mut a, &b).unwrap();
            y.iter().for_each(|_| lanczos.extend(&mut a).unwrap());
            lanczos.combine(&mut a, &b, &y, Some(&b), &mut out).unwrap();
            out
        });
        prop_assert!(distance(&stored, &remade) < 1e-12);
    }

    #[test]
    fn the_probe_finds_the_leftmost_eigenvalue(seed: u64, n in 1..40usize, lowest in -1.0..1.0) {
        let (mut a, mut u) = (Quadratic::random(seed, n, lowest, false), vec![0.0; n]);
        let found = Lanczos::new(1 << 20).probe_curvature(&mut a, 1e-6, f64::EPSILON, seed, &mut u).unwrap();
        prop_assert_eq!(found.is_negative, lowest < -1e-6);
        prop_assert!(found.eigenvalue > lowest - 1e-12);
        if found.is_negative {
            let curvature = ColRef::from_slice(&u).transpose() * a.times(&u);
            prop_assert!((curvature - found.eigenvalue).abs() < 1e-9);
        }
    }
}

#[test]
fn reorthogonalisation_ends_an_ill_conditioned_solve_within_n_steps() {
    let eigenvalues: Vec<_> = (0..60).map(|i| 1.4f64.powi(i)).collect();
    for scales in [None, Some((1..=60).map(f64::from).collect::<Vec<_>>())] {
        let [with, without] = [true, false].map(|on| {
            let mut a = Quadratic::with_spectrum(5, &eigenvalues, &[1.0; 60]);
            a.scales.clone_from(&scales);
            let (b, mut x, mut lanczos) = (right_side(&a), [0.0; 60], Lanczos::new(1 << 20));
            lanczos.set_reorthogonalization(on);
            lanczos.solve(&mut a, &b, 0.0, 1e-6, &mut x).unwrap();
            (a.products, (a.times(&x) - &a.gradient).norm_l2())
        });
        assert!(with.0 <= 60 && with.1 < 1e-4 && without.0 > 200, "{with:?} {without:?}");
    }
}

#[test]
fn breakdown_is_a_normal_end_and_can_be_passed() {
    let mut a = Quadratic::with_spectrum(1, &[1.0; 3], &[1.0; 3]);
    a.hessian = Mat::from_fn(3, 3, |i, j| if i == j { [2.0, -1.0, 5.0][i] } else { 0.0 });
    let mut lanczos = Lanczos::new(1 << 20);
    lanczos.start(&mut a, &[3.0, 0.0, 0.0]).unwrap();
    (0..3).for_each(|_| lanczos.extend(&mut a).unwrap());
    assert!(lanczos.is_exhausted() && a.products == 1 && lanczos.coupling() == 0.0);
    assert!(lanczos.resume(&mut a, 0).unwrap());
    (0..2).for_each(|_| lanczos.extend(&mut a).unwrap());
    assert!((lanczos.tridiagonal().leftmost_eigenvalue(None) + 1.0).abs() < 1e-14);
    assert!(!lanczos.resume(&mut a, 0).unwrap());

    let mut x = [1.0; 3];
    assert_eq!(lanczos.solve(&mut a, &[0.0; 3], 0.0, 1e-9, &mut x).unwrap(), 0.0);
    assert_eq!(x, [0.0; 3]);
    let indefinite = lanczos.solve(&mut a, &[1.0; 3], 0.0, 1e-9, &mut x);
    assert!(matches!(indefinite, Err(KrylovError::Indefinite)));
}

#[test]
fn a_warm_workspace_allocates_nothing() {
    for (preconditioned, basis_bytes) in
        [(false, 1 << 20), (true, 1 << 20), (false, 0), (true, 2000)]
    {
        let mut a = Quadratic::random(3, 50, 0.01, preconditioned);
        let (b, mut lanczos) = (right_side(&a), Lanczos::new(basis_bytes));
        let (mut factor, mut u) = (ShiftedFactor::default(), Vec::new());
        let mut run = || {
            lanczos.start(&mut a, &b).unwrap();
            lanczos.follow_shift(0.1);
            for _ in 0..45 {
                lanczos.extend(&mut a).unwrap();
                let matrix = lanczos.tridiagonal();
                matrix.leftmost_eigenvector(matrix.leftmost_eigenvalue(None), &mut factor, &mut u);
            }
        };
        assert!(allocation_counter::measure(&mut run).count_total > 0);
        assert_eq!(allocation_counter::measure(&mut run).count_total, 0);
    }
}
