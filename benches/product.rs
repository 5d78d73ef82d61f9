//! The logistic Hessian product on each layout, beside the machine's bandwidth for reading.
//!
//! A product's throughput counts the bytes of the layout that it reads.

#![allow(missing_docs)]

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use hessfree::data::Features;
use hessfree::linear::{Examples, FitSettings, Trainer};
use hessfree::{Objective, Point};
use rayon::prelude::*;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Name, rows, columns, entries in a row, and bytes read for an entry. Tiles are read twice.
const SHAPES: [(&str, usize, usize, usize, usize); 3] = [
    ("dense rows", 40_000, 500, 500, 8),
    ("sparse rows", 1_000_000, 120, 15, 10),
    ("tiles", 50_000, 450_000, 300, 16),
];

fn product(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("hessian product");
    group.sample_size(20);
    for (name, rows, columns, length, bytes) in SHAPES {
        let (mut random, spacing) = (fastrand::Rng::with_seed(1), columns / length);
        let offsets: Vec<usize> = (0..=rows).map(|row| row * length).collect();
        let column = |at: usize| (at % length * spacing + random.usize(..spacing)) as u32;
        let indices: Vec<u32> = (0..rows * length).map(column).collect();
        let values: Vec<f64> = indices.iter().map(|_| random.f64()).collect();
        let labels: Vec<f64> = (0..rows).map(|_| f64::from(random.bool())).collect();
        let features = Features::csr(columns, &offsets, &indices, &values).unwrap();
        let examples = Examples::new(features, &labels).unwrap();
        let trainer = Trainer::new(examples, FitSettings::default()).unwrap();
        let (mut objective, variables) = trainer.objective().unwrap();
        let (x, v) = (Point::from(vec![0.0; variables]), vec![1.0; variables]);
        let mut out = v.clone();
        group.throughput(Throughput::BytesDecimal((values.len() * bytes) as u64));
        group.bench_function(name, |bencher| {
            bencher.iter(|| rayon::scope(|_| objective.hessian_product(&x, &v, &mut out)).unwrap());
        });
    }
    group.finish();
}

fn bandwidth(criterion: &mut Criterion) {
    let words: Vec<u64> = (0..1 << 25).collect();
    let mut group = criterion.benchmark_group("memory");
    group.sample_size(20).throughput(Throughput::BytesDecimal(size_of_val(&words[..]) as u64));
    group.bench_function("read", |bencher| {
        let chunks = words.par_chunks(1 << 18);
        bencher.iter(|| chunks.clone().map(|chunk| chunk.iter().sum::<u64>()).sum::<u64>());
    });
    group.finish();
}

criterion_group!(benches, product, bandwidth);
criterion_main!(benches);
