//! The epsilon-insensitive loss, `max(0, |r| - epsilon)`.
//!
//! It equals `(|r - epsilon| + |r + epsilon|) / 2 - epsilon`, a median
//! regression with two kinks for each row.

use super::{Loss, Parameters, Pieces};
use crate::design::View;
use crate::linalg::norm;
use crate::order::{median_magnitude, MAD_CONSTANT};
use crate::solver::linear::{self, Kinks};
use crate::solver::Solution;
use crate::{Control, Error, Result};

/// The automatic epsilon as a share of the residual scale. For normal errors
/// the loss is then 80% efficient, against 81% at best and 64% for the median.
const SHARE_OF_SCALE: f64 = 0.5;

#[derive(Debug, Clone, Copy)]
pub struct Epsilon {
    /// In outcome units; `None` takes it from the residuals of a median fit.
    pub epsilon: Option<f64>,
}

impl Epsilon {
    pub(super) fn from_parameters(parameters: Parameters) -> Result<Self> {
        let epsilon = parameters("epsilon");
        let valid = epsilon.is_none_or(|epsilon| epsilon >= 0.0 && epsilon.is_finite());
        Error::require(valid, "epsilon")?;
        Ok(Self { epsilon })
    }
}

impl Loss for Epsilon {
    fn minimise(
        &self,
        problem: View,
        start: Option<&[f64]>,
        control: &Control,
    ) -> Result<Solution> {
        if let Some(epsilon) = self.epsilon {
            let mut solution = linear::solve(problem, &tube(epsilon), start, control)?;
            solution.report.threshold = epsilon;
            return Ok(solution);
        }
        let quick = Control {
            check_unique: false,
            ..*control
        };
        let median = linear::solve(problem, &Kinks::quantile(0.5), start, &quick)?.coordinates;
        let scale = scale_of_misses(problem, &median);
        let fixed = Self {
            epsilon: Some(self.threshold(scale)),
        };
        let mut solution = fixed.minimise(problem, Some(&median), control)?;
        solution.report.scale = Some(scale);
        Ok(solution)
    }

    fn threshold(&self, scale: f64) -> f64 {
        self.epsilon.unwrap_or(SHARE_OF_SCALE * scale)
    }

    fn value(&self, residual: f64, threshold: f64) -> f64 {
        (residual.abs() - threshold).max(0.0)
    }

    fn score(&self, residual: f64, threshold: f64) -> f64 {
        f64::from(residual > threshold) - f64::from(residual < -threshold)
    }

    fn pieces(&self, threshold: f64) -> Pieces {
        Pieces::Linear(tube(threshold))
    }
}

fn tube(epsilon: f64) -> Kinks {
    Kinks {
        tau: 0.5,
        offsets: vec![-epsilon, epsilon],
    }
}

/// The robust scale of the residuals that are not zero. Those that are zero say
/// only that the fit interpolates them, or that outcomes are tied.
fn scale_of_misses(problem: View, coordinates: &[f64]) -> f64 {
    let noise = 1e-11 * norm(coordinates);
    let mut misses = problem.residuals(coordinates);
    let mut weights = problem.weights.to_vec();
    let mut missed = misses.iter().map(|residual| residual.abs() > noise);
    weights.retain(|_| missed.next() == Some(true));
    misses.retain(|residual| residual.abs() > noise);
    median_magnitude(&misses, &weights) / MAD_CONSTANT
}
