//! What a dense block would cost, from the data's measured structure, and which one pays.
//!
//! Work is counted in multiply-adds with a scattered operand. The clock has no say, so that runs
//! repeat exactly.

use crate::linear::design::Design;
use crate::linear::restriction::{Heavy, MOST_HEAVY};
use crate::matrix::PANEL_DENSITY;

/// The work of a multiply-add in a dense vector kernel, and in a dense matrix product.
const VECTOR: f64 = 0.3;
const MATRIX: f64 = 0.08;
/// The most variables for which the classes of a multinomial loss share one factor.
const MOST_JOINT: usize = 1200;
/// The most entries in all of a problem's dense matrices.
const MOST_ENTRIES: usize = 1 << 24;
/// The rows in a sample for each column: for a block of all columns, for one of the heavy columns,
/// which are often sparse, and for one that ignores how classes are coupled and is rough anyway.
const SAMPLE_ROWS: (f64, f64, f64) = (40.0, 100.0, 10.0);
const LEAST_SAMPLE_SHARE: f64 = 0.05;
/// Up to this share of the rows, a block of some columns copies only its sample.
const MOST_COPIED_SHARE: f64 = 0.25;
/// A block of all columns is built at once if it costs fewer passes than a fit without it likely would.
const AFFORDABLE_PASSES: f64 = 60.0;
/// What a block may cost at first, and more for each product so far: one that tells classes apart,
/// and one of only the heavy columns. Chosen on Fashion-MNIST and on amazon.
const REFINED_PASSES: (f64, f64) = (8.0, 2.0);
const PARTIAL_PASSES: (f64, f64) = (4.0, 0.05);
/// A block of so many heavy columns is built whatever it costs.
const LEAST_HEAVY: usize = 16;
/// A block has an aggregate for so many of its columns, and at most so many in all.
const COLUMNS_PER_AGGREGATE: usize = 8;
const MOST_AGGREGATES: usize = 128;
/// The solves that are reckoned with for each time that a block is built.
const SOLVES: f64 = 10.0;
/// The factors that are reckoned with for classes that are grouped by their curvature.
const GROUPS: usize = 2;

/// How a block treats the classes of a multinomial loss.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::linear) enum Coupling {
    /// One matrix couples all outputs, as it does if there is only one.
    Joint,
    /// Each class has its own.
    PerClass,
    /// Classes of about equal curvature share one.
    Grouped,
}

#[derive(Clone, Copy, Debug)]
pub(in crate::linear) struct Cost {
    pub heavy: Heavy,
    pub coupling: Coupling,
    /// Whether rows are long enough to be treated as dense.
    pub by_panels: bool,
    /// The expected rows in a sample, unless all are taken.
    pub sample_rows: Option<f64>,
    /// Whether only the sample's rows of its columns are copied. A copy of all rows serves every
    /// later block too, but on tall data it would cost several passes and double the memory.
    pub copies_sample: bool,
    /// For one matrix.
    pub gram_work: f64,
    /// Building and factoring all matrices, in passes over the data.
    pub passes: f64,
    /// The same with the solves that it will be used for.
    price: f64,
    entries: usize,
}

/// What the choice of a block rests on, besides the design.
pub(super) struct Demand {
    pub width: usize,
    /// Whether the loss couples the outputs.
    pub is_coupled: bool,
    /// The products so far. A costlier block is built once they have cost as much as it would.
    pub products: f64,
}

impl Demand {
    /// The best block of all columns that is affordable.
    pub fn complete(&self, design: &Design<'_>) -> Option<Cost> {
        let columns = design.columns.len();
        if design.matrix.columns() == 0 || columns > MOST_HEAVY {
            return None;
        }
        let allowance = AFFORDABLE_PASSES.max(self.products);
        // At the start all classes have the same curvature, so the cheapest coupling serves.
        let refined = if self.width == 1 {
            allowance
        } else {
            REFINED_PASSES.0 + REFINED_PASSES.1 * self.products
        };
        self.best(design, columns, refined)
            .or_else(|| self.costed(design, columns, Coupling::Grouped, allowance))
    }

    /// The largest affordable block of the `heavy` columns.
    pub fn partial(&self, design: &Design<'_>, heavy: usize) -> Option<Cost> {
        let allowance = PARTIAL_PASSES.0 + PARTIAL_PASSES.1 * self.products;
        let most = heavy.next_power_of_two().min(MOST_HEAVY).min(design.columns.len());
        let sizes = std::iter::successors(Some(most), |&size| {
            (size > LEAST_HEAVY).then(|| size.next_power_of_two() / 2)
        });
        sizes.filter(|_| heavy > 0).find_map(|size| {
            let least = if size <= LEAST_HEAVY { f64::INFINITY } else { allowance };
            self.best(design, size, allowance)
                .or_else(|| self.costed(design, size, Coupling::Grouped, least))
        })
    }

    fn best(&self, design: &Design<'_>, columns: usize, allowance: f64) -> Option<Cost> {
        let couplings = [Coupling::Joint, Coupling::PerClass];
        let is_apart = self.width > 1 && !self.is_coupled;
        couplings
            .into_iter()
            .skip(is_apart.into())
            .find_map(|coupling| self.costed(design, columns, coupling, allowance))
    }

    fn costed(
        &self,
        design: &Design<'_>,
        columns: usize,
        coupling: Coupling,
        allowance: f64,
    ) -> Option<Cost> {
        let coupling = if self.width == 1 { Coupling::Joint } else { coupling };
        let cost = Cost::new(design, self.width, columns, coupling, true);
        (cost.fits(self.width) && cost.price <= allowance).then_some(cost)
    }
}

impl Cost {
    /// For the heaviest `columns` of the design.
    pub fn new(
        design: &Design<'_>,
        width: usize,
        columns: usize,
        coupling: Coupling,
        may_sample: bool,
    ) -> Self {
        let (stats, all) = (&design.stats, design.matrix.columns());
        let (rows, side) = (stats.rows as f64, all - design.columns.len() + columns);
        let (size, matrices) = match coupling {
            Coupling::Joint => (side * width, 1),
            Coupling::PerClass => (side, width),
            Coupling::Grouped => (side, GROUPS),
        };
        let sample_rows = sample_rows(rows, (side, all), width, coupling).filter(|_| may_sample);
        let (taken, entries, size) =
            (sample_rows.unwrap_or(rows), size * size * matrices, size as f64);

        // The heavy columns are taken to be full, up to the length of a row.
        let pairs =
            (stats.pairs + 3.0 * stats.nonzeros as f64).min(rows * (side * (side + 3)) as f64);
        let by_pairs = 0.5 * pairs * taken / rows;
        let by_panels = taken * size * (0.5 * MATRIX * size + 2.0);
        let gram_work = match coupling {
            Coupling::Joint if width > 1 => by_panels + by_pairs * VECTOR * width as f64,
            _ => by_panels.min(by_pairs),
        };
        let factor_work = size * size * (MATRIX * size / 3.0 + 2.0);
        let solve_work = SOLVES
            * size
            * size
            * match coupling {
                Coupling::Joint => VECTOR,
                Coupling::PerClass => VECTOR * width as f64,
                Coupling::Grouped => MATRIX * width as f64,
            };
        let passes =
            matrices as f64 * (gram_work + factor_work + 3.0 * rows) / pass_work(design, width);
        let price = passes + solve_work / pass_work(design, width);
        let by_panels = by_panels < by_pairs;
        let copies_sample = width == 1 && side < all && taken <= MOST_COPIED_SHARE * rows;
        Self {
            heavy: Heavy { columns, aggregates: 0 },
            coupling,
            by_panels,
            sample_rows,
            copies_sample,
            gram_work,
            passes,
            price,
            entries,
        }
    }

    /// With aggregates in place of its lightest columns.
    pub(super) fn with_aggregates(self) -> Self {
        let aggregates = (self.heavy.columns / COLUMNS_PER_AGGREGATE).min(MOST_AGGREGATES);
        Self { heavy: Heavy { columns: self.heavy.columns - aggregates, aggregates }, ..self }
    }

    /// The same block from all rows.
    pub(super) fn unsampled(self, design: &Design<'_>, width: usize) -> Self {
        let Self { heavy, coupling, .. } = self;
        Self {
            heavy,
            ..Self::new(design, width, heavy.columns + heavy.aggregates, coupling, false)
        }
    }

    fn fits(&self, width: usize) -> bool {
        let is_joint = width > 1 && self.coupling == Coupling::Joint;
        self.entries <= if is_joint { MOST_JOINT * MOST_JOINT } else { MOST_ENTRIES }
    }
}

/// The size of a sample for a block of `side` columns among `all`, unless it would be most `rows`.
fn sample_rows(
    rows: f64,
    (side, all): (usize, usize),
    width: usize,
    coupling: Coupling,
) -> Option<f64> {
    let (per_column, matrices) = match coupling {
        Coupling::Joint if side == all => (SAMPLE_ROWS.0 * width.min(2) as f64, 1),
        Coupling::Joint => (SAMPLE_ROWS.1, 1),
        Coupling::PerClass => (SAMPLE_ROWS.2, width),
        Coupling::Grouped => (SAMPLE_ROWS.2, GROUPS),
    };
    let wanted = (per_column * side as f64).max(LEAST_SAMPLE_SHARE * rows / matrices as f64);
    (1.5 * wanted < rows).then_some(wanted)
}

/// The work of one Hessian product.
pub(in crate::linear) fn pass_work(design: &Design<'_>, width: usize) -> f64 {
    let (rows, nonzeros) = (design.stats.rows as f64, design.stats.nonzeros as f64);
    let (cells, outputs) = (rows * design.matrix.columns() as f64, width as f64);
    if width == 1 {
        2.0 * nonzeros.min(VECTOR * cells).max(VECTOR * nonzeros) + 4.0 * rows
    } else if nonzeros >= PANEL_DENSITY * cells {
        cells * (MATRIX * outputs.max(16.0) + VECTOR) + 4.0 * rows * (VECTOR * outputs + 1.0)
    } else {
        (2.0 * nonzeros + 4.0 * rows) * (VECTOR * outputs + 1.0)
    }
}

/// The work of so many multiply-adds in a dense matrix product.
pub(in crate::linear) fn matrix_work(operations: f64) -> f64 {
    MATRIX * operations
}

/// The same in a dense vector kernel.
pub(super) fn vector_work(operations: f64) -> f64 {
    VECTOR * operations
}

/// That of a Cholesky factor of this `size`, with forming its matrix.
pub(in crate::linear) fn factor_work(size: usize) -> f64 {
    (size as f64).powi(2) * (matrix_work(size as f64 / 6.0) + 2.0)
}
