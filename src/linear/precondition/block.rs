//! The heavy block: dense Hessians on some or all columns, and their factors.

use std::sync::Arc;

use rayon::prelude::*;

use super::cholesky::Cholesky;
use super::cost::{Cost, Coupling};
use super::{classes, gram};
use crate::linear::problem::Problem;
use crate::linear::restriction::Restriction;
use crate::linear::sample::{Sample, scale_rows};
use crate::matrix::lane_sum;
use crate::vector;

/// From so many classes, a group's solves are matrix products.
const MANY_CLASSES: usize = 4;

/// Some of the variables, and the multiple of the Hessian's diagonal that is added on them.
#[derive(Clone, Copy)]
pub(in crate::linear) struct Face<'f> {
    pub free: &'f [bool],
    pub shift: f64,
}

/// Which rows a block is built from.
#[derive(Clone, Copy)]
pub(in crate::linear) struct Draw<'d> {
    /// How much each row would add to the Hessian for its curvature.
    pub leverage: &'d [f64],
    pub seed: u64,
}

/// XᵀWX.
struct Gram {
    matrix: Vec<f64>,
    /// W: the rows' curvatures, times their weights in the sample.
    weights: Vec<f64>,
    /// The outputs that it serves one by one, each with its curvature over the matrix's. None if
    /// it couples all outputs.
    classes: Vec<(usize, f64)>,
}

/// A factor, and for each vector that it solves for, the variables and a multiple.
struct Factor {
    cholesky: Cholesky,
    gram: usize,
    /// The rows of the Gram matrix that it has.
    kept: Vec<usize>,
    classes: Vec<(usize, f64)>,
}

pub(in crate::linear) struct Block {
    /// Its columns, unless it has all.
    pub restriction: Option<Arc<Restriction>>,
    pub cost: Cost,
    grams: Vec<Gram>,
    factors: Factors,
}

/// A block's factors, and the face and shift that they are for.
#[derive(Default)]
pub(in crate::linear) struct Factors {
    each: Vec<Factor>,
    of: Option<(Option<Vec<bool>>, f64)>,
}

impl Block {
    /// `draw` is needed if `cost` is that of a sample.
    pub fn new(whole: &Problem, cost: Cost, curvatures: &[f64], draw: Option<Draw>) -> Self {
        let (width, draw) = (whole.width(), draw.zip(cost.sample_rows));
        let mut sums = if cost.coupling == Coupling::Joint {
            vec![(vector::cloned(curvatures), Vec::new())]
        } else {
            let groups = classes::groups(whole, curvatures, cost.coupling);
            let means = classes::mean_curvatures(whole, curvatures, &groups);
            means.into_iter().zip(groups).collect()
        };
        if let Some((draw, wanted)) = draw {
            sums.iter_mut().for_each(|(weights, _)| sample(whole, weights, draw, wanted));
        }
        let restriction = if cost.copies_sample {
            whole.charge(0.5);
            Some(whole.copies.copy(whole.design, whole.penalties, cost.heavy, Some(&sums[0].0)))
        } else {
            whole.heaviest(cost.heavy)
        };
        let design = restriction.as_ref().map_or(whole.design, |part| &part.design);
        let gram = |(weights, classes): (Vec<f64>, Vec<(usize, f64)>)| {
            let matrix =
                gram::of(design, &cost, &weights, if classes.is_empty() { width } else { 1 });
            Gram { matrix, weights, classes }
        };
        let grams = sums.into_iter().map(gram).collect();
        whole.charge(cost.passes);
        Self { restriction, cost, grams, factors: Factors::default() }
    }

    /// The problem on its columns. If the block [copies its sample](Cost::copies_sample), the other
    /// rows are empty.
    pub fn part<'b>(&'b self, whole: &'b Problem) -> Problem<'b> {
        self.restriction.as_ref().map_or_else(|| whole.clone(), |part| whole.restricted(part))
    }

    /// out = X·v on all rows, for a `v` over its own variables.
    pub fn multiply(&self, whole: &Problem, v: &[f64], out: &mut Vec<f64>) {
        if !self.cost.copies_sample {
            return self.part(whole).multiply(v, out);
        }
        let mut spread = vec![0.0; whole.variables()];
        self.scatter(v, &mut spread);
        whole.multiply(&spread, out);
    }

    /// Which of its variables are `free`. No aggregate is.
    pub fn on_face(&self, free: &[bool]) -> Vec<bool> {
        let Some(part) = &self.restriction else { return free.to_vec() };
        let own = part.variables(free.len()).map(|variable| free[variable]);
        std::iter::repeat_n(false, self.cost.heavy.aggregates).chain(own).collect()
    }

    /// As [`Restriction::gather`].
    pub fn gather(&self, whole: &[f64]) -> Vec<f64> {
        self.restriction.as_ref().map_or_else(|| whole.to_vec(), |part| part.gather(whole))
    }

    /// As [`Restriction::scatter`].
    pub fn scatter(&self, part: &[f64], whole: &mut [f64]) {
        match &self.restriction {
            Some(restriction) => restriction.scatter(part, whole),
            None => whole.copy_from_slice(part),
        }
    }

    /// The W for which a joint block is exactly XᵀWX.
    pub fn weights(&self) -> &[f64] {
        &self.grams[0].weights
    }

    /// The least curvature that the present factors know of, beside a unit diagonal.
    pub fn least_pivot(&self) -> f64 {
        self.factors.each.iter().map(|factor| factor.cholesky.least_pivot).fold(1.0, f64::min)
    }

    /// Solves with the block and its ridge, for a `v` over its own variables. The `face` is one of
    /// the whole problem.
    pub fn solve(&mut self, whole: &Problem, face: Option<Face>, v: &mut [f64]) {
        let mut factors = std::mem::take(&mut self.factors);
        self.solve_beside(&mut factors, whole, face, v);
        self.factors = factors;
    }

    /// The same without changing the block. If its own factors do not suit, `spare` ones are made.
    pub fn solve_beside(
        &self,
        spare: &mut Factors,
        whole: &Problem,
        face: Option<Face>,
        v: &mut [f64],
    ) {
        let (free, shift) =
            (face.map(|face| self.on_face(face.free)), face.map_or(0.0, |face| face.shift));
        let suit =
            |factors: &Factors| factors.of.as_ref().is_some_and(|of| of.0 == free && of.1 == shift);
        let has_own = suit(&self.factors);
        if !has_own && !suit(spare) {
            spare.each.clear();
            spare.each = self.factor(&self.part(whole), free.as_deref(), shift);
            spare.of = Some((free, shift));
        }
        let factors = if has_own { &self.factors.each } else { &spare.each };
        if face.is_some() {
            v[..self.cost.heavy.aggregates].fill(0.0);
        }
        let (width, threads) = (whole.width(), rayon::current_num_threads());
        let tasks: Vec<_> = (factors.iter())
            .flat_map(|factor| {
                let size = factor.classes.len().div_ceil(threads).max(MANY_CLASSES);
                factor.classes.chunks(size).map(move |classes| (factor, classes))
            })
            .collect();
        let stride = if self.cost.coupling == Coupling::Joint { 1 } else { width };
        let solve = |&(factor, classes): &(&Factor, _)| factor.solve(classes, stride, v);
        let solved: Vec<_> = tasks.par_iter().map(solve).collect();
        for ((factor, classes), solved) in tasks.iter().zip(solved) {
            factor.variables(classes, stride).zip(solved).for_each(|((at, _), own)| v[at] = own);
        }
        if tasks.iter().any(|task| task.1.len() >= MANY_CLASSES) {
            whole.design.communicator.share(v);
        }
    }

    fn factor(&self, part: &Problem, free: Option<&[bool]>, shift: f64) -> Vec<Factor> {
        let mut wanted = Vec::new();
        for (index, gram) in self.grams.iter().enumerate() {
            match (&gram.classes[..], free) {
                ([], _) => wanted.push((index, vec![(0, 1.0)])),
                (classes, None) => wanted.push((index, classes.to_vec())),
                // Each class has a face of its own.
                (classes, Some(_)) => {
                    wanted.extend(classes.iter().map(|&class| (index, vec![class])))
                }
            }
        }
        let stride = if self.cost.coupling == Coupling::Joint { 1 } else { part.width() };
        let size = part.variables() / stride;
        let system =
            |gram: usize, kept| System { part, gram: &self.grams[gram], size, stride, kept, shift };
        let factor = |(gram, classes): (usize, Vec<(usize, f64)>)| {
            let is_free = |row: &usize| free.is_none_or(|free| free[row * stride + classes[0].0]);
            let system = system(gram, (0..size).filter(is_free).collect());
            Factor { cholesky: system.factor(), gram, kept: system.kept, classes }
        };
        let mut factors: Vec<_> = wanted.into_par_iter().map(factor).collect();
        for Factor { cholesky, gram, kept, .. } in &mut factors {
            let system = system(*gram, kept.clone());
            cholesky.complete(&part.design.communicator, &mut |v, out| system.product(v, out));
        }
        factors
    }
}

impl Factor {
    /// Each variable of these classes, with the class's relative curvature.
    fn variables(
        &self,
        classes: &[(usize, f64)],
        stride: usize,
    ) -> impl Iterator<Item = (usize, f64)> {
        let of =
            move |&(class, ratio)| self.kept.iter().map(move |row| (row * stride + class, ratio));
        classes.iter().flat_map(of)
    }

    fn solve(&self, classes: &[(usize, f64)], stride: usize, v: &[f64]) -> Vec<f64> {
        // A class's curvature scales its data's part but not its ridge, so the root lies between.
        let scaled = self.variables(classes, stride).map(|(at, ratio)| v[at] / ratio.sqrt());
        let mut vectors: Vec<f64> = scaled.collect();
        if classes.len() >= MANY_CLASSES && !vectors.is_empty() {
            self.cholesky.solve_many(&mut vectors);
        } else {
            vectors.chunks_exact_mut(self.kept.len().max(1)).for_each(|v| self.cholesky.solve(v));
        }
        vectors
    }
}

/// Some rows and columns of a Gram matrix, with the ridge and a shift.
struct System<'s> {
    part: &'s Problem<'s>,
    gram: &'s Gram,
    size: usize,
    /// From a row of the matrix to a variable.
    stride: usize,
    kept: Vec<usize>,
    shift: f64,
}

impl System<'_> {
    fn entry(&self, i: usize, j: usize) -> f64 {
        self.gram.matrix[j * self.size + i]
    }

    fn added(&self) -> Vec<f64> {
        let ridge = |row: usize| self.part.penalties.ridge(row * self.stride);
        self.kept
            .iter()
            .map(|&row| ridge(row) + self.shift * (ridge(row) + self.entry(row, row)))
            .collect()
    }

    /// Adding the same to a column's weights in all classes changes no loss, and at the optimum it
    /// is not needed. This gives each such direction the curvature of its neighbours, so that it is
    /// not taken for a weak one. The result has, for each kept row, its column and that curvature.
    fn gauge(&self) -> Vec<(usize, f64)> {
        let (width, penalties) = (self.part.width() / self.stride, self.part.penalties);
        let of_column = |rows: &[usize]| {
            let is_level = penalties.l1 * penalties.factor(rows[0] * self.stride) == 0.0;
            let trace: f64 = rows.iter().map(|&row| self.entry(row, row)).sum();
            let applies = width > 1 && rows.len() == width && is_level;
            vec![
                (rows[0] / width, if applies { trace / (width * width) as f64 } else { 0.0 });
                rows.len()
            ]
        };
        self.kept.chunk_by(|a, b| a / width == b / width).flat_map(of_column).collect()
    }

    fn factor(&self) -> Cholesky {
        let gauge = self.gauge();
        Cholesky::new(&self.added(), |i, j| {
            self.entry(self.kept[i], self.kept[j])
                + if gauge[i].0 == gauge[j].0 { gauge[i].1 } else { 0.0 }
        })
    }

    /// The same matrix times `v`, from the data.
    fn product(&self, v: &[f64], out: &mut [f64]) {
        let (mut spread, mut image) = (vec![0.0; self.size], vec![0.0; self.size]);
        self.kept.iter().zip(v).for_each(|(&row, &own)| spread[row] = own);
        let hessian = self.part.hessian(&self.gram.weights);
        self.part.curvature_product(hessian, &spread, &mut Vec::new(), &mut image);
        let width = self.part.width() / self.stride;
        for (at, ((column, gauge), added)) in self.gauge().into_iter().zip(self.added()).enumerate()
        {
            let level = gauge * lane_sum(&spread[column * width..][..width]);
            out[at] = image[self.kept[at]] + added * v[at] + level;
        }
    }
}

/// Keeps about `wanted` rows of `weights`, drawn by curvature and leverage, and scales them up.
fn sample(problem: &Problem, weights: &mut [f64], Draw { leverage, seed }: Draw, wanted: f64) {
    let importance = problem.losses.importance(weights, leverage);
    let rate = wanted / problem.total(vector::sum([&importance], |[each]| each));
    let sample =
        Sample { importance: &importance, rate, seed, first_row: problem.design.first_row };
    scale_rows(weights, &sample.weights());
}
