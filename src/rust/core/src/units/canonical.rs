//! An order of the patients that depends on their data alone: not on the order of
//! rows or columns, on the arms' coding, or on units and their signs.

use crate::linalg::{column, gather, map};
use crate::Trial;

/// `rows` by their outcomes, and tied outcomes by a summary of their covariates.
pub fn canonical_order(trial: &Trial, rows: &[usize]) -> Vec<usize> {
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
                key[1] += ((value - centre) / scale + 0.3).atan();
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
    (centre, if skew < -1e-6 { -scale } else { scale })
}
