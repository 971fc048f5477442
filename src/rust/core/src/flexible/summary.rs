//! The linear summary of a contrast, which has standard errors.

use faer::{Mat, MatRef};

use super::held_out::HeldOut;
use super::problem::FlexibleProblem;
use crate::learner::Working;
use crate::linalg::{add_scaled, combine, linear_values};
use crate::loss::Squared;
use crate::nuisance::Nuisance;
use crate::{Control, Method, Model, Result, Trial};

/// The least-squares projection of the true contrast on the trial's columns.
///
/// It is that of the held-out contrasts, corrected by a regression of the held-out
/// errors `psi / E psi'` in which inverse propensities balance the arms. So the errors
/// of the contrast, the baseline and the propensity enter only as products.
pub struct Summary {
    pub coefficients: Vec<f64>,
    /// `None` where there are too few patients for the correction.
    pub working: Option<Working>,
}

impl Summary {
    pub fn new(
        problem: &FlexibleProblem,
        held_out: &HeldOut,
        trial: &Trial,
        nuisance: &Nuisance,
        control: &Control,
    ) -> Result<Self> {
        let (trust, rows) = (&problem.mallows, 0..trial.rows());
        let trusted = Nuisance {
            weights: Some(
                rows.clone()
                    .map(|row| trust[row] * nuisance.weight(row))
                    .collect(),
            ),
            ..nuisance.clone()
        };
        let regress = |trial: &Trial, nuisance: &Nuisance| -> Result<Vec<f64>> {
            let model = Model::new(trial, nuisance, Method::Robust, control.context)?;
            Ok(model.fit(&Squared, None, control)?.coefficients)
        };
        let project = |outcome: &[f64], x: MatRef<'_, f64>| match x.ncols() {
            0 => Ok(Vec::new()),
            _ => regress(
                &Trial {
                    baseline: x,
                    contrast: x.subcols(0, 0),
                    outcome,
                    ..*trial
                },
                &trusted,
            ),
        };
        let contrasts = Mat::from_fn(trial.rows(), trial.arms - 1, |row, other| {
            problem.unit * (held_out.outcomes[(row, other + 1)] - held_out.outcomes[(row, 0)])
        });
        let averaged = |row: usize| {
            let term =
                |arm| held_out.outcomes[(row, arm)] * nuisance.propensities.probability(row, arm);
            problem.centre + problem.unit * (0..trial.arms).map(term).sum::<f64>()
        };
        let mut coefficients = Vec::new();
        for arm in 0..contrasts.ncols() {
            coefficients.extend(project(contrasts.col_as_slice(arm), trial.contrast)?);
        }
        let curved = &contrasts - linear_values(trial.contrast, &coefficients);
        let prognosis: Vec<f64> = rows.clone().map(averaged).collect();
        coefficients.extend(project(&prognosis, trial.baseline)?);
        let outcome = problem.outcome(|_| true);
        let patients = outcome
            .sample
            .weights
            .iter()
            .filter(|&&weight| weight > 0.0)
            .count();
        if 5 * trial.width() > 4 * patients {
            return Ok(Self {
                coefficients,
                working: None,
            });
        }

        let loss = outcome.rounded(outcome.scale(&held_out.residuals));
        let Some(slopes) = &held_out.curvatures else {
            return Ok(Self {
                coefficients,
                working: None,
            });
        };
        let chance = 1.0 / trial.arms as f64;
        let balance = |row: usize| {
            trust[row] * chance
                / nuisance
                    .propensities
                    .probability(row, trial.arm[row].into())
        };
        let errors = combine(&loss.scores(&held_out.residuals), slopes, |score, slope| {
            problem.unit * score / slope
        });
        let mut working = Working {
            baseline: trial.baseline.to_owned(),
            prognosis: Some(prognosis),
            errors,
            precisions: rows.clone().map(balance).collect(),
            propensities: Some(Mat::from_fn(1, trial.arms - 1, |_, _| chance)),
        };
        let (balanced, weights) = working.problem(trial, &working.errors, nuisance);
        add_scaled(&mut coefficients, 1.0, &regress(&balanced, &weights)?);
        // The projection also varies with the patients who were drawn.
        for (row, arm) in rows.flat_map(|row| (1..trial.arms).map(move |arm| (row, arm))) {
            let centred = f64::from(usize::from(trial.arm[row]) == arm) - chance;
            working.errors[row] += centred * curved[(row, arm - 1)];
        }
        Ok(Self {
            coefficients,
            working: Some(working),
        })
    }
}
