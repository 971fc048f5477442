//! What is estimated on the way to a rule, and refitted on every resample: the
//! propensities, and the weight with which each patient enters a learner.

mod multinomial;
mod propensity;
mod size;

pub use propensity::Propensities;
pub use size::{effective_size, patterns};

use crate::loss::Loss;
use crate::{Control, Result, Trial};

#[derive(Debug, Clone)]
pub struct Nuisance {
    pub propensities: Propensities,
    /// The product of every kind of weight; `None` if all are one.
    pub weights: Option<Vec<f64>>,
}

impl Nuisance {
    /// Fits every nuisance model. A `start` from similar data saves time.
    pub fn estimate(trial: &Trial, start: Option<&Self>, control: &Control) -> Result<Self> {
        let weights: Option<Vec<f64>> = (trial.weights.or(trial.counts))
            .map(|_| (0..trial.rows()).map(|i| trial.case_weight(i)).collect());
        let start = start.map(|start| &start.propensities);
        Ok(Self {
            propensities: Propensities::estimate(trial, weights.as_deref(), start, control)?,
            weights,
        })
    }

    pub fn weight(&self, row: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[row])
    }

    /// The rows of `trial` that have weight.
    pub fn active_rows(&self, trial: &Trial) -> Vec<usize> {
        (0..trial.rows())
            .filter(|&i| self.weight(i) > 0.0)
            .collect()
    }

    /// The weighted sum of `loss` over `residuals`.
    pub fn objective(&self, loss: &dyn Loss, residuals: &[f64], threshold: f64) -> f64 {
        let term = |(row, &residual)| self.weight(row) * loss.value(residual, threshold);
        residuals.iter().enumerate().map(term).sum()
    }
}
