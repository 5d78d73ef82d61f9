//! Shows iterations: as a bar on a terminal, and as lines under `--verbose`.

use hessfree::linear::{FitProgress, Stop};
use indicatif::ProgressBar;

use super::Job;
use crate::console::Console;

const BAR_LENGTH: u64 = 1000;

pub struct Monitor {
    console: Console,
    is_verbose: bool,
    bar: ProgressBar,
    stop: Stop,
    /// The fits that fill the bar once.
    fits: usize,
    /// For each problem of the present fit, its first criticality and how far it has come.
    problems: Vec<Option<(f64, f64)>>,
    fit: usize,
}

impl Monitor {
    pub fn new(job: &Job, stop: Stop, fits: usize) -> Self {
        let bar = job.console.bar(Some(BAR_LENGTH), "solving [{bar:24}] {elapsed} {wide_msg}");
        let (console, is_verbose) = (job.console, job.args.verbose);
        Self { console, is_verbose, bar, stop, fits, problems: Vec::new(), fit: 0 }
    }

    /// For printing a line without tearing the bar.
    pub fn bar(&self) -> ProgressBar {
        self.bar.clone()
    }

    pub fn show(&mut self, fit: usize, progress: &FitProgress) {
        if self.is_verbose {
            self.bar.suspend(|| self.console.log(self.line(fit, progress)));
        }
        if !self.bar.is_hidden() {
            let done = (fit as f64 + self.share_done(fit, progress)) / self.fits as f64;
            self.bar.set_position((done * BAR_LENGTH as f64) as u64);
            let state = progress.solver;
            self.bar.set_message(format!("iter {} f {:.6e}", state.iteration, state.value));
        }
    }

    /// By the digits gained, of those that the stopping test asks for.
    fn share_done(&mut self, fit: usize, progress: &FitProgress) -> f64 {
        if std::mem::replace(&mut self.fit, fit) != fit {
            self.problems.clear();
        }
        self.problems.resize(progress.problems, None);
        let now = progress.solver.criticality;
        let (first, share) = self.problems[progress.problem].get_or_insert((now.min(1.0), 0.0));
        if let Stop::RelativeGap(goal) | Stop::Liblinear(goal) = self.stop {
            *share = share.max((*first / now).ln() / (*first / goal).ln()).min(1.0);
        }
        self.problems.iter().flatten().map(|problem| problem.1).sum::<f64>()
            / progress.problems as f64
    }

    fn line(&self, fit: usize, progress: &FitProgress) -> String {
        let part = |name, at: usize, count| match count {
            1 => String::new(),
            _ => format!("{name} {}/{count} ", at + 1),
        };
        let state = progress.solver;
        format!(
            "{}{}iter {:3} f {:.9e} |g| {:.3e} test {:.2e} products {:4} sigma {:.2e} step {:.2e}{}",
            part("fold", fit, self.fits),
            part("class", progress.problem, progress.problems),
            state.iteration,
            state.value,
            state.gradient_norm,
            state.criticality,
            state.hessian_products,
            state.sigma,
            state.step_norm,
            if state.accepted { "" } else { " rejected" },
        )
    }
}
