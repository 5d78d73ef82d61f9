//! Local rates of tensor steps, after Welzel, Liu, Hauser and Cartis, *Local Convergence of
//! Adaptively Regularized Tensor Methods*. Run it with `cargo run --example local_rates`.

use std::ops::ControlFlow;

use hessfree::{
    Evaluation, Method, Minimizer, Objective, Point, Preset, Progress, Settings, TensorSearch,
};

/// A polynomial in the error u = x − x*, by its coefficients from degree 0 up.
#[derive(Clone, Copy)]
pub struct Polynomial(&'static [f64]);

/// 3x⁴ − 4x³ around x* = 1.
pub const QUARTIC: Polynomial = Polynomial(&[0.0, 0.0, 6.0, 8.0, 3.0]);
/// x⁴/4 + x⁵/5, whose Hessian vanishes at x* = 0.
pub const DEGENERATE: Polynomial = Polynomial(&[0.0, 0.0, 0.0, 0.0, 0.25, 0.2]);

const START: f64 = 0.1;

impl Polynomial {
    fn derivative(self, order: u32, u: f64) -> f64 {
        let terms = self.0.iter().enumerate().skip(order as usize).rev();
        terms.fold(0.0, |sum, (degree, coefficient)| {
            sum * u
                + coefficient * (0..order).map(|k| degree as f64 - f64::from(k)).product::<f64>()
        })
    }
}

impl Objective for Polynomial {
    fn value(&mut self, x: &Point) -> Evaluation<f64> {
        Ok(self.derivative(0, x[0]))
    }

    fn gradient(&mut self, x: &Point, out: &mut [f64]) -> Evaluation {
        out[0] = self.derivative(1, x[0]);
        Ok(())
    }

    fn hessian_product(&mut self, x: &Point, v: &[f64], out: &mut [f64]) -> Evaluation {
        self.higher_product(x, 2, v, v, out)
    }

    fn highest_order(&self) -> u32 {
        u32::MAX
    }

    fn higher_product(
        &mut self,
        x: &Point,
        order: u32,
        s: &[f64],
        v: &[f64],
        out: &mut [f64],
    ) -> Evaluation {
        out[0] = self.derivative(order, x[0]) * s[0].powi(order as i32 - 2) * v[0];
        Ok(())
    }
}

/// The state after one iteration.
#[derive(Clone, Copy, Debug)]
pub struct Iteration {
    /// x − x*.
    pub error: f64,
    /// Whether the step was taken.
    pub accepted: bool,
}

/// Newton's method, with no safeguard.
pub fn newton(f: Polynomial, iterations: usize) -> Vec<Iteration> {
    let errors =
        std::iter::successors(Some(START), |&u| Some(u - f.derivative(1, u) / f.derivative(2, u)));
    errors.take(iterations + 1).map(|error| Iteration { error, accepted: true }).collect()
}

/// Plain ARp with the paper's constants and exact model minimisers.
pub fn tensor(
    mut f: Polynomial,
    order: u32,
    search: TensorSearch,
    iterations: usize,
) -> Vec<Iteration> {
    let mut settings = Settings::default();
    (settings.method, settings.preset) = (Method::Arp, Preset::Published);
    (settings.order, settings.tensor_search, settings.step_length_test) = (order, search, false);
    (settings.tolerance, settings.max_iterations) = (0.0, iterations);
    let constants = &mut settings.constants;
    // The paper's regulariser is σ‖s‖^(p+1) with σ₀ = ½; ours is divided by p + 1.
    (constants.initial_sigma, constants.min_sigma) = (Some(0.5 * f64::from(order + 1)), Some(0.0));
    (constants.accept_ratio, constants.good_ratio) = (Some(0.5), Some(0.5));
    (constants.shrink, constants.grow, constants.forcing) = (Some(0.5), Some(2.0), Some(0.0));

    let mut run = Vec::new();
    let mut record = |progress: &Progress| {
        run.push(Iteration { error: progress.x[0], accepted: progress.accepted });
        ControlFlow::Continue(())
    };
    let minimizer = Minimizer::new(&settings).with_callback(&mut record);
    minimizer.run(&mut f, &[START]).expect("the settings are valid");
    run
}

/// The order of convergence that each three accepted iterates in a row suggest.
pub fn orders(run: &[Iteration]) -> Vec<f64> {
    let taken = run.iter().filter(|step| step.accepted && step.error != 0.0);
    let logs: Vec<_> = taken.map(|step| step.error.abs().ln()).collect();
    // An error that is 1e-15 of the one before is only the rounding of the step.
    logs.windows(3)
        .filter(|log| log[2] - log[1] > 1e-15f64.ln())
        .map(|log| (log[2] - log[1]) / (log[1] - log[0]))
        .collect()
}

fn main() {
    let rows = [
        ("3x⁴ − 4x³", "Newton", newton(QUARTIC, 4)),
        ("3x⁴ − 4x³", "AR3, nearby", tensor(QUARTIC, 3, TensorSearch::Nearby, 3)),
        ("3x⁴ − 4x³", "AR3, global", tensor(QUARTIC, 3, TensorSearch::Global, 8)),
        ("x⁴/4 + x⁵/5", "Newton", newton(DEGENERATE, 8)),
        ("x⁴/4 + x⁵/5", "AR4", tensor(DEGENERATE, 4, TensorSearch::Nearby, 8)),
    ];
    println!(
        "{:13}{:13}{:7}x − x* after each iteration, from {START}",
        "function", "method", "order"
    );
    for (function, method, run) in rows {
        print!("{function:13}{method:13}{:<6.2}", orders(&run).last().unwrap_or(&f64::NAN));
        for Iteration { error, accepted } in &run[1..] {
            print!("{:>10}", if *accepted { format!("{error:.1e}") } else { "rejected".into() });
        }
        println!();
    }
}
