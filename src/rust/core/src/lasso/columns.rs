//! Which columns are penalised, on what scale, and which are mere copies.

use faer::MatRef;

use crate::design::{Design, Treatment};
use crate::linalg::{column, dot};
use crate::nuisance::Nuisance;
use crate::order::sort_by_number;
use crate::random::jitter;
use crate::{model, Trial};

/// As in `lm`, a column is aliased when less than this share of it is new.
const ALIAS_TOLERANCE: f64 = 1e-7;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Spread {
    /// The column is not penalised.
    Free,
    /// The penalty is on the coefficient times this.
    Of(f64),
}

/// The working model's design, with the spread of each column: the covariate's
/// standard deviation, times that of the centred treatment in a contrast.
///
/// With more than two arms the reference has columns too, which come last. Penalties
/// on the contrasts alone would shrink every arm towards it.
pub fn lay_out<'a>(
    trial: &Trial<'a>,
    nuisance: &'a Nuisance,
    penalise_baseline: bool,
) -> (Design<'a>, Vec<Spread>) {
    let mut design = model::lay_out(trial, nuisance, true);
    let mut spreads = match penalise_baseline {
        true => block_spreads(nuisance, trial.baseline),
        false => vec![Spread::Free; trial.baseline.ncols()],
    };
    let covariates = block_spreads(nuisance, trial.contrast);
    for arm in (1..trial.arms).chain((trial.arms > 2).then_some(0)) {
        let centred = |(row, &received): (usize, &u8)| {
            f64::from(usize::from(received) == arm) - nuisance.propensities.probability(row, arm)
        };
        let treatment: Vec<f64> = trial.arm.iter().enumerate().map(centred).collect();
        let size = mean(nuisance, &treatment, |value| value * value).sqrt();
        spreads.extend(covariates.iter().map(|&spread| match spread {
            Spread::Of(spread) => Spread::Of(size * spread),
            Spread::Free => Spread::Free,
        }));
        if arm == 0 {
            let chances = (0..trial.rows()).map(|row| nuisance.propensities.probability(row, 0));
            let reference = Treatment {
                received: trial.arm,
                arm,
                propensities: chances.collect(),
            };
            design.push(trial.contrast, Some(reference));
        }
    }
    (design, spreads)
}

/// Constant columns are intercepts. Without one, a shift of a covariate changes
/// the model, so spreads are measured from zero.
fn block_spreads(nuisance: &Nuisance, block: MatRef<'_, f64>) -> Vec<Spread> {
    let mut centred = false;
    (0..block.ncols())
        .map(|index| {
            let values = column(block, index);
            if values.iter().all(|&value| value == values[0]) {
                centred |= values[0] != 0.0;
                return Spread::Free;
            }
            let centre = f64::from(centred) * mean(nuisance, values, |value| value);
            Spread::Of(mean(nuisance, values, |value| (value - centre).powi(2)).sqrt())
        })
        .collect()
}

fn mean(nuisance: &Nuisance, values: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    let (mut sum, mut total) = (0.0, 0.0);
    for (row, &value) in values.iter().enumerate() {
        sum += nuisance.weight(row) * term(value);
        total += nuisance.weight(row);
    }
    sum / total
}

/// The weighted length of each column.
pub fn lengths(x: MatRef<'_, f64>, weights: &[f64]) -> Vec<f64> {
    let length = |values: &[f64]| {
        let squares = values.iter().zip(weights).map(|(x, w)| w * x * x);
        squares.sum::<f64>().sqrt()
    };
    (0..x.ncols()).map(|j| length(column(x, j))).collect()
}

/// The columns of `x` that have kept some of their `original` lengths and are
/// no multiple of an earlier one. A combination of others stays, as the penalty can
/// choose among them, whereas dropping the last would go by their order.
pub fn distinct(x: MatRef<'_, f64>, weights: &[f64], original: &[f64]) -> Vec<usize> {
    let lengths = lengths(x, weights);
    let probe: Vec<f64> = (weights.iter().enumerate())
        .map(|(row, weight)| weight.sqrt() * jitter(row))
        .collect();
    // Multiples of one column share their angle with any probe, so only
    // neighbours in that order need comparing.
    let mut keyed: Vec<(f64, usize)> = (0..x.ncols())
        .filter(|&j| lengths[j] > ALIAS_TOLERANCE * original[j])
        .map(|j| (dot(column(x, j), &probe).abs() / lengths[j], j))
        .collect();
    sort_by_number(&mut keyed, |&(key, _)| key);
    let parallel = |a: usize, b: usize| {
        let terms = column(x, a).iter().zip(column(x, b)).zip(weights);
        let product: f64 = terms.map(|((a, b), weight)| weight * a * b).sum();
        product.abs() >= (1.0 - 1e-13) * lengths[a] * lengths[b]
    };

    let mut kept = Vec::new();
    for group in keyed.chunk_by_mut(|a, b| b.0 - a.0 <= ALIAS_TOLERANCE) {
        sort_by_number(group, |&(_, index)| index as f64);
        let first = kept.len();
        for &(_, index) in group.iter() {
            if !kept[first..].iter().any(|&other| parallel(other, index)) {
                kept.push(index);
            }
        }
    }
    kept.sort_unstable();
    kept
}
