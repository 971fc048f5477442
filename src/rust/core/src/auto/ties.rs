//! Outcomes that are too heavily tied for a free choice of loss and weights.
//!
//! A loss that is sharp at a tied value, or weights that favour the patients who
//! have it, would hold the contrast at zero with a vanishing variance.

use std::collections::HashMap;

use super::statistics::{map, spread};
use crate::design::Regression;
use crate::solver::{Solution, Status};

/// The share of the weight at which one value counts as heavily tied.
const HEAVY: f64 = 0.1;

#[derive(Debug, Clone, Copy)]
pub struct Ties {
    /// The share of the weight on the tied value.
    pub share: f64,
    /// The spread of the other rows about it, below which no scale may fall.
    pub least_scale: f64,
}

impl Ties {
    /// Looks for a tied outcome, or else for rows that `pilot` fits exactly.
    pub(super) fn find(
        regression: &Regression,
        patterns: &[usize],
        pilot: &Solution,
        negligible: f64,
    ) -> Option<Self> {
        let (gaps, negligible) = match tied_outcome(regression, patterns) {
            Some(tied) => (map(&regression.outcome, |y| y - tied), 0.0),
            None if pilot.report.status == Status::ScaleCollapsed => {
                (regression.residuals(&pilot.coordinates), 1e3 * negligible)
            }
            None => return None,
        };
        let rows = gaps.into_iter().zip(regression.weights.iter().copied());
        let (gaps, weights): (Vec<f64>, Vec<f64>) =
            rows.filter(|(gap, _)| gap.abs() > negligible).unzip();
        (!gaps.is_empty()).then(|| Self {
            share: 1.0 - weights.iter().sum::<f64>() / regression.rows() as f64,
            least_scale: spread(&gaps, &weights),
        })
    }
}

/// The commonest outcome, if it is heavily tied. One or two heavy rows are not a
/// tie, unless the outcome has few values anyway.
fn tied_outcome(regression: &Regression, patterns: &[usize]) -> Option<f64> {
    let key = |outcome: f64| (outcome + 0.0).to_bits();
    let mut tallies: HashMap<u64, (f64, usize)> = HashMap::new();
    let mut distinct_rows = 0;
    for (row, &pattern) in patterns.iter().enumerate() {
        let tally = tallies.entry(key(regression.outcome[row])).or_default();
        tally.0 += regression.weights[row] / regression.rows() as f64;
        if pattern == distinct_rows {
            tally.1 += 1;
            distinct_rows += 1;
        }
    }
    let discrete = tallies.len() <= 10 && tallies.len() < distinct_rows;
    let mut commonest = (None, HEAVY - 2e-9);
    for &outcome in &regression.outcome {
        let (share, rows) = tallies[&key(outcome)];
        if share > commonest.1 + 1e-9 && (rows > 2 || discrete) {
            commonest = (Some(outcome), share);
        }
    }
    commonest.0
}
