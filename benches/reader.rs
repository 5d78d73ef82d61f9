//! Bytes per second of the LIBSVM reader: on generated text, and on the large sets in the folder
//! that `HESSFREE_DATA` names.

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use criterion::{Criterion, SamplingMode, Throughput};
use hessfree::format::{ReadOptions, read_libsvm};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// A million pairs whose values are written by `value`.
fn generate(path: &Path, value: fn(f64) -> String) -> std::io::Result<()> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut file = BufWriter::new(std::fs::File::create(path)?);
    for _ in 0..10_000 {
        write!(file, "{}", random.u8(0..2))?;
        let mut index = 0;
        for _ in 0..100 {
            index += random.u32(1..5_000);
            write!(file, " {index}:{}", value(random.f64()))?;
        }
        writeln!(file)?;
    }
    file.flush()
}

fn main() -> std::io::Result<()> {
    let scratch = tempfile::tempdir()?;
    let mut files =
        ["ones", "six-digits", "full-precision"].map(|name| scratch.path().join(name)).to_vec();
    generate(&files[0], |_| "1".into())?;
    generate(&files[1], |value| format!("{value:.6}"))?;
    generate(&files[2], |value| format!("{value}"))?;
    if let Some(folder) = std::env::var_os("HESSFREE_DATA").map(PathBuf::from) {
        files.extend(["covtype", "imdb-tfidf"].map(|name| folder.join(name)));
    }

    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    let mut group = criterion.benchmark_group("read");
    group.sampling_mode(SamplingMode::Flat);
    for path in files {
        group.throughput(Throughput::BytesDecimal(path.metadata()?.len()));
        group.bench_function(path.file_name().unwrap_or_default().to_string_lossy(), |bencher| {
            bencher
                .iter(|| read_libsvm(&path, &ReadOptions::default()).expect("the file is valid"));
        });
    }
    group.finish();
    criterion.final_summary();
    Ok(())
}
