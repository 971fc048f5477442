//! Huber's loss: `r^2 / 2` within a threshold `alpha`, linear beyond it.

use super::{Blend, Loss, Parameters, Pieces};
use crate::design::View;
use crate::solver::{huber, Solution};
use crate::{Control, Error, Result};

/// Huber's threshold for 95% efficiency at the normal, in units of the scale.
pub const HUBER_THRESHOLD: f64 = 1.345;

#[derive(Debug, Clone, Copy)]
pub enum Huber {
    /// The threshold is `k` times the residual scale, as in `MASS::rlm`.
    Scaled { k: f64 },
    /// The threshold is `alpha`, in outcome units.
    Fixed { alpha: f64 },
}

impl Default for Huber {
    fn default() -> Self {
        Self::Scaled { k: HUBER_THRESHOLD }
    }
}

impl Huber {
    pub(super) fn from_parameters(parameters: Parameters) -> Result<Self> {
        let loss = match (parameters("alpha"), parameters("k")) {
            (Some(alpha), _) => Self::Fixed { alpha },
            (None, Some(k)) => Self::Scaled { k },
            (None, None) => Self::default(),
        };
        let (Self::Scaled { k: size } | Self::Fixed { alpha: size }) = loss;
        Error::require(size > 0.0 && size.is_finite(), "threshold")?;
        Ok(loss)
    }
}

impl Loss for Huber {
    fn minimise(
        &self,
        problem: View,
        start: Option<&[f64]>,
        control: &Control,
    ) -> Result<Solution> {
        match *self {
            Self::Scaled { k } => huber::solve_scaled(problem, k, start, control),
            Self::Fixed { alpha } => huber::solve_fixed(problem, alpha, start, control),
        }
    }

    fn pieces(&self, threshold: f64) -> Pieces {
        Pieces::Quadratic(Blend::huber(threshold))
    }

    fn threshold(&self, scale: f64) -> f64 {
        match *self {
            Self::Scaled { k } => k * scale,
            Self::Fixed { alpha } => alpha,
        }
    }

    fn value(&self, residual: f64, threshold: f64) -> f64 {
        let score = self.score(residual, threshold);
        score * (residual - 0.5 * score)
    }

    fn score(&self, residual: f64, threshold: f64) -> f64 {
        residual.max(-threshold).min(threshold)
    }

    fn curvature(&self, residual: f64, threshold: f64) -> f64 {
        f64::from(residual.abs() <= threshold)
    }
}
