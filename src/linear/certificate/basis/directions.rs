//! The columns that a Gram matrix cannot tell from the span of the others: the test of rank.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use super::{Basis, Columns, LEAST_DIAGONAL};
use crate::double::{Double, ROUNDOFF, Sum};
use crate::linear::problem::Problem;
use crate::vector;

/// A combination of columns vanishes if in every row it is within this share of the sizes of its
/// terms, in the user's columns. A change in the data's last bits would make it exactly zero.
const DEPENDENT: f64 = 4.0 * f64::EPSILON;
/// Under an ℓ₁ term, it must also move the sums by less than this share of their bounds; or be zero to
/// the last of 32 digits.
const SLIGHT_LEAK: f64 = 1e-8;
const NO_LEAK: f64 = 1e-28;
/// Each round of orthogonalising gains seven digits or more, and there are 32.
const MOST_ROUNDS: usize = 8;
/// A round that leaves this share of a direction's curvature has found nothing more to take out.
const SETTLED: f64 = 0.5;
/// A coefficient this near to a whole number, or this small a term, is tried as that number. Later
/// rounds know the coefficients better.
const NEAR: [f64; 4] = [1e-7, 1e-10, 1e-13, 1e-16];
/// The most weak directions, and the most scores in all of them.
const MOST_WEAK: usize = 512;
const MOST_WEAK_SCORES: usize = 1 << 27;

/// A combination of the variables that moves no score of any weight, beyond rounding.
#[derive(Clone, Debug)]
pub(in crate::linear) struct Null {
    /// The one that is not in the basis. Its coefficient is 1, and 0 in every other null vector.
    pub variable: usize,
    pub entries: Vec<(usize, f64)>,
    /// The most that it does move a score.
    pub leak: f64,
    /// Whether it says that the user's column depends on others. An empty column does not, and nor
    /// does the shift of all classes that a multinomial loss ignores.
    pub is_alias: bool,
}

/// A combination of the variables that is orthogonal to the basis before it.
pub(super) struct Direction {
    pub variables: Vec<Double>,
    pub scores: Vec<f64>,
    /// Its products in XᵀWX + E with the strong variables, the earlier directions and itself.
    pub products: Vec<f64>,
    /// At least the W-norm of the scores' error.
    pub error: f64,
    /// Beside a triangle: how far each variable may be from leaving the triangle's rows at zero.
    pub slack: f64,
}

/// The scores of a combination, each with its error and the summed sizes of its terms.
struct Image {
    scores: Vec<f64>,
    errors: Vec<f64>,
    /// The largest score of any weight, if all of those are only rounding.
    leak: Option<f64>,
}

impl Null {
    pub(super) fn exact(variable: usize, entries: Vec<(usize, f64)>) -> Self {
        Self { variable, entries, leak: 0.0, is_alias: true }
    }

    pub(super) fn of_all_classes(held: usize, classes: Range<usize>) -> Self {
        Self { is_alias: false, ..Self::exact(held, classes.map(|j| (j, 1.0)).collect()) }
    }

    pub fn is_free(&self, part: &Problem) -> bool {
        self.entries.iter().all(|&(j, _)| part.penalties.is_free(j))
    }

    pub fn dot(&self, v: &[f64]) -> f64 {
        self.entries.iter().map(|&(j, coefficient)| coefficient * v[j]).sum()
    }

    pub fn add_to(&self, multiple: f64, out: &mut [f64]) {
        self.entries.iter().for_each(|&(j, coefficient)| out[j] += multiple * coefficient);
    }
}

impl Direction {
    pub fn curvature(&self) -> f64 {
        self.products.last().copied().unwrap_or(0.0)
    }
}

/// The pinned variables with no ridge and no entry in any row that has weight for them.
pub(super) fn empty_variables(part: &Problem, columns: &Columns, basis: &Basis) -> Vec<Null> {
    let is_suspect = |&j: &usize| basis.pinned[j] && basis.diagonal[j] < LEAST_DIAGONAL;
    let suspects: Vec<usize> = (0..basis.pinned.len()).filter(is_suspect).collect();
    if suspects.is_empty() {
        return Vec::new();
    }
    // A multinomial score that alone has weight in its row has no curvature.
    let (width, mut live) = (part.width(), Vec::new());
    for row in basis.weights.chunks_exact(part.width()) {
        let counts = width == 1 || row.iter().filter(|&&weight| weight > 0.0).count() > 1;
        live.extend(row.iter().map(|&weight| f64::from(counts && weight > 0.0)));
    }
    let sums = part.sum_rows_precisely(|at| live[at].into());
    let null = |j: usize| Null {
        is_alias: columns.centres.get(j / width).is_some_and(|&centre| centre != 0.0),
        ..Null::exact(j, vec![(j, 1.0)])
    };
    let is_empty = |&j: &usize| sums[j].size == 0.0 && part.penalties.ridge(j) == 0.0;
    suspects.into_iter().filter(is_empty).map(null).collect()
}

impl Basis {
    /// Takes out of each shift of all classes the other null vectors whose variables it has.
    pub(super) fn part_shifts(&mut self) {
        let by_variable: HashMap<usize, usize> =
            self.nulls.iter().map(|null| null.variable).zip(0..).collect();
        for at in 0..self.nulls.len() {
            let null = &self.nulls[at];
            let others = null
                .entries
                .iter()
                .filter(|own| own.0 != null.variable)
                .filter_map(|own| by_variable.get(&own.0));
            let (mut entries, mut leak) =
                (BTreeMap::from_iter(null.entries.iter().copied()), null.leak);
            for other in others.map(|&other| &self.nulls[other]) {
                other.entries.iter().for_each(|&(j, own)| *entries.entry(j).or_insert(0.0) -= own);
                leak += other.leak;
            }
            self.nulls[at].entries = entries.into_iter().filter(|own| own.1 != 0.0).collect();
            self.nulls[at].leak = leak;
        }
    }

    /// Takes the basis out of a `variable`'s column, and keeps what is left as a null vector or a weak
    /// direction. Says whether either could be had. `known` are its products with the strong variables.
    pub(super) fn resolve(
        &mut self,
        part: &Problem,
        columns: &Columns,
        variable: usize,
        mut known: Vec<f64>,
    ) -> bool {
        let mut combination = vec![Double::default(); part.variables()];
        combination[variable] = 1.0.into();
        self.triangle.iter().for_each(|triangle| triangle.complete(&mut combination));
        self.cholesky.solve(&mut known);
        self.add_multiples(&known, -1.0, &mut combination);
        let (may_vanish, mut before) = (part.penalties.ridge(variable) == 0.0, f64::INFINITY);
        for round in 0..MOST_ROUNDS {
            // Whole coefficients are the usual case, and noise in the others would show in some rows.
            let tidy = (may_vanish && (round > 0 || self.is_dense()))
                .then(|| self.tidied(&combination, variable, round));
            if tidy.is_some_and(|tidy| {
                self.keep_if_null(part, variable, &tidy, &self.image(part, columns, &tidy))
            }) {
                return true;
            }
            let image = self.image(part, columns, &combination);
            if may_vanish && self.keep_if_null(part, variable, &combination, &image) {
                return true;
            }
            let products = self.products(part, &combination, &image.scores);
            let curvature = products[products.len() - 1];
            if curvature > SETTLED * before {
                return self.keep_weak(part, combination, image, products);
            }
            if !curvature.is_normal() || part.is_interrupted() {
                break;
            }
            before = curvature;
            self.add_multiples(&self.solve(products), -1.0, &mut combination);
        }
        false
    }

    fn tidied(&self, combination: &[Double], variable: usize, round: usize) -> Vec<Double> {
        let term = |j: usize| combination[j].high.abs() * self.diagonal[j].sqrt();
        let near = NEAR[round.min(NEAR.len() - 1)];
        let tidy = |(j, &own): (usize, &Double)| match own.high.round() {
            whole if (own.high - whole).abs() < near * whole.abs() && whole.abs() < 1e3 => {
                whole.into()
            }
            _ if term(j) <= near * term(variable) => Double::default(),
            _ => own,
        };
        combination.iter().enumerate().map(tidy).collect()
    }

    /// A multinomial row's scores count beside that of its heaviest class.
    fn image(&self, part: &Problem, columns: &Columns, combination: &[Double]) -> Image {
        let (width, sums) = (part.width(), part.multiply_precisely(combination));
        let centred = combination.iter().enumerate().take(columns.centres.len() * width);
        let centring: f64 =
            centred.map(|(j, own)| (own.high * columns.centres[j / width]).abs()).sum();
        let (mut scores, mut errors, mut leak) = (Vec::new(), Vec::new(), 0.0_f64);
        for (sums, weights) in sums.chunks_exact(width).zip(self.weights.chunks_exact(width)) {
            let top =
                (0..width).max_by(|&a, &b| weights[a].total_cmp(&weights[b])).filter(|_| width > 1);
            let base = top.map_or_else(Sum::default, |top| sums[top]);
            for (sum, &weight) in sums.iter().zip(weights) {
                let own = Sum { value: sum.value + -base.value, size: sum.size + base.size };
                let size = own.value.high.abs();
                scores.push(own.value.high);
                errors.push(ROUNDOFF * size + own.error(2 * part.design.row_terms()));
                let is_rounding = size <= DEPENDENT * (own.size + centring);
                leak = leak.max(if weight == 0.0 {
                    0.0
                } else if is_rounding {
                    size
                } else {
                    f64::INFINITY
                });
            }
        }
        let leak = Some(part.design.communicator.max(leak)).filter(|leak| leak.is_finite());
        Image { scores, errors, leak }
    }

    fn keep_if_null(
        &mut self,
        part: &Problem,
        variable: usize,
        combination: &[Double],
        image: &Image,
    ) -> bool {
        let used = combination.iter().map(|own| own.high).enumerate().filter(|own| own.1 != 0.0);
        let entries: Vec<(usize, f64)> = used.collect();
        let has_ridge = entries.iter().any(|&(j, _)| part.penalties.ridge(j) > 0.0);
        let Some(leak) =
            image.leak.filter(|&leak| !has_ridge && self.is_harmless(part, variable, leak))
        else {
            return false;
        };
        self.nulls.push(Null { variable, entries, leak, is_alias: true });
        true
    }

    /// An ℓ₁ term bounds a variable's sum, so it has no use for a null vector whose `leak` blurs that.
    fn is_harmless(&self, part: &Problem, variable: usize, leak: f64) -> bool {
        let bound = part.penalties.l1 * part.penalties.factor(variable);
        if bound == 0.0 {
            return true;
        }
        let weight = part.total(vector::sum([&self.weights], |[weight]| weight));
        leak * weight * part.score_unit() <= SLIGHT_LEAK * bound
            || leak <= NO_LEAK * (self.diagonal[variable] / weight).sqrt()
    }

    fn keep_weak(
        &mut self,
        part: &Problem,
        variables: Vec<Double>,
        image: Image,
        products: Vec<f64>,
    ) -> bool {
        let Image { scores, mut errors, .. } = image;
        let slack = self.triangle.as_ref().map_or(0.0, |triangle| triangle.slack(&scores, &errors));
        let common = slack * part.design.row_norm_bound() * part.design.row_terms() as f64;
        vector::update(&mut errors, [&self.weights], |error, [weight]| {
            weight * (error + common).powi(2)
        });
        let error = 1.001 * part.total(vector::sum([&errors], |[each]| each)).sqrt();
        self.weak.push(Direction { variables, scores, products, error, slack });
        let count = self.weak.len();
        count <= MOST_WEAK && count * part.design.stats.rows * part.width() <= MOST_WEAK_SCORES
    }

    /// A combination's products with the strong variables, the weak directions and itself.
    fn products(&self, part: &Problem, combination: &[Double], scores: &[f64]) -> Vec<f64> {
        let mut weighted = scores.to_vec();
        part.losses.apply_curvature(&self.weights, &mut weighted);
        let pulls: Vec<f64> = combination
            .iter()
            .enumerate()
            .map(|(j, own)| part.penalties.ridge(j) * own.high)
            .collect();
        let mut sums = vec![0.0; combination.len()];
        if !self.strong.is_empty() {
            part.sum_rows(&weighted, &mut sums);
        }
        let directions = self.weak.iter().map(|own| (&own.variables[..], &own.scores[..]));
        let directions: Vec<_> = directions.chain([(combination, scores)]).collect();
        let mut of_rows: Vec<f64> =
            directions.iter().map(|own| vector::dot(own.1, &weighted)).collect();
        part.design.communicator.sum(&mut of_rows);
        let of_ridge = |variables: &[Double]| {
            variables.iter().zip(&pulls).map(|(a, b)| a.high * b).sum::<f64>()
        };
        let weak = directions.iter().zip(of_rows).map(|(own, rows)| rows + of_ridge(own.0));
        self.strong.iter().map(|&j| sums[j] + pulls[j]).chain(weak).collect()
    }

    /// The multiples of the strong variables and the weak directions that have these `products` with
    /// them. The weak directions are orthogonal to all others.
    pub(super) fn solve(&self, mut products: Vec<f64>) -> Vec<f64> {
        products.truncate(self.strong.len() + self.weak.len());
        let (strong, weak) = products.split_at_mut(self.strong.len());
        self.cholesky.solve(strong);
        weak.iter_mut().zip(&self.weak).for_each(|(own, direction)| *own /= direction.curvature());
        products
    }

    /// out += sign · the combination of these `multiples` of the basis.
    pub(super) fn add_multiples(&self, multiples: &[f64], sign: f64, out: &mut [Double]) {
        let (strong, weak) = multiples.split_at(self.strong.len());
        self.strong.iter().zip(strong).for_each(|(&j, own)| out[j] = out[j] + (sign * own).into());
        for (direction, multiple) in self.weak.iter().zip(weak) {
            let pairs = out.iter_mut().zip(&direction.variables);
            pairs.for_each(|(out, &own)| *out = *out + own * (sign * multiple));
        }
    }
}
