//! The bootstrap, for any estimator.
//!
//! A resample is the original trial with new case weights or new outcomes, so
//! no rows are copied, and memory does not grow with the number of resamples.

mod units;

use std::ops::Range;

use faer::Mat;

pub use units::Units;

use crate::loss::Loss;
use crate::nuisance::Propensities;
use crate::random::{stream, Stream};
use crate::{Context, Control, Error, Method, Model, Result, Trial};

/// How a resample is drawn. Each scheme treats a cluster as one unit.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scheme {
    /// Units drawn with replacement.
    Pairs,
    /// Each unit weighted by a standard exponential, so that none is lost.
    Exponential,
    /// Fitted values plus the residuals of randomly drawn units.
    Residual,
}

/// Which resamples to draw.
#[derive(Debug, Clone)]
pub struct Plan {
    pub scheme: Scheme,
    pub seed: u64,
    /// The replicates' indices. Each has its own stream, so a range can be
    /// split among workers.
    pub replicates: Range<usize>,
    pub units: Units,
}

/// The results of a statistic over resamples.
#[derive(Debug, Clone)]
pub struct Draws {
    /// A row for each resample; NaN throughout where it failed.
    pub values: Mat<f64>,
    /// Why each resample failed, if it did.
    pub failures: Vec<Option<Error>>,
}

impl Plan {
    /// Collects `width` values from each replicate's stream. A replicate that
    /// fails is recorded and the rest go on.
    pub fn collect(
        &self,
        width: usize,
        context: &Context,
        statistic: impl Fn(&mut Stream) -> Result<Vec<f64>> + Sync,
    ) -> Result<Draws> {
        let results = context.map(self.replicates.clone(), |index| {
            let result = statistic(&mut stream(self.seed, index as u64));
            context.advance();
            context.check().map(|()| result)
        })?;
        let values = Mat::from_fn(results.len(), width, |i, j| {
            results[i].as_ref().map_or(f64::NAN, |values| values[j])
        });
        Ok(Draws {
            values,
            failures: results.into_iter().map(Result::err).collect(),
        })
    }

    /// Evaluates `statistic` on resamples of `trial`. Only the residual scheme
    /// reads `residuals`.
    pub fn run(
        &self,
        trial: &Trial,
        residuals: &[f64],
        width: usize,
        context: &Context,
        statistic: impl Fn(&Trial) -> Result<Vec<f64>> + Sync,
    ) -> Result<Draws> {
        let complete = self.scheme != Scheme::Residual || residuals.len() == trial.rows();
        Error::require(complete, "residuals")?;
        self.collect(width, context, |random| {
            let weights = match self.scheme {
                Scheme::Pairs => self.units.draw_pairs(self.units.count(), random),
                Scheme::Exponential => self.units.draw_exponential(random),
                Scheme::Residual => {
                    let outcome = self.units.swap_residuals(trial.outcome, residuals, random);
                    return statistic(&Trial {
                        outcome: &outcome,
                        ..*trial
                    });
                }
            };
            statistic(&Trial {
                weights: Some(&weights),
                ..*trial
            })
        })
    }
}

/// Fails if a resample has lost a contrast coefficient that the full fit has.
/// The others would change their meaning with it, so none of them is kept.
pub fn check_estimable(contrast: &[f64], full: &[f64]) -> Result<()> {
    match contrast
        .iter()
        .zip(full)
        .any(|(draw, full)| draw.is_nan() && !full.is_nan())
    {
        true => Err(Error::Inestimable),
        false => Ok(()),
    }
}

/// Bootstraps the coefficients of a [`Model`], estimating its propensities anew
/// each time. Every refit starts from the fit to all the data.
pub fn bootstrap(
    trial: &Trial,
    method: Method,
    loss: &dyn Loss,
    plan: &Plan,
    control: &Control,
) -> Result<Draws> {
    let model = Model::new(trial, method, control)?;
    let full = model.fit(loss, None, control)?;
    let residuals = if plan.scheme == Scheme::Residual {
        model.residuals(&full)
    } else {
        Vec::new()
    };
    let propensity = if model.propensities.separated {
        Vec::new()
    } else {
        model.propensities.coefficients.clone()
    };
    drop(model);

    plan.run(
        trial,
        &residuals,
        trial.width(),
        control.context,
        |resample| {
            let propensities = Propensities::estimate(resample, &propensity, control)?;
            let fit = Model::with_propensities(resample, propensities, method, control)?.fit(
                loss,
                Some(&full.coefficients),
                control,
            )?;
            check_estimable(
                &fit.coefficients[..trial.contrast_width()],
                &full.coefficients,
            )?;
            fit.report.status.check()?;
            Ok(fit.coefficients)
        },
    )
}
