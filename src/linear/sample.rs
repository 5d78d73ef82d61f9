//! Samples of rows for a Hessian, drawn by what each row adds to it.

use crate::vector;

/// Draws rows with chances in proportion to their importance, and weighs them to match.
pub(super) struct Sample<'s> {
    pub importance: &'s [f64],
    /// From importance to chance. Infinite for all rows that have any.
    pub rate: f64,
    pub seed: u64,
    /// The number of the first row among all processes' rows.
    pub first_row: usize,
}

impl Sample<'_> {
    /// 0 for a row that is not drawn.
    #[inline(always)]
    pub fn weight(&self, row: usize) -> f64 {
        let chance = self.importance[row] * self.rate;
        if chance >= 1.0 {
            return 1.0;
        }
        // The draw depends on the row alone, not on the thread or process that meets it.
        let mixed =
            ((self.first_row + row) as u64 ^ self.seed << 40).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        if fastrand::Rng::with_seed(mixed).f64() < chance { 1.0 / chance } else { 0.0 }
    }
}

/// Each row's importance: its curvature in one `output` or all of `width`, times its `leverage`.
pub(super) fn weigh_rows(
    curvatures: &[f64],
    width: usize,
    output: Option<usize>,
    leverage: Option<&[f64]>,
    importance: &mut Vec<f64>,
) {
    let importance = vector::sized(importance, curvatures.len() / width);
    if let (1, Some(leverage)) = (width, leverage) {
        return vector::update(importance, [curvatures, leverage], |_, [d, leverage]| d * leverage);
    }
    vector::sweep([importance], [], |row, [importance], []| {
        let own = &curvatures[row * width..][..width];
        let curvature = output.map_or_else(|| own.iter().sum(), |output| own[output]);
        *importance = curvature * leverage.map_or(1.0, |leverage| leverage[row]);
        []
    });
}
