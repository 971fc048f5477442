//! Loops over slices, written so that the compiler vectorises them.
//!
//! They inline into their caller: wrap a hot one in [`vectorised`].

/// Runs `work` compiled for the widest vector instructions of this processor.
/// Mark the closure `#[inline(always)]`, or it keeps the portable instructions.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

/// Sums `term` over pairs in `LANES` running totals, whose order is fixed.
#[inline(always)]
fn sum_lanes<const LANES: usize, A: Copy>(a: &[A], b: &[f64], term: impl Fn(A, f64) -> f64) -> f64 {
    let (a, b) = (a.chunks_exact(LANES), b[..a.len()].chunks_exact(LANES));
    let rest = a.remainder().iter().zip(b.remainder());
    let rest = rest.fold(0.0, |total, (&a, &b)| total + term(a, b));
    let mut totals = [0.0; LANES];
    for (a, b) in a.zip(b) {
        for lane in 0..LANES {
            totals[lane] += term(a[lane], b[lane]);
        }
    }
    totals.iter().fold(rest, |total, lane| total + lane)
}

/// The sum of `term(a[i], b[i])` over long slices.
#[inline(always)]
pub fn sum_pairs<A: Copy>(a: &[A], b: &[f64], term: impl Fn(A, f64) -> f64) -> f64 {
    vectorised(
        #[inline(always)]
        || sum_lanes::<16, A>(a, b, term),
    )
}

/// The inner product of short slices.
#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_lanes::<4, f64>(a, b, |a, b| a * b)
}

/// `target += factor * source`.
#[inline(always)]
pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    for (target, source) in target.iter_mut().zip(source) {
        *target += factor * source;
    }
}

/// The Euclidean length, safe from overflow.
pub fn norm(values: &[f64]) -> f64 {
    faer::ColRef::from_slice(values).norm_l2()
}

/// The least and the greatest of the `values` that are not NaN; infinite if none is.
pub fn extremes(values: &[f64]) -> [f64; 2] {
    // Unlike `min` and `max`, each of these choices is one instruction.
    [
        fold_lanes(
            values,
            f64::INFINITY,
            |low, x| if x < low { x } else { low },
        ),
        fold_lanes(
            values,
            f64::NEG_INFINITY,
            |high, x| if x > high { x } else { high },
        ),
    ]
}

/// Folds `values` side by side, by a `choice` for which their order does not matter.
fn fold_lanes(values: &[f64], start: f64, choice: impl Fn(f64, f64) -> f64) -> f64 {
    const LANES: usize = 8;
    let (chunks, mut lanes) = (values.chunks_exact(LANES), [start; LANES]);
    let rest = chunks.remainder().iter().copied().fold(start, &choice);
    for chunk in chunks {
        lanes = std::array::from_fn(|lane| choice(lanes[lane], chunk[lane]));
    }
    lanes.into_iter().fold(rest, choice)
}

pub fn max_magnitude(values: &[f64]) -> f64 {
    values
        .iter()
        .fold(0.0, |largest, value| value.abs().max(largest))
}

pub fn mean(values: &[f64], weights: &[f64]) -> f64 {
    dot(values, weights) / weights.iter().sum::<f64>()
}

pub fn map(values: &[f64], operation: impl Fn(f64) -> f64) -> Vec<f64> {
    values.iter().map(|&value| operation(value)).collect()
}

pub fn combine(left: &[f64], right: &[f64], operation: impl Fn(f64, f64) -> f64) -> Vec<f64> {
    let pairs = left.iter().zip(right);
    pairs.map(|(&a, &b)| operation(a, b)).collect()
}

pub fn product(left: &[f64], right: &[f64]) -> Vec<f64> {
    combine(left, right, |a, b| a * b)
}

pub fn quotient(left: &[f64], right: &[f64]) -> Vec<f64> {
    combine(left, right, |a, b| a / b)
}

/// The `values` at the given positions, in their order.
pub fn gather<T: Copy>(values: &[T], positions: &[usize]) -> Vec<T> {
    positions.iter().map(|&at| values[at]).collect()
}
