//! Runs solvers side by side and keeps what they did.

use std::ops::ControlFlow;

use serde::ser::{Serialize, SerializeStruct, Serializer};

use super::Trace;
use crate::{Minimizer, Objective, Progress, Report, Settings, SetupError};

/// The version of the CSV and JSON forms.
pub(super) const FORMAT_VERSION: u32 = 1;

/// What one solver did on one problem.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Run {
    /// The problem's name.
    pub problem: String,
    /// Its number of variables.
    pub dimension: usize,
    /// The solver's name.
    pub solver: String,
    /// How the run ended, and what it cost.
    pub report: Report,
    /// Its convergence curve.
    pub trace: Trace,
}

/// A comparison of named solvers over a set of problems.
///
/// It displays as tables of the runs and of their [summaries](Self::summaries), and serialises to
/// both, with a format version.
#[derive(Clone, Debug)]
pub struct Benchmark {
    solvers: Vec<(String, Settings)>,
    /// For each problem in turn, one run of each solver.
    runs: Vec<Run>,
}

impl Benchmark {
    /// A comparison of these solvers, each a name and its settings.
    pub fn new(solvers: impl IntoIterator<Item = (impl Into<String>, Settings)>) -> Self {
        let solvers = solvers.into_iter().map(|(name, settings)| (name.into(), settings)).collect();
        Self { solvers, runs: Vec::new() }
    }

    /// Runs every solver on a problem, and returns the new runs. Each solver gets a new objective,
    /// so that none gains from what another left in it. An objective that fails makes a failed run.
    ///
    /// # Errors
    /// If a solver refuses the problem. The problem is then left out for all of them.
    pub fn run<O: Objective>(
        &mut self,
        problem: &str,
        mut new_objective: impl FnMut() -> O,
        start: &[f64],
    ) -> Result<&[Run], SetupError> {
        let run_solver = |(solver, settings): &(String, Settings)| {
            let mut trace = Trace::default();
            let mut record = |progress: &Progress| {
                trace.record(progress);
                ControlFlow::Continue(())
            };
            let minimizer = Minimizer::new(settings).with_callback(&mut record);
            let report = minimizer.run(&mut new_objective(), start)?.report;
            let (problem, solver) = (problem.to_owned(), solver.clone());
            Ok(Run { problem, dimension: start.len(), solver, report, trace })
        };
        let runs = self.solvers.iter().map(run_solver).collect::<Result<Vec<_>, SetupError>>()?;
        let first = self.runs.len();
        self.runs.extend(runs);
        Ok(&self.runs[first..])
    }

    /// All runs so far: for each problem in turn, one of each solver.
    pub fn runs(&self) -> &[Run] {
        &self.runs
    }

    pub(super) fn solver_names(&self) -> impl Iterator<Item = &str> {
        self.solvers.iter().map(|(name, _)| name.as_str())
    }

    pub(super) fn by_problem(&self) -> impl ExactSizeIterator<Item = &[Run]> {
        self.runs.chunks(self.solvers.len().max(1))
    }
}

impl Serialize for Benchmark {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serializer.serialize_struct("Benchmark", 3)?;
        fields.serialize_field("format_version", &FORMAT_VERSION)?;
        fields.serialize_field("summaries", &self.summaries())?;
        fields.serialize_field("runs", &self.runs)?;
        fields.end()
    }
}
