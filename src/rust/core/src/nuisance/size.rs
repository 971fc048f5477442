//! How many independent patients of equal weight the data are worth.
//!
//! It is Kish's `(sum w)^2 / sum w^2`, with the sum of squares widened to the pairs
//! of rows that carry the same information: copies of a row in full, and members of
//! a cluster by their correlation. So it is continuous in the weights and free of
//! their scale, and whole weights equal repeated rows.

use std::collections::HashMap;
use std::hash::Hash;

use super::Nuisance;
use crate::linalg::column;
use crate::random::derive_seed;
use crate::{Propensity, Trial};

/// `scores` are the loss's derivatives at the rows that have weight, and show how
/// alike a cluster's members are. With none, they are taken to be unrelated.
pub fn effective_size(trial: &Trial, nuisance: &Nuisance, scores: Option<&[f64]>) -> f64 {
    let rows = nuisance.active_rows(trial);
    let largest = rows.iter().map(|&i| nuisance.weight(i)).fold(0.0, f64::max);
    let weights: Vec<f64> = rows.iter().map(|&i| nuisance.weight(i) / largest).collect();
    // The sum of `w a b` over pairs of rows in a group. A resample's copies are new
    // patients, so one of each pair does without its count.
    let pairs = |groups: &[usize], values: &dyn Fn(usize) -> f64| -> f64 {
        let mut totals = vec![[0.0; 2]; rows.len()];
        for (at, &group) in groups.iter().enumerate() {
            totals[group][0] += weights[at] * values(at);
            totals[group][1] += weights[at] * values(at) / trial.count(rows[at]);
        }
        totals.iter().map(|total| total[0] * total[1]).sum()
    };
    let copies = copies(trial, &rows);
    let mut squares = pairs(&copies, &|_| 1.0);
    if let (Some(cluster), Some(scores)) = (trial.cluster, scores) {
        let clusters = number(rows.iter().map(|&row| cluster[row]));
        // Only what a cluster shares and treatment follows can blur a contrast.
        let over_arms = |groups: &[usize]| -> f64 {
            let term = |arm: usize, at: usize| {
                let received = f64::from(usize::from(trial.arm[rows[at]]) == arm);
                scores[at] * (received - nuisance.propensities.probability(rows[at], arm))
            };
            (0..trial.arms)
                .map(|arm| pairs(groups, &|at| term(arm, at)))
                .sum()
        };
        let inflation = over_arms(&clusters) / over_arms(&copies);
        squares = (squares * inflation)
            .min(pairs(&clusters, &|_| 1.0))
            .max(squares);
    }
    weights.iter().sum::<f64>().powi(2) / squares
}

/// Numbers the distinct ones among `rows`, in order of appearance.
pub fn patterns(trial: &Trial, rows: &[usize]) -> Vec<usize> {
    let outcomes = outcome_numbers(trial, rows);
    match outcomes.last() == Some(&(rows.len() - 1)) {
        true => outcomes,
        false => number(outcomes.iter().zip(history_numbers(trial, rows))),
    }
}

/// The same for copies alone. Where both an outcome and its covariates recur in
/// other rows, the data are coarse, and equal rows are different patients.
pub fn copies(trial: &Trial, rows: &[usize]) -> Vec<usize> {
    let patterns = patterns(trial, rows);
    if patterns.last() == Some(&(rows.len() - 1)) {
        return patterns;
    }
    let recurs = |parts: Vec<usize>| -> Vec<bool> {
        let mut ranges = vec![(usize::MAX, 0); rows.len()];
        for (&part, &pattern) in parts.iter().zip(&patterns) {
            ranges[part] = (ranges[part].0.min(pattern), ranges[part].1.max(pattern));
        }
        parts
            .iter()
            .map(|&at| ranges[at].0 < ranges[at].1)
            .collect()
    };
    let outcome = recurs(outcome_numbers(trial, rows));
    let history = recurs(history_numbers(trial, rows));
    number((0..rows.len()).map(|at| (patterns[at], (outcome[at] && history[at]).then_some(at))))
}

fn outcome_numbers(trial: &Trial, rows: &[usize]) -> Vec<usize> {
    number(rows.iter().map(|&row| (trial.outcome[row] + 0.0).to_bits()))
}

/// Tells arms, covariates and propensities apart by a 64-bit hash.
pub(super) fn history_numbers(trial: &Trial, rows: &[usize]) -> Vec<usize> {
    let mut blocks = vec![trial.baseline, trial.contrast];
    if let Propensity::Known(x) | Propensity::Model(x) = trial.propensity {
        blocks.extend((x.nrows() > 1).then_some(x));
    }
    blocks.extend(trial.dropout.map(|dropout| dropout.covariates));
    let mut keys: Vec<u64> = rows.iter().map(|&row| trial.arm[row].into()).collect();
    for values in blocks
        .iter()
        .flat_map(|&x| (0..x.ncols()).map(move |j| column(x, j)))
    {
        for (key, &row) in keys.iter_mut().zip(rows) {
            *key = derive_seed(*key, (values[row] + 0.0).to_bits());
        }
    }
    number(keys.into_iter())
}

fn number<T: Hash + Eq>(keys: impl Iterator<Item = T>) -> Vec<usize> {
    let mut numbers = HashMap::with_capacity(keys.size_hint().0);
    let number = |key| {
        let next = numbers.len();
        *numbers.entry(key).or_insert(next)
    };
    keys.map(number).collect()
}
