//! Options that several subcommands share, and strict parsers for their values.

use std::num::NonZero;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use hessfree::data::IndexBase;
use hessfree::linear::Loss;
use hessfree::{Method, Preset, Settings, StepKind};

use crate::failure::Outcome;

#[derive(clap::Args)]
pub struct Threads {
    /// Threads to use [default: all cores]
    #[arg(short = 'm', long, value_name = "N")]
    threads: Option<NonZero<usize>>,
}

impl Threads {
    /// A pool that includes the calling thread, so it can be made only once. Without `-m`, it has
    /// this process's share of the cores.
    pub fn pool(&self, processes: usize) -> Outcome<rayon::ThreadPool> {
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        let threads = self.threads.map_or((cores / processes).max(1), usize::from);
        // Idle threads search each other's queues, which takes minutes if they are thousands.
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.min(cores.max(64)));
        Ok(pool.stack_size(8 << 20).use_current_thread().build()?)
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Optimiser")]
pub struct SolverArgs {
    /// Constants as tuned, or as in the method's paper
    #[arg(long, default_value_t, value_parser = one_of(Preset::ALL, Preset::name))]
    pub preset: Preset,
    /// Solve subproblems from Hessian products, or by factorising the Hessian
    #[arg(long, default_value_t, value_parser = one_of(StepKind::ALL, StepKind::name))]
    pub step: StepKind,
    /// Order of the Taylor model, for the har methods and arp
    #[arg(long, value_name = "P", default_value_t = Settings::default().order)]
    pub order: u32,
    /// Power of arp's regulariser [default: the order plus 1]
    #[arg(long, value_name = "R", value_parser = positive)]
    pub power: Option<f64>,
    /// Stop only where no negative curvature is found
    #[arg(long)]
    pub second_order: bool,
    /// Limit on iterations
    #[arg(long, value_name = "N")]
    pub max_iterations: Option<usize>,
    /// Limit on Hessian products
    #[arg(long, value_name = "N")]
    pub max_products: Option<u64>,
    /// Limit on the time of a fit
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub max_time: Option<Duration>,
    /// Seed for the folds and the second-order test
    #[arg(long, value_name = "N", default_value_t = Settings::default().seed)]
    pub seed: u64,
}

impl SolverArgs {
    pub fn apply(&self, settings: &mut Settings) {
        settings.preset = self.preset;
        settings.step = self.step;
        settings.order = self.order;
        settings.power = self.power;
        settings.second_order = self.second_order;
        settings.max_iterations = self.max_iterations.unwrap_or(settings.max_iterations);
        settings.max_products = self.max_products.or(settings.max_products);
        settings.max_time = self.max_time.or(settings.max_time);
        settings.seed = self.seed;
    }
}

/// Parses the library's names, and shows them in help and completions.
fn one_of<T>(all: &'static [T], name: fn(T) -> &'static str) -> impl TypedValueParser<Value = T>
where
    T: Copy + Send + Sync,
{
    let find = move |text: String| all.iter().copied().find(|&choice| name(choice) == text);
    PossibleValuesParser::new(all.iter().copied().map(name))
        .try_map(move |text| find(text).ok_or("there is no such choice"))
}

pub fn loss() -> impl TypedValueParser<Value = Loss> {
    one_of(Loss::NAMED, |named| named.0).map(|named| named.1)
}

pub fn method() -> impl TypedValueParser<Value = Method> {
    one_of(Method::ALL, Method::name)
}

pub fn index_base() -> impl TypedValueParser<Value = IndexBase> {
    PossibleValuesParser::new(["0", "1"])
        .map(|text| if text == "0" { IndexBase::Zero } else { IndexBase::One })
}

fn number(text: &str, wanted: &str, is_allowed: fn(f64) -> bool) -> Result<f64, String> {
    let value = text.parse().ok().filter(|&value: &f64| value.is_finite() && is_allowed(value));
    value.ok_or_else(|| format!("expected {wanted}"))
}

pub fn finite(text: &str) -> Result<f64, String> {
    number(text, "a finite number", |_| true)
}

pub fn positive(text: &str) -> Result<f64, String> {
    number(text, "a finite number above 0", |value| value > 0.0)
}

pub fn not_negative(text: &str) -> Result<f64, String> {
    number(text, "a finite number, 0 or more", |value| value >= 0.0)
}

pub fn fraction(text: &str) -> Result<f64, String> {
    number(text, "a number from 0 to 1", |value| (0.0..=1.0).contains(&value))
}

fn seconds(text: &str) -> Result<Duration, String> {
    number(text, "a number of seconds from 0 to 1e9", |value| (0.0..=1e9).contains(&value))
        .map(Duration::from_secs_f64)
}
