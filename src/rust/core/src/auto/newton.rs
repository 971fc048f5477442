//! Minimises `sum w M((y - x' b) / sigma) + sum penalty b^2 / 2` for a [`Blend`].

use faer::MatRef;

use super::blend::Blend;
use super::ridge::Ridge;
use crate::linalg::{
    add_scaled, combine, dot, map, mean, product, quotient, residuals, times, transposed_times,
};
use crate::solver::Status;
use crate::{Context, Result};

pub struct Objective<'a> {
    pub x: MatRef<'a, f64>,
    pub outcome: &'a [f64],
    pub weights: &'a [f64],
    pub scales: &'a [f64],
    pub loss: &'a Blend,
    /// One for each of the last columns of `x`.
    pub penalties: &'a [f64],
}

impl Objective<'_> {
    /// Damped Newton steps from `coefficients`, until one is shorter than
    /// `tolerance` standard errors. Returns the status and the number of steps.
    pub fn minimise(
        &self,
        coefficients: &mut [f64],
        tolerance: f64,
        most_steps: usize,
        context: &Context,
    ) -> Result<(Status, usize)> {
        let free = coefficients.len() - self.penalties.len();
        let (leverage, precision) = (quotient(self.weights, self.scales), self.precision());
        let mut errors = self.errors(coefficients);
        // Few residuals may have any curvature; the secants stand in for it.
        let mut damping = 0.1;
        for steps in 1..=most_steps {
            let scores = product(&self.loss.scores(&errors), &leverage);
            let mut descent = transposed_times(self.x, &scores);
            let shrinkage = product(self.penalties, &coefficients[free..]);
            add_scaled(&mut descent[free..], -1.0, &shrinkage);
            let mut curvatures = self.loss.curvatures(&errors);
            add_scaled(&mut curvatures, damping, &self.loss.secants(&errors));
            let weights = product(&curvatures, &precision);
            let step = Ridge::new(self.x, &weights, self.penalties, context)?.solve(&descent);

            let fall = dot(&descent, &step);
            let change = quotient(&times(self.x, &step), self.scales);
            let weighted_change = product(&change, self.weights);
            let penalty_slope = dot(&shrinkage, &step[free..]);
            let penalty_curvature = dot(&product(self.penalties, &step[free..]), &step[free..]);
            let length = line_search(fall, |length| {
                let moved = combine(&errors, &change, |error, change| error - length * change);
                dot(&self.loss.scores(&moved), &weighted_change)
                    - penalty_slope
                    - length * penalty_curvature
            });
            add_scaled(&mut errors, -length, &change);
            add_scaled(coefficients, length, &step);
            if fall <= tolerance * tolerance {
                return Ok((Status::Converged, steps));
            }
            damping = (0.3 * damping).max(1e-6);
        }
        Ok((Status::NotConverged, most_steps))
    }

    fn precision(&self) -> Vec<f64> {
        combine(self.weights, self.scales, |weight, scale| {
            weight / scale / scale
        })
    }

    /// The residuals, divided by their scales.
    pub fn errors(&self, coefficients: &[f64]) -> Vec<f64> {
        quotient(&residuals(self.x, self.outcome, coefficients), self.scales)
    }

    /// About what each of [`errors`](Self::errors) would be if its row were left
    /// out. Choices made on the errors themselves would reward overfitting.
    pub fn left_out_errors(&self, coefficients: &[f64], context: &Context) -> Result<Vec<f64>> {
        let errors = self.errors(coefficients);
        let curvature = mean(&self.loss.curvatures(&errors), self.weights).max(1e-3);
        let weights = map(&self.precision(), |precision| precision * curvature);
        let ridge = Ridge::new(self.x, &weights, self.penalties, context)?;
        let shifts = product(
            &ridge.leverage_odds(self.x, &weights, 0.9),
            &self.loss.scores(&errors),
        );
        Ok(combine(&errors, &shifts, |error, shift| {
            error + shift / curvature
        }))
    }
}

/// A length at which the objective's rate of descent, which is `initial` at
/// zero and falls, has nearly vanished.
fn line_search(initial: f64, descent: impl Fn(f64) -> f64) -> f64 {
    let (mut length, mut short, mut long) = (1.0, 0.0, f64::INFINITY);
    for _ in 0..40 {
        let rate = descent(length);
        if rate.abs() <= 0.2 * initial + 1e-20 {
            return length;
        }
        match rate > 0.0 {
            true => short = length,
            false => long = length,
        }
        length = ((short + long) / 2.0).min(2.0 * length);
    }
    short
}
