//! One covariate as the learner sees it: knots at its quantiles, between which
//! every function of it is linear, and fences, beyond which it is held constant.

use faer::{Mat, Side};

use crate::linalg::{add_scaled, dot, map, product};

/// So many knots for the root of the patients place a cut well within its standard error.
const KNOTS_PER_ROOT: f64 = 4.0;
/// A knot's number fits in a byte.
const MOST_KNOTS: usize = 250;
/// A shape of less size than this is rounding error.
const NEGLIGIBLE: f64 = 1e-7;

/// The knots of a covariate; the first and last are its fences.
pub fn knots(sorted: &[f64], [low, high]: [f64; 2]) -> Vec<f64> {
    let rows = sorted.len();
    let most = ((KNOTS_PER_ROOT * (rows as f64).sqrt()) as usize).min(MOST_KNOTS);
    let mut knots = sorted.to_vec();
    knots.dedup();
    if knots.len() > most {
        knots = map_symmetric(most, rows, |row| sorted[row]);
    }
    knots.retain(|&knot| low < knot && knot < high);
    knots.dedup();
    [&[low], &knots[..], &[high]].concat()
}

/// `pick` at about `count` even places in `0..length`, the same from either end.
fn map_symmetric<T>(count: usize, length: usize, pick: impl Fn(usize) -> T) -> Vec<T> {
    let near = (0..count.div_ceil(2)).map(|step| step * (length - 1) / (count - 1).max(1));
    let far = near.clone().rev().map(|place| length - 1 - place);
    let mut places: Vec<usize> = near.chain(far).collect();
    places.dedup();
    places.into_iter().map(pick).collect()
}

/// Where `value` lies among the knots, as an index with a fraction.
pub fn position(knots: &[f64], value: f64) -> f64 {
    let above = knots.partition_point(|&knot| knot <= value);
    let left = above.clamp(1, knots.len() - 1) - 1;
    left as f64 + ((value - knots[left]) / (knots[left + 1] - knots[left])).clamp(0.0, 1.0)
}

/// The value at `position` of the function that has the values `table` at the knots.
#[inline]
pub fn interpolate(table: &[f64], position: f64) -> f64 {
    let left = position as u32 as usize;
    let right = table[(left + 1).min(table.len() - 1)];
    table[left] + (position - left as f64) * (right - table[left])
}

/// The nearest knot. A tie goes towards the middle, whatever the units or their sign.
pub fn nearest(knots: &[f64], position: f64) -> u8 {
    let inwards = 0.5 * (knots.len() - 1) as f64 - position;
    (position + 0.5 + 1e-6f64.copysign(inwards)) as u8
}

/// A line, then up to `curves` curves from the smoothest on, as values at the knots.
/// With `even`, they also bend at even steps in value, and so follow a sparse tail.
/// They are orthonormal under `mass`, each knot's share of the patients.
pub fn shapes(knots: &[f64], mass: &[f64], curves: usize, even: bool) -> Vec<Vec<f64>> {
    let span = knots[knots.len() - 1] - knots[0];
    let ones = vec![1.0; knots.len()];
    let standardise = |mut table: Vec<f64>, against: &[&[f64]]| {
        for other in against {
            let along = dot(&product(&table, mass), other);
            add_scaled(&mut table, -along, other);
        }
        let size = dot(&product(&table, mass), &table).sqrt();
        (size > NEGLIGIBLE).then(|| map(&table, |value| value / size))
    };
    let Some(line) = standardise(map(knots, |knot| (knot - knots[0]) / span), &[&ones]) else {
        return Vec::new();
    };
    // The curves are the principal components of bends at the knots, which like the basis
    // of Demmler and Reinsch (1975) come in order of roughness.
    let bend = |at: usize| {
        let below = mass[..=at].iter().sum::<f64>() + 0.5 * mass[at + 1];
        let table = map(&line, |value| (value - line[at + 1]).abs());
        let size = (below * (1.0 - below)).max(0.0).sqrt();
        standardise(table, &[&ones, &line]).map(|table| map(&table, |value| value * size))
    };
    let inner = knots.len() - 2;
    let mut places = map_symmetric(inner.min(2 * curves + 4), inner, |at| at);
    if even && inner > 0 {
        let (low, high) = (knots[1], knots[inner]);
        let at = |step: usize| low + (high - low) * step as f64 / (curves + 1) as f64;
        places.extend(
            (1..=curves).map(|step| usize::from(nearest(knots, position(knots, at(step)))) - 1),
        );
        places.sort_unstable();
        places.dedup();
    }
    let bends: Vec<Vec<f64>> = places.into_iter().filter_map(bend).collect();
    let gram = Mat::from_fn(bends.len(), bends.len(), |i, j| {
        dot(&product(&bends[i], mass), &bends[j])
    });
    let mut shapes = vec![line];
    if let Some(Ok(eigen)) = (!bends.is_empty()).then(|| gram.self_adjoint_eigen(Side::Lower)) {
        for index in (0..bends.len()).rev().take(curves) {
            let mut table = vec![0.0; knots.len()];
            for (bend, &loading) in bends.iter().zip(eigen.U().col(index).iter()) {
                add_scaled(&mut table, loading, bend);
            }
            shapes.extend(
                (eigen.S()[index] > 1e-8)
                    .then(|| standardise(table, &[]))
                    .flatten(),
            );
        }
    }
    shapes
}

/// Carries a `curve` on to each fence that no patient reaches, along its chord over an average
/// gap between knots. Its last slope could rest on two values that are nearly tied.
pub fn extend(curve: &mut [f64], knots: &[f64], mass: &[f64]) {
    let last = knots.len() - 1;
    let empty = |end: usize| usize::from(mass[end] == 0.0);
    let (low, high) = (empty(0), last - empty(last));
    let gap = (knots[high] - knots[low]) / (high - low) as f64;
    for (fence, edge, inwards) in [(0, low, gap), (last, high, -gap)] {
        let rise = interpolate(curve, position(knots, knots[edge] + inwards)) - curve[edge];
        curve[fence] = curve[edge] + rise * (knots[fence] - knots[edge]) / inwards;
    }
}
