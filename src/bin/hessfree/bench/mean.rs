//! A fit's objective on the papers' scale, where one tolerance suits any number of rows.

use hessfree::{Evaluation, Objective, ObjectiveError, Point};

/// `sum` divided by C × rows: the mean loss plus the penalty.
pub struct Mean<O> {
    pub sum: O,
    pub divisor: f64,
    /// Whether the solvers get the help that `train` gives them.
    pub assists: bool,
}

impl<O> Mean<O> {
    fn divide(&self, out: &mut [f64]) {
        out.iter_mut().for_each(|entry| *entry /= self.divisor);
    }

    fn assistant(&mut self) -> Evaluation<&mut O> {
        if self.assists { Ok(&mut self.sum) } else { Err(ObjectiveError::NotSupplied) }
    }
}

impl<O: Objective> Objective for Mean<O> {
    fn value(&mut self, x: &Point) -> Evaluation<f64> {
        Ok(self.sum.value(x)? / self.divisor)
    }

    fn gradient(&mut self, x: &Point, out: &mut [f64]) -> Evaluation {
        self.sum.gradient(x, out).map(|()| self.divide(out))
    }

    fn hessian_product(&mut self, x: &Point, v: &[f64], out: &mut [f64]) -> Evaluation {
        self.sum.hessian_product(x, v, out).map(|()| self.divide(out))
    }

    fn hessian(&mut self, x: &Point, out: &mut [f64]) -> Evaluation {
        self.sum.hessian(x, out).map(|()| self.divide(out))
    }

    fn precondition(&mut self, x: &Point, residual: &[f64], out: &mut [f64]) -> Evaluation {
        self.assistant()?.precondition(x, residual, out)?;
        out.iter_mut().for_each(|entry| *entry *= self.divisor);
        Ok(())
    }

    fn highest_order(&self) -> u32 {
        self.sum.highest_order()
    }

    fn higher_product(
        &mut self,
        x: &Point,
        order: u32,
        s: &[f64],
        v: &[f64],
        out: &mut [f64],
    ) -> Evaluation {
        self.sum.higher_product(x, order, s, v, out).map(|()| self.divide(out))
    }

    fn improve_trial(&mut self, x: &Point, trial: &mut Point) -> Evaluation {
        self.assistant()?.improve_trial(x, trial)
    }
}
