//! The state of a search, and its result.

use faer::{Mat, MatRef};

use super::blend::Blend;
use super::newton::Objective;
use super::problem::Sample;
use super::ridge::join;
use super::scale::ScaleModel;
use super::stepwise::Chosen;
use crate::solver::Status;
use crate::{Context, Result};

/// What was chosen for a sample, and the fit under those choices.
pub struct Choice {
    pub baseline: Chosen,
    pub scale: ScaleModel,
    pub loss: Blend,
    /// The scale of each row of the sample.
    pub scales: Vec<f64>,
    /// The regression's coordinates, then the coefficients of the terms.
    pub coefficients: Vec<f64>,
    pub status: Status,
    pub iterations: usize,
}

impl Choice {
    /// The regression's columns `x`, then the baseline's terms.
    pub fn design(&self, x: MatRef<'_, f64>, covariates: MatRef<'_, f64>) -> Mat<f64> {
        join(&[x, self.baseline.values(covariates).as_ref()], None)
    }

    /// Solves to `tolerance` standard errors, and returns the left-out errors.
    pub fn refit(
        &mut self,
        sample: &Sample,
        design: &Mat<f64>,
        (tolerance, most_steps): (f64, usize),
        context: &Context,
    ) -> Result<Vec<f64>> {
        let objective = Objective {
            x: design.as_ref(),
            outcome: &sample.outcome,
            weights: &sample.weights,
            scales: &self.scales,
            loss: &self.loss,
            penalties: &self.baseline.penalties,
        };
        (self.status, self.iterations) =
            objective.minimise(&mut self.coefficients, tolerance, most_steps, context)?;
        objective.left_out_errors(&self.coefficients, context)
    }
}
