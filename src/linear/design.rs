//! The whole data matrix, whose rows may lie in several processes.

use super::examples::LARGEST_VALUE;
use super::group::Communicator;
use super::{FitError, Intercept};
use crate::data::IndexBase;
use crate::double::{Double, Sum};
use crate::matrix::{ColumnStats, Columns, Matrix, Selection, Source};

/// A column counts as rare if at most so many of so many first rows have it.
const RARE: usize = 4;
const FIRST_ROWS: usize = 64;

pub(super) struct Design<'a> {
    /// This process's rows.
    pub matrix: Matrix<'a>,
    /// The number of its first row among all processes' rows.
    pub first_row: usize,
    pub columns: Columns,
    /// Of all processes' rows. Decisions rest on this, so that all ranks take the same ones.
    pub stats: ColumnStats,
    pub intercept: Intercept,
    pub communicator: Communicator,
}

impl<'a> Design<'a> {
    /// For problems of `width` outputs. Errors name columns from `base`.
    pub fn new(
        source: Source<'a>,
        base: IndexBase,
        intercept: Intercept,
        width: usize,
        communicator: Communicator,
    ) -> Result<Self, FitError> {
        // Only a free intercept can make up for a shift of the columns.
        let mut stats = ColumnStats::of(&source.features(), intercept == Intercept::Free);
        let (own_nonzeros, mut first_row) = (stats.nonzeros, 0);
        if !communicator.is_alone() {
            let all: Vec<_> = communicator
                .lists(stats.encode())
                .iter()
                .map(|own| ColumnStats::decode(own))
                .collect();
            first_row = all[..communicator.rank()].iter().map(|own| own.rows).sum();
            stats = ColumnStats::merged(all);
        }
        if stats.largest_squared_norm.sqrt() > LARGEST_VALUE {
            let index = u64::from(stats.largest_column) + u64::from(base.first_index());
            return Err(FitError::ValueTooLarge { index });
        }
        let columns = Columns::new(&mut stats);
        let matrix = Matrix::new(source, own_nonzeros, &columns, intercept.constant(), width);
        Ok(Self { matrix, first_row, columns, stats, intercept, communicator })
    }

    /// A narrow design's rows to which `choose` gives a weight, about one in `spacing`, with their
    /// numbers here. Its columns are those that are stored here, as they are stored.
    pub fn sampled(
        &self,
        spacing: usize,
        choose: impl Fn(usize) -> f64 + Sync,
    ) -> (Design<'static>, Vec<usize>) {
        let columns = Columns::all(self.columns.len());
        let (matrix, rows) = self.matrix.chosen(&columns, choose);
        let Self { intercept, stats, communicator, .. } = self;
        let above =
            communicator.lists(vec![rows.len() as f64]).into_iter().take(communicator.rank());
        let first_row = above.map(|own| own[0] as usize).sum();
        let stats = ColumnStats {
            rows: stats.rows / spacing,
            nonzeros: stats.nonzeros / spacing,
            pairs: stats.pairs / spacing as f64,
            ..stats.clone()
        };
        let (intercept, communicator) = (*intercept, communicator.clone());
        (Design { matrix, first_row, columns, stats, intercept, communicator }, rows)
    }

    /// A `selection` of the stored columns, as they are stored.
    pub fn restricted(&self, selection: &Selection) -> Design<'static> {
        self.with_columns(Source::Owned(self.matrix.select(selection)))
    }

    /// The same rows and intercept, with other columns, none of which is dropped or centred.
    pub fn with_columns<'s>(&self, source: Source<'s>) -> Design<'s> {
        let own = ColumnStats::of(&source.features(), false);
        let Self { first_row, intercept, .. } = *self;
        let (columns, communicator) = (Columns::all(own.columns), self.communicator.clone());
        let [nonzeros, pairs] = communicator.total([own.nonzeros as f64, own.pairs]);
        let stats = ColumnStats {
            columns: own.columns,
            nonzeros: nonzeros as usize,
            pairs,
            ..self.stats.clone()
        };
        let matrix = Matrix::new(source, own.nonzeros, &columns, intercept.constant(), 1);
        Design { matrix, first_row, columns, stats, intercept, communicator }
    }

    /// With the constant feature.
    pub fn largest_squared_row_norm(&self) -> f64 {
        self.stats.largest_squared_norm + self.intercept.constant().unwrap_or(0.0).powi(2)
    }

    /// At least the length of any row's stored part, even where its square has underflowed.
    pub fn row_norm_bound(&self) -> f64 {
        1.001 * self.stats.largest_squared_norm.sqrt() + 1e-140
    }

    /// An estimate of a row's entries in rare columns.
    pub fn rare_entries(&self) -> f64 {
        let rows = self.matrix.select_rows(&Vec::from_iter(0..self.matrix.rows().min(FIRST_ROWS)));
        let mut columns = Vec::new();
        rows.iter().for_each(|row| row.for_each(|column, _| columns.push(column)));
        columns.sort_unstable();
        let counts = columns.chunk_by(usize::eq).map(<[usize]>::len);
        let rare: usize = counts.filter(|&count| count <= RARE).sum();
        let [rare, rows] = self.communicator.total([rare as f64, rows.len() as f64]);
        rare / rows
    }

    /// Whether the data is large enough for threads to pay.
    pub fn is_large(&self) -> bool {
        self.stats.nonzeros + self.stats.rows >= 1 << 16
    }

    /// out = Xᵀ·u.
    pub fn sum_rows(&self, u: &[f64], width: usize, out: &mut [f64]) {
        self.matrix.multiply_transposed(u, width, out);
        self.communicator.sum(out);
    }

    /// Xᵀ·u in compensated arithmetic, where `u` gives each of its entries.
    pub fn sum_rows_precisely(&self, u: impl Fn(usize) -> Double + Sync, width: usize) -> Vec<Sum> {
        let mut sums = self.matrix.multiply_transposed_precisely(u, width);
        self.communicator.merge(&mut sums);
        sums
    }

    /// The most terms in a sum down a column, with those of threads' and ranks' parts.
    pub fn column_terms(&self) -> usize {
        self.stats.rows + self.communicator.ranks()
    }

    /// The same along a row, with the constant column and an offset.
    pub fn row_terms(&self) -> usize {
        self.stats.longest_row + 2
    }

    /// out = (X∘X)ᵀ·u.
    pub fn sum_squared_rows(&self, u: &[f64], width: usize, out: &mut [f64]) {
        self.matrix.multiply_squares_transposed(u, width, out);
        self.communicator.sum(out);
    }

    /// What centring took from each output's scores, for weights `x` of `width` outputs.
    pub fn centring_shift(&self, x: &[f64], width: usize) -> Vec<Sum> {
        let mut shifts = vec![Sum::default(); width];
        for &(column, centre) in self.columns.centres() {
            let weights = &x[column as usize * width..];
            shifts.iter_mut().zip(weights).for_each(|(sum, &w)| sum.add_product(w.into(), centre));
        }
        shifts
    }

    /// Turns a gradient in the centred columns into that in the user's.
    pub fn uncentre_gradient(&self, gradient: &mut [f64], width: usize) {
        let (weights, intercepts) = gradient.split_at_mut(self.columns.len() * width);
        for &(column, centre) in self.columns.centres() {
            for (entry, slope) in weights[column as usize * width..].iter_mut().zip(&*intercepts) {
                *entry += centre * slope;
            }
        }
    }
}
