//! How trials are generated:
//! `Y = baseline(X) + (A - pi(X)) contrast(X) + sigma(X, A) error`.

use std::f64::consts::PI;

use faer::{Mat, MatRef};
use rand::Rng;
use rand_distr::StandardNormal;

use super::Noise;
use crate::linalg::{dot, row_blocks};
use crate::random::{derive_seed, stream, Stream};
use crate::{Context, Propensity, Result, Trial};

/// One of the paper's three models of the outcome.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Mechanism {
    /// Model I: the baseline is quadratic, so the working model is wrong.
    Quadratic,
    /// Model II: the baseline is linear, so the working model is right.
    Linear,
    /// Study II: treatment adds `d0 X1^2` to the error's scale.
    Interactive { d0: f64 },
}

/// A patient's terms in the working model of the contrast: an intercept, the
/// covariates and, in Study II, `X1^2`, `X2^2` and `X1 X2`. Study I leaves the
/// last two at zero.
pub(super) type Terms = [f64; 6];

impl Mechanism {
    pub fn is_interactive(self) -> bool {
        matches!(self, Self::Interactive { .. })
    }

    pub fn covariates(self) -> usize {
        if self.is_interactive() {
            2
        } else {
            3
        }
    }

    /// The true coefficients of the contrast in a summary of the outcome, such
    /// as its median, at which the error takes the value `error`.
    pub fn truth(self, error: f64) -> Vec<f64> {
        match self {
            Self::Interactive { d0 } => vec![0.5, 2.0, -1.0, d0 * error, 0.0, 0.0],
            _ => vec![0.0, 1.0, -1.0, 1.0],
        }
    }

    /// Makes a patient from independent values that are uniform on (-1, 1) in
    /// Study II and standard normal in Study I.
    pub(super) fn terms(self, mut next: impl FnMut() -> f64) -> Terms {
        let (x1, second) = (next(), next());
        if self.is_interactive() {
            return [1.0, x1, second, x1 * x1, second * second, x1 * second];
        }
        // A first-order autoregression has correlations 0.5^|j - k|.
        let follow = |previous: f64, fresh: f64| 0.5 * previous + 0.75f64.sqrt() * fresh;
        let x2 = follow(x1, second);
        [1.0, x1, x2, follow(x2, next()), 0.0, 0.0]
    }

    fn baseline(self, &[_, x1, x2, x3, ..]: &Terms) -> f64 {
        match self {
            Self::Quadratic => 1.0 + (x1 - x2) * (x1 + x3),
            Self::Linear => 0.5 + 4.0 * x1 + x2 - 3.0 * x3,
            Self::Interactive { .. } => {
                1.0 + 0.5 * (PI * (x1 - x2)).sin() + 0.25 * (1.0 + x1 + 2.0 * x2).powi(2)
            }
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Scenario {
    pub patients: usize,
    pub mechanism: Mechanism,
    pub noise: Noise,
    /// Whether the error's scale is `0.5 + (X1 - X2)^2`, rather than 1.
    pub heterogeneous: bool,
    /// Whether the propensity is the inverse logit of `X1 - X2`, rather than 0.5.
    pub logistic: bool,
}

/// One simulated trial.
#[derive(Debug, Clone)]
pub struct SimulatedTrial {
    /// The contrast's terms; the covariates follow the intercept.
    terms: Mat<f64>,
    covariates: usize,
    pub outcome: Vec<f64>,
    pub arm: Vec<u8>,
    pub propensity: Vec<f64>,
}

impl Scenario {
    /// A replicate's stream. It depends on the scenario's settings, not on its
    /// place in a study, so part of a study can be run again by itself.
    pub fn stream(&self, seed: u64, replicate: usize) -> Stream {
        let (model, d0) = match self.mechanism {
            Mechanism::Quadratic => (0, 0.0),
            Mechanism::Linear => (1, 0.0),
            Mechanism::Interactive { d0 } => (2, d0),
        };
        let settings = [
            self.patients as u64,
            model,
            d0.to_bits(),
            self.noise as u64,
            self.heterogeneous.into(),
            self.logistic.into(),
        ];
        let family = settings.into_iter().fold(seed, derive_seed);
        stream(family, replicate as u64)
    }

    pub fn draw(&self, random: &mut Stream, context: &Context) -> Result<SimulatedTrial> {
        let mechanism = self.mechanism;
        let truth = mechanism.truth(0.0);
        let mut sample = SimulatedTrial {
            terms: Mat::zeros(self.patients, truth.len()),
            covariates: mechanism.covariates(),
            outcome: Vec::with_capacity(self.patients),
            arm: Vec::with_capacity(self.patients),
            propensity: Vec::with_capacity(self.patients),
        };
        for rows in row_blocks(self.patients) {
            context.check()?;
            for row in rows {
                let terms = mechanism.terms(|| match mechanism.is_interactive() {
                    true => 2.0 * random.random::<f64>() - 1.0,
                    false => random.sample(StandardNormal),
                });
                let propensity = self.propensity(&terms);
                let arm = u8::from(random.random::<f64>() < propensity);
                let used = &terms[..truth.len()];
                let effect = (f64::from(arm) - propensity) * dot(&truth, used);
                let error = self.scale(&terms, arm) * self.noise.draw(random);
                for (index, &term) in used.iter().enumerate() {
                    sample.terms[(row, index)] = term;
                }
                let outcome = mechanism.baseline(&terms) + effect + error;
                sample.outcome.push(outcome);
                sample.arm.push(arm);
                sample.propensity.push(propensity);
            }
        }
        Ok(sample)
    }

    fn propensity(&self, &[_, x1, x2, ..]: &Terms) -> f64 {
        match self.logistic {
            true => 1.0 / (1.0 + (x2 - x1).exp()),
            false => 0.5,
        }
    }

    fn scale(&self, &[_, x1, x2, ..]: &Terms, arm: u8) -> f64 {
        let untreated = match self.heterogeneous {
            true => 0.5 + (x1 - x2).powi(2),
            false => 1.0,
        };
        match self.mechanism {
            Mechanism::Interactive { d0 } => untreated + f64::from(arm) * d0 * x1 * x1,
            _ => untreated,
        }
    }
}

impl SimulatedTrial {
    pub fn covariates(&self) -> MatRef<'_, f64> {
        self.terms.subcols(1, self.covariates)
    }

    /// The paper's working model: a linear baseline and known propensities.
    pub fn trial(&self) -> Trial<'_> {
        let known = MatRef::from_column_major_slice(&self.propensity, self.arm.len(), 1);
        let columns = [
            self.terms.subcols(0, 1 + self.covariates),
            self.terms.as_ref(),
        ];
        Trial {
            propensity: Propensity::Known(known),
            ..Trial::new(columns, &self.outcome, &self.arm, 2)
        }
    }
}
