//! Finds a [`Triangle`] by peeling: a row with one column left takes that column as its pivot.
//!
//! Where no row has just one, the most frequent column is set aside as a *seed* (LaMacchia and
//! Odlyzko's structured elimination, 1990, <https://doi.org/10.1007/3-540-38424-3_8>). Two one-hot
//! fields need one seed for each connected part, and it is null. Those null vectors are found in
//! whole numbers, all at once. The other seeds and the dense columns are the *core*.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Null;
use super::triangle::{Pivot, Triangle};
use crate::linear::problem::Problem;

/// The most columns in the core, and the most of its columns squared times the rows.
const MOST_CORE: usize = 512;
const MOST_CORE_WORK: f64 = 3e10;
/// A column in more than one row of so many goes to the core at once.
const DENSE: usize = 8;
/// Rows whose weights are within about 2 to this power count as equally good pivots. They are then
/// taken in the order found, which keeps the triangle shallow.
const WEIGHT_BITS: i32 = 8;
/// The search for null seeds gives up beyond so many terms for each entry of the data.
const MOST_TERMS: usize = 16;
/// Whole numbers up to this size add exactly.
const LARGEST_WHOLE: f64 = 1e12;

pub(super) struct Peeled {
    pub triangle: Triangle,
    pub core: Vec<usize>,
    pub nulls: Vec<Null>,
}

/// Lists of entries, one for each row or each column.
struct Lists {
    starts: Vec<usize>,
    entries: Vec<(u32, f64)>,
}

impl Lists {
    /// From each entry's list, its place in the other direction, and its value.
    fn new(count: usize, entries: impl Iterator<Item = (u32, u32, f64)> + Clone) -> Self {
        let mut starts = vec![0; count + 1];
        entries.clone().for_each(|entry| starts[entry.0 as usize + 1] += 1);
        (0..count).for_each(|list| starts[list + 1] += starts[list]);
        let (mut next, mut sorted) = (starts.clone(), vec![(0, 0.0); starts[count]]);
        for (list, place, value) in entries {
            sorted[next[list as usize]] = (place, value);
            next[list as usize] += 1;
        }
        Self { starts, entries: sorted }
    }

    fn get(&self, list: usize) -> &[(u32, f64)] {
        &self.entries[self.starts[list]..self.starts[list + 1]]
    }
}

struct Peeler<'p> {
    rows: &'p Lists,
    columns: &'p Lists,
    weights: &'p [f64],
    is_left: Vec<bool>,
    /// The columns that each row has left.
    counts: Vec<u32>,
    /// Rows with one, by weight and then by age.
    ready: BinaryHeap<(i32, Reverse<usize>, u32)>,
    found: usize,
    pivots: Vec<Pivot>,
    entries: Vec<(u32, f64)>,
}

/// For these `variables`, on the rows that have `weights`. `None` if the core is too large.
pub(super) fn peel(part: &Problem, weights: &[f64], variables: &[usize]) -> Option<Peeled> {
    let (count, mut is_left, mut all) =
        (part.variables(), vec![false; part.variables()], Vec::new());
    variables.iter().for_each(|&j| is_left[j] = true);
    part.design.matrix.for_each_nonzero(|row, column, value| {
        all.extend((is_left[column] && weights[row] > 0.0).then_some((
            row as u32,
            column as u32,
            value,
        )));
    });
    part.charge(4.0);
    let rows = Lists::new(weights.len(), all.iter().copied());
    let columns = Lists::new(count, all.iter().map(|&(row, column, value)| (column, row, value)));
    drop(all);
    let mut peeler = Peeler::new(&rows, &columns, weights, is_left);
    let is_core =
        |&j: &usize| !part.penalties.is_free(j) || DENSE * columns.get(j).len() > weights.len();
    let (mut core, mut sparse): (Vec<usize>, Vec<usize>) =
        variables.iter().partition(|j| is_core(j));
    core.iter().for_each(|&column| peeler.remove(column));
    sparse.sort_by_key(|&column| Reverse(columns.get(column).len()));
    let seeds: Vec<usize> =
        sparse.into_iter().filter(|&column| peeler.needs_seed(column)).collect();
    let triangle = Triangle::new(peeler.pivots, peeler.entries, count);
    let nulls = null_seeds(&triangle, &rows, &seeds, count).unwrap_or_default();
    let mut is_null = vec![false; count];
    nulls.iter().for_each(|null| is_null[null.variable] = true);
    core.extend(seeds.into_iter().filter(|&seed| !is_null[seed]));
    core.sort_by_key(|&j| !part.penalties.is_free(j));
    let work = (core.len() as f64).powi(2) * weights.len() as f64;
    (core.len() <= MOST_CORE && work <= MOST_CORE_WORK).then_some(Peeled { triangle, core, nulls })
}

impl<'p> Peeler<'p> {
    fn new(rows: &'p Lists, columns: &'p Lists, weights: &'p [f64], is_left: Vec<bool>) -> Self {
        let counts = (0..weights.len()).map(|row| rows.get(row).len() as u32).collect();
        let (ready, found, pivots, entries) = Default::default();
        let mut peeler =
            Self { rows, columns, weights, is_left, counts, ready, found, pivots, entries };
        (0..weights.len()).for_each(|row| peeler.offer(row));
        peeler
    }

    fn offer(&mut self, row: usize) {
        if self.counts[row] == 1 {
            self.found += 1;
            let class = libm::ilogb(self.weights[row]).div_euclid(WEIGHT_BITS);
            self.ready.push((class, Reverse(self.found), row as u32));
        }
    }

    fn remove(&mut self, column: usize) {
        self.is_left[column] = false;
        for &(row, _) in self.columns.get(column) {
            self.counts[row as usize] -= 1;
            self.offer(row as usize);
        }
    }

    /// Peels as far as it can, and sets the `column` aside if it is still left.
    fn needs_seed(&mut self, column: usize) -> bool {
        while let Some((_, _, row)) = self.ready.pop() {
            let entries = self.rows.get(row as usize);
            if let Some(&(own, value)) = entries.iter().find(|entry| self.is_left[entry.0 as usize])
            {
                self.entries.extend(entries.iter().filter(|entry| entry.0 != own));
                let (row, column, end) = (row as usize, own as usize, self.entries.len());
                self.pivots.push(Pivot { row, column, value, end });
                self.remove(column);
            }
        }
        let is_left = self.is_left[column];
        if is_left {
            self.remove(column);
        }
        is_left
    }
}

/// A column's coefficient in each seed's combination, by increasing seed.
type Mix = Vec<(u32, f64)>;

/// The seeds whose combinations are exactly zero in all rows. `None` if there are too many terms.
fn null_seeds(
    triangle: &Triangle,
    rows: &Lists,
    seeds: &[usize],
    count: usize,
) -> Option<Vec<Null>> {
    let (mut mixes, mut is_null) = (vec![Mix::new(); count], vec![true; seeds.len()]);
    seeds.iter().zip(0..).for_each(|(&column, seed)| mixes[column].push((seed, 1.0)));
    let (mut terms_left, mut sum) = (MOST_TERMS * rows.entries.len(), Mix::new());
    for (pivot, others) in triangle.rows() {
        terms_left = terms_left.checked_sub(add_up(others, &mixes, &mut is_null, &mut sum))?;
        sum.iter().for_each(|&(seed, _)| is_null[seed as usize] &= pivot.value.abs() == 1.0);
        mixes[pivot.column] = sum.iter().map(|&(seed, own)| (seed, -own / pivot.value)).collect();
    }
    for row in 0..rows.starts.len() - 1 {
        terms_left =
            terms_left.checked_sub(add_up(rows.get(row), &mixes, &mut is_null, &mut sum))?;
        sum.iter().for_each(|&(seed, _)| is_null[seed as usize] = false);
    }
    let mut entries = vec![Vec::new(); seeds.len()];
    for (column, mix) in mixes.iter().enumerate() {
        mix.iter().for_each(|&(seed, own)| entries[seed as usize].push((column, own)));
    }
    let each = seeds.iter().zip(entries).zip(is_null).filter(|own| own.1);
    Some(each.map(|((&seed, entries), _)| Null::exact(seed, entries)).collect())
}

/// `sum` = Σ value·mix over a row's `entries`, without zeros. Gives the number of terms. A seed whose
/// arithmetic may not be exact is not null here.
fn add_up(entries: &[(u32, f64)], mixes: &[Mix], is_null: &mut [bool], sum: &mut Mix) -> usize {
    sum.clear();
    for &(column, value) in entries {
        for &(seed, own) in &mixes[column as usize] {
            is_null[seed as usize] &=
                value.abs() == 1.0 && own.abs() <= LARGEST_WHOLE / entries.len() as f64;
            sum.push((seed, value * own));
        }
    }
    let terms = sum.len();
    sum.sort_unstable_by_key(|term| term.0);
    sum.dedup_by(|next, first| {
        first.1 += if next.0 == first.0 { next.1 } else { 0.0 };
        next.0 == first.0
    });
    sum.retain(|term| term.1 != 0.0);
    terms
}
