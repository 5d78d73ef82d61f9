//! Saves the weights as a run goes.

use std::path::PathBuf;
use std::time::Instant;

use hessfree::data::Model;
use hessfree::format::write_model;

use crate::console::Console;

/// After each save, the fit runs this many times as long before the next.
const WORK_PER_SAVE: u32 = 20;

pub struct Checkpoint {
    path: PathBuf,
    console: Console,
    due: Instant,
    has_warned: bool,
}

impl Checkpoint {
    pub fn new(path: PathBuf, console: Console) -> Self {
        Self { path, console, due: Instant::now(), has_warned: false }
    }

    pub fn save_if_due(&mut self, model: impl FnOnce() -> Model) {
        let start = Instant::now();
        if start >= self.due {
            self.save(&model());
            self.due = Instant::now() + WORK_PER_SAVE * start.elapsed();
        }
    }

    /// A failure only warns, since ending the run would lose what checkpoints are there to keep.
    pub fn save(&mut self, model: &Model) {
        if let Err(error) = write_model(&self.path, model)
            && !std::mem::replace(&mut self.has_warned, true)
        {
            self.console.warn(format!("{error}; going on without that checkpoint"));
        }
    }
}
