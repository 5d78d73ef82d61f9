//! What a step on a working set needs of the loss's Hessian.

/// The loss's quadratic model at a point that moves. Variables are numbered within the set.
pub(super) trait Curvature {
    /// The second derivative in each variable alone.
    fn diagonal(&self) -> &[f64];

    /// The model's slope in one variable, at the point that has been reached.
    fn slope(&self, variable: usize) -> f64;

    /// The same before any move.
    fn first_slope(&self, variable: usize) -> f64 {
        self.slope(variable)
    }

    /// Moves that point.
    fn advance(&mut self, variable: usize, change: f64);

    fn slopes(&self, variables: &[usize]) -> Vec<f64> {
        variables.iter().map(|&variable| self.slope(variable)).collect()
    }

    /// Moves it in several variables.
    fn advance_all(&mut self, variables: &[usize], changes: &[f64]) {
        let moved = variables.iter().zip(changes).filter(|own| *own.1 != 0.0);
        moved.for_each(|(&variable, &change)| self.advance(variable, change));
    }

    /// The Hessian's block on `variables`, times `v`.
    fn product(&self, variables: &[usize], v: &[f64]) -> Vec<f64>;

    /// The work of a slope and a move for each of `variables`, or of such a product.
    fn work(&self, variables: &[usize]) -> f64;

    /// The same from the data, if the other has lost digits.
    fn accurate_product(&self, variables: &[usize], v: &[f64]) -> Vec<f64> {
        self.product(variables, v)
    }

    /// Finds the slopes afresh for a `step` of all variables from the model's own point, if moves
    /// along nearly collinear columns may have spoilt them.
    fn refresh(&mut self, _step: &[f64]) {}

    /// The block itself, by rows up to the diagonal.
    fn block(&self, variables: &[usize]) -> Vec<Vec<f64>>;

    /// The work of that.
    fn block_work(&self, variables: &[usize]) -> f64 {
        0.25 * variables.len() as f64 * self.work(variables)
    }

    /// Whether rows have few entries, as in one-hot data, whose heavy columns are nearly dependent.
    fn has_short_rows(&self) -> bool {
        false
    }

    /// The change of the scores for a `step` of all variables from the model's own point, and the
    /// change of the intercept that goes with it, if that is not among them.
    fn score_changes(&self, step: &[f64]) -> (Vec<f64>, f64);

    /// What the intercept alone would gain, if it is not among the variables.
    fn intercept_gain(&self) -> f64 {
        0.0
    }
}
