//! The check of a user's derivatives.

use hessfree::check_derivatives;

use crate::support::{Chain, power_derivative};

#[test]
fn right_derivatives_pass_also_at_a_minimiser() {
    for x in [[0.3, -2.0, 500.0], [1.0; 3]] {
        let check = check_derivatives(&mut Chain::bowl(), &x, 0).unwrap();
        assert!(check.passed() && check.higher_products.len() == 2, "{check}");
        assert!(check.hessian_product.is_some() && check.hessian.is_none());
    }
}

#[test]
fn a_small_slip_in_one_coordinate_is_found_at_its_order() {
    for wrong in 1..=4 {
        let mut slipped = Chain::new(move |i, order, t| {
            power_derivative(6.0, order, t) * if (i, order) == (2, wrong) { 1.01 } else { 1.0 }
        });
        let check = check_derivatives(&mut slipped, &[1.1, -0.9, 1.3, 0.7], 0).unwrap();
        let low = [check.gradient, check.hessian_product.unwrap()];
        let first = low.iter().chain(&check.higher_products).position(|&error| error > 1e-5);
        assert_eq!(first, Some(wrong as usize - 1), "{check}");
        assert!(!check.passed() && check.to_string().contains("looks wrong"));
    }
}
