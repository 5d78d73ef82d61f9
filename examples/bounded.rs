//! Minimises Rosenbrock's function in a box, checks its gradient first, and prints each iteration.

use std::error::Error;
use std::ops::ControlFlow;

use hessfree::prox::Bounds;
use hessfree::{
    Evaluation, Method, Minimizer, Objective, Point, Progress, Settings, check_derivatives,
};

struct Rosenbrock;

impl Objective for Rosenbrock {
    fn value(&mut self, x: &Point) -> Evaluation<f64> {
        Ok(100.0 * (x[1] - x[0] * x[0]).powi(2) + (1.0 - x[0]).powi(2))
    }

    fn gradient(&mut self, x: &Point, out: &mut [f64]) -> Evaluation {
        out[1] = 200.0 * (x[1] - x[0] * x[0]);
        out[0] = -2.0 * x[0] * out[1] - 2.0 * (1.0 - x[0]);
        Ok(())
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let start = [-1.2, 1.0];
    print!("{}", check_derivatives(&mut Rosenbrock, &start, 0)?);

    let mut settings = Settings::default();
    settings.method = Method::Arp;
    let bounds = Bounds::new(vec![-2.0, -2.0], vec![0.5, 2.0]);
    let mut show = |progress: &Progress| {
        println!("{:3}  f = {:.6}  at {:.4?}", progress.iteration, progress.value, progress.x);
        ControlFlow::Continue(())
    };
    let minimizer = Minimizer::new(&settings).with_term(&bounds).with_callback(&mut show);
    println!("{}", minimizer.run(&mut Rosenbrock, &start)?.report.status);
    Ok(())
}
