//! Minimises a function of your own: Σ (exp xᵢ − 2xᵢ) + ½(Σ xᵢ)², in 100,000 variables.

use hessfree::{Evaluation, Objective, Point, Settings, SetupError, minimize};

struct Mine;

impl Objective for Mine {
    fn value(&mut self, x: &Point) -> Evaluation<f64> {
        let total: f64 = x.iter().sum();
        Ok(x.iter().map(|x| x.exp() - 2.0 * x).sum::<f64>() + 0.5 * total * total)
    }

    fn gradient(&mut self, x: &Point, out: &mut [f64]) -> Evaluation {
        let total: f64 = x.iter().sum();
        (0..x.len()).for_each(|i| out[i] = x[i].exp() - 2.0 + total);
        Ok(())
    }

    // Optional: without it, the solver takes differences of gradients.
    fn hessian_product(&mut self, x: &Point, v: &[f64], out: &mut [f64]) -> Evaluation {
        let total: f64 = v.iter().sum();
        (0..x.len()).for_each(|i| out[i] = x[i].exp() * v[i] + total);
        Ok(())
    }
}

fn main() -> Result<(), SetupError> {
    let start: Vec<_> = (0..100_000).map(|i| f64::from(i).sin()).collect();
    let report = minimize(&mut Mine, &start, &Settings::default())?.report;
    println!(
        "{}: f = {} after {} Hessian products",
        report.status, report.value, report.hessian_products
    );
    Ok(())
}
