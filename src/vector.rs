//! Passes over vectors: vectorised, and threaded when the vectors are long.
//!
//! The order of every sum depends on the length alone, so the bits are the same on any processor
//! and with any number of threads.

use std::array::from_fn;
use std::sync::LazyLock;

use pulp::Arch;
use rayon::iter::repeat_n;
use rayon::prelude::*;

/// Independent partial sums in a block. The loop over so many is one that the compiler vectorises,
/// whatever its body; a shorter one would be unrolled first and often left scalar.
const LANES: usize = 64;
/// The longest run of entries that is summed without splitting.
const BLOCK: usize = 4096;
/// Below this length, waking a thread costs more than it saves.
pub(crate) const THREADED: usize = 1 << 16;
/// The same from inside a pool, whose threads are likely to be awake.
const THREADED_IN_POOL: usize = 1 << 13;

/// The processor's vector instructions, unless `HESSFREE_PORTABLE=1` turns them off.
static INSTRUCTIONS: LazyLock<Arch> = LazyLock::new(|| {
    let is_portable = std::env::var_os("HESSFREE_PORTABLE").is_some_and(|value| value == "1");
    if is_portable { Arch::Scalar } else { Arch::new() }
});

/// Runs `kernel` compiled for AVX-512 or AVX2 if this processor has it. Rust never fuses or reorders
/// floating-point operations, so every path gives the same bits.
#[inline(always)]
pub(crate) fn vectorised<R>(kernel: impl FnOnce() -> R) -> R {
    INSTRUCTIONS.dispatch(kernel)
}

/// One fused pass. `entry` gets the index and the entries of `outputs` and `inputs` there, may
/// change the former, and returns the terms of `S` sums.
pub(crate) fn sweep<const W: usize, const R: usize, const S: usize>(
    outputs: [&mut [f64]; W],
    inputs: [&[f64]; R],
    entry: impl Fn(usize, &mut [f64; W], [f64; R]) -> [f64; S] + Sync,
) -> [f64; S] {
    let length = outputs.first().map_or_else(|| inputs[0].len(), |first| first.len());
    assert!(outputs.iter().all(|v| v.len() == length) && inputs.iter().all(|v| v.len() == length));
    split(0, length, outputs, &|first, length, outputs| {
        let inputs = from_fn(|k| &inputs[k][first..first + length]);
        vectorised(
            #[inline(always)]
            || sweep_block(first, length, outputs, inputs, &entry),
        )
    })
}

type BlockWork<'a, const W: usize, const S: usize> =
    dyn Fn(usize, usize, [&mut [f64]; W]) -> [f64; S] + Sync + 'a;

/// Halves a range down to blocks, and adds up the blocks' sums pairwise.
fn split<const W: usize, const S: usize>(
    first: usize,
    length: usize,
    outputs: [&mut [f64]; W],
    work: &BlockWork<'_, W, S>,
) -> [f64; S] {
    if length <= BLOCK {
        return work(first, length, outputs);
    }
    let half = (length / 2).next_multiple_of(LANES);
    let mut halves = outputs.map(|output| output.split_at_mut(half));
    let lower = from_fn(|k| std::mem::take(&mut halves[k].0));
    let upper = halves.map(|(_, upper)| upper);
    let lower = || split(first, half, lower, work);
    let upper = || split(first + half, length - half, upper, work);
    let least = if rayon::current_thread_index().is_some() { THREADED_IN_POOL } else { THREADED };
    let (lower, upper) =
        if length < least { (lower(), upper()) } else { rayon::join(lower, upper) };
    from_fn(|k| lower[k] + upper[k])
}

#[inline(always)]
#[allow(clippy::needless_range_loop)] // Plain counted loops are what the compiler vectorises.
fn sweep_block<const W: usize, const R: usize, const S: usize>(
    first: usize,
    length: usize,
    outputs: [&mut [f64]; W],
    inputs: [&[f64]; R],
    entry: &impl Fn(usize, &mut [f64; W], [f64; R]) -> [f64; S],
) -> [f64; S] {
    let mut sums = [[0.0; LANES]; S];
    // Results gather here first, where the compiler knows that they overlap nothing that is read.
    let mut written = [[0.0; LANES]; W];
    for at in (0..length).step_by(LANES) {
        // The remainder shows the compiler the bound. A check of it would leave the loop's end scalar.
        let lanes = (LANES.min(length - at) - 1) % LANES + 1;
        let (mut before, mut read) = ([&[][..]; W], inputs);
        for k in 0..W {
            before[k] = &outputs[k][at..][..lanes];
        }
        for k in 0..R {
            read[k] = &inputs[k][at..][..lanes];
        }
        for lane in 0..lanes {
            let mut own = from_fn(|k| before[k][lane]);
            let terms = entry(first + at + lane, &mut own, from_fn(|k| read[k][lane]));
            for k in 0..W {
                written[k][lane] = own[k];
            }
            for k in 0..S {
                sums[k][lane] += terms[k];
            }
        }
        for k in 0..W {
            match outputs[k][at..].first_chunk_mut() {
                Some(whole) => *whole = written[k],
                None => outputs[k][at..][..lanes].copy_from_slice(&written[k][..lanes]),
            }
        }
    }
    let used = length.min(LANES).next_power_of_two();
    from_fn(|k| add_pairwise(&mut sums[k][..used]))
}

/// The sum of a power of two of terms.
#[inline(always)]
fn add_pairwise(mut terms: &mut [f64]) -> f64 {
    while terms.len() > 1 {
        let (lower, upper) = terms.split_at_mut(terms.len() / 2);
        lower.iter_mut().zip(upper).for_each(|(sum, term)| *sum += *term);
        terms = lower;
    }
    terms[0]
}

/// out = entry(out, inputs), entry by entry.
pub(crate) fn update<const R: usize>(
    out: &mut [f64],
    inputs: [&[f64]; R],
    entry: impl Fn(f64, [f64; R]) -> f64 + Sync,
) {
    sweep([out], inputs, |_, [out], inputs| {
        *out = entry(*out, inputs);
        []
    });
}

/// Σ term(inputs) over the entries.
pub(crate) fn sum<const R: usize>(
    inputs: [&[f64]; R],
    term: impl Fn([f64; R]) -> f64 + Sync,
) -> f64 {
    sweep([], inputs, |_, [], inputs| [term(inputs)])[0]
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum([a, b], |[a, b]| a * b)
}

/// The largest entry, or 0 if that is more.
#[inline]
pub(crate) fn largest(v: &[f64]) -> f64 {
    largest_by(v, |entry| entry)
}

/// The same for the entries' `size`.
#[inline(always)]
pub(crate) fn largest_by(v: &[f64], size: impl Fn(f64) -> f64) -> f64 {
    let larger = |most: f64, next: f64| if next > most { next } else { most };
    let (groups, rest) = v.as_chunks::<8>();
    let mut most = [0.0; 8];
    for group in groups {
        most = from_fn(|k| larger(most[k], size(group[k])));
    }
    most.into_iter().chain(rest.iter().map(|&entry| size(entry))).fold(0.0, larger)
}

pub(crate) fn is_zero(v: &[f64]) -> bool {
    sum([v], |[v]| v.abs()) == 0.0
}

/// ‖v‖₂, without overflow or underflow in the squares.
pub(crate) fn norm(v: &[f64]) -> f64 {
    norm_from_squares(v, dot(v, v))
}

/// ‖v‖₂, given the plain sum of squares from a fused pass.
pub(crate) fn norm_from_squares(v: &[f64], squares: f64) -> f64 {
    let scale = match squares {
        f64::INFINITY => 1e-170,
        ..1e-280 => 1e170,
        _ => return squares.sqrt(),
    };
    sum([v], |[v]| (v * scale) * (v * scale)).sqrt() / scale
}

/// ‖a − b‖₂.
pub(crate) fn distance(a: &[f64], b: &[f64]) -> f64 {
    sum([a, b], |[a, b]| (a - b) * (a - b)).sqrt()
}

/// y += factor·x.
pub(crate) fn axpy(factor: f64, x: &[f64], y: &mut [f64]) {
    update(y, [x], |y, [x]| y + factor * x);
}

pub(crate) fn scale(factor: f64, v: &mut [f64]) {
    update(v, [], |v, []| factor * v);
}

pub(crate) fn copy(from: &[f64], to: &mut [f64]) {
    update(to, [from], |_, [from]| from);
}

pub(crate) fn fill(value: f64, v: &mut [f64]) {
    update(v, [], |_, []| value);
}

/// out = origin + Σ factor·vector over `count` terms, in one pass over `out`.
pub(crate) fn combine<'a>(
    origin: Option<&[f64]>,
    count: usize,
    term: impl Fn(usize) -> (f64, &'a [f64]) + Sync,
    out: &mut [f64],
) {
    split(0, out.len(), [out], &|first, length, [out]| {
        out.fill(0.0);
        for (factor, vector) in (0..count).map(&term) {
            axpy(factor, &vector[first..first + length], out);
        }
        // Last, so that small terms are not rounded away one by one.
        if let Some(origin) = origin {
            axpy(1.0, &origin[first..first + length], out);
        }
        []
    });
}

/// Gives a lazily allocated work vector its length. The contents are unspecified.
pub(crate) fn sized(v: &mut Vec<f64>, length: usize) -> &mut [f64] {
    if v.len() != length {
        *v = zeros(length);
    }
    v
}

/// Threads share the writing of a long vector, since the system clears each new page meanwhile.
pub(crate) fn zeros(length: usize) -> Vec<f64> {
    if length < THREADED { vec![0.0; length] } else { repeat_n(0.0, length).collect() }
}

/// The same for a copy.
pub(crate) fn cloned(v: &[f64]) -> Vec<f64> {
    if v.len() < THREADED { v.to_vec() } else { v.par_iter().copied().collect() }
}

/// Fills `v` with seeded values in ±[½, 1], so that no coordinate is nearly missed.
pub(crate) fn randomize(seed: u64, v: &mut [f64]) {
    let mut random = fastrand::Rng::with_seed(seed);
    v.fill_with(|| {
        let draw = random.f64() - 0.5;
        draw + 0.5f64.copysign(draw)
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sums_match_plain_loops_and_ignore_the_thread_count() {
        for length in [0, 1, 7, 8, 9, BLOCK + 1, 3 * THREADED + 5] {
            let (mut a, mut b) = (vec![0.0; length], vec![0.0; length]);
            randomize(1, &mut a);
            randomize(2, &mut b);
            let plain: f64 = a.iter().zip(&b).map(|(a, b)| a * b).sum();
            let [one, three] = [1, 3].map(|threads| {
                let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
                pool.install(|| dot(&a, &b))
            });
            assert_eq!(one.to_bits(), three.to_bits());
            assert!((one - plain).abs() < 1e-9);

            let mut out = vec![f64::NAN; length];
            combine(Some(&a), 2, |k| [(2.0, &a[..]), (-1.0, &b[..])][k], &mut out);
            assert!((0..length).all(|i| out[i] == 2.0 * a[i] - b[i] + a[i]));
        }
    }

    #[test]
    fn norms_survive_extreme_scales() {
        for scale in [1e-300, 1e-160, 1.0, 1e160, 1e300] {
            assert!((norm(&[3.0 * scale, 4.0 * scale]) / scale - 5.0).abs() < 1e-14);
        }
    }
}
