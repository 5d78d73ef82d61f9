//! A benchmark's figures in columns: for the terminal, for CSV, and as a run's serialised fields.

use std::fmt;
use std::io::{self, Write};

use serde::ser::{Serialize, SerializeMap, Serializer};

use super::harness::FORMAT_VERSION;
use super::statistics::curvature_share;
use super::{Benchmark, Run, Summary};

/// An entry of a table. A real number knows how many decimals a reader wants; files get them all.
pub(super) enum Cell<'a> {
    Text(&'a str),
    Count(u64),
    Fixed(f64, usize),
    Scientific(f64, usize),
}

use Cell::{Count, Fixed, Scientific, Text};

type Fill<Row> = fn(&Row) -> Cell<'_>;

/// A column's name in files, its title for readers, and how to fill it.
type RunColumn = (&'static str, &'static str, Fill<Run>);

const RUN_COLUMNS: [RunColumn; 14] = [
    ("problem", "problem", |run| Text(&run.problem)),
    ("dimension", "n", |run| Count(run.dimension as u64)),
    ("solver", "solver", |run| Text(&run.solver)),
    ("status", "status", |run| Text(run.report.status.name())),
    ("value", "f", |run| Scientific(run.report.value, 6)),
    ("gradient_norm", "|g|", |run| Scientific(run.report.gradient_norm, 1)),
    ("iterations", "iter", |run| Count(run.report.iterations as u64)),
    ("values", "values", |run| Count(run.report.values)),
    ("gradients", "grads", |run| Count(run.report.gradients)),
    ("hessians", "Hessians", |run| Count(run.report.hessians)),
    ("hessian_products", "products", |run| Count(run.report.hessian_products)),
    ("matvec_ratio", "matvec", |run| Fixed(run.report.matvec_ratio(), 4)),
    ("curvature_share", "curv", |run| Fixed(curvature_share(&[run]), 3)),
    ("seconds", "seconds", |run| Fixed(run.report.seconds, 4)),
];

type SummaryColumn = (&'static str, Fill<Summary>);

const SUMMARY_COLUMNS: [SummaryColumn; 12] = [
    ("solver", |summary| Text(&summary.solver)),
    ("solved", |summary| Count(summary.solved as u64)),
    ("π", |summary| Fixed(summary.efficiency, 3)),
    ("ρ", |summary| Fixed(summary.reliability, 1)),
    ("iter", |summary| Fixed(summary.iterations, 1)),
    ("values", |summary| Fixed(summary.values, 1)),
    ("grads", |summary| Fixed(summary.gradients, 1)),
    ("Hessians", |summary| Fixed(summary.hessians, 1)),
    ("products", |summary| Fixed(summary.hessian_products, 1)),
    ("matvec", |summary| Fixed(summary.matvec_ratio, 4)),
    ("curv", |summary| Fixed(summary.curvature_share, 3)),
    ("seconds", |summary| Fixed(summary.seconds, 4)),
];

pub(super) const LEGEND: &str = "\
π: a tenth of the area under the iteration profile over [1, 10] (at most 0.9). ρ: percent solved.
matvec: products / (iterations × n). curv: the share of steps along negative curvature.
Counts and seconds are geometric means shifted by 50 and by 1; a failure counts as 20,000 or more.";

/// Text with no control characters, which a terminal would obey and XML forbids.
pub(super) fn printable(text: &str) -> String {
    let is_forbidden = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    text.replace(is_forbidden, "\u{fffd}")
}

impl Cell<'_> {
    pub fn for_readers(&self) -> String {
        match *self {
            Text(text) => printable(text),
            Count(count) => count.to_string(),
            Fixed(value, decimals) => format!("{value:.decimals$}"),
            Scientific(value, decimals) => format!("{value:.decimals$e}"),
        }
    }

    fn for_csv(&self) -> String {
        match *self {
            Text(text) => {
                // A spreadsheet would run text that starts like a formula.
                let is_formula = text.trim_start().starts_with(['=', '+', '-', '@']);
                let guard = if is_formula { "'" } else { "" };
                format!("\"{guard}{}\"", text.replace('"', "\"\""))
            }
            Count(count) => count.to_string(),
            Fixed(value, _) | Scientific(value, _) => format!("{value:?}"),
        }
    }
}

/// Rows for readers, under a first row of titles.
pub(super) struct Table {
    pub rows: Vec<Vec<String>>,
    /// For each column, whether it holds text and not numbers.
    pub is_text: Vec<bool>,
}

impl Table {
    fn new<Row>(columns: &[(&str, Fill<Row>)], rows: &[Row]) -> Self {
        let titles = columns.iter().map(|(title, _)| (*title).to_owned()).collect();
        let cells = |row| columns.iter().map(|(_, cell)| cell(row).for_readers()).collect();
        let is_text = |cell: Fill<Row>| matches!(rows.first().map(cell), Some(Text(_)));
        Self {
            rows: [titles].into_iter().chain(rows.iter().map(cells)).collect(),
            is_text: columns.iter().map(|&(_, cell)| is_text(cell)).collect(),
        }
    }

    pub fn of_runs(benchmark: &Benchmark) -> Self {
        Self::new(&RUN_COLUMNS.map(|(_, title, cell)| (title, cell)), benchmark.runs())
    }

    pub fn of_summaries(benchmark: &Benchmark) -> Self {
        Self::new(&SUMMARY_COLUMNS, &benchmark.summaries())
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = |column: usize| self.rows.iter().map(|row| row[column].chars().count()).max();
        let widths: Vec<_> = (0..self.is_text.len()).filter_map(width).collect();
        for row in &self.rows {
            let pad = |(column, cell): (usize, &String)| {
                let gap = " ".repeat(widths[column] - cell.chars().count());
                if self.is_text[column] { format!("{cell}{gap}") } else { format!("{gap}{cell}") }
            };
            writeln!(f, "{}", row.iter().enumerate().map(pad).collect::<Vec<_>>().join("  "))?;
        }
        Ok(())
    }
}

impl fmt::Display for Benchmark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}\n{}\n{LEGEND}", Table::of_runs(self), Table::of_summaries(self))
    }
}

impl Benchmark {
    /// Writes a line of column names, then a line for each run.
    ///
    /// # Errors
    /// Those of `out`.
    pub fn write_csv(&self, mut out: impl Write) -> io::Result<()> {
        writeln!(out, "{},format_version", RUN_COLUMNS.map(|(name, ..)| name).join(","))?;
        for run in self.runs() {
            let cells = RUN_COLUMNS.map(|(.., cell)| cell(run).for_csv());
            writeln!(out, "{},{FORMAT_VERSION}", cells.join(","))?;
        }
        Ok(())
    }
}

impl Serialize for Run {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serializer.serialize_map(Some(RUN_COLUMNS.len() + 1))?;
        for (name, _, cell) in RUN_COLUMNS {
            match cell(self) {
                Text(text) => fields.serialize_entry(name, text),
                Count(count) => fields.serialize_entry(name, &count),
                Fixed(value, _) | Scientific(value, _) => fields.serialize_entry(name, &value),
            }?;
        }
        fields.serialize_entry("trace", &self.trace)?;
        fields.end()
    }
}
