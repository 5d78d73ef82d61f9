//! From files to a trainer, with all processes agreeing on what they read.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Instant;

use hessfree::data::{Dataset, IndexBase, Model};
use hessfree::format::{LibsvmReader, ReadOptions, read_weights};
use hessfree::linear::{Examples, FitSettings, Trainer};
use rayon::prelude::*;
use serde::Serialize;

use super::Job;
use crate::console::counted;
use crate::failure::{Outcome, refuse};

/// What was read, over all processes.
#[derive(Serialize)]
pub struct Reading {
    pub rows: usize,
    pub columns: usize,
    pub nonzeros: usize,
    pub read_seconds: f64,
    #[serde(skip)]
    pub rows_by_rank: Vec<usize>,
    #[serde(skip)]
    pub nonzeros_by_rank: Vec<usize>,
}

pub fn load(
    job: &Job,
    mut settings: FitSettings,
    start: Option<&Model>,
) -> Outcome<(Trainer<'static>, Reading)> {
    let clock = Instant::now();
    let Job { args, cluster, console, .. } = *job;
    let data = read_data(job, args.index_base.or(start.map(Model::index_base)))?;
    let (rows_by_rank, nonzeros_by_rank) =
        (cluster.gather(data.rows()), cluster.gather(data.nonzeros()));
    let (rows, nonzeros) = (rows_by_rank.iter().sum(), nonzeros_by_rank.iter().sum());
    let columns = cluster.gather(data.columns()).into_iter().max().unwrap_or(0);
    if rows == 0 {
        return refuse(format!("{}: the input is empty: it holds no rows", args.data.display()));
    }
    if !job.kind.is_regression() {
        check_classes(job, data.labels(), rows)?;
    }

    let list = |path: Option<&Path>, count, keep| {
        cluster
            .agree(path.map(|path| read_weights(path, count, keep)).transpose().map_err(Into::into))
    };
    let first_row = rows_by_rank[..cluster.rank()].iter().sum();
    let weights = list(args.problem.weights.as_deref(), rows, first_row..first_row + data.rows())?;
    settings.column_factors = list(args.problem.column_factors.as_deref(), columns, 0..columns)?;
    let read_seconds = clock.elapsed().as_secs_f64();
    let size =
        [counted(rows, "row"), counted(columns, "column"), counted(nonzeros, "nonzero")].join(", ");
    console.log(format!("Read {size} in {read_seconds:.3} s"));

    let mut examples = Examples::from(data);
    if let Some(weights) = &weights {
        examples = cluster.agree(examples.with_weights(weights).map_err(Into::into))?;
    }
    let trainer = match cluster.group() {
        Some(group) => Trainer::distributed(examples, settings, group)?,
        None => Trainer::new(examples, settings)?,
    };
    Ok((trainer, Reading { rows, columns, nonzeros, read_seconds, rows_by_rank, nonzeros_by_rank }))
}

fn read_data(job: &Job, index_base: Option<IndexBase>) -> Outcome<Dataset> {
    let mut options = ReadOptions::default();
    options.index_base = index_base;
    options.class_labels = !job.kind.is_regression();
    options.share = job.cluster.share();
    let data = LibsvmReader::new(&job.args.data, &options)
        .and_then(|reader| job.console.watch(reader).read_all());
    let mut data = job.cluster.agree(data.map_err(Into::into))?;
    if job.cluster.gather(data.index_base().first_index() as usize).contains(&0)
        && index_base.is_none()
    {
        data.make_zero_based();
        let path = job.args.data.display();
        job.console.note(format!(
            "{path} has index 0, so it is taken as zero-based; the model records that"
        ));
    }
    Ok(data)
}

/// Catches integer regression targets, which would make a class of each value.
fn check_classes(job: &Job, labels: &[f64], rows: usize) -> Outcome {
    const ADVICE: &str = "if the labels are regression targets, use -s 11";
    let given = job.args.problem.max_classes;
    let limit = given.unwrap_or((rows / 3).clamp(32, 1000));
    let sizes = class_sizes(job, labels, limit);
    let path = job.args.data.display();
    if sizes.len() > limit {
        return refuse(format!(
            "{path}: more than {limit} classes in {rows} rows; {ADVICE}, or else raise --max-classes"
        ));
    }
    let smallest = sizes.values().copied().min().unwrap_or(0);
    if given.is_none() && sizes.len() > 20 && smallest < 5 {
        job.console.warn(format!(
            "{path} has {} classes, one with only {}; {ADVICE}",
            sizes.len(),
            counted(smallest, "row")
        ));
    } else if sizes.len() == 1 {
        job.console.warn(format!("{path} has only one class, which the model will always predict"));
    }
    Ok(())
}

/// The rows of each class over all processes. Counting stops once there are more than `limit` classes.
fn class_sizes(job: &Job, labels: &[f64], limit: usize) -> BTreeMap<i32, usize> {
    let count = |labels: &[f64]| {
        let mut sizes = BTreeMap::new();
        for &label in labels {
            *sizes.entry(label as i32).or_insert(0) += 1;
            if sizes.len() > limit {
                break;
            }
        }
        sizes
    };
    let parts: Vec<_> = labels.par_chunks(1 << 16).map(count).collect();
    let own = total(parts.into_iter().flatten());
    let Some(group) = job.cluster.group() else { return own };
    let own: Vec<f64> =
        own.into_iter().flat_map(|(class, size)| [f64::from(class), size as f64]).collect();
    total(group.gather(&own).chunks(2).map(|pair| (pair[0] as i32, pair[1] as usize)))
}

fn total(sizes: impl Iterator<Item = (i32, usize)>) -> BTreeMap<i32, usize> {
    let mut totals = BTreeMap::new();
    sizes.for_each(|(class, size)| *totals.entry(class).or_insert(0) += size);
    totals
}
