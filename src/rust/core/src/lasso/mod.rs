//! Selection of the contrast's terms by the lasso, under any loss.
//!
//! It minimises `mean M(residual) + lambda sum_j f_j |b_j|` in the working model
//! of [`Model`](crate::Model). The factor `f_j` is the column's spread, or for
//! the adaptive lasso (Zou 2006) one over a pilot estimate of `|b_j|`. With
//! squared loss that is the method of Lu, Zhang and Zeng (2013).
//!
//! A `pilot` fixes the loss's threshold, so that every lambda has the same convex
//! loss. A `path` is solved exactly, by `active` or `simplex`, and `tune` picks
//! one of its steps.

mod active;
mod columns;
mod path;
mod pilot;
mod problem;
mod simplex;
mod solver;
#[cfg(test)]
mod tests;
mod tune;
mod working;

use faer::Mat;

use crate::loss::Loss;
use crate::nuisance::Propensities;
use crate::resample::{check_estimable, Draws, Plan};
use crate::solver::Report;
use crate::{Control, Error, Result, Trial};
use path::{Lasso, Step};

/// An automatic path ends early once it has this many columns more than twice
/// the number with the best BIC. A resample's path is not shown, and ends sooner.
const SPARE_COLUMNS: usize = 500;
const SPARE_COLUMNS_IN_RESAMPLE: usize = 15;

#[derive(Debug, Clone, Copy)]
pub struct Options<'a> {
    /// Falling, and not negative; empty for an automatic grid.
    pub lambdas: &'a [f64],
    pub adaptive: bool,
    pub penalise_baseline: bool,
    /// Each row's fold, from zero, for cross-validation; empty for BIC.
    pub folds: &'a [usize],
}

/// A path, and the fit at its chosen lambda.
pub struct Selection {
    pub propensities: Propensities,
    /// Each coefficient's penalty at a lambda of one; NaN where aliased.
    pub factors: Vec<f64>,
    pub lambdas: Vec<f64>,
    /// A column for each lambda, laid out as [`Fit`](crate::Fit)'s.
    pub coefficients: Mat<f64>,
    /// The BIC or the held-out loss at each lambda.
    pub criterion: Vec<f64>,
    pub chosen: usize,
    pub residuals: Vec<f64>,
    /// The weighted sum of the loss, without the penalty.
    pub objective: f64,
    pub report: Report,
}

/// Solves a path and chooses a lambda.
pub fn select(
    trial: &Trial,
    loss: &dyn Loss,
    options: &Options,
    control: &Control,
) -> Result<Selection> {
    let valid = |lambda: &f64| *lambda >= 0.0 && lambda.is_finite();
    Error::require(
        options.lambdas.iter().all(valid) && options.lambdas.is_sorted_by(|a, b| a > b),
        "lambda",
    )?;
    let lasso = Lasso::new(trial, loss, options, tune::effective_size(trial), control)?;
    let (steps, criterion, chosen) = search(trial, loss, &lasso, options, SPARE_COLUMNS, control)?;

    let mut coefficients = Mat::zeros(trial.width(), steps.len());
    for (index, step) in steps.iter().enumerate() {
        let values = lasso.problem.coefficients(&step.point);
        coefficients
            .col_as_slice_mut(index)
            .copy_from_slice(&values);
    }
    let total: f64 = (0..trial.rows()).map(|row| trial.weight(row)).sum();
    Ok(Selection {
        factors: lasso.problem.factors_in_units(&lasso.factors),
        lambdas: steps.iter().map(|step| step.lambda).collect(),
        coefficients,
        criterion,
        chosen,
        residuals: lasso.problem.all_residuals(&steps[chosen].point),
        objective: total * steps[chosen].mean_loss,
        report: steps[chosen].report,
        propensities: lasso.propensities,
    })
}

/// The steps of a path, the criterion at each, and the position of the best.
fn search(
    trial: &Trial,
    loss: &dyn Loss,
    lasso: &Lasso,
    options: &Options,
    spare: usize,
    control: &Control,
) -> Result<(Vec<Step>, Vec<f64>, usize)> {
    let by_bic = options.folds.is_empty();
    let spare = if by_bic { spare } else { SPARE_COLUMNS };
    let (mut bics, mut counts) = (Vec::new(), Vec::new());
    let steps = lasso.trace(options.lambdas, control, |step| {
        bics.push(tune::bic(lasso, step));
        counts.push(step.selected);
        !options.lambdas.is_empty() || step.selected <= 2 * counts[tune::least(&bics)] + spare
    })?;
    if !bics.iter().all(|bic| bic.is_finite()) {
        return Err(Error::NotFinite);
    }
    if by_bic {
        let chosen = tune::least(&bics);
        return Ok((steps, bics, chosen));
    }
    let lambdas: Vec<f64> = steps.iter().map(|step| step.lambda).collect();
    let (losses, chosen) = tune::cross_validate(trial, loss, lasso, &lambdas, options, control)?;
    Ok((steps, losses, chosen))
}

/// Repeats the whole selection on each resample. `coefficients` and `residuals`
/// are those of the fit to all the data.
pub fn bootstrap(
    trial: &Trial,
    loss: &dyn Loss,
    options: &Options,
    (coefficients, residuals): (&[f64], &[f64]),
    plan: &Plan,
    control: &Control,
) -> Result<Draws> {
    let size = tune::effective_size(trial);
    let spare = SPARE_COLUMNS_IN_RESAMPLE;
    plan.run(trial, residuals, trial.width(), control.context, |drawn| {
        let lasso = Lasso::new(drawn, loss, options, size, control)?;
        let (steps, _, chosen) = search(drawn, loss, &lasso, options, spare, control)?;
        let draw = lasso.problem.coefficients(&steps[chosen].point);
        check_estimable(&draw[..trial.contrast_width()], coefficients)?;
        steps[chosen].report.status.check()?;
        Ok(draw)
    })
}
