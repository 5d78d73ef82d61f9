//! One row in each of its storages, and the loops over its entries.

use faer::traits::ComplexField;

use crate::matrix::select::Selection;
use crate::matrix::{add_scaled_into, lane_dot};

/// `f32` or `f64`.
pub(crate) trait Float: ComplexField + Copy + Into<f64> + Default + Send + Sync {
    fn rounded(value: f64) -> Self;
}

impl Float for f32 {
    #[inline(always)]
    fn rounded(value: f64) -> Self {
        value as f32
    }
}

impl Float for f64 {
    #[inline(always)]
    fn rounded(value: f64) -> Self {
        value
    }
}

pub(super) trait Row: Copy {
    /// Calls `visit` with each column and value, by increasing column. These are plain loops, as
    /// an iterator's own `for_each` is not inlined and so loses the vector instructions.
    fn for_each(self, visit: impl FnMut(usize, f64));

    /// The same for the selected columns, with their places.
    #[inline(always)]
    fn for_each_selected(self, selection: &Selection, mut visit: impl FnMut(u32, f64)) {
        self.for_each(|j, value| selection.place(j).into_iter().for_each(|at| visit(at, value)));
    }

    /// Writes the row out in full.
    #[inline(always)]
    fn write<T: Float>(self, out: &mut [T]) {
        out.fill(T::default());
        self.for_each(|j, value| out[j] = T::rounded(value));
    }

    /// # Safety
    /// `v` must be as long as the layout is wide.
    unsafe fn dot(self, v: &[f64]) -> f64;

    /// out += scale · row.
    ///
    /// # Safety
    /// `out` must be as long as the layout is wide.
    unsafe fn add_to(self, scale: f64, out: &mut [f64]);
}

/// Work on each row of a block. Unlike a closure, it is generic in the row's storage.
pub(super) trait RowKernel {
    fn apply(&mut self, index: usize, row: impl Row);
}

#[derive(Clone, Copy)]
pub(super) struct SparseRow<'r, V> {
    pub columns: &'r [u16],
    pub values: &'r [V],
}

impl<V: Copy + Into<f64>> Row for SparseRow<'_, V> {
    #[inline(always)]
    fn for_each(self, mut visit: impl FnMut(usize, f64)) {
        for (&j, &value) in self.columns.iter().zip(self.values) {
            visit(j.into(), value.into());
        }
    }

    #[inline(always)]
    unsafe fn dot(self, v: &[f64]) -> f64 {
        let mut sum = 0.0;
        // SAFETY: stored columns are below the layout's width, which the caller vouches for.
        self.for_each(|j, value| sum += value * unsafe { v.get_unchecked(j) });
        sum
    }

    #[inline(always)]
    unsafe fn add_to(self, scale: f64, out: &mut [f64]) {
        // SAFETY: as in `dot`.
        self.for_each(|j, value| *unsafe { out.get_unchecked_mut(j) } += scale * value);
    }
}

/// A sparse row whose values are all the same.
#[derive(Clone, Copy)]
pub(super) struct UniformRow<'r> {
    pub columns: &'r [u16],
    pub value: f64,
}

impl Row for UniformRow<'_> {
    #[inline(always)]
    fn for_each(self, mut visit: impl FnMut(usize, f64)) {
        for &j in self.columns {
            visit(j.into(), self.value);
        }
    }

    #[inline(always)]
    unsafe fn dot(self, v: &[f64]) -> f64 {
        let mut sum = 0.0;
        // SAFETY: stored columns are below the layout's width, which the caller vouches for.
        self.for_each(|j, _| sum += unsafe { v.get_unchecked(j) });
        sum * self.value
    }

    #[inline(always)]
    unsafe fn add_to(self, scale: f64, out: &mut [f64]) {
        let term = scale * self.value;
        // SAFETY: as in `dot`.
        self.for_each(|j, _| *unsafe { out.get_unchecked_mut(j) } += term);
    }
}

/// A dense row.
impl<V: Copy + Into<f64>> Row for &[V] {
    #[inline(always)]
    fn for_each(self, mut visit: impl FnMut(usize, f64)) {
        for (j, &value) in self.iter().enumerate() {
            visit(j, value.into());
        }
    }

    #[inline(always)]
    fn for_each_selected(self, selection: &Selection, mut visit: impl FnMut(u32, f64)) {
        let mut at = |j: usize| {
            let value = self[j].into();
            selection.place(j).filter(|_| value != 0.0).into_iter().for_each(|at| visit(at, value));
        };
        match selection.columns {
            Some(columns) => columns.iter().for_each(|&j| at(j as usize)),
            None => (0..self.len()).for_each(at),
        }
    }

    #[inline(always)]
    fn write<T: Float>(self, out: &mut [T]) {
        for (out, &value) in out.iter_mut().zip(self) {
            *out = T::rounded(value.into());
        }
    }

    #[inline(always)]
    unsafe fn dot(self, v: &[f64]) -> f64 {
        lane_dot(self, v)
    }

    #[inline(always)]
    unsafe fn add_to(self, scale: f64, out: &mut [f64]) {
        add_scaled_into(out, scale, self);
    }
}
