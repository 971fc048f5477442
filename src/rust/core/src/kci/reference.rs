//! The fit from which the calibrated test takes its residuals, and its refits.
//!
//! Under the null hypothesis every loss estimates the same contrast, so the test
//! is free to use the one that calibrates best: Huber's, with a fixed threshold.
//! Squared loss leaves an outlier's influence on the contrast in every residual, and
//! pinball loss jumps between the values of a discrete outcome.

use faer::Mat;

use super::statistic::Draw;
use crate::linalg::{add_scaled, linear_values};
use crate::loss::{Huber, Pinball};
use crate::nuisance::Nuisance;
use crate::order::{quantile_in_place, typical_magnitude};
use crate::{Control, Error, Method, Model, Result, Trial};

/// The scale of the residuals' features, in units of [`residual_spread`].
const FEATURE_SCALE: f64 = 3.0;

pub(super) struct Reference<'a> {
    trial: Trial<'a>,
    pub nuisance: Nuisance,
    /// Each patient's fitted contrast, arm by arm.
    contrasts: Mat<f64>,
    residuals: Vec<f64>,
    centre: f64,
    spread: f64,
}

impl<'a> Reference<'a> {
    pub fn fit(trial: &Trial<'a>, control: &Control) -> Result<Self> {
        let nuisance = Nuisance::estimate(trial, None, control)?;
        let model = Model::new(trial, &nuisance, Method::Robust, control.context)?;
        let median = model.fit(&Pinball { tau: 0.5 }, None, control)?;
        let outcome_size = typical_magnitude(&model.whitened.regression.outcome, 0.0);
        let spread = residual_spread(&model.residuals(&median), outcome_size)?;
        let fit = model.fit(&loss(spread), Some(&median.coefficients), control)?;
        fit.report.status.check()?;
        let residuals = model.residuals(&fit);
        let contrasts = linear_values(trial.contrast, &fit.coefficients[..trial.contrast_width()]);
        Ok(Self {
            trial: *trial,
            contrasts,
            centre: quantile_in_place(&mut residuals.clone(), 0.5).unwrap_or(0.0),
            nuisance,
            residuals,
            spread,
        })
    }

    pub fn observed(&self) -> Draw {
        Draw::new(
            &self.trial,
            &self.nuisance,
            self.standardise(&self.residuals),
        )
    }

    /// Refits the propensity and the rule, as if the patients had received `arm`
    /// and their outcomes had moved by the fitted contrasts.
    pub fn refit(&self, arm: &[u8], control: &Control) -> Result<Draw> {
        let trial = Trial { arm, ..self.trial };
        let nuisance = Nuisance::estimate(&trial, Some(&self.nuisance), control)?;
        // Whatever the new design reproduces exactly is left out of the outcome.
        // That leaves the residuals, and the effect of the change in propensity.
        let mut outcome = self.residuals.clone();
        for (index, contrast) in self.contrasts.col_iter().enumerate() {
            let mut change = self.nuisance.propensities.centred_treatment(arm, index + 1);
            add_scaled(
                &mut change,
                -1.0,
                &nuisance.propensities.centred_treatment(arm, index + 1),
            );
            for ((outcome, change), contrast) in outcome.iter_mut().zip(change).zip(contrast.iter())
            {
                *outcome += change * contrast;
            }
        }
        let residuals = self.residuals_of(&outcome, arm, &nuisance, control)?;
        Ok(Draw::new(&trial, &nuisance, self.standardise(&residuals)))
    }

    /// The observed treatment, with residuals that were first fitted to a `sham`.
    ///
    /// A redraw's residuals have been through two fits, to the observed arms and
    /// then to its own. This gives the observed arms the same history.
    pub fn observed_after(&self, sham: &[u8], control: &Control) -> Result<Draw> {
        let once = self.residuals_of(&self.residuals, sham, &self.nuisance, control)?;
        let twice = self.residuals_of(&once, self.trial.arm, &self.nuisance, control)?;
        Ok(Draw::new(
            &self.trial,
            &self.nuisance,
            self.standardise(&twice),
        ))
    }

    fn residuals_of(
        &self,
        outcome: &[f64],
        arm: &[u8],
        nuisance: &Nuisance,
        control: &Control,
    ) -> Result<Vec<f64>> {
        let trial = Trial {
            outcome,
            arm,
            ..self.trial
        };
        let model = Model::new(&trial, nuisance, Method::Robust, control.context)?;
        let fit = model.fit(&loss(self.spread), Some(&vec![0.0; trial.width()]), control)?;
        fit.report.status.check()?;
        Ok(model.residuals(&fit))
    }

    fn standardise(&self, residuals: &[f64]) -> Vec<f64> {
        let scale = FEATURE_SCALE * self.spread;
        residuals
            .iter()
            .map(|r| (r - self.centre) / scale)
            .collect()
    }
}

/// The threshold is half the usual one. Beyond it, heavy tails add noise to the
/// contrast that the redraws only partly imitate, and the test rejects too often.
fn loss(spread: f64) -> Huber {
    Huber::Fixed { alpha: spread }
}

/// The median size of a median fit's non-zero residuals, which stays positive
/// however many outcomes are tied.
fn residual_spread(residuals: &[f64], outcome_size: Option<f64>) -> Result<f64> {
    let floor = outcome_size.map_or(f64::INFINITY, |size| 1e-10 * size);
    let sizes = residuals.iter().map(|residual| residual.abs());
    let mut sizes: Vec<f64> = sizes.filter(|&size| size > floor).collect();
    quantile_in_place(&mut sizes, 0.5).ok_or(Error::ExactFit)
}
