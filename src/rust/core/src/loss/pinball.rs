//! Pinball loss, `r (tau - 1{r < 0})`: quantile regression.

use super::{Loss, Parameters, Pieces};
use crate::design::View;
use crate::solver::linear::{self, Kinks};
use crate::solver::Solution;
use crate::{Control, Error, Result};

#[derive(Debug, Clone, Copy)]
pub struct Pinball {
    pub tau: f64,
}

impl Pinball {
    pub(super) fn from_parameters(parameters: Parameters) -> Result<Self> {
        let tau = parameters("tau").unwrap_or(0.5);
        Error::require(tau > 0.0 && tau < 1.0, "tau")?;
        Ok(Self { tau })
    }
}

impl Loss for Pinball {
    fn minimise(
        &self,
        problem: View,
        start: Option<&[f64]>,
        control: &Control,
    ) -> Result<Solution> {
        linear::solve(problem, &Kinks::quantile(self.tau), start, control)
    }

    fn value(&self, residual: f64, threshold: f64) -> f64 {
        residual * self.score(residual, threshold)
    }

    fn score(&self, residual: f64, _: f64) -> f64 {
        self.tau - f64::from(residual < 0.0)
    }

    fn pieces(&self, _: f64) -> Pieces {
        Pieces::Linear(Kinks::quantile(self.tau))
    }
}
