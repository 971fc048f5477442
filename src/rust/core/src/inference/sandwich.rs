//! The sandwich covariance of a learner's coefficients, from its [`Equations`].

use faer::linalg::solvers::Solve;
use faer::Mat;

use super::axes::Axes;
use super::derivatives::Derivatives;
use super::equations::Equations;
use crate::learner::{Fit, Learner};
use crate::loss::{Loss, Squared};
use crate::nuisance::Nuisance;
use crate::units::Units;
use crate::{Control, Error, Method, Result, Trial};

pub struct Sandwich {
    /// How each row moves the coefficients; zero for an aliased one.
    pub influence: Mat<f64>,
    /// The inverse of the equations' Jacobian, for weights that sum to one.
    pub bread: Mat<f64>,
    /// The number of rows that lie on a kink of the loss.
    pub on_kinks: usize,
}

pub fn sandwich(
    learner: &dyn Learner,
    trial: &Trial,
    fit: &Fit,
    control: &Control,
) -> Result<Sandwich> {
    let nuisance = Nuisance::estimate(trial, None, control)?;
    let contrasts = fit.rule.contrasts(&trial.patients()).values;
    let working = learner.working(trial, &nuisance, fit, control)?;
    let (width, units) = (trial.width(), Units::of(trial)?);
    let ((trial, nuisance), (method, loss), residuals) = match &working {
        Some(working) => {
            let equations: (_, &dyn Loss) = (Method::Robust, &Squared);
            (
                working.problem(trial, &working.errors, &nuisance),
                equations,
                &working.errors,
            )
        }
        None => (
            (*trial, nuisance),
            learner.equations().ok_or(Error::NoSandwich)?,
            &fit.residuals,
        ),
    };
    let derivatives = Derivatives::new(loss, fit.report.threshold, residuals, &nuisance);
    let axes = Axes::new(&trial, &nuisance, method, control.context)?;
    let equations = Equations::new(
        axes,
        &units,
        &derivatives,
        contrasts.as_ref(),
        control.context,
    )?;
    let (axes, map) = (&equations.axes, equations.axes.map.subrows(0, width));
    let inverse = equations
        .jacobian
        .partial_piv_lu()
        .solve_transpose(map.transpose());
    let mut influence = Mat::zeros(trial.rows(), width);
    for batch in units.batches() {
        control.context.check()?;
        let rows = units.rows_of(batch);
        let scores: Vec<f64> = rows.iter().map(|&row| derivatives.scores[row]).collect();
        let instruments = axes.instruments(&axes.block(rows), rows);
        let moves = equations.terms(rows, instruments.as_ref(), &scores) * &inverse;
        for (at, &row) in rows.iter().enumerate() {
            influence.row_mut(row).copy_from(moves.row(at));
        }
    }
    Ok(Sandwich {
        influence,
        bread: map * inverse,
        on_kinks: derivatives.on_kinks,
    })
}
