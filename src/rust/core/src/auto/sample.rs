//! The rows that one search sees.
//!
//! Identical rows are merged, and weights sum to the effective number of patients. So
//! whole weights act as repeated rows, and yet no choice depends on their scale.

use faer::{Mat, MatRef};

use crate::linalg::{gather, gather_rows};
use crate::random::evenly_spread;

/// Terms are chosen on at most this many rows, or 20 for each coefficient. A term
/// that they miss explains under 1% of the variance.
const SEARCH_ROWS: usize = 5000;
const MOST_TERMS: usize = 40;
/// A covariate makes terms once this many rows differ from its commonest value.
const LEAST_VARYING: usize = 5;

/// Distinct rows, with weights that sum to their effective number.
pub struct Training {
    pub x: Mat<f64>,
    /// Zero for a covariate that is nearly constant here: a term in it would rest
    /// on a few rows, and be wild on others like them.
    pub covariates: Mat<f64>,
    pub outcome: Vec<f64>,
    pub weights: Vec<f64>,
}

impl Training {
    pub fn gather(
        (x, covariates): (MatRef<'_, f64>, MatRef<'_, f64>),
        outcome: &[f64],
        rows: &[usize],
        weights: Vec<f64>,
    ) -> Self {
        let mut covariates = gather_rows(covariates, rows);
        for index in 0..covariates.ncols() {
            let values = covariates.col_as_slice_mut(index);
            if is_nearly_constant(values) {
                values.fill(0.0);
            }
        }
        Self {
            x: gather_rows(x, rows),
            covariates,
            outcome: gather(outcome, rows),
            weights,
        }
    }

    /// An evenly spread part of the rows, if there are too many to search on.
    pub fn thinned(&self) -> Option<Self> {
        let count = self.outcome.len();
        let share = SEARCH_ROWS.max(20 * self.x.ncols()) as f64 / count as f64;
        (share < 1.0).then(|| {
            let rows: Vec<usize> = (0..count)
                .filter(|&row| evenly_spread(row) < share)
                .collect();
            let weights = gather(&self.weights, &rows);
            let whole = (self.x.as_ref(), self.covariates.as_ref());
            Self::gather(whole, &self.outcome, &rows, weights)
        })
    }

    /// One term for every five spare rows.
    pub fn most_terms(&self) -> usize {
        let spare = self.weights.iter().sum::<f64>() + 1e-6 - self.x.ncols() as f64;
        ((spare / 5.0) as usize).min(MOST_TERMS)
    }
}

fn is_nearly_constant(values: &[f64]) -> bool {
    let others = |common| values.iter().filter(move |&value| value != common);
    let mut first_values = values.iter().take(LEAST_VARYING);
    first_values.any(|common| others(common).nth(LEAST_VARYING - 1).is_none())
}
