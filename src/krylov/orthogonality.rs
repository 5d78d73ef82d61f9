//! Decides when a Lanczos vector is worth orthogonalising against all the earlier ones.

use crate::vector;

/// The loss of orthogonality that is put right. What is removed is missing from T, so it must be
/// far below the accuracy asked of a solve.
const TOLERATED_LOSS: f64 = 1e-12;
/// A basis of up to this many entries is used at every step, which is the most accurate.
const CHEAP_BASIS: usize = 1 << 16;
/// Entries of the basis that one run may read for this purpose, whatever its length.
const FREE_WORK: usize = 1 << 26;
/// Further basis vectors that it may read for each step made.
const VECTORS_PER_STEP: usize = 16;

/// Measures the loss against a randomly weighted sum of the basis. Unlike the usual recurrence for
/// it, this also sees the noise of products in single precision or by differences.
#[derive(Debug, Default)]
pub(super) struct Orthogonality {
    sketch: Vec<f64>,
    seed: u64,
    /// Steps for which the basis is at hand; zero once the effort has been given up.
    horizon: usize,
    vectors_read: usize,
    /// The three-term recurrence passes a loss on unless two vectors in a row are cleaned.
    second_due: bool,
}

impl Orthogonality {
    pub fn reset(&mut self, horizon: usize) {
        *self = Self { sketch: std::mem::take(&mut self.sketch), horizon, ..Self::default() };
    }

    /// Whether the first `steps` vectors are orthogonal.
    pub fn holds(&self, steps: usize) -> bool {
        steps <= self.horizon
    }

    /// Notes the latest basis vector `v`, and returns the overlap of `next` with the basis.
    pub fn overlap(&mut self, steps: usize, v: &[f64], length: f64, next: &[f64]) -> f64 {
        let mut random = fastrand::Rng::with_seed(self.seed);
        let factor = (2.0 * random.f64() - 1.0) / length;
        self.seed = random.get_seed();
        let sketch = vector::sized(&mut self.sketch, v.len());
        vector::sweep([sketch], [v, next], |_, [sketch], [v, next]| {
            *sketch = factor * v + if steps == 1 { 0.0 } else { *sketch };
            [*sketch * next]
        })[0]
    }

    /// Whether to clean a vector that has this overlap and length.
    pub fn wants_cleaning(&mut self, steps: usize, overlap: f64, length: f64) -> bool {
        let cheap = steps * self.sketch.len() <= CHEAP_BASIS;
        if !cheap && !self.second_due && overlap.abs() <= TOLERATED_LOSS * length {
            return false;
        }
        self.second_due = !self.second_due;
        self.vectors_read += steps;
        if self.vectors_read > FREE_WORK / self.sketch.len() + VECTORS_PER_STEP * steps {
            self.horizon = 0;
        }
        self.holds(steps)
    }
}
