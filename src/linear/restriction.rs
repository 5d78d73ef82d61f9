//! Some columns of a design, copied out as a design of their own.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::design::Design;
use super::penalty::Penalties;
use crate::matrix::Column;

/// It always has the constant column, if there is one.
pub(super) struct Restriction {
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
    /// The columns by falling size beside their penalty, and copies of the first few.
    order: OnceLock<Vec<u32>>,
    heavy: Mutex<Vec<Arc<Restriction>>>,
    /// Those that working sets have taken.
    single: Mutex<HashMap<u32, Arc<Column>>>,
    /// The passes that it took to get them.
    selections: AtomicUsize,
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
        let (design, penalties) =
            (design.restricted(&columns), penalties.restricted(design, &columns, penalties.width));
        Self { columns, design, penalties, copies: ColumnCopies::default() }
    }

    /// For each of its variables, the place among the `count` variables of the whole.
    pub fn variables(&self, count: usize) -> impl Iterator<Item = usize> {
        let width = self.penalties.width;
        let constant = self.design.intercept.constant().map(|_| count / width - 1);
        let columns = self.columns.iter().map(|&column| column as usize).chain(constant);
        columns.flat_map(move |column| column * width..(column + 1) * width)
    }

    pub fn gather<T: Copy>(&self, whole: &[T]) -> Vec<T> {
        self.variables(whole.len()).map(|variable| whole[variable]).collect()
    }

    pub fn scatter(&self, part: &[f64], whole: &mut [f64]) {
        self.variables(whole.len()).zip(part).for_each(|(variable, &own)| whole[variable] = own);
    }
}

impl ColumnCopies {
    /// The first `count` columns. The free ones come first.
    pub fn first(
        &self,
        design: &Design<'_>,
        penalties: &Penalties,
        count: usize,
    ) -> Arc<Restriction> {
        let copies = || self.heavy.lock().unwrap_or_else(PoisonError::into_inner);
        let known = copies().iter().find(|copy| copy.columns.len() == count).cloned();
        known.unwrap_or_else(|| {
            let mut columns = if count == 0 {
                Vec::new()
            } else {
                self.order(design, penalties)[..count].to_vec()
            };
            columns.sort_unstable();
            let copy = Arc::new(Restriction::new(design, penalties, columns));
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

    fn order(&self, design: &Design<'_>, penalties: &Penalties) -> &[u32] {
        if let Some(order) = self.order.get() {
            return order;
        }
        let mut sizes = vec![0.0; design.matrix.columns()];
        design.sum_squared_rows(&vec![1.0; design.matrix.rows()], 1, &mut sizes);
        for (column, size) in sizes.iter_mut().enumerate() {
            let factor = penalties.factor(column * penalties.width);
            *size = if factor > 0.0 { *size / factor } else { f64::INFINITY };
        }
        let heavier =
            |a: &u32, b: &u32| sizes[*b as usize].total_cmp(&sizes[*a as usize]).then(a.cmp(b));
        let mut order: Vec<u32> = (0..design.columns.len() as u32).collect();
        if order.len() > MOST_HEAVY {
            order.select_nth_unstable_by(MOST_HEAVY, heavier);
            order.truncate(MOST_HEAVY);
        }
        order.sort_unstable_by(heavier);
        self.order.get_or_init(|| order)
    }
}
