//! A sparse Cholesky factor of E + BᵀB, for a diagonal E and a B with short rows.
//!
//! Rounds with a growing limit eliminate the variables that have few neighbours. That is close to
//! the order of least degree, and needs no pass to find it. A small dense core is left. On amazon a
//! general sparse solver took three times as long to factor, and five times as long to solve.

use super::cholesky::Cholesky;
use super::cost::{factor_work, vector_work};
use crate::linear::group::Communicator;

/// The factor on the limit from one round to the next.
const GROWTH: f64 = 2.0;
/// Beyond this share of the variables that are left, a variable's neighbours make it cheaper in the core.
const MOST_DEGREE: f64 = 0.15;
const MOST_CORE: usize = 2048;
/// The work for each entry that is read while a column is summed.
const GATHER: f64 = 8.0;
/// The least share of its terms' size that a pivot may have.
const LEAST_PIVOT: f64 = 1e-11;
const NONE: u32 = u32::MAX;

/// Sparse vectors, one after another.
#[derive(Default)]
struct Vectors {
    ends: Vec<usize>,
    variables: Vec<u32>,
    values: Vec<f64>,
}

pub(in crate::linear) struct Elimination {
    /// B's rows, and then the factor's columns without their diagonal.
    vectors: Vectors,
    /// For each of those columns, its variable and the inverse of its diagonal.
    pivots: Vec<(u32, f64)>,
    core: Vec<u32>,
    cholesky: Cholesky,
}

/// What is left of the matrix: E, plus vvᵀ for each of B's rows, less that for each column so far.
pub(in crate::linear) struct Schur {
    diagonal: Vec<f64>,
    vectors: Vectors,
    rows: usize,
    /// Each variable's last entry; and for each entry, its variable's entry before, and its vector.
    last: Vec<u32>,
    links: Vec<(u32, u32)>,
    is_left: Vec<bool>,
    /// A column that is being summed, and its variables.
    sums: Vec<Option<f64>>,
    touched: Vec<u32>,
    work: f64,
}

impl Vectors {
    #[inline(always)]
    fn get(&self, vector: usize) -> impl Iterator<Item = (usize, f64)> {
        let range = vector.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[vector];
        let variables = self.variables[range.clone()].iter().map(|&variable| variable as usize);
        variables.zip(self.values[range].iter().copied())
    }
}

impl Elimination {
    /// With the work that it took. `None` if that would pass `most_work`.
    pub fn new(mut schur: Schur, most_work: f64) -> (Option<Self>, f64) {
        let mut core = Vec::from_iter(0..schur.diagonal.len() as u32);
        let (mut pivots, mut limit) = (Vec::new(), schur.links.len() as f64 / schur.rows as f64);
        while limit <= MOST_DEGREE * core.len() as f64 && schur.work <= most_work {
            core.retain(|&variable| {
                let inverse = schur.eliminate(variable as usize, limit as usize);
                pivots.extend(inverse.map(|inverse| (variable, inverse)));
                inverse.is_none()
            });
            limit = GROWTH * limit + 1.0;
        }
        let of_core = factor_work(core.len());
        if core.len() > MOST_CORE || schur.work + of_core > most_work {
            return (None, schur.work);
        }
        let cholesky = schur.factor(&core);
        (Some(Self { vectors: schur.vectors, pivots, core, cholesky }), schur.work + of_core)
    }

    pub fn solve_work(&self) -> f64 {
        2.0 * self.vectors.values.len() as f64 + vector_work(self.core.len().pow(2) as f64)
    }

    /// As [`Cholesky::complete`], for the core. `product` multiplies by the whole matrix.
    pub fn complete(&mut self, product: &mut dyn FnMut(&[f64], &mut [f64])) {
        let mut cholesky = std::mem::replace(&mut self.cholesky, Cholesky::new(&[], |_, _| 0.0));
        let size = self.pivots.len() + self.core.len();
        cholesky.complete(&Communicator::default(), &mut |on_core, out| {
            let (mut v, mut image) = (vec![0.0; size], vec![0.0; size]);
            self.backward(on_core, &mut v);
            product(&v, &mut image);
            out.copy_from_slice(&self.forward(&mut image));
        });
        self.cholesky = cholesky;
    }

    /// As [`Cholesky::round`], for the core.
    pub fn round(&mut self) {
        self.cholesky.round();
    }

    pub fn solve(&self, v: &mut [f64]) {
        let mut on_core = self.forward(v);
        self.cholesky.solve(&mut on_core);
        self.backward(&on_core, v);
    }

    /// Each pivot, and the number of its column among the vectors.
    fn columns(&self) -> impl DoubleEndedIterator<Item = (&(u32, f64), usize)> {
        let count = self.vectors.ends.len();
        self.pivots.iter().zip(count - self.pivots.len()..count)
    }

    /// Substitutes up to the core, and gives the part of `v` there.
    fn forward(&self, v: &mut [f64]) -> Vec<f64> {
        for (&(pivot, inverse), column) in self.columns() {
            v[pivot as usize] *= inverse;
            let solved = v[pivot as usize];
            self.vectors.get(column).for_each(|(variable, value)| v[variable] -= solved * value);
        }
        self.core.iter().map(|&variable| v[variable as usize]).collect()
    }

    fn backward(&self, on_core: &[f64], v: &mut [f64]) {
        self.core.iter().zip(on_core).for_each(|(&variable, &own)| v[variable as usize] = own);
        for (&(pivot, inverse), column) in self.columns().rev() {
            let known: f64 =
                self.vectors.get(column).map(|(variable, value)| value * v[variable]).sum();
            v[pivot as usize] = (v[pivot as usize] - known) * inverse;
        }
    }
}

impl Schur {
    /// E alone.
    pub fn new(diagonal: Vec<f64>) -> Self {
        let (size, (vectors, rows, links, touched, work)) = (diagonal.len(), Default::default());
        let (last, is_left, sums) = (vec![NONE; size], vec![true; size], vec![None; size]);
        Self { diagonal, vectors, rows, last, links, is_left, sums, touched, work }
    }

    /// Adds a row of B, whose entries `write` passes on.
    pub fn add_row(&mut self, write: impl FnOnce(&mut dyn FnMut(usize, f64))) {
        write(&mut |variable, value| self.push(variable, value));
        self.vectors.ends.push(self.links.len());
        self.rows += 1;
    }

    /// Adds an entry to the vector that has not yet ended.
    fn push(&mut self, variable: usize, value: f64) {
        let before = std::mem::replace(&mut self.last[variable], self.links.len() as u32);
        self.links.push((before, self.vectors.ends.len() as u32));
        self.vectors.variables.push(variable as u32);
        self.vectors.values.push(value);
    }

    fn sign(&self, vector: usize) -> f64 {
        if vector < self.rows { 1.0 } else { -1.0 }
    }

    /// Eliminates the `pivot`, unless it has more neighbours than the `limit`. Gives the inverse of
    /// the factor's diagonal there.
    fn eliminate(&mut self, pivot: usize, limit: usize) -> Option<f64> {
        let size = self.sum_column(pivot, limit);
        // A pivot that cancellation has eaten would spread its error, so it is left for the core.
        let diagonal = self.diagonal[pivot] + self.sums[pivot].take().unwrap_or(0.0);
        let (is_short, inverse) =
            (size.is_some_and(|size| diagonal > LEAST_PIVOT * size), diagonal.sqrt().recip());
        for at in 0..self.touched.len() {
            let variable = self.touched[at] as usize;
            if let Some(sum) =
                self.sums[variable].take().filter(|_| is_short && self.is_left[variable])
            {
                self.push(variable, inverse * sum);
            }
        }
        self.touched.clear();
        is_short.then(|| {
            self.vectors.ends.push(self.links.len());
            self.is_left[pivot] = false;
            inverse
        })
    }

    /// Gives the size of its diagonal's terms, if the column ends within the `limit`.
    fn sum_column(&mut self, pivot: usize, limit: usize) -> Option<f64> {
        let mut size = 0.0;
        let (mut entry, mut degree, mut read) = (self.last[pivot], 0, 0_usize);
        while entry != NONE && degree <= limit + 1 {
            let (before, vector) = self.links[entry as usize];
            let multiple = self.sign(vector as usize) * self.vectors.values[entry as usize];
            size += multiple * multiple;
            for (variable, value) in self.vectors.get(vector as usize) {
                *self.sums[variable].get_or_insert_with(|| {
                    self.touched.push(variable as u32);
                    degree += usize::from(self.is_left[variable]);
                    0.0
                }) += multiple * value;
                read += 1;
            }
            entry = before;
        }
        self.work += GATHER * read as f64;
        (degree <= limit + 1).then_some(size)
    }

    /// The dense factor on the variables that are left.
    fn factor(&mut self, core: &[u32]) -> Cholesky {
        let (size, mut places) = (core.len(), vec![None; self.last.len()]);
        core.iter()
            .enumerate()
            .for_each(|(place, &variable)| places[variable as usize] = Some(place));
        let (mut sums, mut own) = (vec![0.0; size * size], Vec::new());
        for vector in 0..self.vectors.ends.len() {
            own.clear();
            own.extend(self.vectors.get(vector).filter_map(|(j, value)| Some((places[j]?, value))));
            own.sort_unstable_by_key(|entry| entry.0);
            for (at, &(j, value)) in own.iter().enumerate() {
                let (column, multiple) = (&mut sums[j * size..][..size], self.sign(vector) * value);
                own[at..].iter().for_each(|&(i, value)| column[i] += multiple * value);
            }
            self.work += own.len().pow(2) as f64;
        }
        sums.iter_mut().step_by(size + 1).for_each(|sum| *sum = sum.max(0.0));
        let added: Vec<f64> =
            core.iter().map(|&variable| self.diagonal[variable as usize]).collect();
        Cholesky::in_place(&added, sums)
    }
}
