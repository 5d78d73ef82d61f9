//! A check of an objective's derivatives against central differences.

use std::fmt;

use super::{Evaluation, Objective, ObjectiveError, Point};
use crate::vector;

/// A relative error above this is not explained by the differences.
const SUSPICIOUS: f64 = 1e-5;
/// The dense Hessian is checked up to this dimension.
const MOST_DENSE: usize = 2000;

/// The relative error of each derivative. NaN where the objective gave no finite answer.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct DerivativeCheck {
    /// Against differences of values.
    pub gradient: f64,
    /// Against differences of gradients; `None` if not supplied.
    pub hessian_product: Option<f64>,
    /// The same for the dense Hessian, in up to 2000 variables.
    pub hessian: Option<f64>,
    /// For orders 3, 4 and so on, each against differences of the order below.
    pub higher_products: Vec<f64>,
}

impl DerivativeCheck {
    /// Whether every error is below 1e-5.
    pub fn passed(&self) -> bool {
        self.errors().all(|(_, error)| error < SUSPICIOUS)
    }

    fn errors(&self) -> impl Iterator<Item = (String, f64)> {
        let low = [
            ("gradient", Some(self.gradient)),
            ("Hessian product", self.hessian_product),
            ("Hessian", self.hessian),
        ];
        let high = (3..).zip(&self.higher_products);
        (low.into_iter().filter_map(|(name, error)| Some((name.to_owned(), error?))))
            .chain(high.map(|(order, &error)| (format!("derivative of order {order}"), error)))
    }
}

impl fmt::Display for DerivativeCheck {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.errors().try_for_each(|(name, error)| {
            let verdict = if error < SUSPICIOUS { "agrees" } else { "looks wrong" };
            writeln!(f, "the {name} {verdict}: relative error {error:.1e}")
        })
    }
}

/// Compares each derivative that `objective` supplies with differences of the one below, along a
/// seeded random direction through `x`. Choose an `x` with no special symmetry.
pub fn check_derivatives(
    objective: &mut dyn Objective,
    x: &[f64],
    seed: u64,
) -> Evaluation<DerivativeCheck> {
    let (n, point) = (x.len(), Point::from(x.to_vec()));
    let [along, other] = [seed, !seed].map(|seed| {
        let mut v = vec![0.0; n];
        vector::randomize(seed, &mut v);
        vector::update(&mut v, [x], |v, [x]| v * x.abs().max(1.0));
        v
    });
    let line = Line { x: &point, along: &along };
    let mut out = vec![0.0; n];

    objective.gradient(&point, &mut out)?;
    let size = vector::sum([&out, &along], |[g, v]| (g * v).powi(2)).sqrt();
    let gradient = line.error(&[vector::dot(&out, &along)], size, |x, out| {
        objective.value(x).map(|value| out[0] = value)
    })?;

    let against_gradient = |objective: &mut dyn Objective, claimed: &[f64]| {
        line.error(claimed, 0.0, |x, out| objective.gradient(x, out))
    };
    let hessian_product = match supplied(objective.hessian_product(&point, &along, &mut out))? {
        true => Some(against_gradient(objective, &out)?),
        false => None,
    };
    let hessian = dense_product(objective, &point, &along)?
        .map(|product| against_gradient(objective, &product))
        .transpose()?;

    let mut higher_products = Vec::new();
    for order in 3..=objective.highest_order().min(20) {
        objective.higher_product(&point, order, &along, &other, &mut out)?;
        higher_products.push(line.error(&out, 0.0, |x, out| match order {
            3 => objective.hessian_product(x, &other, out),
            _ => objective.higher_product(x, order - 1, &along, &other, out),
        })?);
    }
    Ok(DerivativeCheck { gradient, hessian_product, hessian, higher_products })
}

fn supplied(answer: Evaluation) -> Evaluation<bool> {
    match answer {
        Err(ObjectiveError::NotSupplied) => Ok(false),
        answer => answer.map(|()| true),
    }
}

fn dense_product(
    objective: &mut dyn Objective,
    x: &Point,
    v: &[f64],
) -> Evaluation<Option<Vec<f64>>> {
    if !(1..=MOST_DENSE).contains(&v.len()) {
        return Ok(None);
    }
    let mut entries = vec![0.0; v.len() * v.len()];
    let found = supplied(objective.hessian(x, &mut entries))?;
    Ok(found.then(|| entries.chunks(v.len()).map(|row| vector::dot(row, v)).collect()))
}

struct Line<'a> {
    x: &'a Point,
    along: &'a [f64],
}

impl Line<'_> {
    /// The least error of `claimed` as the derivative of `function`, over a range of spacings.
    fn error(
        &self,
        claimed: &[f64],
        size: f64,
        mut function: impl FnMut(&Point, &mut [f64]) -> Evaluation,
    ) -> Evaluation<f64> {
        let [mut centre, mut ahead, mut behind] = [(); 3].map(|()| vec![0.0; claimed.len()]);
        function(self.x, &mut centre)?;
        let (mut point, mut least) = (self.x.clone(), f64::NAN);
        for spacing in (3..=10).map(|digits| 0.1f64.powi(digits)) {
            for (step, out) in [(spacing, &mut ahead), (-spacing, &mut behind)] {
                vector::update(point.edit(), [self.x, self.along], |_, [x, v]| x + step * v);
                function(&point, out)?;
            }
            let miss = vector::sum([&ahead, &behind, claimed], |[ahead, behind, claimed]| {
                ((ahead - behind) / (2.0 * spacing) - claimed).powi(2)
            });
            // The one-sided change keeps the scale from vanishing where the derivative does.
            let scale =
                size.max(vector::norm(claimed)).max(vector::distance(&ahead, &centre) / spacing);
            // Once the spacing is lost in rounding, all differences are zero and show nothing.
            if scale > 0.0 {
                least = least.min(miss.sqrt() / scale);
            } else if least.is_nan() && miss == 0.0 {
                return Ok(0.0);
            }
        }
        Ok(least)
    }
}
