//! Entry points for the lasso.

use extendr_api::prelude::*;
use rritr_core::lasso::{self, Options};

use crate::convert::{
    draws_to_r, matrix_to_r, read_loss, read_plan, scores_to_r, Fields, Settings, TrialData,
};
use crate::entry::{respond, watched};
use crate::fit::solution_to_r;

/// The list that `lasso_options()` makes in R.
struct Tuning {
    fields: Fields,
    folds: Vec<usize>,
}

impl Tuning {
    fn new(options: &Robj) -> rritr_core::Result<Self> {
        let fields = Fields::new(options)?;
        Ok(Self {
            folds: fields.positions("folds")?,
            fields,
        })
    }

    fn options(&self) -> rritr_core::Result<Options<'_>> {
        Ok(Options {
            lambdas: self.fields.numbers("lambda")?,
            adaptive: self.fields.read("adaptive", Robj::as_bool)?,
            penalise_baseline: self.fields.read("penalize_baseline", Robj::as_bool)?,
            folds: &self.folds,
        })
    }
}

/// Solves a path and chooses a lambda.
#[extendr]
fn fit_lasso(data: Robj, loss: Robj, options: Robj, control: Robj, watch: Robj) -> Robj {
    respond(|| {
        let (data, tuning) = (TrialData::new(&data)?, Tuning::new(&options)?);
        let (trial, options) = (data.trial()?, tuning.options()?);
        let (loss, settings) = (read_loss(&loss)?, Settings::new(&control)?);
        let found = watched(&watch, |context| {
            lasso::select(&trial, &*loss, &options, &settings.control(context))
        })?;
        let chosen = found.coefficients.col_as_slice(found.chosen);
        let solution = solution_to_r(chosen, found.report, &found.residuals, found.objective);
        Ok(list!(
            solution = solution,
            scores = scores_to_r(&found.propensities),
            penalty = &found.factors,
            lambda = &found.lambdas,
            coefficients = matrix_to_r(found.coefficients.as_ref()),
            criterion = &found.criterion,
            chosen = (found.chosen + 1) as f64
        )
        .into())
    })
}

/// Repeats the selection of `fit` on each resample of a plan.
#[extendr]
fn bootstrap_lasso(data: Robj, fit: Robj, options: Robj, plan: Robj, watch: Robj) -> Robj {
    respond(|| {
        let (data, tuning) = (TrialData::new(&data)?, Tuning::new(&options)?);
        let (trial, options, fit) = (data.trial()?, tuning.options()?, Fields::new(&fit)?);
        let loss = read_loss(fit.read("loss", Some)?)?;
        let settings = Settings::new(fit.read("control", Some)?)?;
        let full = (fit.numbers("coefficients")?, fit.numbers("residuals")?);
        let plan = read_plan(&plan, data.units()?)?;
        let draws = watched(&watch, |context| {
            let control = settings.control(context);
            lasso::bootstrap(&trial, &*loss, &options, full, &plan, &control)
        })?;
        Ok(draws_to_r(&draws))
    })
}

extendr_module! {
    mod lasso;
    fn fit_lasso;
    fn bootstrap_lasso;
}
