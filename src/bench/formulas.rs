//! The built-in problems' formulas, under their names in CUTEst.
//!
//! Most go back to Moré, Garbow and Hillstrom, *Testing Unconstrained Optimization Software* (1981).

use super::sum::{Formula, Sum};

pub(super) struct Definition {
    pub name: &'static str,
    pub formula: Formula,
    /// The standard start's entry i of n, counted from 1.
    pub start: fn(usize, usize) -> f64,
    /// The dimension is a multiple of this.
    pub block: usize,
    /// The least value in n variables, where it is known.
    pub minimum: fn(usize) -> Option<f64>,
}

impl Definition {
    const fn new(name: &'static str, formula: Formula, start: fn(usize, usize) -> f64) -> Self {
        Self { name, formula, start, block: 1, minimum: |_| Some(0.0) }
    }

    const fn in_blocks(self, block: usize) -> Self {
        Self { block, ..self }
    }

    const fn with_minimum(self, minimum: fn(usize) -> Option<f64>) -> Self {
        Self { minimum, ..self }
    }
}

pub(super) static DEFINITIONS: [Definition; 22] = [
    Definition::new("arwhead", arwhead, |_, _| 1.0),
    Definition::new("bdqrtic", bdqrtic, |_, _| 1.0).with_minimum(|_| None),
    Definition::new("broydn3dls", broydn3dls, |_, _| -1.0),
    Definition::new("cosine", cosine, |_, _| 1.0).with_minimum(|n| Some(1.0 - n as f64)),
    Definition::new("cragglvy", cragglvy, |i, _| i.min(2) as f64)
        .in_blocks(2)
        .with_minimum(|_| None),
    Definition::new("curly10", curly10, |i, n| 1e-4 * i as f64 / (n + 1) as f64)
        .with_minimum(|_| None),
    Definition::new("dixmaanj", dixmaanj, |_, _| 2.0).in_blocks(3).with_minimum(|_| Some(1.0)),
    Definition::new("dixon3dq", dixon3dq, |_, _| -1.0),
    Definition::new("edensch", edensch, |_, _| 8.0).with_minimum(|_| None),
    Definition::new("engval1", engval1, |_, _| 2.0).with_minimum(|_| None),
    Definition::new("freuroth", freuroth, |i, _| [0.5, -2.0, 0.0][i.min(3) - 1])
        .with_minimum(|_| None),
    Definition::new("genrose", genrose, |i, n| i as f64 / (n + 1) as f64)
        .with_minimum(|_| Some(1.0)),
    Definition::new("liarwhd", liarwhd, |_, _| 4.0),
    Definition::new("noncvxu2", noncvxu2, |i, _| i as f64).with_minimum(|_| None),
    Definition::new("nondquar", nondquar, |i, _| [-1.0, 1.0][i % 2]),
    Definition::new("penalty1", penalty1, |i, _| i as f64).with_minimum(|_| None),
    Definition::new("powellsg", powellsg, |i, _| [1.0, 3.0, -1.0, 0.0][i % 4]).in_blocks(4),
    Definition::new("power", power, |_, _| 1.0),
    Definition::new("srosenbr", srosenbr, |i, _| [1.0, -1.2][i % 2]).in_blocks(2),
    Definition::new("tridia", tridia, |_, _| 1.0),
    Definition::new("vardim", vardim, |i, n| 1.0 - i as f64 / n as f64),
    Definition::new("woods", woods, |i, _| [-1.0, -3.0][i % 2]).in_blocks(4),
];

/// The published formulas count from 1.
fn ordinal(index: usize) -> f64 {
    (index + 1) as f64
}

/// A quartic with an arrowhead Hessian.
fn arwhead(f: &mut Sum, n: usize) {
    for i in 0..n - 1 {
        f.add([i, n - 1], |[x, last]| (x * x + last * last).pow(2) - 4.0 * x + 3.0);
    }
}

/// A quartic with a banded Hessian.
fn bdqrtic(f: &mut Sum, n: usize) {
    for i in 0..n - 4 {
        f.add([i, i + 1, i + 2, i + 3, n - 1], |x| {
            let [a, b, c, d, last] = x.map(|x| x.pow(2));
            (4.0 * x[0] - 3.0).pow(2) + (a + 2.0 * b + 3.0 * c + 4.0 * d + 5.0 * last).pow(2)
        });
    }
}

/// Broyden's tridiagonal equations, as least squares.
fn broydn3dls(f: &mut Sum, n: usize) {
    for i in 0..n {
        let (left, right) = (f64::from(i > 0), 2.0 * f64::from(i + 1 < n));
        f.add([i.saturating_sub(1), i, (i + 1).min(n - 1)], |[before, x, after]| {
            (3.0 * x - 2.0 * x * x - left * before - right * after + 1.0).pow(2)
        });
    }
}

/// Nonconvex, with many minimisers.
fn cosine(f: &mut Sum, n: usize) {
    f.add_pairs(0..n - 1, |_, x, next| (x * x - 0.5 * next).cos());
}

/// The chained function of Cragg and Levy.
fn cragglvy(f: &mut Sum, n: usize) {
    for i in (0..n - 2).step_by(2) {
        f.add([i, i + 1, i + 2, i + 3], |[a, b, c, d]| {
            let coupled = (a.exp() - b).pow(4) + 100.0 * (b - c).pow(6);
            coupled + ((c - d).tan() + c - d).pow(4) + a.pow(8) + (d - 1.0).pow(2)
        });
    }
}

/// Banded and ill-conditioned, with negative curvature at the start.
fn curly10(f: &mut Sum, n: usize) {
    for i in 0..n {
        f.add_composed(
            |band| band.add_each(i..n.min(i + 11), |_, x| x),
            |q| q * (q * (q * q - 20.0) - 0.1),
        );
    }
}

/// The function of Dixon and Maany in version J, whose condition number grows as n².
fn dixmaanj(f: &mut Sum, n: usize) {
    let (third, weight) = (n / 3, 0.0625);
    let scale = |i| (ordinal(i) / n as f64).powi(2);
    f.add_constant(1.0);
    f.add_each(0..n, |i, x| scale(i) * x * x);
    f.add_pairs(0..n - 1, |_, x, next| weight * (x * (next + next * next)).pow(2));
    for i in 0..2 * third {
        f.add([i, i + third], |[x, far]| weight * x * x * far.pow(4));
    }
    for i in 0..third {
        f.add([i, i + 2 * third], |[x, far]| weight * scale(i) * x * far);
    }
}

/// Dixon's tridiagonal quadratic, whose condition number grows as n².
fn dixon3dq(f: &mut Sum, n: usize) {
    f.add_each([0, n - 1].into_iter(), |_, x| (x - 1.0).pow(2));
    f.add_pairs(1..n - 1, |_, x, next| (x - next).pow(2));
}

/// The extended function of Dennis and Schnabel.
fn edensch(f: &mut Sum, n: usize) {
    f.add_constant(16.0);
    f.add_pairs(0..n - 1, |_, x, next| {
        (x - 2.0).pow(4) + ((x - 2.0) * next).pow(2) + (next + 1.0).pow(2)
    });
}

/// Engvall's convex quartic.
fn engval1(f: &mut Sum, n: usize) {
    f.add_pairs(0..n - 1, |_, x, next| (x * x + next * next).pow(2) - 4.0 * x + 3.0);
}

/// The chained function of Freudenstein and Roth.
fn freuroth(f: &mut Sum, n: usize) {
    f.add_pairs(0..n - 1, |_, x, y| {
        (x - 13.0 - ((y - 5.0) * y + 2.0) * y).pow(2)
            + (x - 29.0 + ((y + 1.0) * y - 14.0) * y).pow(2)
    });
}

/// Rosenbrock's valley, chained: the iterations needed grow with n.
fn genrose(f: &mut Sum, n: usize) {
    f.add_constant(1.0);
    f.add_pairs(0..n - 1, |_, x, next| 100.0 * (next - x * x).pow(2) + (next - 1.0).pow(2));
}

/// Li's arrowhead function.
fn liarwhd(f: &mut Sum, n: usize) {
    for i in 0..n {
        f.add([i, 0], |[x, first]| 4.0 * (x * x - first).pow(2) + (x - 1.0).pow(2));
    }
}

/// Nonconvex, with scattered couplings.
fn noncvxu2(f: &mut Sum, n: usize) {
    for i in 0..n {
        f.add([i, (3 * i + 1) % n, (7 * i + 4) % n], |[a, b, c]| {
            let sum = a + b + c;
            sum * sum + 4.0 * sum.cos()
        });
    }
}

/// A quartic whose Hessian is singular at the solution.
fn nondquar(f: &mut Sum, n: usize) {
    f.add_pairs([0, n - 2].into_iter(), |_, x, next| (x - next).pow(2));
    for i in 0..n - 2 {
        f.add([i, i + 1, n - 1], |[x, next, last]| (x + next + last).pow(4));
    }
}

/// A penalty for leaving a sphere, with a dense Hessian.
fn penalty1(f: &mut Sum, n: usize) {
    f.add_each(0..n, |_, x| 1e-5 * (x - 1.0).pow(2));
    f.add_composed(|norm| norm.add_each(0..n, |_, x| x * x), |norm| (norm - 0.25).pow(2));
}

/// Powell's singular function, in blocks.
fn powellsg(f: &mut Sum, n: usize) {
    for i in (0..n).step_by(4) {
        f.add([i, i + 1, i + 2, i + 3], |[a, b, c, d]| {
            let quadratic = (a + 10.0 * b).pow(2) + 5.0 * (c - d).pow(2);
            quadratic + (b - 2.0 * c).pow(4) + 10.0 * (a - d).pow(4)
        });
    }
}

/// Oren's power function, whose Hessian vanishes at the solution.
fn power(f: &mut Sum, n: usize) {
    f.add_composed(|sum| sum.add_each(0..n, |i, x| ordinal(i) * x * x), |sum| sum * sum);
}

/// Rosenbrock's valley, in blocks.
fn srosenbr(f: &mut Sum, n: usize) {
    f.add_pairs((0..n).step_by(2), |_, x, y| 100.0 * (y - x * x).pow(2) + (x - 1.0).pow(2));
}

/// Shanno's tridiagonal quadratic.
fn tridia(f: &mut Sum, n: usize) {
    f.add([0], |[x]| (x - 1.0).pow(2));
    f.add_pairs(0..n - 1, |i, x, next| ordinal(i + 1) * (2.0 * next - x).pow(2));
}

/// The variably dimensioned function: the identity plus an enormous term of rank one.
fn vardim(f: &mut Sum, n: usize) {
    f.add_each(0..n, |_, x| (x - 1.0).pow(2));
    f.add_composed(
        |sum| sum.add_each(0..n, |i, x| ordinal(i) * (x - 1.0)),
        |sum| sum.pow(2) + sum.pow(4),
    );
}

/// Wood's function, in blocks. The path from the start passes near a saddle.
fn woods(f: &mut Sum, n: usize) {
    for i in (0..n).step_by(4) {
        f.add([i, i + 1, i + 2, i + 3], |[a, b, c, d]| {
            let valleys = 100.0 * (b - a * a).pow(2) + 90.0 * (d - c * c).pow(2);
            let ends = (a - 1.0).pow(2) + (c - 1.0).pow(2);
            valleys + ends + 10.0 * (b + d - 2.0).pow(2) + 0.1 * (b - d).pow(2)
        });
    }
}
