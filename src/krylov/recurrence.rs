//! The solution of a shifted system, carried along without the basis, as conjugate gradients do.

use super::Tridiagonal;
use crate::vector;

/// Forward elimination in (T + shift·I)·y = e₁, one row at a time.
#[derive(Clone, Copy, Debug)]
pub(super) struct Elimination {
    pub shift: f64,
    pub rows: usize,
    /// Whether every pivot so far was positive.
    pub definite: bool,
    multiplier: f64,
    pivot: f64,
    right_side: f64,
}

impl Elimination {
    pub fn new(shift: f64) -> Self {
        Self { shift, rows: 0, definite: true, multiplier: 0.0, pivot: 1.0, right_side: 1.0 }
    }

    pub fn advance(&mut self, matrix: &Tridiagonal) {
        let (coupling, diagonal) = matrix.row(self.rows);
        self.multiplier = coupling / self.pivot;
        self.pivot = diagonal + self.shift - self.multiplier * coupling;
        if self.rows > 0 {
            self.right_side *= -self.multiplier;
        }
        self.definite &= self.pivot > 0.0;
        self.rows += 1;
    }

    /// The last entry of y.
    pub fn last(&self) -> f64 {
        self.right_side / self.pivot
    }
}

/// V·(T + shift·I)⁻¹·e₁ in two vectors.
#[derive(Debug, Default)]
pub(super) struct Recurrence {
    elimination: Option<Elimination>,
    direction: Vec<f64>,
    solution: Vec<f64>,
}

impl Recurrence {
    pub fn reset(&mut self, shift: Option<f64>) {
        self.elimination = shift.map(Elimination::new);
    }

    /// Takes in the rows of T not yet seen. `basis` gives each one's vector and that's length.
    pub fn catch_up<'a>(
        &mut self,
        matrix: &Tridiagonal,
        basis: impl Fn(usize) -> (&'a [f64], f64),
    ) {
        let Some(elimination) = &mut self.elimination else { return };
        while elimination.definite && elimination.rows < matrix.size() {
            let first = elimination.rows == 0;
            let (v, length) = basis(elimination.rows);
            elimination.advance(matrix);
            let (scale, multiplier, step) =
                (length.recip(), elimination.multiplier, elimination.last());
            let direction = vector::sized(&mut self.direction, v.len());
            let solution = vector::sized(&mut self.solution, v.len());
            vector::sweep([direction, solution], [v], move |_, [direction, solution], [v]| {
                *direction = scale * v - if first { 0.0 } else { multiplier * *direction };
                *solution = step * *direction + if first { 0.0 } else { *solution };
                []
            });
        }
    }

    /// The solution, if it is the one for this shift and this many rows.
    pub fn solution(&self, shift: f64, rows: usize) -> Option<&[f64]> {
        let state = self.elimination?;
        (state.definite && state.shift == shift && state.rows == rows).then_some(&self.solution)
    }
}
