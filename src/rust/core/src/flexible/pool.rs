//! Weights that act as repeated rows.

use std::collections::HashMap;

use crate::linalg::{map, max_magnitude};
use crate::nuisance::copies;
use crate::order::{median_magnitude, weighted_middle};
use crate::Trial;

/// The first row of which each is a copy. Copies must not vouch for each other across
/// folds, so the first takes their weight.
pub fn originals(trial: &Trial) -> Vec<usize> {
    let rows: Vec<usize> = (0..trial.rows())
        .filter(|&row| trial.case_weight(row) > 0.0)
        .collect();
    let (mut originals, mut firsts): (Vec<usize>, _) =
        ((0..trial.rows()).collect(), HashMap::new());
    for (&row, copy) in rows.iter().zip(copies(trial, &rows)) {
        originals[row] = *firsts
            .entry((copy, trial.cluster.map(|cluster| cluster[row])))
            .or_insert(row);
    }
    originals
}

/// The weights of the originals, as shares of the largest.
pub fn pool(originals: &[usize], weight: impl Fn(usize) -> f64) -> Vec<f64> {
    let mut totals = vec![0.0; originals.len()];
    originals
        .iter()
        .enumerate()
        .for_each(|(row, &original)| totals[original] += weight(row));
    let largest = max_magnitude(&totals);
    map(&totals, |total| total / largest)
}

/// The weighted median size of those `values` that have weight.
pub fn typical(values: &[f64], weights: &[f64]) -> f64 {
    let pairs = values.iter().zip(weights).filter(|pair| *pair.1 > 0.0);
    let (values, weights): (Vec<f64>, Vec<f64>) = pairs.unzip();
    median_magnitude(&values, &weights)
}

/// The weighted median, which is the same from either end.
pub fn median(values: &[f64], weights: &[f64]) -> f64 {
    let mut sorted: Vec<(f64, f64)> = values
        .iter()
        .copied()
        .zip(weights.iter().copied())
        .filter(|pair| pair.1 > 0.0)
        .collect();
    sorted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    weighted_middle(&sorted, 1e-9)
}
