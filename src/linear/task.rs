//! All that the problems of a fit read: checked settings, labels and the laid-out data.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use ndarray::Array2;

use super::design::Design;
use super::examples::{LARGEST_VALUE, check_rows};
use super::group::Communicator;
use super::labels::{ClassTotals, Labels};
use super::penalty::Penalties;
use super::problem::{Passes, Problem};
use super::restriction::ColumnCopies;
use super::settings::require;
use super::weights::{self, Heading};
use super::{Examples, FitError, FitSettings};
use crate::data::{DataError, IndexBase, Model};

const MOST_WEIGHTS: usize = 1 << 31;
/// About the most that one problem holds at a time.
const VECTORS_OF_VARIABLES: usize = 18;
const VECTORS_OF_SCORES: usize = 13;
const UNCHECKED_BYTES: usize = 1 << 28;

/// A clone shares the data.
#[derive(Clone)]
pub(super) struct Task<'a> {
    pub settings: FitSettings,
    pub design: Arc<Design<'a>>,
    pub labels: Labels,
    pub penalties: Arc<Penalties>,
    copies: Arc<ColumnCopies>,
    pub problems: usize,
    /// The outputs of each problem.
    pub width: usize,
    pub interrupt: Option<Arc<AtomicBool>>,
    base: IndexBase,
    named_from: IndexBase,
}

impl<'a> Task<'a> {
    pub fn new(
        examples: Examples<'a>,
        settings: FitSettings,
        communicator: Communicator,
    ) -> Result<Self, FitError> {
        let Examples { source, rows, base } = examples;
        let checked = settings.validate().and_then(|()| {
            Ok(check_rows("target", &rows.targets, rows.targets.len(), -LARGEST_VALUE)?)
        });
        communicator.agree(checked)?;
        let labels = Labels::new(rows, &settings, &communicator)?;
        let (problems, width) = labels.shape(settings.loss);
        let named_from = base.unwrap_or(IndexBase::Zero);
        let design = Design::new(source, named_from, settings.intercept, width, communicator)?;
        design.communicator.agree(check_sizes(&settings, &design, &labels))?;
        design.communicator.agree(check_memory(&design, problems, width))?;
        let penalties = Arc::new(Penalties::new(&settings, &design, width));
        let (design, interrupt, base) = (Arc::new(design), None, base.unwrap_or_default());
        Ok(Self {
            settings,
            design,
            labels,
            penalties,
            copies: Arc::default(),
            problems,
            width,
            interrupt,
            base,
            named_from,
        })
    }

    pub fn problem(&self, index: usize, totals: &ClassTotals) -> Problem<'_> {
        let Self { settings, design, labels, penalties, .. } = self;
        Problem {
            design,
            penalties,
            copies: &self.copies,
            losses: Arc::new(labels.losses(index, settings, totals)),
            offsets: labels.rows.offsets.as_deref(),
            stop: settings.effective_stop(),
            needs_proof: true,
            minority_share: totals.minority_share(index, settings.loss),
            interrupt: self.interrupt.as_deref().filter(|_| design.communicator.is_alone()),
            passes: Passes::new(),
            references: Arc::default(),
            is_in_place: false,
            candidates: None,
        }
    }

    /// The model of `variables`, as [`weights::to_model`] makes it.
    pub fn model(&self, variables: Array2<f64>, sparse: bool) -> Model {
        let Self { settings, labels, .. } = self;
        let heading = Heading {
            kind: settings.model_kind(),
            classes: &labels.classes,
            softmax: self.width > 1,
            multilabel: labels.rows.label_sets.is_some(),
            tweedie_power: settings.loss.tweedie_power(),
            base: self.base,
        };
        weights::to_model(&self.design, &heading, variables, sparse)
    }

    /// A stored column's index, as the data's file writes it, or from 0 for an array.
    pub fn column_index(&self, column: usize) -> u64 {
        u64::from(self.design.columns.stored()[column]) + u64::from(self.named_from.first_index())
    }

    /// The variables of `start`, or zeros: a row for each column of the design.
    pub fn variables(&self, start: Option<&Model>) -> Result<Array2<f64>, FitError> {
        let outputs = self.problems * self.width;
        match start {
            Some(model) => {
                weights::from_model(&self.design, (&self.labels.classes, outputs), model)
            }
            None => Ok(Array2::zeros((self.design.matrix.columns(), outputs))),
        }
    }
}

/// Asks the system for as much as the fit will need, since a later failure could not be caught.
fn check_memory(design: &Design<'_>, problems: usize, width: usize) -> Result<(), FitError> {
    let (columns, rows) = (design.matrix.columns(), design.matrix.rows());
    let at_once = problems.min(rayon::current_num_threads()) * width;
    let work = (VECTORS_OF_VARIABLES * columns + VECTORS_OF_SCORES * rows).saturating_mul(at_once);
    let bytes = work
        .saturating_add(columns.saturating_mul(problems * width))
        .saturating_mul(size_of::<f64>());
    let can_be_had =
        || std::hint::black_box(&mut Vec::<u8>::new()).try_reserve_exact(bytes).is_ok();
    if bytes < UNCHECKED_BYTES || can_be_had() {
        Ok(())
    } else {
        Err(FitError::OutOfMemory { bytes })
    }
}

fn check_sizes(
    settings: &FitSettings,
    design: &Design<'_>,
    labels: &Labels,
) -> Result<(), FitError> {
    let (classes, expected) = (labels.classes.len(), design.stats.columns);
    if design.stats.rows == 0 {
        return Err(FitError::NoRows);
    }
    if classes > 2 && classes.saturating_mul(design.matrix.columns()) > MOST_WEIGHTS {
        return Err(FitError::TooManyClasses { classes });
    }
    // A file's last columns may be empty, so there may be more factors than columns.
    if let Some(found) = settings.column_factors.as_ref().map(Vec::len).filter(|&n| n < expected) {
        return Err(DataError::WrongLength { name: "column factors", expected, found }.into());
    }
    require(labels.rows.label_sets.is_none() || labels.rows.offsets.is_none(), || {
        "label sets take no offsets".into()
    })?;
    require(classes <= 2 || labels.rows.offsets.is_none(), || {
        format!("offsets are for regression or two classes, not {classes}")
    })
}
