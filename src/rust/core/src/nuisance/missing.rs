//! The logistic regression of who has an outcome, in one arm.

use faer::Mat;

use super::multinomial;
use crate::design::Regression;
use crate::linalg::{combine, map, times, transposed_times, weighted_gram};
use crate::{Context, Control, Result};

pub(super) struct Missing {
    pub coefficients: Vec<f64>,
    x: Mat<f64>,
    weights: Vec<f64>,
    chances: Vec<f64>,
    seen: Vec<bool>,
}

impl Missing {
    pub fn fit(problem: &Regression, seen: &[bool], control: &Control) -> Result<Self> {
        let coefficients = multinomial::logistic(problem, seen, control)?;
        Ok(Self {
            chances: map(&times(problem.x.as_ref(), &coefficients), Self::chance),
            coefficients,
            x: problem.x.clone(),
            weights: problem.weights.clone(),
            seen: seen.to_vec(),
        })
    }

    pub fn chance(log_odds: f64) -> f64 {
        1.0 / (1.0 + (-log_odds).exp())
    }

    pub fn information(&self, context: &Context) -> Result<Mat<f64>> {
        let pairs = self.weights.iter().zip(&self.chances);
        let variances: Vec<f64> = pairs.map(|(w, p)| w * p * (1.0 - p)).collect();
        weighted_gram(self.x.as_ref(), &variances, context)
    }

    /// One column of `DropoutModels::effects`; `solve` divides by the information.
    pub fn effect(&self, terms: &[f64], solve: &impl Fn(&[f64]) -> Vec<f64>) -> Vec<f64> {
        let slopes = combine(terms, &self.chances, |term, p| term * (p - 1.0));
        let x = self.x.as_ref();
        let moves = times(x, &solve(&transposed_times(x, &slopes)));
        (0..terms.len())
            .map(|i| self.weights[i] * (f64::from(self.seen[i]) - self.chances[i]) * moves[i])
            .collect()
    }
}
