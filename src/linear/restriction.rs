//! Some columns of a design, copied out as a design of their own.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::aggregates::Aggregates;
use super::design::Design;
use super::penalty::Penalties;
use crate::matrix::{Column, Selection};

/// Its own columns are the aggregates, the chosen columns, and the constant one if there is one.
pub(super) struct Restriction {
    pub aggregates: Aggregates,
    /// Stored columns of the whole design, increasing.
    pub columns: Vec<u32>,
    pub design: Design<'static>,
    pub penalties: Penalties,
    pub copies: ColumnCopies,
}

/// Copies of a design's columns. They depend on no label and no C, so all problems and fits share
/// them. No lock is held during a pass: a waiting thread may take up work that needs it.
#[derive(Default)]
pub(super) struct ColumnCopies {
    ranking: OnceLock<Ranking>,
    /// Copies of its first few.
    heavy: Mutex<Vec<Arc<Restriction>>>,
    /// Those that working sets have taken.
    single: Mutex<HashMap<u32, Arc<Column>>>,
    /// The passes that it took to get them.
    selections: AtomicUsize,
}

struct Ranking {
    /// Each stored column's sum of squares.
    sizes: Vec<f64>,
    /// The first [`MOST_HEAVY`] columns, by falling size beside their penalty.
    order: Vec<u32>,
}

/// So many of the heaviest columns, and so many aggregates of the others.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Heavy {
    pub columns: usize,
    pub aggregates: usize,
}

/// The copies that are kept: those of the free columns, of the preconditioner and of the certificate.
const KEPT_COPIES: usize = 3;
/// Once so many passes have each fetched a few columns from tiles, as along a path, all are copied.
const SELECTIONS_FOR_ALL: usize = 8;
const MOST_COPIED_AHEAD: usize = 1 << 22;
/// No block has more columns.
pub(super) const MOST_HEAVY: usize = crate::matrix::NARROW_COLUMNS;

impl Restriction {
    pub fn new(design: &Design<'_>, penalties: &Penalties, columns: Vec<u32>) -> Self {
        Self::aggregated(design, penalties, (Aggregates::default(), columns), None)
    }

    /// With `weights`, the rows that have none are left empty.
    fn aggregated(
        design: &Design<'_>,
        penalties: &Penalties,
        (aggregates, columns): (Aggregates, Vec<u32>),
        weights: Option<&[f64]>,
    ) -> Self {
        let penalties = penalties.restricted(design, (&aggregates, &columns), penalties.width);
        let selection = Selection::new(design.columns.len(), &columns)
            .with_sums(aggregates.len(), aggregates.members())
            .on_rows(weights);
        let design = design.restricted(&selection);
        Self { aggregates, columns, design, penalties, copies: ColumnCopies::default() }
    }

    /// For each of its variables but the aggregates, the place among the `count` of the whole.
    pub fn variables(&self, count: usize) -> impl Iterator<Item = usize> {
        variables(&self.columns, &self.design, self.penalties.width, count)
    }

    /// Its variables' entries in `whole`. An aggregate gets the sum of its columns'.
    pub fn gather(&self, whole: &[f64]) -> Vec<f64> {
        let mut part = self.aggregates.sums(whole);
        part.extend(self.variables(whole.len()).map(|variable| whole[variable]));
        part
    }

    /// Sets its variables' entries in `whole`. An aggregate's is added to those of its columns.
    pub fn scatter(&self, part: &[f64], whole: &mut [f64]) {
        let (terms, part) = part.split_at(self.aggregates.len());
        self.aggregates.add_to(terms, whole);
        self.variables(whole.len()).zip(part).for_each(|(variable, &own)| whole[variable] = own);
    }
}

/// The places of some stored `columns` and of the constant one, among `count` variables.
pub(super) fn variables(
    columns: &[u32],
    design: &Design<'_>,
    width: usize,
    count: usize,
) -> impl Iterator<Item = usize> {
    let constant = design.intercept.constant().map(|_| count / width - 1);
    let columns = columns.iter().map(|&column| column as usize).chain(constant);
    columns.flat_map(move |column| column * width..(column + 1) * width)
}

impl ColumnCopies {
    /// The `count` heaviest columns, increasing. The free ones count as heaviest.
    pub fn heaviest(&self, design: &Design<'_>, penalties: &Penalties, count: usize) -> Vec<u32> {
        let order = if count == 0 { &[] } else { &self.ranking(design, penalties).order[..] };
        let mut columns = order[..count].to_vec();
        columns.sort_unstable();
        columns
    }

    /// A copy of the `heavy` ones that is not kept. With `weights`, it has only the rows that have any.
    pub fn copy(
        &self,
        design: &Design<'_>,
        penalties: &Penalties,
        heavy: Heavy,
        weights: Option<&[f64]>,
    ) -> Arc<Restriction> {
        let columns = self.heaviest(design, penalties, heavy.columns);
        let aggregates = match heavy.aggregates {
            0 => Aggregates::default(),
            count => Aggregates::new(&self.ranking(design, penalties).sizes, &columns, count),
        };
        Arc::new(Restriction::aggregated(design, penalties, (aggregates, columns), weights))
    }

    /// The same on all rows, which is kept.
    pub fn shared(
        &self,
        design: &Design<'_>,
        penalties: &Penalties,
        heavy: Heavy,
    ) -> Arc<Restriction> {
        let copies = || self.heavy.lock().unwrap_or_else(PoisonError::into_inner);
        let size = |copy: &Restriction| Heavy {
            columns: copy.columns.len(),
            aggregates: copy.aggregates.len(),
        };
        let known = copies().iter().find(|copy| size(copy) == heavy).cloned();
        known.unwrap_or_else(|| {
            let copy = self.copy(design, penalties, heavy, None);
            let mut copies = copies();
            copies.insert(0, Arc::clone(&copy));
            copies.truncate(KEPT_COPIES);
            copy
        })
    }

    /// Some stored `columns`, one by one, and whether it took a pass to get them.
    pub fn by_columns(&self, design: &Design<'_>, columns: &[u32]) -> (Vec<Arc<Column>>, bool) {
        let known = || self.single.lock().unwrap_or_else(PoisonError::into_inner);
        let missing: Vec<u32> = {
            let known = known();
            let is_missing = |column: &u32| !known.contains_key(column);
            let takes_all = columns.iter().any(is_missing)
                && self.selections.fetch_add(1, Relaxed) >= SELECTIONS_FOR_ALL
                && design.matrix.stripes() > 0
                && design.stats.nonzeros <= MOST_COPIED_AHEAD;
            match takes_all {
                true => (0..design.columns.len() as u32).filter(is_missing).collect(),
                false => columns.iter().copied().filter(is_missing).collect(),
            }
        };
        let copied = design.matrix.select_by_columns(&missing);
        let mut known = known();
        known.extend(missing.iter().copied().zip(copied));
        (columns.iter().map(|column| Arc::clone(&known[column])).collect(), !missing.is_empty())
    }

    /// Each stored column's sum of squares, to six digits.
    pub fn squared_norms(&self, design: &Design<'_>, penalties: &Penalties) -> &[f64] {
        &self.ranking(design, penalties).sizes
    }

    fn ranking(&self, design: &Design<'_>, penalties: &Penalties) -> &Ranking {
        if let Some(ranking) = self.ranking.get() {
            return ranking;
        }
        let mut sizes = vec![0.0; design.matrix.columns()];
        design.sum_squared_rows(&vec![1.0; design.matrix.rows()], 1, &mut sizes);
        sizes.truncate(design.columns.len());
        let beside_penalty = |(column, size): (usize, &f64)| {
            let factor = penalties.factor(column * penalties.width);
            if factor > 0.0 { *size / factor } else { f64::INFINITY }
        };
        let keys = Vec::from_iter(sizes.iter().enumerate().map(beside_penalty));
        let heavier =
            |a: &u32, b: &u32| keys[*b as usize].total_cmp(&keys[*a as usize]).then(a.cmp(b));
        let mut order: Vec<u32> = (0..design.columns.len() as u32).collect();
        if order.len() > MOST_HEAVY {
            order.select_nth_unstable_by(MOST_HEAVY, heavier);
            order.truncate(MOST_HEAVY);
        }
        order.sort_unstable_by(heavier);
        self.ranking.get_or_init(|| Ranking { sizes, order })
    }
}
