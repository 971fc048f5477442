//! Orders of the patients that depend on their data alone: not on the order of rows or
//! columns, on the arms' coding, or on units and their signs.

use crate::design::{distinct_covariates, sum_columns};
use crate::linalg::{column, gather, map, mean};
use crate::nuisance::history_numbers;
use crate::order::ascending;
use crate::Trial;

/// Summaries of the covariates that are closer than this differ by rounding alone.
const TIED: f64 = 1e-9;
/// Keeps values that mirror each other about their mean from cancelling in a summary.
const OFFSET: f64 = 0.3;
/// A skewness nearer to zero than this gives a variable no sign.
const SYMMETRIC: f64 = 1e-6;

/// `rows` by a summary of their covariates, so that folds dealt in this order do not depend
/// on the outcome. Only patients whom nothing else tells apart are in the order of their
/// outcomes, and a changed outcome then moves its neighbours by one place.
pub fn canonical_order(trial: &Trial, rows: &[usize]) -> Vec<usize> {
    let rows = outcome_order(trial, rows);
    let weights: Vec<f64> = rows.iter().map(|&row| trial.case_weight(row)).collect();
    let mut keys = vec![0.0; rows.len()];
    let x = trial.covariates.unwrap_or(trial.contrast);
    for columns in distinct_covariates(x, &rows) {
        let values = gather(&sum_columns(x, &columns), &rows);
        let centre = mean(&map(&values, |value| value - values[0]), &weights);
        let distances = map(&values, |value| (value - values[0] - centre).abs());
        let scale = mean(&distances, &weights);
        for (key, distance) in keys.iter_mut().zip(distances) {
            *key += (distance / scale + OFFSET).atan();
        }
    }
    // Equal summaries are told apart by the weight of the patients with the same arm and
    // covariates, and then by those patients' mean rank.
    let cells = history_numbers(trial, &rows);
    let mut totals = vec![[0.0; 2]; rows.len()];
    let mut rank = 0.0;
    for (&cell, weight) in cells.iter().zip(&weights) {
        totals[cell][0] += weight;
        totals[cell][1] += weight * (rank + weight / 2.0);
        rank += weight;
    }
    let cell = |at: usize| {
        let [weight, ranks] = totals[cells[at]];
        [weight / rank, ranks / weight / rank].map(|share| (share / TIED).round() as u64)
    };
    let mut order = ascending(&keys);
    for tied in order.chunk_by_mut(|&a, &b| keys[b] - keys[a] < TIED) {
        tied.sort_by_key(|&at| (cell(at), cells[at], at));
    }
    gather(&rows, &order)
}

/// `rows` by their outcomes, and tied outcomes by a summary of their covariates.
pub fn outcome_order(trial: &Trial, rows: &[usize]) -> Vec<usize> {
    let take = |values: &[f64]| gather(values, rows);
    let outcome = take(trial.outcome);
    let sign = moments(&outcome).1.signum();
    let mut keys: Vec<[f64; 2]> = outcome.iter().map(|y| [sign * y + 0.0, 0.0]).collect();
    let sorted = |keys: &[[f64; 2]]| {
        let mut order: Vec<usize> = (0..rows.len()).collect();
        order.sort_by(|&a, &b| {
            (keys[a][0].total_cmp(&keys[b][0])).then(keys[a][1].total_cmp(&keys[b][1]))
        });
        order
    };
    let mut order = sorted(&keys);
    if order.windows(2).any(|at| keys[at[0]] == keys[at[1]]) {
        // An arm is known by its mean outcome, whatever its code.
        let mut arms = vec![[0.0; 2]; trial.arms];
        for (rank, &at) in order.iter().enumerate() {
            let arm = &mut arms[usize::from(trial.arm[rows[at]])];
            let first = order[..rank].partition_point(|&other| keys[other][0] < keys[at][0]);
            *arm = [arm[0] + first as f64, arm[1] + 1.0];
        }
        let mut columns = vec![rows
            .iter()
            .map(|&row| arms[usize::from(trial.arm[row])])
            .map(|arm| arm[0] / arm[1])
            .collect()];
        for x in [trial.baseline, trial.contrast] {
            columns.extend((0..x.ncols()).map(|j| take(column(x, j))));
        }
        for values in columns {
            let (centre, scale) = moments(&values);
            for (key, value) in keys.iter_mut().zip(values).filter(|_| scale != 0.0) {
                key[1] += ((value - centre) / scale + OFFSET).atan();
            }
        }
        order = sorted(&keys);
    }
    order.into_iter().map(|at| rows[at]).collect()
}

/// The mean, and the mean deviation with the sign of the skewness.
fn moments(values: &[f64]) -> (f64, f64) {
    let mean = |values: Vec<f64>| values.iter().sum::<f64>() / values.len() as f64;
    let least = values.iter().copied().fold(f64::INFINITY, f64::min);
    let centre = least + mean(map(values, |value| value - least));
    let scale = mean(map(values, |value| (value - centre).abs()));
    let skew = mean(map(values, |value| ((value - centre) / scale).powi(3)));
    (centre, if skew < -SYMMETRIC { -scale } else { scale })
}
