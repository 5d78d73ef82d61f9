//! `hessfree bench`: compares methods on the built-in problems and on files.

mod args;
mod mean;

use std::io::Write;
use std::path::{Path, PathBuf};

use hessfree::Preset;
use hessfree::bench::Benchmark;
use hessfree::format::{LibsvmReader, OutputFile, ReadOptions};
use hessfree::linear::{Examples, FitSettings, Loss, Trainer};

pub use args::BenchArgs;
use mean::Mean;

use crate::console::{Console, counted};
use crate::failure::{Failure, Outcome, refuse};
use crate::outputs::require_distinct;

pub fn run(args: &BenchArgs) -> Outcome {
    let mut benchmark = Benchmark::new(args.solvers()?);
    let [csv, json, html] = open_outputs(args)?;
    let stdout_is_taken = [&csv, &json, &html].into_iter().flatten().any(OutputFile::is_stdout);
    let console = Console { quiet: args.quiet, mute: false, stdout_is_taken };
    let mut options = ReadOptions::default();
    options.class_labels = true;
    // A mistyped path should fail now, not after the runs before it.
    let open = |path| Ok((path, LibsvmReader::new(path, &options)?));
    let files = args.files.iter().map(|path| open(path.as_path())).collect::<Outcome<_>>()?;

    let left_out =
        args.threads.pool(1)?.install(|| run_problems(&mut benchmark, args, files, console));
    if !benchmark.runs().is_empty() {
        let printed = if args.quiet { Ok(()) } else { console.result(&benchmark) };
        let written = [
            csv.map(|file| file.fill(|out| benchmark.write_csv(out))),
            json.map(|file| {
                file.fill(|out| {
                    serde_json::to_writer(&mut *out, &benchmark)?;
                    writeln!(out)
                })
            }),
            html.map(|file| file.fill(|out| benchmark.write_html(out))),
        ];
        written.into_iter().flatten().collect::<Result<(), _>>()?;
        printed?;
    }
    match left_out {
        0 => Ok(()),
        _ => refuse(format!("{} could not be run", counted(left_out, "problem"))),
    }
}

fn open_outputs(args: &BenchArgs) -> Outcome<[Option<OutputFile>; 3]> {
    let inputs: Vec<_> = args.files.iter().map(|path| ("data", Some(path.as_path()))).collect();
    let outputs = [
        ("CSV file", args.csv.as_deref()),
        ("JSON file", args.json.as_deref()),
        ("page", args.html.as_deref()),
    ];
    require_distinct(&inputs, &outputs)?;
    let [csv, json, html] = outputs.map(|(_, path)| path.map(OutputFile::create).transpose());
    Ok([csv?, json?, html?])
}

/// Returns how many problems had to be left out. They do not cost the others' results.
fn run_problems(
    benchmark: &mut Benchmark,
    args: &BenchArgs,
    files: Vec<(&Path, LibsvmReader)>,
    console: Console,
) -> usize {
    let built_in = args.built_in_problems();
    let bar =
        console.bar(Some((built_in.len() + files.len()) as u64), "[{bar:24}] {pos}/{len} {msg}");
    let mut left_out = 0;
    let mut record = |name: &str, outcome: Outcome| {
        if let Err(Failure::Message(cause)) = outcome {
            bar.suspend(|| console.warn(format_args!("{name} is left out: {cause}")));
            left_out += 1;
        }
        bar.inc(1);
    };
    for problem in built_in {
        let (name, start) = (problem.name(), problem.start());
        bar.set_message(name);
        record(name, benchmark.run(name, || problem, &start).map(drop).map_err(Failure::new));
    }
    for (path, reader) in files {
        let name = short_name(path, &args.files);
        bar.set_message(name.clone());
        record(&name, run_file(benchmark, args, &name, reader));
    }
    left_out
}

/// The file's name, or its whole path if another file has that name.
fn short_name(path: &Path, all: &[PathBuf]) -> String {
    let is_unique = all.iter().filter(|other| other.file_name() == path.file_name()).count() == 1;
    path.file_name().filter(|_| is_unique).unwrap_or(path.as_os_str()).display().to_string()
}

fn run_file(
    benchmark: &mut Benchmark,
    args: &BenchArgs,
    name: &str,
    reader: LibsvmReader,
) -> Outcome {
    let data = reader.read_all()?;
    let rows = data.rows() as f64;
    let mut settings = FitSettings::default();
    settings.loss = Loss::Multinomial;
    settings.c = args.cost.unwrap_or(1.0 / (args.gamma * rows));
    // Under the published preset the objective has no preconditioner, and its products are exact.
    settings.solver.preset = if args.precondition { Preset::Tuned } else { Preset::Published };
    let divisor = settings.c * rows;
    let trainer = Trainer::new(Examples::from(data), settings)?;
    let (_, dimension) = trainer.objective()?;
    let new_objective = || {
        let (sum, _) = trainer.objective().expect("the same call has just succeeded");
        Mean { sum, divisor, assists: args.precondition }
    };
    Ok(benchmark.run(name, new_objective, &vec![0.0; dimension]).map(drop)?)
}
