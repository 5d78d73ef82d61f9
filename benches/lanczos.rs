//! A Lanczos solve on a cheap operator, so that the time is that of the process itself.

use std::convert::Infallible;

use criterion::{BenchmarkId, Criterion, Throughput};
use hessfree::krylov::{Lanczos, Operator};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// A diagonal matrix with eigenvalues from 1 to 100.
struct Diagonal {
    entries: Vec<f64>,
    preconditioned: bool,
}

impl Operator for Diagonal {
    type Error = Infallible;

    fn apply(&mut self, v: &[f64], out: &mut [f64]) -> Result<(), Infallible> {
        out.iter_mut().zip(v).zip(&self.entries).for_each(|((out, v), entry)| *out = entry * v);
        Ok(())
    }

    fn precondition(&mut self, residual: &[f64], out: &mut [f64]) -> Result<bool, Infallible> {
        if self.preconditioned {
            out.copy_from_slice(residual);
        }
        Ok(self.preconditioned)
    }
}

fn main() {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    let mut group = criterion.benchmark_group("lanczos solve");
    for n in [1000, 1_000_000] {
        let kinds =
            [("stored", 1 << 30, false), ("no basis", 0, false), ("no basis, with M", 0, true)];
        for (name, basis_bytes, preconditioned) in kinds {
            let entries = (0..n).map(|i| 1.0 + 99.0 * i as f64 / n as f64).collect();
            let mut operator = Diagonal { entries, preconditioned };
            let (b, mut x, mut lanczos) = (vec![1.0; n], vec![0.0; n], Lanczos::new(basis_bytes));
            lanczos.set_reorthogonalization(false);
            let mut solve =
                |lanczos: &mut Lanczos| lanczos.solve(&mut operator, &b, 0.0, 1e-3, &mut x);
            solve(&mut lanczos).expect("the matrix is positive definite");
            // An element is one entry of the vectors in one step.
            group.throughput(Throughput::Elements((n * lanczos.tridiagonal().size()) as u64));
            group.bench_function(BenchmarkId::new(name, n), |timer| {
                timer.iter(|| solve(&mut lanczos))
            });
        }
    }
    group.finish();
    criterion.final_summary();
}
