//! Entry points for the sampling error of any fit.

use extendr_api::prelude::*;
use rritr_core::inference::{self, Plan, Scheme};
use rritr_core::Error;

use crate::convert::{contrasts_to_r, matrix_to_r, Fields};
use crate::entry::respond;
use crate::regime::with_regime;

/// A plan from an R list of `resample`, `size`, `seed`, `first` (from zero) and `count`.
fn read_plan(plan: &Fields) -> rritr_core::Result<Plan> {
    let scheme = match plan.text("resample")? {
        "pairs" => plan.count("size").map_or(Scheme::Pairs, Scheme::Fewer),
        "exponential" => Scheme::Exponential,
        "residual" => Scheme::Residual,
        _ => return Err(Error::Malformed("resample".to_owned())),
    };
    let first = plan.count("first")?;
    Ok(Plan {
        scheme,
        seed: plan.seed("seed")?,
        replicates: first..first + plan.count("count")?,
    })
}

/// The first stage's draws, and for each the kind of its `failure` or an empty string.
#[extendr]
fn bootstrap(regime: Robj, plan: Robj, watch: Robj) -> Robj {
    respond(|| {
        let plan = read_plan(&Fields::new(&plan)?)?;
        let draws = with_regime(&regime, &watch, |regime, fits, control| {
            inference::bootstrap(regime, fits, &plan, control)
        })?;
        let failure = draws
            .failures
            .iter()
            .map(|x| x.as_ref().map_or("", Error::kind));
        Ok(list!(
            values = matrix_to_r(draws.values.as_ref()),
            failure = failure.collect::<Vec<_>>()
        )
        .into())
    })
}

/// Every stage's held-out results, for a `plan` of `folds` and a `seed`.
#[extendr]
fn cross_fit(regime: Robj, plan: Robj, watch: Robj) -> Robj {
    respond(|| {
        let plan = Fields::new(&plan)?;
        let (folds, seed) = (plan.count("folds")?, plan.seed("seed")?);
        let stages = with_regime(&regime, &watch, |regime, _, control| {
            inference::cross_fit(regime, folds, seed, control)
        })?;
        let stages = stages.iter().map(|stage| {
            list!(
                fold = stage
                    .fold
                    .iter()
                    .map(|&fold| fold as i32 + 1)
                    .collect_robj(),
                contrasts = contrasts_to_r(&stage.contrasts),
                propensities = matrix_to_r(stage.propensities.as_ref()),
                outcomes = matrix_to_r(stage.outcomes.as_ref()),
                covariances = matrix_to_r(stage.covariances.as_ref()),
                lost = stage.lost.iter().copied().collect_robj(),
                status = stage.status.name()
            )
        });
        Ok(List::from_values(stages).into())
    })
}

/// The sandwich of a regime's only stage.
#[extendr]
fn sandwich(regime: Robj, watch: Robj) -> Robj {
    respond(|| {
        let sandwich = with_regime(&regime, &watch, |regime, fits, control| {
            let stage = &regime.stages[0];
            inference::sandwich(stage.learner, &stage.trial, &fits[0], control)
        })?;
        Ok(list!(
            influence = matrix_to_r(sandwich.influence.as_ref()),
            bread = matrix_to_r(sandwich.bread.as_ref()),
            on_kinks = sandwich.on_kinks as f64
        )
        .into())
    })
}

extendr_module! {
    mod inference;
    fn bootstrap;
    fn cross_fit;
    fn sandwich;
}
