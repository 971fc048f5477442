//! Data and nuisance in, a rule out.
//!
//! A new learner implements [`Learner`], and takes one line in the
//! [`registry`](crate::registry). Stages, cross-fitting, the bootstrap and the
//! sandwich then work with it.

mod linear;

pub use linear::Linear;

use std::sync::Arc;

use faer::Mat;

use crate::loss::Loss;
use crate::memory::Peak;
use crate::nuisance::Nuisance;
use crate::rule::{LinearRule, Rule};
use crate::solver::Report;
use crate::{Control, Method, Patients, Propensity, Result, Saved, Trial};

pub trait Learner: Sync {
    /// The nuisance with which this learner is fitted to `trial`.
    fn nuisance(&self, trial: &Trial, control: &Control) -> Result<Nuisance> {
        Nuisance::estimate(trial, None, control)
    }

    /// Fits the rows to which `nuisance` gives weight. In a resample, `start` holds
    /// the coefficients from all the data, and only the rule and report are read.
    fn learn(
        &self,
        trial: &Trial,
        nuisance: &Nuisance,
        start: Option<&[f64]>,
        control: &Control,
    ) -> Result<Fit>;

    /// The memory that [`learn`](Self::learn) or [`working`](Self::working) takes.
    fn peak(&self, trial: &Trial) -> Peak;

    /// The rule of a fit, from its `coefficients` and the elements of its `details`.
    fn restore(&self, saved: &Saved) -> Result<Arc<dyn Rule>> {
        Ok(Arc::new(LinearRule {
            coefficients: saved.numbers("coefficients")?.to_vec(),
            centred: self
                .equations()
                .is_none_or(|(how, _)| how == Method::Robust),
        }))
    }

    /// The estimating equations that the coefficients solve, if they do.
    fn equations(&self) -> Option<(Method, &dyn Loss)> {
        None
    }

    /// For a learner that a resample would overfit: the regression that the sandwich
    /// and the bootstrap are applied to in its place.
    fn working(&self, _: &Trial, _: &Fit, _: &Control) -> Result<Option<Working>> {
        Ok(None)
    }

    /// For a learner that shrinks: the mean square of what `fit` may have missed in the
    /// contrasts of some `patients`, which no refit would show. A column for each other arm.
    fn missed(&self, _: &Trial, _: &Fit, patients: &Patients, _: &Control) -> Result<Mat<f64>> {
        Ok(Mat::zeros(patients.contrast.nrows(), patients.arms - 1))
    }
}

pub struct Fit {
    pub rule: Arc<dyn Rule>,
    pub report: Report,
    /// The residual of every row, whatever its weight.
    pub residuals: Vec<f64>,
    /// The weighted sum of the loss; NaN where it has no meaning.
    pub objective: f64,
    /// A list of whatever else the fit should keep.
    pub details: Saved,
}

/// To first order, the error of a learner's coefficients is the least-squares
/// regression of `errors` on the trial's contrast and on this `baseline`, weighted by
/// the nuisance's weights times `precisions`.
pub struct Working {
    /// The trial's baseline, and then any further columns.
    pub baseline: Mat<f64>,
    pub errors: Vec<f64>,
    /// Positive for every row that has weight.
    pub precisions: Vec<f64>,
    /// Known propensities, where the precisions have changed the arms' shares.
    pub propensities: Option<Mat<f64>>,
    /// Where the coefficients only summarise the contrast: each patient's held-out outcome,
    /// averaged over the arms. A test of slopes adjusts for it.
    pub prognosis: Option<Vec<f64>>,
}

impl Working {
    /// A fit's working regression: the learner's, unless its `details` keep a copy.
    pub fn of(
        learner: &dyn Learner,
        trial: &Trial,
        fit: &Fit,
        control: &Control,
    ) -> Result<Option<Self>> {
        let Ok(baseline) = fit.details.numbers("baseline") else {
            control.context.reserve(learner.peak(trial))?;
            return learner.working(trial, fit, control);
        };
        let matrix = |values: &[f64], rows| {
            Mat::from_fn(rows, values.len() / rows, |i, j| values[j * rows + i])
        };
        let propensities = fit.details.numbers("propensities").ok();
        Ok(Some(Self {
            baseline: matrix(baseline, trial.rows()),
            propensities: propensities.map(|x| matrix(x, x.len() / (trial.arms - 1))),
            errors: fit.details.numbers("errors")?.to_vec(),
            precisions: fit.details.numbers("precisions")?.to_vec(),
            prognosis: None,
        }))
    }

    /// The regression of `outcome`, as a trial and its nuisance.
    pub fn problem<'a>(
        &'a self,
        trial: &Trial<'a>,
        outcome: &'a [f64],
        nuisance: &Nuisance,
    ) -> (Trial<'a>, Nuisance) {
        let weights = self.precisions.iter().enumerate();
        let mut nuisance = Nuisance {
            weights: Some(weights.map(|(i, p)| p * nuisance.weight(i)).collect()),
            ..nuisance.clone()
        };
        let mut propensity = trial.propensity;
        if let Some(known) = &self.propensities {
            nuisance.propensities.values.clone_from(known);
            propensity = Propensity::Known(known.as_ref());
        }
        let baseline = self.baseline.as_ref();
        (
            Trial {
                baseline,
                outcome,
                propensity,
                ..*trial
            },
            nuisance,
        )
    }
}
