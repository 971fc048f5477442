//! Sampling error that allows for the choosing.
//!
//! In-sample residuals flatter a fit that was chosen to suit them. Repeating the
//! search in each resample errs the other way, since a resample is overfitted far
//! more than the data were. So the whole search is repeated without each of ten
//! folds, and each patient is scored by a fit that never saw them. To first order
//! the estimator is the least-squares regression of the errors
//! `sigma psi(u) / E psi'` with weights `E psi' / sigma^2`; that regression is
//! what the sandwich and the bootstrap are applied to.

use faer::MatRef;

use super::problem::Problem;
use super::search::choose;
use super::statistics::evenly_spread;
use crate::linalg::{combine, gather_rows, map, mean, product, quotient, residuals};
use crate::loss::Squared;
use crate::nuisance::Propensities;
use crate::resample::{check_estimable, Draws, Plan, Scheme, Units};
use crate::{Control, Error, Method, Model, Result, Trial};

const FOLDS: usize = 10;

/// The regression that the estimator is close to. Rows of no weight have zeros.
#[derive(Debug, Clone)]
pub struct HeldOut {
    pub errors: Vec<f64>,
    pub precisions: Vec<f64>,
}

/// Propensities each patient by a search without their fold. Folds keep `units` whole.
pub fn cross_fit(
    trial: &Trial,
    covariates: MatRef<'_, f64>,
    units: &Units,
    control: &Control,
) -> Result<HeldOut> {
    let model = Model::new(trial, Method::Robust, control)?;
    let problem = Problem::new(trial, &model, covariates, control)?;
    let sources: Vec<usize> = (0..problem.patterns.len())
        .map(|at| model.design.source_row(at))
        .collect();
    let folds = assign_folds(units, trial.rows());
    let rough = Control {
        tolerance: 1e-4,
        ..Control::new(control.context)
    };
    let pieces = control.context.map(0..FOLDS.min(units.count()), |fold| {
        let held_out = |row: usize| folds[sources[row]] == fold;
        let choice = choose(&problem, &problem.sample(|row| !held_out(row)), &rough)?;
        let rows: Vec<usize> = (0..sources.len()).filter(|&row| held_out(row)).collect();
        let covariates = gather_rows(problem.covariates.as_ref(), &rows);
        let x = gather_rows(problem.regression.x.as_ref(), &rows);
        let design = choice.design(x.as_ref(), covariates.as_ref());
        let outcome: Vec<f64> = rows
            .iter()
            .map(|&row| problem.regression.outcome[row])
            .collect();
        let scales = choice.scale.predict(covariates.as_ref());
        let errors = quotient(
            &residuals(design.as_ref(), &outcome, &choice.coefficients),
            &scales,
        );
        Ok((
            rows,
            [
                choice.loss.scores(&errors),
                choice.loss.curvatures(&errors),
                scales,
            ],
        ))
    })?;

    let mut columns = [0.0, 0.0, 1.0].map(|absent| vec![absent; trial.rows()]);
    for (rows, values) in pieces {
        for (column, values) in columns.iter_mut().zip(values) {
            rows.iter()
                .zip(values)
                .for_each(|(&row, value)| column[sources[row]] = value);
        }
    }
    let [scores, curvatures, scales] = columns;
    let slopes = mean_curvatures(trial, &curvatures, units.count());
    Error::TooFewForErrors.unless(slopes.iter().all(|&slope| slope > 0.0))?;
    let mut precisions = combine(&slopes, &scales, |slope, scale| slope / scale / scale);
    (0..trial.rows())
        .filter(|&row| trial.weight(row) == 0.0)
        .for_each(|row| precisions[row] = 0.0);
    Ok(HeldOut {
        errors: quotient(&product(&scores, &scales), &slopes),
        precisions,
    })
}

/// Each row's fold. No seed is involved, so the sandwich is one number.
fn assign_folds(units: &Units, rows: usize) -> Vec<usize> {
    let mut order: Vec<usize> = (0..units.count()).collect();
    order.sort_by(|&a, &b| evenly_spread(a).total_cmp(&evenly_spread(b)));
    let mut folds = vec![0; rows];
    for (rank, unit) in order.into_iter().enumerate() {
        let fold = rank * FOLDS.min(units.count()) / units.count();
        units.rows(unit).iter().for_each(|&row| folds[row] = fold);
    }
    folds
}

/// Each row's `E psi'`, which is steadier than its own. An arm has its own mean as
/// far as that clearly differs, so errors stay right where arms differ in spread.
fn mean_curvatures(trial: &Trial, curvatures: &[f64], units: usize) -> Vec<f64> {
    let weights: Vec<f64> = (0..trial.rows()).map(|row| trial.weight(row)).collect();
    let (overall, shares) = (mean(curvatures, &weights), trial.shares());
    let variance = mean(
        &map(curvatures, |value| (value - overall).powi(2)),
        &weights,
    );
    let in_arm = |arm: usize| {
        let members = trial
            .arm
            .iter()
            .map(|&received| f64::from(usize::from(received) == arm));
        let own = mean(curvatures, &product(&weights, &members.collect::<Vec<_>>()));
        let count = shares[arm] * units as f64;
        let chance = 2.0 * variance * (1.0 - shares[arm]) / count;
        let trust = (1.0 - chance / (own - overall).powi(2)).max(0.0);
        (overall + trust * (own - overall)).max(overall / (1.0 + count))
    };
    let by_arm: Vec<f64> = (0..trial.arms).map(in_arm).collect();
    trial
        .arm
        .iter()
        .map(|&arm| by_arm[usize::from(arm)])
        .collect()
}

/// Draws of the coefficients' errors, with the propensities estimated anew each
/// time. The trial's baseline should include the fit's terms.
pub fn bootstrap(
    trial: &Trial,
    held_out: &HeldOut,
    plan: &Plan,
    control: &Control,
) -> Result<Draws> {
    let lengths = [held_out.errors.len(), held_out.precisions.len()];
    Error::require(
        lengths == [trial.rows(); 2],
        "The errors need a value for each patient.",
    )?;
    // Residuals are swapped on a common scale.
    let roots = map(&held_out.precisions, f64::sqrt);
    let standardised = product(&held_out.errors, &roots);
    let trial = Trial {
        outcome: &standardised,
        ..*trial
    };
    let regress = |resample: &Trial, scores: Propensities| -> Result<Vec<f64>> {
        let weights = resample
            .weights
            .map(|weights| product(weights, &held_out.precisions));
        let errors = combine(resample.outcome, &roots, |u, root| {
            if root > 0.0 {
                u / root
            } else {
                0.0
            }
        });
        let working = Trial {
            outcome: &errors,
            weights: Some(weights.as_ref().unwrap_or(&held_out.precisions)),
            ..*resample
        };
        let model = Model::with_propensities(&working, scores, Method::Robust, control)?;
        Ok(model.fit(&Squared, None, control)?.coefficients)
    };
    let scores = Propensities::estimate(&trial, &[], control)?;
    let start = if scores.separated {
        Vec::new()
    } else {
        scores.coefficients.clone()
    };
    let full = regress(&trial, scores)?;
    plan.run(
        &trial,
        &standardised,
        trial.width(),
        control.context,
        |resample| {
            let draw = regress(resample, Propensities::estimate(resample, &start, control)?)?;
            check_estimable(&draw[..trial.contrast_width()], &full)?;
            Ok(match plan.scheme {
                Scheme::Residual => draw,
                _ => combine(&draw, &full, |draw, full| draw - full),
            })
        },
    )
}
