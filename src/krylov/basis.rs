//! Storage for a sequence of long vectors under a memory limit.

use crate::vector;

/// Keeps the first vectors of a sequence, and of the rest only the latest few.
#[derive(Debug, Default)]
pub(super) struct Basis {
    slots: Vec<Vec<f64>>,
    dimension: usize,
    kept: usize,
    rotating: usize,
}

impl Basis {
    /// Starts a new sequence. Memory from the last is reused, as far as the new limits allow.
    pub fn reset(&mut self, dimension: usize, kept: usize, rotating: usize) {
        (self.dimension, self.kept, self.rotating) = (dimension, kept, rotating);
        self.slots.truncate(kept + rotating);
    }

    /// How many vectors stay for good.
    pub fn kept(&self) -> usize {
        self.kept
    }

    fn slot(&self, index: usize) -> usize {
        if index < self.kept { index } else { self.kept + (index - self.kept) % self.rotating }
    }

    pub fn get(&self, index: usize) -> &[f64] {
        &self.slots[self.slot(index)]
    }

    /// Lends out the memory for a vector, to come back through [`put`](Self::put).
    pub fn take(&mut self, index: usize) -> Vec<f64> {
        let slot = self.slot(index);
        let mut memory = self.slots.get_mut(slot).map(std::mem::take).unwrap_or_default();
        vector::sized(&mut memory, self.dimension);
        memory
    }

    pub fn put(&mut self, index: usize, vector: Vec<f64>) {
        let slot = self.slot(index);
        if self.slots.len() <= slot {
            self.slots.resize_with(slot + 1, Vec::new);
        }
        self.slots[slot] = vector;
    }
}
