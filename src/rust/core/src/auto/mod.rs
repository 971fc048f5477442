//! An estimator that chooses its own baseline, precision weights and loss.
//!
//! If errors are independent of treatment given the covariates, the minimiser of
//! `sum M((Y - X' gamma - f(X) - (A - pi(X)) X' beta) / sigma(X))`
//! has the same limit for `beta` whatever `f`, `sigma` and the convex `M` may be.
//! So all three are chosen for precision: `f` and `log sigma` as sums of a few
//! [`Term`]s, and `M` as a [`Blend`] of Huber losses.

mod candidates;
mod choice;
mod covariates;
mod inference;
mod losses;
mod problem;
mod sample;
mod scale;
mod search;
mod statistics;
mod stepwise;
mod terms;
#[cfg(test)]
mod tests;
mod ties;

pub use crate::loss::{Blend, Piece};
pub use covariates::Standardisation;
pub use inference::{bootstrap, cross_fit, HeldOut};

pub use terms::{evaluate, Curve, Shape, Term};
pub use ties::Ties;

use faer::MatRef;

use crate::linalg::{add_scaled, column};
use crate::nuisance::Propensities;
use crate::solver::Status;
use crate::{Control, Error, Method, Model, Result, Trial};
use problem::Problem;

/// A fit, with what was chosen for it.
#[derive(Debug, Clone)]
pub struct AutoFit {
    /// Each arm's contrast, then the user's baseline; NaN for an aliased column.
    pub coefficients: Vec<f64>,
    /// The residual of every row, whatever its weight.
    pub residuals: Vec<f64>,
    pub propensities: Propensities,
    /// The units of the covariates in which terms are written.
    pub standardisation: Standardisation,
    /// What was added to the user's baseline.
    pub terms: Vec<Term>,
    pub term_coefficients: Vec<f64>,
    /// The terms of `log sigma`; none if the precision weights are constant.
    pub scale_terms: Vec<Term>,
    /// Each row's `sigma`; NaN where its weight is zero.
    pub scales: Vec<f64>,
    /// The loss of a residual divided by its `sigma`.
    pub loss: Blend,
    pub ties: Option<Ties>,
    pub status: Status,
    /// The Newton steps of the last solve.
    pub iterations: usize,
}

/// Fits `trial`, with terms made from `covariates`. Rows that agree in these
/// must agree in the trial's own columns. Columns may repeat.
pub fn fit(trial: &Trial, covariates: MatRef<'_, f64>, control: &Control) -> Result<AutoFit> {
    let model = Model::new(trial, Method::Robust, control)?;
    let problem = Problem::new(trial, &model, covariates, control)?;
    let sample = problem.sample(|_| true);
    let choice = search::choose(&problem, &sample, control)?;

    let (coordinates, term_coefficients) = choice.coefficients.split_at(problem.width());
    let terms = choice.baseline.terms();
    let centred = model.whitened.to_centred(coordinates);
    let mut residuals = model.design.residuals(&centred);
    let standardised = problem.standardisation.apply(covariates);
    let values = evaluate(terms.iter(), standardised.as_ref(), None);
    for (index, coefficient) in term_coefficients.iter().enumerate() {
        add_scaled(&mut residuals, -coefficient, column(values.as_ref(), index));
    }
    if !choice.coefficients.iter().all(|value| value.is_finite()) {
        return Err(Error::NotFinite);
    }
    let mut coefficients = model.design.uncentre(&centred);
    coefficients.rotate_left(trial.baseline.ncols());
    let mut scales = vec![f64::NAN; trial.rows()];
    for (position, &pattern) in problem.patterns.iter().enumerate() {
        scales[model.design.source_row(position)] = choice.scales[pattern];
    }
    Ok(AutoFit {
        coefficients,
        residuals,
        propensities: model.propensities.clone(),
        terms,
        term_coefficients: term_coefficients.to_vec(),
        scale_terms: choice.scale.chosen.terms(),
        scales,
        loss: choice.loss,
        ties: problem.ties,
        status: choice.status,
        iterations: choice.iterations,
        standardisation: problem.standardisation,
    })
}
