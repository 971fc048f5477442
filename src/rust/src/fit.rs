//! Entry points for fitting a rule, and for applying it to patients.

use extendr_api::prelude::*;
use rritr_core::learner::{Fit, Learner, Linear};
use rritr_core::linalg::extremes;
use rritr_core::memory::{self, Peak};
use rritr_core::nuisance::{mallows_weights, DropoutModels, Fences, Nuisance, Propensities};
use rritr_core::{flexible, registry, Control, Model, Patients};

use crate::convert::{
    as_matrix, as_saved, contrasts_to_r, matrix_to_r, saved_to_r, Fields, Settings, TrialData,
};
use crate::entry::{respond, watched};
use crate::regime::with_regime;

/// Fits every stage of a regime.
#[extendr]
fn fit_regime(regime: Robj, watch: Robj) -> Robj {
    respond(|| {
        let stages = with_regime(&regime, &watch, |regime, _, control| {
            control.context.reserve(regime.peak(false))?;
            regime.fit(
                None,
                &Control {
                    check_unique: true,
                    ..*control
                },
            )
        })?;
        let stages = stages.iter().map(|stage| {
            list!(
                solutions = list!(solution_to_r(&stage.fit)),
                details = saved_to_r(&stage.fit.details),
                nuisance = nuisance_to_r(&stage.nuisance),
                outcome = stage.outcome.as_ref().map_or(NULL.into(), Robj::from)
            )
        });
        Ok(List::from_values(stages).into())
    })
}

/// Fits linear learners that differ only in their losses, and so share one design.
#[extendr]
fn fit_losses(data: Robj, learners: List, control: Robj, watch: Robj) -> Robj {
    respond(|| {
        let data = TrialData::new(&data)?;
        let (trial, settings) = (data.trial()?, Settings::new(&control)?);
        let learners = learners
            .values()
            .map(|x| Linear::from_settings(&as_saved(&x)));
        let learners = learners.collect::<rritr_core::Result<Vec<_>>>()?;
        let (fits, nuisance) = watched(&watch, |context| {
            let control = Control {
                check_unique: true,
                ..settings.control(context)
            };
            let peak = Peak {
                per_thread: memory::solver(trial.rows(), trial.width()),
                ..learners[0].peak(&trial)
            };
            context
                .reserve(peak.plus(memory::nuisance(&trial) + 2 * learners.len() * trial.rows()))?;
            let nuisance = Nuisance::estimate(&trial, None, &control)?;
            let model = Model::streamed(&trial, &nuisance, learners[0].method, context)?;
            let fits = context.map(0..learners.len(), |index| {
                let fit = learners[index].solve(&model, &nuisance, None, &control);
                context.advance();
                fit
            })?;
            Ok((fits, nuisance))
        })?;
        let solutions = List::from_values(fits.iter().map(solution_to_r));
        Ok(list!(solutions = solutions, nuisance = nuisance_to_r(&nuisance)).into())
    })
}

fn solution_to_r(fit: &Fit) -> List {
    list!(
        coefficients = fit.rule.coefficients(),
        residuals = &fit.residuals,
        objective = fit.objective,
        status = fit.report.status.name(),
        iterations = fit.report.iterations as f64,
        unique = fit.report.unique,
        scale = fit.report.scale,
        threshold = fit.report.threshold
    )
}

fn nuisance_to_r(nuisance: &Nuisance) -> List {
    let propensities = &nuisance.propensities;
    list!(
        propensity = list!(
            values = matrix_to_r(propensities.values.as_ref()),
            coefficients = &propensities.coefficients,
            separated = propensities.separated
        )
    )
}

/// Each patient's `leverage` weight and `chance` of being observed, where the data have them.
#[extendr]
fn patient_weights(data: Robj, watch: Robj) -> Robj {
    respond(|| {
        let data = TrialData::new(&data)?;
        let trial = data.trial()?;
        let parts = watched(&watch, |context| {
            context.reserve(Peak::shared(memory::nuisance(&trial) + 14 * trial.rows()))?;
            let mallows = mallows_weights(&trial, context)?;
            let models = DropoutModels::fit(&trial, mallows.as_deref(), &Control::new(context))?;
            let transformed = models.as_ref().and_then(DropoutModels::transformed);
            let hazards = models.as_ref().map(DropoutModels::cumulative_hazards);
            Ok([mallows, models.map(|x| x.chances), transformed, hazards])
        })?;
        let [leverage, chance, transformed, hazard] =
            parts.map(|part| part.map_or(NULL.into(), Robj::from));
        Ok(list!(
            leverage = leverage,
            chance = chance,
            transformed = transformed,
            hazard = hazard
        )
        .into())
    })
}

/// The patients in a list from `core_rule()`.
pub fn read_patients<'a>(request: &'a Fields) -> rritr_core::Result<Patients<'a>> {
    let contrast = request.matrix("contrast")?;
    Ok(Patients {
        baseline: request
            .read_optional("baseline", as_matrix)?
            .unwrap_or(contrast.subcols(0, 0)),
        contrast,
        covariates: request.read_optional("covariates", as_matrix)?,
        variables: request.read_optional("variables", as_matrix)?,
        arms: request.count("arms")?,
    })
}

/// A saved `rule`'s contrasts for some patients, or with `propensities` their outcomes.
#[extendr]
fn apply_rule(request: Robj) -> Robj {
    respond(|| {
        let request = Fields::new(&request)?;
        let learner = registry::learner(&request.saved("learner")?)?;
        let rule = learner.restore(&request.saved("rule")?)?;
        let patients = read_patients(&request)?;
        let covariates = patients.covariates.map_or(0, |x| x.ncols());
        let rows = patients.contrast.nrows();
        memory::require(rows * (4 * patients.arms + (3 + patients.arms) * covariates))?;
        Ok(match request.read_optional("propensities", as_matrix)? {
            Some(propensities) => matrix_to_r(rule.outcomes(&patients, propensities).as_ref()),
            None => contrasts_to_r(&rule.contrasts(&patients)),
        })
    })
}

/// The propensities that a linear fit to the `data` would have.
#[extendr]
fn fit_propensity(data: Robj, watch: Robj) -> Robj {
    respond(|| {
        let data = TrialData::new(&data)?;
        let trial = data.trial()?;
        let nuisance = watched(&watch, |context| {
            context.reserve(Peak::shared(memory::nuisance(&trial)))?;
            Nuisance::estimate(&trial, None, &Control::new(context))
        })?;
        Ok(matrix_to_r(nuisance.propensities.values.as_ref()))
    })
}

/// A saved propensity model's values for some patients.
#[extendr]
fn apply_propensity(request: Robj) -> Robj {
    respond(|| {
        let request = Fields::new(&request)?;
        let covariates = request.matrix("covariates")?;
        let (rows, width) = covariates.shape();
        let arms = 2 + request.numbers("coefficients").map_or(0, <[f64]>::len) / width.max(1);
        memory::require(rows * (width + 3 * arms))?;
        let values = match request.optional("shape") {
            Some(_) => flexible::saved_propensities(&request.saved("shape")?, covariates)?,
            None => Propensities::predict(covariates, request.numbers("coefficients")?),
        };
        Ok(matrix_to_r(values.as_ref()))
    })
}

/// The [`balance`](rritr_core::design::balance) of the columns `x`, for who was `given` an arm.
#[extendr]
fn arm_balance(request: Robj) -> Robj {
    respond(|| {
        let request = Fields::new(&request)?;
        let (x, given) = (
            request.matrix("x")?,
            request.read("given", Robj::as_logical_slice)?,
        );
        rritr_core::Error::require(given.len() == x.nrows(), "given")?;
        let given: Vec<bool> = given.iter().map(|own| own.is_true()).collect();
        Ok(matrix_to_r(rritr_core::design::balance(x, &given).as_ref()))
    })
}

/// The [`extremes`] of each of some numeric `columns`, one after the other.
#[extendr]
fn column_ranges(columns: List) -> Robj {
    respond(|| {
        let ends = |column: Robj| match column.as_integer_slice() {
            Some(whole) => {
                let known = || whole.iter().filter(|value| !value.is_na());
                let ends = known().min().zip(known().max());
                ends.map_or(extremes(&[]), |(&low, &high)| [low.into(), high.into()])
            }
            None => extremes(column.as_real_slice().unwrap_or_default()),
        };
        Ok(columns.values().flat_map(ends).collect_robj())
    })
}

/// The positions of those of a covariate's `values` that lie far beyond all others.
#[extendr]
fn isolated_rows(values: &[f64]) -> Robj {
    respond(|| {
        memory::require(8 * values.len())?;
        Ok(saved_to_r(&Fences::isolated_rows(values).into()))
    })
}

extendr_module! {
    mod fit;
    fn fit_regime;
    fn fit_losses;
    fn patient_weights;
    fn column_ranges;
    fn isolated_rows;
    fn apply_rule;
    fn arm_balance;
    fn fit_propensity;
    fn apply_propensity;
}
