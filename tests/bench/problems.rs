use hessfree::bench::TestProblem;
use hessfree::{Objective, Point};

fn value(problem: &mut TestProblem, x: Vec<f64>) -> f64 {
    problem.value(&Point::from(x)).unwrap()
}

fn gradient(problem: &mut TestProblem, x: Vec<f64>) -> Vec<f64> {
    let mut out = vec![f64::NAN; x.len()];
    problem.gradient(&Point::from(x), &mut out).unwrap();
    out
}

#[track_caller]
fn assert_close(problem: TestProblem, found: f64, expected: f64, tolerance: f64) {
    let error = (found - expected).abs();
    assert!(error <= tolerance * expected.abs().max(1.0), "{problem:?}: {found} for {expected}");
}

/// From sif2jax 0.0.8, a port of CUTEst: name, n, f at the start, and f at xᵢ = sin(i)/2.
const CUTEST_VALUES: [(&str, usize, f64, f64); 18] = [
    ("arwhead", 5000, 14997.0, 15714.26297754174),
    ("bdqrtic", 5000, 1129096.0, 85689.78337829752),
    ("broydn3dls", 5000, 5011.0, 4601.323816961253),
    ("cosine", 10000, 8774.948036341837, 9728.001150477015),
    ("cragglvy", 5000, 2748885.0111168753, 9915.27286480905),
    ("curly10", 10000, -0.6306184152244729, -53043.28666032267),
    ("dixmaanj", 3000, 39003.273375000004, 128.91320848727656),
    ("dixon3dq", 10000, 8.0, 1150.770321131412),
    ("edensch", 2000, 7358335.0, 41305.888738323134),
    ("engval1", 5000, 294941.0, 15352.562041339697),
    ("freuroth", 5000, 5048556.5, 5046925.25818947),
    ("genrose", 500, 1870.0351331589043, 7946.11942124608),
    ("liarwhd", 5000, 2925000.0, 7529.969444495637),
    ("noncvxu2", 5000, 323521237497.2089, 18393.21515835656),
    ("nondquar", 5000, 5006.0, 4224.987338288543),
    ("power", 10000, 2500500025000000.0, 39061040055687.33),
    ("vardim", 200, 3.2565422800090536e+16, 1.661253636350936e+17),
    ("woods", 4000, 19192000.0, 71930.42455729409),
];

#[test]
fn values_agree_with_cutest() {
    for (name, n, at_start, elsewhere) in CUTEST_VALUES {
        let mut problem = TestProblem::named(name, n).unwrap();
        let start = problem.start();
        assert_close(problem, value(&mut problem, start), at_start, 1e-11);
        let x = (1..=n).map(|i| (i as f64).sin() / 2.0).collect();
        assert_close(problem, value(&mut problem, x), elsewhere, 1e-11);
    }
}

#[test]
fn the_other_starting_values_agree_with_arithmetic() {
    let penalty = 1e-5 * 285.0 + (385.0_f64 - 0.25).powi(2);
    let cases = [
        ("penalty1", 10, penalty),
        ("powellsg", 8, 430.0),
        ("srosenbr", 6, 72.6),
        ("tridia", 10, 54.0),
    ];
    for (name, n, expected) in cases {
        let mut problem = TestProblem::named(name, n).unwrap();
        let start = problem.start();
        assert_close(problem, value(&mut problem, start), expected, 1e-14);
    }
}

#[test]
fn derivatives_agree_with_central_differences() {
    let (mut random, step) = (fastrand::Rng::with_seed(1), 1e-5);
    for mut problem in [0, 7, 24].into_iter().flat_map(TestProblem::all) {
        let mut draw = || (0..problem.dimension()).map(|_| random.f64() - 0.5).collect::<Vec<_>>();
        let (x, v) = (draw(), draw());
        let moved = |t: f64| x.iter().zip(&v).map(|(x, v)| x + t * v).collect::<Vec<_>>();

        let slope = gradient(&mut problem, x.clone()).iter().zip(&v).map(|(g, v)| g * v).sum();
        let rise = value(&mut problem, moved(step)) - value(&mut problem, moved(-step));
        assert_close(problem, slope, rise / (2.0 * step), 1e-6);

        let mut product = vec![f64::NAN; x.len()];
        problem.hessian_product(&Point::from(x.clone()), &v, &mut product).unwrap();
        let [ahead, behind] = [step, -step].map(|t| gradient(&mut problem, moved(t)));
        for (i, entry) in product.into_iter().enumerate() {
            assert_close(problem, entry, (ahead[i] - behind[i]) / (2.0 * step), 1e-6);
        }
    }
}

#[test]
fn dimensions_grow_to_whole_blocks() {
    assert_eq!(TestProblem::named("WOODS", 10).unwrap().dimension(), 12);
    assert_eq!(TestProblem::named("power", 0).unwrap().dimension(), 5);
    assert!(TestProblem::named("wood", 10).is_none());
}

#[test]
fn a_point_of_the_wrong_length_is_an_error() {
    let mut problem = TestProblem::named("woods", 8).unwrap();
    let error = problem.value(&Point::from(vec![0.0; 3])).unwrap_err();
    assert_eq!(error.to_string(), "woods in 8 variables was given a point of 3 entries");
}
