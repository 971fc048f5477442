//! The probability of each arm given the covariates.

use faer::{Mat, MatRef};

use super::multinomial;
use crate::{Control, Error, Result, Trial};

/// Where the propensities come from.
#[derive(Debug, Clone, Copy)]
pub enum Propensity<'a> {
    /// The arms' observed shares.
    Shares,
    /// A column for each arm but the reference; one row, or one for each patient.
    Known(MatRef<'a, f64>),
    /// The covariates of a logistic or multinomial regression.
    Model(MatRef<'a, f64>),
}

/// The propensities of a trial.
#[derive(Debug, Clone)]
pub struct Propensities {
    /// A column for each arm but the reference; one row if all patients share it.
    pub values: Mat<f64>,
    /// A model's coefficients, arm by arm, with NaN for aliased covariates.
    pub coefficients: Vec<f64>,
    /// Whether the model's likelihood has no maximum, so that some of its
    /// propensities are heading for 0 or 1.
    pub separated: bool,
}

impl Propensities {
    /// Estimates the propensities. `start` holds the coefficients of a similar
    /// fit, or is empty.
    pub fn estimate(trial: &Trial, start: &[f64], control: &Control) -> Result<Self> {
        let shares = trial.shares();
        if !shares.iter().all(|&share| share > 0.0) {
            return Err(Error::Inestimable);
        }
        let values = match trial.propensity {
            Propensity::Shares => Mat::from_fn(1, trial.arms - 1, |_, arm| shares[arm + 1]),
            Propensity::Known(values) => values.to_owned(),
            Propensity::Model(covariates) => {
                return multinomial::fit(trial, covariates, start, control)
            }
        };
        Ok(Self {
            values,
            coefficients: Vec::new(),
            separated: false,
        })
    }

    /// The probability that the patient in `row` receives `arm`.
    pub fn probability(&self, row: usize, arm: usize) -> f64 {
        let values = self.values.row(row.min(self.values.nrows() - 1));
        arm.checked_sub(1)
            .map_or_else(|| 1.0 - values.sum(), |column| values[column])
    }

    /// `1{A = arm} - P(A = arm | X)` for each patient; `arm` is not the reference.
    pub fn centred_treatment(&self, received: &[u8], arm: usize) -> Vec<f64> {
        let indicators = received
            .iter()
            .map(|&received| f64::from(usize::from(received) == arm));
        match self.values.col_as_slice(arm - 1) {
            [shared] => indicators.map(|indicator| indicator - shared).collect(),
            propensities => indicators
                .zip(propensities)
                .map(|(indicator, score)| indicator - score)
                .collect(),
        }
    }
}
