//! The fit from which the calibrated test takes its residuals, and its refits.
//!
//! Under the null hypothesis every loss estimates the same contrast, so the test
//! is free to use the one that calibrates best: Huber's, with a fixed threshold.
//! Squared loss leaves an outlier's pull on the contrast in every residual, and
//! pinball loss jumps between the values of a discrete outcome.

use super::statistic::Draw;
use crate::linalg::{add_scaled, multiply};
use crate::loss::{Huber, Pinball};
use crate::nuisance::Propensities;
use crate::order::{quantile_in_place, typical_magnitude};
use crate::{Control, Error, Method, Model, Result, Trial};

/// The scale of the residuals' features, in units of [`residual_spread`].
const FEATURE_SCALE: f64 = 3.0;

pub(super) struct Reference<'a> {
    trial: Trial<'a>,
    pub propensities: Propensities,
    /// Each patient's fitted contrast, arm by arm.
    contrasts: Vec<Vec<f64>>,
    residuals: Vec<f64>,
    centre: f64,
    spread: f64,
}

impl<'a> Reference<'a> {
    pub fn fit(trial: &Trial<'a>, control: &Control) -> Result<Self> {
        let model = Model::new(trial, Method::Robust, control)?;
        let median = model.fit(&Pinball { tau: 0.5 }, None, control)?;
        let outcome_size = typical_magnitude(&model.whitened.regression.outcome, 0.0);
        let spread = residual_spread(&model.residuals(&median), outcome_size)?;
        let fit = model.fit(&loss(spread), Some(&median.coefficients), control)?;
        fit.report.status.check()?;
        let residuals = model.residuals(&fit);
        let contrast_of = |slopes: &[f64]| {
            let slopes: Vec<f64> = slopes
                .iter()
                .map(|&b| if b.is_nan() { 0.0 } else { b })
                .collect();
            let mut contrast = vec![0.0; trial.rows()];
            multiply(trial.contrast, &slopes, &mut contrast);
            contrast
        };
        let by_arm =
            fit.coefficients[..trial.contrast_width()].chunks(trial.contrast.ncols().max(1));
        Ok(Self {
            trial: *trial,
            contrasts: by_arm.map(contrast_of).collect(),
            centre: quantile_in_place(&mut residuals.clone(), 0.5).unwrap_or(0.0),
            propensities: model.propensities,
            residuals,
            spread,
        })
    }

    pub fn observed(&self) -> Draw {
        Draw::new(
            &self.trial,
            &self.propensities,
            self.standardise(&self.residuals),
        )
    }

    /// Refits the propensity and the rule, as if the patients had received `arm`
    /// and their outcomes had moved by the fitted contrasts.
    pub fn refit(&self, arm: &[u8], control: &Control) -> Result<Draw> {
        let trial = Trial { arm, ..self.trial };
        let propensities =
            Propensities::estimate(&trial, &self.propensities.coefficients, control)?;
        // Whatever the new design reproduces exactly is left out of the outcome.
        // That leaves the residuals, and the effect of the change in propensity.
        let mut outcome = self.residuals.clone();
        for (index, contrast) in self.contrasts.iter().enumerate() {
            let mut change = self.propensities.centred_treatment(arm, index + 1);
            add_scaled(
                &mut change,
                -1.0,
                &propensities.centred_treatment(arm, index + 1),
            );
            for ((outcome, change), contrast) in outcome.iter_mut().zip(change).zip(contrast) {
                *outcome += change * contrast;
            }
        }
        let residuals = self.residuals_of(&outcome, arm, &propensities, control)?;
        Ok(Draw::new(
            &trial,
            &propensities,
            self.standardise(&residuals),
        ))
    }

    /// The observed treatment, with residuals that were first fitted to a `sham`.
    ///
    /// A redraw's residuals have been through two fits, to the observed arms and
    /// then to its own. This gives the observed arms the same history.
    pub fn observed_after(&self, sham: &[u8], control: &Control) -> Result<Draw> {
        let once = self.residuals_of(&self.residuals, sham, &self.propensities, control)?;
        let twice = self.residuals_of(&once, self.trial.arm, &self.propensities, control)?;
        Ok(Draw::new(
            &self.trial,
            &self.propensities,
            self.standardise(&twice),
        ))
    }

    fn residuals_of(
        &self,
        outcome: &[f64],
        arm: &[u8],
        propensities: &Propensities,
        control: &Control,
    ) -> Result<Vec<f64>> {
        let trial = Trial {
            outcome,
            arm,
            ..self.trial
        };
        let model =
            Model::with_propensities(&trial, propensities.clone(), Method::Robust, control)?;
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
