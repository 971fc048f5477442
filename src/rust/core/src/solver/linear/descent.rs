//! A quick approach to the optimum by conjugate gradients.
//!
//! Seen from afar a sum of many kinks is smooth, and on whitened columns it is
//! nearly round. A few exact line searches therefore replace most of the pivots
//! that the simplex would spend on getting close.

use super::program::Program;
use super::walk::Walk;
use crate::linalg::{dot, norm};
use crate::{Context, Result};

const MOST_STEPS: usize = 30;

/// A point near the optimum.
pub(super) struct Approach {
    pub point: Vec<f64>,
    pub residuals: Vec<f64>,
    /// The kinks crossed by the last step: a measure of the distance left.
    pub crossed: usize,
}

pub(super) fn approach(program: &Program, start: Vec<f64>, context: &Context) -> Result<Approach> {
    let mut walk = Walk::new(program, start, &[]);
    let mut direction = vec![0.0; program.width()];
    let mut previous = walk.gradient.clone();
    let mut crossed = program.kinks();
    for _ in 0..MOST_STEPS {
        context.check()?;
        let gradient = walk.gradient.clone();
        // The Polak-Ribiere coefficient, which restarts by itself.
        let carry = ((dot(&gradient, &gradient) - dot(&gradient, &previous))
            / dot(&previous, &previous))
        .max(0.0);
        for (value, slope) in direction.iter_mut().zip(&gradient) {
            *value = carry * *value - slope;
        }
        let length = norm(&direction);
        let unit: Vec<f64> = direction.iter().map(|value| value / length).collect();
        let fall = -dot(&gradient, &unit);
        let Some(stop) = (fall > program.flat)
            .then(|| walk.search(&unit, fall))
            .flatten()
        else {
            break;
        };
        crossed = stop.crossed;
        previous = gradient;
        if crossed < 9 + program.width() / 8 {
            break;
        }
    }
    Ok(Approach {
        point: walk.point,
        residuals: walk.residuals,
        crossed,
    })
}
