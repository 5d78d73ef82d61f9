//! How boldly the dual sweeps move, and in what order they take the stripes.

/// The limit on a row's curvature times the squared length that is added to allow for the other
/// rows of its stripe.
const MOST_ADDED_STIFFNESS: f64 = 6.0;
/// Rows move as if their squared length were at least this multiple of the largest. The second is for
/// nearly orthogonal rows after the first sweeps, when short steps are most of what holds them back.
const CAUTION: (f64, f64) = (1.4, 1.2);
const CAUTIOUS_SWEEPS: usize = 2;
/// Rows are nearly orthogonal if what their overlap adds to their squared length, over all stripes,
/// is under this multiple of it. Chosen on slices of imdb and on news20.
const NEARLY_ORTHOGONAL: f64 = 5.0;

pub(super) struct Pace {
    /// The largest squared length of a row.
    own: f64,
    /// With a smaller one, the rows of a stripe would together overshoot by more than they correct.
    least: f64,
    is_nearly_orthogonal: bool,
    order: Vec<usize>,
}

impl Pace {
    /// For rows of a `curvature`, a squared length of their `own` and an
    /// [`overlap`](super::ascent::overlap), unless that is too much.
    pub fn new(stripes: usize, curvature: f64, own: f64, overlap: f64) -> Option<Self> {
        let least = 0.5 * (overlap - curvature.recip());
        // An overlap far under the largest length means uneven rows, of which it says nothing.
        let added = (overlap - own).abs() * stripes as f64;
        (curvature * (least - CAUTION.0 * own) <= MOST_ADDED_STIFFNESS).then(|| Self {
            own,
            least,
            is_nearly_orthogonal: added < NEARLY_ORTHOGONAL * own,
            order: (0..stripes).collect(),
        })
    }

    /// The order of the stripes in a `sweep`, and the squared length that its rows move by.
    ///
    /// A stripe that comes again soon has little to correct, so each half of the order is shuffled
    /// within itself. But rows that overlap converge slowly in any order that repeats.
    pub fn next(&mut self, sweep: usize) -> (&[usize], f64) {
        let is_after = |sweeps| self.is_nearly_orthogonal && sweep >= sweeps;
        let caution = if is_after(CAUTIOUS_SWEEPS) { CAUTION.1 } else { CAUTION.0 };
        let part = self.order.len().div_ceil(if is_after(1) { 2 } else { 1 });
        let mut random = fastrand::Rng::with_seed(sweep as u64);
        self.order.chunks_mut(part).for_each(|part| random.shuffle(part));
        (&self.order, self.least.max(caution * self.own))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// For 16 stripes: the fewest visits from one of a stripe to its next, and the last length.
    fn soonest_return(overlap: f64) -> (usize, f64) {
        let (mut pace, mut visits) = (Pace::new(16, 0.5, 1.0, overlap).unwrap(), Vec::new());
        (0..20).for_each(|sweep| visits.extend(pace.next(sweep).0.iter().copied()));
        assert!(visits.chunks(16).all(|order| (0..16).all(|stripe| order.contains(&stripe))));
        let returns = |wait: &usize| visits.iter().zip(&visits[*wait..]).any(|(a, b)| a == b);
        ((1..=16).find(returns).unwrap(), pace.next(20).1)
    }

    #[test]
    fn only_nearly_orthogonal_rows_keep_to_halves_and_move_boldly() {
        let (wait, length) = soonest_return(1.05);
        assert!(wait > 8 && length == CAUTION.1, "{wait}");
        for overlap in [0.3, 2.0] {
            let (wait, length) = soonest_return(overlap);
            assert!(wait < 8 && length == CAUTION.0, "{wait}");
        }
    }
}
