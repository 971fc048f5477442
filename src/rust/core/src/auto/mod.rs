//! An estimator that chooses its own baseline, precision weights and loss.
//!
//! If errors are independent of treatment given the covariates, the minimiser of
//! `sum M((Y - X' gamma - f(X) - (A - pi(X)) X' beta) / sigma(X))`
//! has the same limit for `beta` whatever `f`, `sigma` and the convex `M` may be.
//! So all three are chosen for precision: `f` and `log sigma` as sums of a few
//! terms, and `M` as a blend of Huber losses.

mod candidates;
mod choice;
mod covariates;
mod inference;
mod losses;
mod problem;
mod rule;
mod sample;
mod scale;
mod search;
mod stepwise;
mod terms;
#[cfg(test)]
mod tests;
mod ties;

use std::sync::Arc;

use crate::learner::{Fit, Learner, Working};
use crate::linalg::{combine, join};
use crate::memory::Peak;
use crate::nuisance::Nuisance;
use crate::rule::Rule;
use crate::solver::Report;
use crate::{named_list, Control, Error, Method, Model, Result, Saved, Trial};
use problem::AutoProblem;
use rule::{choice_to_saved, AutoRule};

/// Makes its terms from the trial's `covariates`, which may repeat.
pub struct Auto {
    /// Whether the loss stays squared and the weights constant, so that the contrast
    /// is one of means. Only the baseline is then chosen.
    pub squared: bool,
}

impl Learner for Auto {
    fn learn(
        &self,
        trial: &Trial,
        nuisance: &Nuisance,
        _: Option<&[f64]>,
        control: &Control,
    ) -> Result<Fit> {
        let model = Model::new(trial, nuisance, Method::Robust, control.context)?;
        let problem = AutoProblem::new(trial, nuisance, &model, self.squared, control)?;
        let choice = search::choose(&problem, &problem.sample(|_| true), control)?;
        Error::NotFinite.unless(choice.coefficients.iter().all(|value| value.is_finite()))?;

        let (coordinates, term_coefficients) = choice.coefficients.split_at(problem.width());
        let centred = model.whitened.to_centred(coordinates);
        let mut coefficients = model.design.uncentre(&centred);
        coefficients.rotate_left(trial.baseline.ncols());
        let rule = AutoRule {
            coefficients,
            standardisation: problem.standardisation.clone(),
            terms: choice.baseline.terms(),
            term_coefficients: term_coefficients.to_vec(),
        };
        let mut scales = vec![f64::NAN; trial.rows()];
        for (&row, &pattern) in problem.sources.iter().zip(&problem.patterns) {
            scales[row] = choice.scales[pattern];
        }
        let (linear, added) = (
            model.design.residuals(&centred),
            rule.added(&trial.patients()),
        );
        let tied = problem.ties.map_or(0.0, |ties| ties.share);
        Ok(Fit {
            residuals: combine(&linear, &added, |residual, added| residual - added),
            report: Report::new(choice.status, choice.iterations),
            objective: f64::NAN,
            details: named_list!(choice = choice_to_saved(&rule, &choice, scales, tied)),
            rule: Arc::new(rule),
        })
    }

    fn peak(&self, trial: &Trial) -> Peak {
        let (rows, width) = (trial.rows(), trial.width());
        // The candidate terms, on the rows that the search looks at.
        let covariates = trial.baseline.ncols().max(trial.contrast.ncols());
        let candidates = 20 * covariates.min(60) + 2 * covariates.min(30).pow(2) + 100;
        Peak::tasks(rows.min(5000) * candidates + rows * (3 * width + 100) + 10 * width * width)
    }

    fn restore(&self, saved: &Saved) -> Result<Arc<dyn Rule>> {
        Ok(Arc::new(AutoRule::restore(saved)?))
    }

    fn working(&self, trial: &Trial, fit: &Fit, control: &Control) -> Result<Option<Working>> {
        let nuisance = &self.nuisance(trial, control)?;
        let [errors, precisions] = inference::held_out(trial, nuisance, self.squared, control)?;
        let added = fit.rule.added_columns(&trial.patients());
        let baseline = join(&[trial.baseline, added.as_ref()], None);
        Ok(Some(Working {
            baseline,
            errors,
            precisions,
            propensities: None,
            prognosis: None,
        }))
    }
}
