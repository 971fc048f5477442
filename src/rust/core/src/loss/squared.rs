//! Squared loss, `r^2 / 2`: the paper's lsA-learning.

use super::{Blend, Loss, Pieces};
use crate::design::View;
use crate::linalg::add_scaled;
use crate::solver::{Report, Solution, Status};
use crate::{Control, Result};

#[derive(Debug, Clone, Copy)]
pub struct Squared;

impl Loss for Squared {
    fn minimise(&self, problem: View, _: Option<&[f64]>, _: &Control) -> Result<Solution> {
        // The columns are orthonormal only up to rounding error times their
        // condition number. Projecting the residuals again removes that error.
        let mut coordinates = problem.project(problem.outcome);
        let correction = problem.project(&problem.residuals(&coordinates));
        add_scaled(&mut coordinates, 1.0, &correction);
        Ok(Solution {
            coordinates,
            report: Report::new(Status::Converged, 1),
        })
    }

    fn pieces(&self, _: f64) -> Pieces {
        Pieces::Quadratic(Blend::huber(f64::INFINITY))
    }

    fn value(&self, residual: f64, _: f64) -> f64 {
        0.5 * residual * residual
    }

    fn score(&self, residual: f64, _: f64) -> f64 {
        residual
    }

    fn curvature(&self, _: f64, _: f64) -> f64 {
        1.0
    }
}
