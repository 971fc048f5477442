//! The minimum of an [`Objective`] whose columns need not be whitened.

use super::{Newton, Objective, Status};
use crate::{Context, Result};

/// Damped Newton steps from `coefficients`, until one is shorter than
/// `tolerance` standard errors. Returns the status and the number of steps.
pub fn minimise(
    objective: &Objective,
    coefficients: &mut [f64],
    tolerance: f64,
    most_steps: usize,
    context: &Context,
) -> Result<(Status, usize)> {
    let mut newton = Newton::new(objective, coefficients.to_vec());
    // Far from the minimum, few residuals may have any curvature.
    newton.damping = 0.1;
    for steps in 1..=most_steps {
        let step = newton.step(objective, context)?;
        coefficients.copy_from_slice(&newton.point);
        if step.fall <= tolerance * tolerance {
            return Ok((Status::Converged, steps));
        }
        newton.damping = (0.3 * newton.damping).max(1e-6);
    }
    Ok((Status::NotConverged, most_steps))
}
