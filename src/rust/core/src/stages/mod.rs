//! Rules for several decisions in time, by backward induction on regrets
//! (Murphy 2003; Robins 2004).
//!
//! The last stage is an ordinary [`Model`]. Each earlier one is fitted to the
//! observed outcome plus the regrets of all later stages, where a patient's
//! regret is `best_a C(a, H) - C(A, H)`: what the best arm would have added.

#[cfg(test)]
mod tests;

use crate::loss::Loss;
use crate::nuisance::Propensities;
use crate::resample::{check_estimable, Draws, Plan, Scheme};
use crate::{Control, Error, Fit, Method, Model, Result, Trial};

/// One decision. Its trial holds the eligible patients alone.
pub struct Stage<'a> {
    pub trial: Trial<'a>,
    pub loss: &'a dyn Loss,
    /// The position among all patients of each of the trial's rows.
    pub patients: &'a [usize],
}

/// A sequence of decisions, earliest first.
pub struct Regime<'a> {
    stages: Vec<Stage<'a>>,
    patients: usize,
    maximise: bool,
}

pub struct StageFit {
    pub fit: Fit,
    pub propensities: Propensities,
    /// The later stages' regrets, which were added to the outcome.
    pub added: Vec<f64>,
    /// Empty in a resample, which has no use for them.
    pub residuals: Vec<f64>,
    /// The weighted sum of the loss over `residuals`.
    pub objective: f64,
}

impl<'a> Regime<'a> {
    pub fn new(stages: Vec<Stage<'a>>, patients: usize, maximise: bool) -> Result<Self> {
        let matching = |stage: &Stage| {
            stage.patients.len() == stage.trial.rows()
                && stage.patients.iter().all(|&patient| patient < patients)
        };
        Error::require(!stages.is_empty() && stages.iter().all(matching), "members")?;
        Ok(Self {
            stages,
            patients,
            maximise,
        })
    }

    /// Fits every stage, and returns the fits earliest first.
    pub fn fit(&self, control: &Control) -> Result<Vec<StageFit>> {
        self.induct(None, control)
    }

    /// Bootstraps the first stage's coefficients, refitting every stage.
    ///
    /// With a `size`, each resample has only `m` of the `n` units (Chakraborty,
    /// Laber and Zhao 2013). `sqrt(m) (b* - b)` then stands for
    /// `sqrt(n) (b - beta)`, so the draw returned is `b - sqrt(m / n) (b* - b)`,
    /// whose quantiles are the centred percentile interval for `beta`.
    pub fn bootstrap(&self, plan: &Plan, size: Option<usize>, control: &Control) -> Result<Draws> {
        let supported =
            plan.scheme == Scheme::Pairs || (plan.scheme == Scheme::Exponential && size.is_none());
        Error::require(supported, "resample")?;
        let (full, units) = (self.fit(control)?, plan.units.count());
        let estimates = &full[0].fit.coefficients;
        plan.collect(estimates.len(), control.context, |random| {
            let weights = match plan.scheme {
                Scheme::Pairs => plan.units.draw_pairs(size.unwrap_or(units), random),
                _ => plan.units.draw_exponential(random),
            };
            let mut fits = self.induct(Some((&weights, &full)), control)?;
            let mut draw = fits.swap_remove(0).fit.coefficients;
            if let Some(size) = size {
                let shrink = (size as f64 / units as f64).sqrt();
                for (value, estimate) in draw.iter_mut().zip(estimates) {
                    *value = estimate - shrink * (*value - estimate);
                }
            }
            Ok(draw)
        })
    }

    /// A `resample` has every patient's weight, and the fits to all the data.
    fn induct(
        &self,
        resample: Option<(&[f64], &[StageFit])>,
        control: &Control,
    ) -> Result<Vec<StageFit>> {
        let mut regrets = vec![0.0; self.patients];
        let mut fits = Vec::new();
        for (index, stage) in self.stages.iter().enumerate().rev() {
            let weights = resample.map(|(weights, _)| stage.take(weights));
            let full = resample.map(|(_, full)| &full[index]);
            let fitted = stage.fit(stage.take(&regrets), weights.as_deref(), full, control)?;
            for (row, &patient) in stage.patients.iter().enumerate().filter(|_| index > 0) {
                regrets[patient] += stage.regret(row, &fitted.fit.coefficients, self.maximise);
            }
            fits.push(fitted);
        }
        fits.reverse();
        Ok(fits)
    }
}

impl Stage<'_> {
    /// This stage's share of a value for every patient.
    fn take(&self, values: &[f64]) -> Vec<f64> {
        self.patients.iter().map(|&at| values[at]).collect()
    }

    fn fit(
        &self,
        added: Vec<f64>,
        weights: Option<&[f64]>,
        full: Option<&StageFit>,
        control: &Control,
    ) -> Result<StageFit> {
        let pairs = self.trial.outcome.iter().zip(&added);
        let outcome: Vec<f64> = pairs.map(|(observed, regret)| observed + regret).collect();
        let trial = Trial {
            outcome: &outcome,
            weights: weights.or(self.trial.weights),
            ..self.trial
        };
        let start = full.filter(|full| !full.propensities.separated);
        let start = start.map_or(&[][..], |full| &full.propensities.coefficients);
        let propensities = Propensities::estimate(&trial, start, control)?;
        let model = Model::with_propensities(&trial, propensities, Method::Robust, control)?;
        let start = full.map(|full| &full.fit.coefficients[..]);
        let fit = model.fit(self.loss, start, control)?;
        let residuals = match start {
            Some(estimates) => {
                check_estimable(&fit.coefficients[..trial.contrast_width()], estimates)?;
                fit.report.status.check()?;
                Vec::new()
            }
            None => model.residuals(&fit),
        };
        Ok(StageFit {
            objective: trial.objective(self.loss, &residuals, fit.report.threshold),
            fit,
            propensities: model.propensities,
            added,
            residuals,
        })
    }

    /// Not negative where a larger outcome is better, and else not positive.
    fn regret(&self, row: usize, coefficients: &[f64], maximise: bool) -> f64 {
        let terms = self.trial.contrast.row(row);
        let by_arm = coefficients[..self.trial.contrast_width()].chunks(terms.ncols());
        let (mut best, mut received) = (0.0_f64, 0.0);
        for (arm, coefficients) in (1..).zip(by_arm) {
            let known = terms.iter().zip(coefficients).filter(|(_, b)| !b.is_nan());
            let contrast: f64 = known.map(|(x, b)| x * b).sum();
            best = match maximise {
                true => best.max(contrast),
                false => best.min(contrast),
            };
            if arm == usize::from(self.trial.arm[row]) {
                received = contrast;
            }
        }
        best - received
    }
}
