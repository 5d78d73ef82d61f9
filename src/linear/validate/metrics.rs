//! Measures of predictions against the truth.

use ndarray::ArrayView1;

use crate::data::Model;
use crate::linear::Loss;

/// Accuracy and regression errors of a stream of predictions, in constant memory.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    rows: usize,
    correct: usize,
    squared_error: f64,
    /// Of predictions and targets. Sums about running means stay accurate where the mean is huge.
    means: [f64; 2],
    spreads: [f64; 2],
    joint_spread: f64,
    /// The loss whose deviance is summed, if it has one.
    loss: Option<Loss>,
    deviance: f64,
    first_outside_range: Option<usize>,
}

impl Tally {
    /// A tally that also sums the deviance, if the model has the log link.
    pub fn for_model(model: &Model) -> Self {
        let loss = Loss::of_model(model).filter(|_| model.kind().has_log_link());
        Self { loss, ..Self::default() }
    }

    /// Counts one row.
    pub fn add(&mut self, prediction: f64, target: f64) {
        match self.loss {
            Some(loss) if loss.admits(target) => {
                self.deviance += loss.deviance(target, prediction).unwrap_or(f64::NAN);
            }
            Some(_) => _ = self.first_outside_range.get_or_insert(self.rows),
            None => {}
        }
        self.rows += 1;
        self.correct += usize::from(prediction == target);
        self.squared_error += (prediction - target).powi(2);
        let deviations = [prediction - self.means[0], target - self.means[1]];
        let share = 1.0 / self.rows as f64;
        for (side, deviation) in deviations.into_iter().enumerate() {
            self.means[side] += share * deviation;
            self.spreads[side] += (1.0 - share) * deviation * deviation;
        }
        self.joint_spread += (1.0 - share) * deviations[0] * deviations[1];
    }

    /// The rows counted.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The rows whose prediction equals their target.
    pub fn correct(&self) -> usize {
        self.correct
    }

    /// The share of those, from 0 to 1.
    pub fn accuracy(&self) -> f64 {
        self.correct as f64 / self.rows as f64
    }

    /// The mean of (prediction − target)².
    pub fn mean_squared_error(&self) -> f64 {
        self.squared_error / self.rows as f64
    }

    /// The mean unit deviance; nothing without the log link, or if a target is outside its range.
    pub fn mean_deviance(&self) -> Option<f64> {
        let is_known = self.loss.is_some() && self.first_outside_range.is_none();
        is_known.then(|| self.deviance / self.rows as f64)
    }

    /// The first row, from 0, whose target has no deviance.
    pub fn first_outside_range(&self) -> Option<usize> {
        self.first_outside_range
    }

    /// The square of Pearson's correlation; NaN if either side is constant.
    pub fn squared_correlation(&self) -> f64 {
        (self.joint_spread / self.spreads[0]) * (self.joint_spread / self.spreads[1])
    }
}

/// The precision of a stream of rankings, in constant memory.
#[derive(Clone, Debug, Default)]
pub struct RankTally {
    rows: usize,
    /// The right labels within each depth.
    hits: [usize; 3],
}

impl RankTally {
    /// The numbers of highest scores that are judged.
    pub const DEPTHS: [usize; 3] = [1, 3, 5];

    /// Counts one row, which has these `scores` and truly has these `labels`.
    ///
    /// # Panics
    /// If there is not a score for each output of the model.
    pub fn add(&mut self, model: &Model, scores: ArrayView1<f64>, labels: &[i32]) {
        let top = model.top_classes(scores, Self::DEPTHS[2]);
        let is_right = |(place, _): &&(usize, f64)| labels.contains(&model.classes()[*place]);
        for (hits, depth) in self.hits.iter_mut().zip(Self::DEPTHS) {
            *hits += top.iter().take(depth).filter(is_right).count();
        }
        self.rows += 1;
    }

    /// The rows counted.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// For each depth k, the mean over rows of (right labels among the k highest) / k.
    pub fn precisions(&self) -> [f64; 3] {
        std::array::from_fn(|at| self.hits[at] as f64 / (Self::DEPTHS[at] * self.rows) as f64)
    }
}

/// The area under the ROC curve of `(score, is_positive)` pairs: the chance that a positive row
/// scores above a negative one, with ties counting half. Nothing unless both kinds occur.
pub(super) fn auc(rows: impl IntoIterator<Item = (f64, bool)>) -> Option<f64> {
    let mut rows: Vec<_> = rows.into_iter().collect();
    rows.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let (mut positives, mut negatives, mut wins) = (0.0, 0.0, 0.0);
    for tied in rows.chunk_by(|a, b| a.0 == b.0) {
        let tied_positives = tied.iter().filter(|row| row.1).count() as f64;
        let tied_negatives = tied.len() as f64 - tied_positives;
        wins += tied_positives * (negatives + tied_negatives / 2.0);
        positives += tied_positives;
        negatives += tied_negatives;
    }
    (positives * negatives > 0.0).then(|| wins / (positives * negatives))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn auc_counts_all_pairs() {
        let mut random = fastrand::Rng::with_seed(1);
        let rows: Vec<(f64, bool)> =
            (0..200).map(|_| (f64::from(random.i8(-5..5)), random.bool())).collect();
        let (positives, negatives): (Vec<_>, Vec<_>) = rows.iter().copied().partition(|row| row.1);
        let win = |a: f64, b: f64| f64::from(a > b) + f64::from(a == b) / 2.0;
        let wins: f64 =
            positives.iter().flat_map(|a| negatives.iter().map(|b| win(a.0, b.0))).sum();
        assert_eq!(auc(rows), Some(wins / (positives.len() * negatives.len()) as f64));
        assert_eq!(auc(positives), None);
    }

    #[test]
    fn correlation_survives_a_huge_mean() {
        let mut tally = Tally::default();
        [(1.0, 1.0), (2.0, 3.0), (3.0, 2.0)].iter().for_each(|(a, b)| tally.add(1e9 + a, 1e9 + b));
        assert!((tally.squared_correlation() - 0.25).abs() < 1e-6);
        assert_eq!((tally.correct(), tally.mean_squared_error()), (1, 2.0 / 3.0));
    }
}
