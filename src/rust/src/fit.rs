//! Entry points for fitting, resampling and the derivatives of a loss.

use extendr_api::prelude::*;
use rritr_core::solver::Report;
use rritr_core::{resample, Control, Error, Method, Model};

use crate::convert::{draws_to_r, read_loss, read_plan, scores_to_r, Fields, Settings, TrialData};
use crate::entry::{respond, watched};

fn read_method(method: &Robj) -> rritr_core::Result<Method> {
    match method.as_str() {
        Some("robust") => Ok(Method::Robust),
        Some("q_learning") => Ok(Method::QLearning),
        Some("a_learning") => Ok(Method::ALearning),
        _ => Err(Error::Malformed("method".to_owned())),
    }
}

/// Fits one design under each of a list of losses.
#[extendr]
fn fit_losses(data: Robj, method: Robj, losses: List, control: Robj, watch: Robj) -> Robj {
    respond(|| {
        let data = TrialData::new(&data)?;
        let (trial, method, settings) = (
            data.trial()?,
            read_method(&method)?,
            Settings::new(&control)?,
        );
        let losses = losses
            .values()
            .map(|loss| read_loss(&loss))
            .collect::<rritr_core::Result<Vec<_>>>()?;
        let (solutions, scores) = watched(&watch, |context| {
            let control = Control {
                check_unique: true,
                ..settings.control(context)
            };
            let model = Model::new(&trial, method, &control)?;
            let solutions = context.map(0..losses.len(), |index| {
                let loss = &*losses[index];
                let fit = model.fit(loss, None, &control)?;
                let residuals = model.residuals(&fit);
                let objective = trial.objective(loss, &residuals, fit.report.threshold);
                context.advance();
                Ok((fit, residuals, objective))
            })?;
            Ok((solutions, model.propensities))
        })?;
        let solutions = solutions.into_iter().map(|(fit, residuals, objective)| {
            solution_to_r(&fit.coefficients, fit.report, &residuals, objective)
        });
        Ok(list!(
            solutions = List::from_values(solutions),
            scores = scores_to_r(&scores)
        )
        .into())
    })
}

pub fn solution_to_r(
    coefficients: &[f64],
    report: Report,
    residuals: &[f64],
    objective: f64,
) -> Robj {
    list!(
        coefficients = coefficients,
        residuals = residuals,
        objective = objective,
        status = report.status.name(),
        iterations = report.iterations as f64,
        unique = report.unique,
        scale = report.scale,
        threshold = report.threshold
    )
    .into()
}

/// Refits a design on each resample of a plan.
#[extendr]
fn bootstrap_fit(
    data: Robj,
    method: Robj,
    loss: Robj,
    control: Robj,
    plan: Robj,
    watch: Robj,
) -> Robj {
    respond(|| {
        let data = TrialData::new(&data)?;
        let (trial, method, settings) = (
            data.trial()?,
            read_method(&method)?,
            Settings::new(&control)?,
        );
        let (loss, plan) = (read_loss(&loss)?, read_plan(&plan, data.units()?)?);
        let draws = watched(&watch, |context| {
            resample::bootstrap(&trial, method, &*loss, &plan, &settings.control(context))
        })?;
        Ok(draws_to_r(&draws))
    })
}

/// A loss's score and curvature at a solution's residuals, and its kinks.
#[extendr]
fn loss_derivatives(loss: Robj, solution: Robj) -> Robj {
    respond(|| {
        let (loss, solution) = (read_loss(&loss)?, Fields::new(&solution)?);
        let (residuals, threshold) = (
            solution.numbers("residuals")?,
            solution.number("threshold")?,
        );
        let score: Vec<f64> = residuals
            .iter()
            .map(|&residual| loss.score(residual, threshold))
            .collect();
        let curvature: Vec<f64> = residuals
            .iter()
            .map(|&residual| loss.curvature(residual, threshold))
            .collect();
        let kinks = loss
            .kinks(threshold)
            .map(|kinks| kinks.offsets)
            .unwrap_or_default();
        Ok(list!(score = score, curvature = curvature, kinks = kinks).into())
    })
}

extendr_module! {
    mod fit;
    fn fit_losses;
    fn bootstrap_fit;
    fn loss_derivatives;
}
