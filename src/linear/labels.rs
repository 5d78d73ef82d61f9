//! The classes of the rows, and each problem's targets and costs.

use std::collections::HashSet;

use rayon::prelude::*;

use super::examples::RowValues;
use super::group::Communicator;
use super::loss::RowLosses;
use super::settings::require;
use super::{ClassOrder, ClassWeights, FitError, FitSettings, FitWarning, Loss};
use crate::data::LabelSets;
use crate::matrix::{ROW_CHUNK, sum_of_parts};

const MOST_CLASSES: usize = 1 << 16;

/// The rows' targets and weights, and the classes of all processes.
#[derive(Clone)]
pub(super) struct Labels {
    pub rows: RowValues,
    pub held_out: Option<Vec<bool>>,
    /// Empty for regression.
    pub classes: Vec<i32>,
    /// Each label with its place in `classes`, by increasing label.
    places: Vec<(f64, usize)>,
}

/// How the classes of one fit weigh.
pub(super) struct ClassTotals {
    /// The rows that count: in all, and by class.
    rows: f64,
    counts: Vec<f64>,
    /// For each class, the factors on the rows that lack it and on those that have it. Only label
    /// sets have the first.
    factors: Vec<[f64; 2]>,
}

impl Labels {
    pub fn new(
        mut rows: RowValues,
        settings: &FitSettings,
        communicator: &Communicator,
    ) -> Result<Self, FitError> {
        let classes = match &rows.label_sets {
            Some(sets) => all_labels(sets, settings.loss, communicator)?,
            None if settings.loss.is_regression() => {
                communicator.agree(check_range(&rows, settings.loss))?
            }
            None => find_classes(&rows, settings.class_order, communicator)?,
        };
        if let (Some(offsets), [first, second]) = (&mut rows.offsets, &classes[..])
            && first < second
        {
            offsets.iter_mut().for_each(|offset| *offset = -*offset);
        }
        let mut places: Vec<_> = classes.iter().map(|&class| f64::from(class)).zip(0..).collect();
        places.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok(Self { rows, held_out: None, classes, places })
    }

    /// The number of problems, and of scores in each.
    pub fn shape(&self, loss: Loss) -> (usize, usize) {
        match (self.classes.len(), loss) {
            (labels, _) if self.rows.label_sets.is_some() => (labels, 1),
            (..=2, _) => (1, 1),
            (classes, Loss::Multinomial) => (1, classes),
            (classes, _) => (classes, 1),
        }
    }

    fn weight(&self, row: usize) -> f64 {
        let held_out = self.held_out.as_ref().is_some_and(|held_out| held_out[row]);
        if held_out { 0.0 } else { self.rows.weights.as_ref().map_or(1.0, |weights| weights[row]) }
    }

    /// 0 for regression, and for a label that only rows of zero weight have.
    fn place(&self, row: usize) -> usize {
        self.place_of(self.rows.targets[row])
    }

    fn place_of(&self, label: f64) -> usize {
        let at = self.places.partition_point(|place| place.0 < label);
        self.places.get(at).map_or(0, |place| place.1)
    }

    pub fn class_totals(
        &self,
        weights: &ClassWeights,
        communicator: &Communicator,
    ) -> Result<ClassTotals, FitError> {
        let (classes, rows) = (self.classes.len().max(1), self.rows.targets.len());
        let chunk = ROW_CHUNK.max(8 * classes);
        // A count and a weight for each class, and then for all rows.
        let mut sums = vec![0.0; 2 * classes + 2];
        sum_of_parts(rows.div_ceil(chunk), &mut sums, |part, sums| {
            for row in part * chunk..rows.min((part + 1) * chunk) {
                let weight = self.weight(row);
                let mut add = |place: usize| {
                    sums[2 * place] += f64::from(weight > 0.0);
                    sums[2 * place + 1] += weight;
                };
                match &self.rows.label_sets {
                    Some(sets) => {
                        sets.row(row).iter().for_each(|&label| add(self.place_of(label.into())));
                        add(classes);
                    }
                    None => add(self.place(row)),
                }
            }
        });
        communicator.sum(&mut sums);
        let (by_class, all) = sums.as_chunks::<2>().0.split_at(classes);
        let summed = || [0, 1].map(|k| by_class.iter().map(|own| own[k]).sum());
        let [rows, total] = if self.rows.label_sets.is_some() { all[0] } else { summed() };
        if rows == 0.0 || rows.is_nan() {
            return Err(FitError::NoRows);
        }
        let present = by_class.iter().filter(|own| own[0] > 0.0).count() as f64;
        let factor = |class: i32, own: f64, sides: f64| match weights {
            ClassWeights::Balanced if own > 0.0 => total / sides / own,
            ClassWeights::Given(given) => {
                given.iter().filter(|g| g.0 == class).map(|g| g.1).product()
            }
            _ => 1.0,
        };
        let factors =
            by_class.iter().enumerate().map(|(place, &[_, own])| match self.rows.label_sets {
                Some(_) => [factor(0, total - own, 2.0), factor(1, own, 2.0)],
                None => [1.0, factor(self.classes.get(place).copied().unwrap_or(0), own, present)],
            });
        Ok(ClassTotals {
            rows,
            counts: by_class.iter().map(|own| own[0]).collect(),
            factors: factors.collect(),
        })
    }

    pub fn unknown_classes(&self, weights: &ClassWeights) -> Vec<FitWarning> {
        let ClassWeights::Given(given) = weights else { return Vec::new() };
        let known = if self.rows.label_sets.is_some() { &[0, 1] } else { &self.classes[..] };
        let unknown = given.iter().filter(|(class, _)| !known.contains(class));
        unknown.map(|&(class, _)| FitWarning::UnknownClass(class)).collect()
    }

    /// The loss of each row in the given problem, whose own class has the target +1.
    pub fn losses(
        &self,
        problem: usize,
        settings: &FitSettings,
        totals: &ClassTotals,
    ) -> RowLosses {
        let (problems, width) = self.shape(settings.loss);
        let loss = match settings.loss {
            Loss::Multinomial if width == 1 => Loss::Logistic,
            loss => loss,
        };
        let own_factor_only = problems > 1 && settings.class_weights != ClassWeights::Balanced;
        let is_regression = loss.is_regression();
        let of_class = |(place, factors): (usize, &[f64; 2])| {
            let target =
                if width > 1 { place as f64 } else { 2.0 * f64::from(place == problem) - 1.0 };
            (target, if own_factor_only && place != problem { 1.0 } else { factors[1] })
        };
        // A table, since a branch on the rows' classes could not be predicted.
        let by_class: Vec<_> = totals.factors.iter().enumerate().map(of_class).collect();
        let target_and_factor = |row: usize| match &self.rows.label_sets {
            _ if is_regression => loss.prepare(self.rows.targets[row]),
            Some(sets) => {
                let has = sets.row(row).contains(&self.classes[problem]);
                (2.0 * f64::from(has) - 1.0, totals.factors[problem][usize::from(has)])
            }
            None => by_class[self.place(row)],
        };
        let row_loss = |row: usize| {
            let (target, factor) = target_and_factor(row);
            (target, settings.c * self.weight(row) * factor)
        };
        let (mut targets, mut costs) = (Vec::new(), Vec::new());
        let rows = (0..self.rows.targets.len()).into_par_iter().with_min_len(ROW_CHUNK);
        rows.map(row_loss).unzip_into_vecs(&mut targets, &mut costs);
        RowLosses::new(loss, width, targets, costs)
    }
}

impl ClassTotals {
    /// The factor that LIBLINEAR puts on its tolerance: the share of the smaller side.
    pub fn minority_share(&self, problem: usize, loss: Loss) -> f64 {
        let rows = self.rows;
        let own = match loss {
            _ if loss.is_regression() => return 1.0,
            Loss::Multinomial => self.counts.iter().copied().fold(rows, f64::min),
            _ => self.counts[problem],
        };
        own.min(rows - own).max(1.0) / rows
    }
}

/// Regression has no classes.
fn check_range(rows: &RowValues, loss: Loss) -> Result<Vec<i32>, FitError> {
    let requirement = if loss.admits(0.0) { "at least 0" } else { "above 0" };
    match rows.targets.iter().position(|&target| !loss.admits(target)) {
        Some(row) => {
            Err(FitError::TargetOutOfRange { row, target: rows.targets[row], requirement })
        }
        None => Ok(Vec::new()),
    }
}

fn all_labels(
    sets: &LabelSets,
    loss: Loss,
    communicator: &Communicator,
) -> Result<Vec<i32>, FitError> {
    require(!loss.is_regression() && loss != Loss::Multinomial, || {
        "label sets need a loss of two classes: logistic, hinge or squared hinge".into()
    })?;
    let all = communicator.lists(sets.classes().iter().map(|&label| label.into()).collect());
    let mut labels = distinct(all.iter().flatten().map(|&label| label as i32));
    labels.sort_unstable();
    require(!labels.is_empty(), || "no row has a label, so there is nothing to fit".into())?;
    Ok(labels)
}

fn find_classes(
    rows: &RowValues,
    order: ClassOrder,
    communicator: &Communicator,
) -> Result<Vec<i32>, FitError> {
    let own = communicator.agree(first_seen(rows, order))?;
    let all = communicator.lists(own.into_iter().map(f64::from).collect());
    let mut classes = distinct(all.iter().flatten().map(|&class| class as i32));
    if classes.len() > MOST_CLASSES {
        return Err(FitError::TooManyClasses { classes: classes.len() });
    }
    if order == ClassOrder::Increasing {
        classes.sort_unstable();
    } else if classes == [-1, 1] {
        classes.reverse();
    }
    Ok(classes)
}

fn first_seen(rows: &RowValues, order: ClassOrder) -> Result<Vec<i32>, FitError> {
    let weights = rows.weights.as_ref().filter(|_| order == ClassOrder::FirstSeen);
    let in_chunk = |(chunk, labels): (usize, &[f64])| {
        let rows = (chunk * ROW_CHUNK..).zip(labels.iter().copied());
        if let Some((row, label)) = rows.clone().find(|&(_, y)| f64::from(y as i32) != y) {
            return Err(FitError::NotAClass { row, label });
        }
        let counted = rows.filter(|&(row, _)| weights.is_none_or(|weights| weights[row] > 0.0));
        Ok(distinct(counted.map(|(_, label)| label as i32)))
    };
    let chunks: Vec<_> = rows.targets.par_chunks(ROW_CHUNK).enumerate().map(in_chunk).collect();
    let chunks = chunks.into_iter().collect::<Result<Vec<_>, _>>()?;
    Ok(distinct(chunks.into_iter().flatten()))
}

fn distinct(labels: impl Iterator<Item = i32>) -> Vec<i32> {
    // Most data has a few classes, which are faster to scan than to hash.
    const SCANNED: usize = 16;
    let (mut classes, mut seen) = (Vec::new(), HashSet::new());
    for label in labels {
        let is_known = classes.iter().take(SCANNED).fold(false, |is, &class| is | (class == label));
        if !is_known && seen.insert(label) {
            classes.push(label);
        }
    }
    classes
}
