//! The table that `examples/local_rates.rs` prints.

#[path = "../../examples/local_rates.rs"]
#[allow(dead_code)] // Its `main`.
mod example;

use example::{DEGENERATE, QUARTIC, newton, orders, tensor};
use hessfree::TensorSearch;

#[test]
fn newton_is_quadratic_and_the_nearby_tensor_step_cubic() {
    let quadratic = orders(&newton(QUARTIC, 4));
    assert!((quadratic[2] - 2.0).abs() < 0.02, "{quadratic:?}");

    let run = tensor(QUARTIC, 3, TensorSearch::Nearby, 3);
    assert!(run.iter().all(|step| step.accepted), "{run:?}");
    assert!(
        (run[1].error / -9e-4 - 1.0).abs() < 0.1 && (run[2].error / 6e-10 - 1.0).abs() < 0.2,
        "{run:?}"
    );
    // The next error, about 1e-25, is at the rounding of the step.
    assert!(run[3].error.abs() < 1e-24 && (orders(&run)[0] - 3.0).abs() < 0.1, "{run:?}");
}

#[test]
fn the_global_minimiser_is_rejected_every_second_time() {
    let run = tensor(QUARTIC, 3, TensorSearch::Global, 8);
    let accepted: Vec<_> = run[1..].iter().map(|step| step.accepted).collect();
    assert_eq!(accepted, [false, false, false, true, false, true, false, true]);
}

#[test]
fn order_4_has_the_rate_4_3_where_newton_is_linear() {
    let linear = orders(&newton(DEGENERATE, 12));
    assert!((linear[10] - 1.0).abs() < 0.01, "{linear:?}");
    let superlinear = orders(&tensor(DEGENERATE, 4, TensorSearch::Nearby, 8));
    assert!((superlinear[superlinear.len() - 1] - 4.0 / 3.0).abs() < 0.05, "{superlinear:?}");
}
