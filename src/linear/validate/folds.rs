//! Which rows are held out together.

/// A division of the rows into folds whose sizes differ by at most one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Folds {
    fold_of_row: Vec<usize>,
    count: usize,
}

impl Folds {
    /// Random folds, the same on every machine for a seed. Nothing unless `2 <= count <= rows`.
    pub fn shuffled(rows: usize, count: usize, seed: u64) -> Option<Self> {
        Self::dealt(&shuffled_rows(rows, seed), count)
    }

    /// Random folds that share out each class evenly, or each range of a regression target.
    pub fn stratified(targets: &[f64], count: usize, seed: u64) -> Option<Self> {
        let mut order = shuffled_rows(targets.len(), seed);
        order.sort_by(|&a, &b| (targets[a] + 0.0).total_cmp(&(targets[b] + 0.0)));
        Self::dealt(&order, count)
    }

    /// Deals the rows out in turn, like cards.
    fn dealt(order: &[usize], count: usize) -> Option<Self> {
        (2..=order.len()).contains(&count).then(|| {
            let mut fold_of_row = vec![0; order.len()];
            order.iter().enumerate().for_each(|(turn, &row)| fold_of_row[row] = turn % count);
            Self { fold_of_row, count }
        })
    }

    /// The number of folds.
    pub fn count(&self) -> usize {
        self.count
    }

    /// Whether each row lies in the fold, as [`Trainer::hold_out`](crate::linear::Trainer::hold_out) takes it.
    pub fn members(&self, fold: usize) -> Vec<bool> {
        self.fold_of_row.iter().map(|&own| own == fold).collect()
    }
}

/// Draws `u64`s, since the generator's own shuffle depends on the width of `usize`.
fn shuffled_rows(rows: usize, seed: u64) -> Vec<usize> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut order: Vec<usize> = (0..rows).collect();
    (1..rows).for_each(|row| order.swap(row, random.u64(..=row as u64) as usize));
    order
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stratified_folds_share_out_each_class() {
        let targets: Vec<f64> =
            (0..103).map(|row| f64::from(row % 10 == 0) + f64::from(row > 90)).collect();
        let folds = Folds::stratified(&targets, 5, 7).unwrap();
        for class in [0.0, 1.0, 2.0] {
            let count = |fold| {
                folds
                    .members(fold)
                    .iter()
                    .zip(&targets)
                    .filter(|&(&is_in, &y)| is_in && y == class)
                    .count()
            };
            let counts: Vec<usize> = (0..5).map(count).collect();
            assert!(counts.iter().max().unwrap() - counts.iter().min().unwrap() <= 1, "{counts:?}");
        }
        assert_ne!(Some(folds), Folds::stratified(&targets, 5, 8));
    }

    #[test]
    fn impossible_counts_are_refused() {
        assert_eq!(
            [0, 1, 2, 3, 4].map(|count| Folds::shuffled(3, count, 0).is_some()),
            [false, false, true, true, false]
        );
    }
}
