//! Entry points for the sampling error of any fit.

use extendr_api::prelude::*;
use rritr_core::inference::redraw::Redraws;
use rritr_core::inference::{self, Hypothesis, Linearised, Plan, Scheme, Support, TestResult};
use rritr_core::learner::Fit;
use rritr_core::{Control, Error};

use crate::convert::{matrix_to_r, Fields};
use crate::entry::respond;
use crate::fit::read_patients;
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

/// The first stage's errors for the patients in a `request`, from the `count` half-samples of
/// its `seed`.
#[extendr]
fn contrast_errors(regime: Robj, request: Robj, watch: Robj) -> Robj {
    respond(|| {
        let request = Fields::new(&request)?;
        let patients = read_patients(&request)?;
        let (count, seed) = (request.count("count")?, request.seed("seed")?);
        let errors = with_regime(&regime, &watch, |regime, fits, control| {
            inference::contrast_errors(regime, fits, &patients, count, seed, control)
        })?;
        Ok(list!(
            values = matrix_to_r(errors.values.as_ref()),
            df = errors.df,
            failed = errors.failed as f64
        )
        .into())
    })
}

/// Runs `work` on the linearised fit of a regime's only stage.
fn with_equations<T: Send>(
    regime: &Robj,
    watch: &Robj,
    work: impl FnOnce(&Linearised, &Fit, &Control) -> rritr_core::Result<T> + Send,
) -> rritr_core::Result<T> {
    with_regime(regime, watch, |regime, fits, control| {
        let stage = &regime.stages[0];
        inference::linearise(
            (stage.learner, &fits[0]),
            &stage.trial,
            control,
            |linearised| work(linearised, &fits[0], control),
        )
    })
}

fn read_redraws(fields: &Fields) -> rritr_core::Result<Redraws> {
    Ok(Redraws {
        most: fields.count("count")?,
        seed: fields.seed("seed")?,
    })
}

fn test_to_r(test: TestResult) -> List {
    list!(
        statistic = test.statistic,
        df = test.df as i32,
        p_value = test.p_value,
        units = test.units.map_or(f64::INFINITY, |units| units as f64),
        redraws = test.redraws as f64
    )
}

/// The working regression, for the other entry points to share.
#[extendr]
fn working(regime: Robj, watch: Robj) -> Robj {
    respond(|| {
        let working = with_regime(&regime, &watch, |regime, fits, control| {
            let stage = &regime.stages[0];
            control.context.reserve(regime.peak(false))?;
            stage.learner.working(&stage.trial, &fits[0], control)
        })?;
        Ok(working.map_or(NULL.into(), |x| {
            list!(
                baseline = matrix_to_r(x.baseline.as_ref()),
                errors = x.errors,
                precisions = x.precisions,
                prognosis = x.prognosis.map_or(NULL.into(), Robj::from),
                propensities = x
                    .propensities
                    .map_or(NULL.into(), |x| matrix_to_r(x.as_ref()))
            )
            .into()
        }))
    })
}

/// The corrected sandwich. A `request` may have `combinations` whose support is wanted, and
/// the `count` and `seed` of the redraws for a test against the mean's contrast.
#[extendr]
fn sandwich(regime: Robj, request: Robj, watch: Robj) -> Robj {
    respond(|| {
        let fields = Fields::new(&request)?;
        let (combinations, redraws) = (
            fields.matrix("combinations").ok(),
            read_redraws(&fields).ok(),
        );
        let sandwich = with_equations(&regime, &watch, |linearised, fit, control| {
            let compare = redraws.map(|redraws| (fit.residuals.as_slice(), redraws));
            linearised.sandwich(combinations, compare, control)
        })?;
        let support = |part: fn(&Support) -> f64| sandwich.support.iter().map(part).collect_robj();
        let comparison = sandwich.comparison.as_ref();
        let comparison = comparison.map(|x| list!(gap = &x.gap, test = test_to_r(x.test)));
        Ok(list!(
            root = matrix_to_r(sandwich.root.as_ref()),
            hidden = matrix_to_r(sandwich.hidden.as_ref()),
            df = support(|x| x.df),
            exact = support(|x| x.exact),
            leverage = support(|x| x.leverage),
            on_kinks = sandwich.on_kinks as f64,
            comparison = comparison.map_or(NULL.into(), Robj::from)
        )
        .into())
    })
}

/// Each patient's influence on the coefficients, without any correction.
#[extendr]
fn influence(regime: Robj, watch: Robj) -> Robj {
    respond(|| {
        let (influence, bread, on_kinks) =
            with_equations(&regime, &watch, |linearised, _, control| {
                linearised.influence(control.context)
            })?;
        Ok(list!(
            influence = matrix_to_r(influence.as_ref()),
            bread = matrix_to_r(bread.as_ref()),
            on_kinks = on_kinks as f64
        )
        .into())
    })
}

/// The score test of a contrast with only the `null` columns.
#[extendr]
fn score_test(regime: Robj, hypothesis: Robj, watch: Robj) -> Robj {
    respond(|| {
        let fields = Fields::new(&hypothesis)?;
        let hypothesis = Hypothesis {
            null: fields.matrix("null")?,
            redraws: read_redraws(&fields)?,
            inflation: fields.number("inflation")?,
        };
        let test = with_equations(&regime, &watch, |linearised, fit, control| {
            inference::score_test(linearised, fit.rule.coefficients(), &hypothesis, control)
        })?;
        Ok(test_to_r(test).into())
    })
}

extendr_module! {
    mod inference;
    fn bootstrap;
    fn contrast_errors;
    fn working;
    fn sandwich;
    fn influence;
    fn score_test;
}
