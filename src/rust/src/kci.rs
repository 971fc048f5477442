//! Entry points for the tests of conditional independence.

use extendr_api::prelude::*;
use rritr_core::inference::redraw::Redraws;
use rritr_core::kci::{self, Classical, Form, Null, Variable};

use crate::convert::{as_matrix, Fields, Settings, TrialData};
use crate::entry::{respond, watched};

/// A request with a `rank` asks for the low-rank form.
fn read_form(request: &Fields) -> rritr_core::Result<Form> {
    Ok(match request.optional("rank") {
        Some(_) => Form::LowRank(request.count("rank")?),
        None => Form::Exact,
    })
}

fn read_variable<'a>(request: &'a Fields, name: &str) -> rritr_core::Result<Variable<'a>> {
    Ok(Variable {
        data: request.read(name, as_matrix)?,
        width: request.number(&format!("width.{name}"))?,
    })
}

/// The classical test on standardised `x`, `y` and `z`.
#[extendr]
fn kci_classical(request: Robj, watch: Robj) -> Robj {
    respond(|| {
        let request = Fields::new(&request)?;
        let test = Classical {
            x: read_variable(&request, "x")?,
            y: read_variable(&request, "y")?,
            z: read_variable(&request, "z")?,
            ridge: request.number("ridge")?,
            form: read_form(&request)?,
            null: match request.text("null")? {
                "spectral" => Null::Spectral {
                    draws: request.count("draws")?,
                    seed: request.seed("seed")?,
                },
                _ => Null::Gamma,
            },
        };
        let verdict = watched(&watch, |context| kci::classical(&test, context))?;
        Ok(list!(
            statistic = verdict.statistic,
            p_value = verdict.p_value,
            spent = verdict.adequacy.spent,
            missed = verdict.adequacy.missed,
            trend = verdict.adequacy.trend
        )
        .into())
    })
}

/// The calibrated test on a design, given standardised `covariates`.
#[extendr]
fn kci_calibrated(data: Robj, request: Robj, control: Robj, watch: Robj) -> Robj {
    respond(|| {
        let (data, request) = (TrialData::new(&data)?, Fields::new(&request)?);
        let (trial, settings) = (data.trial()?, Settings::new(&control)?);
        let (covariates, form) = (request.matrix("covariates")?, read_form(&request)?);
        let redraws = Redraws {
            most: request.count("draws")?,
            seed: request.seed("seed")?,
        };
        let result = watched(&watch, |context| {
            kci::calibrated(
                &trial,
                covariates,
                form,
                redraws,
                &settings.control(context),
            )
        })?;
        Ok(list!(
            statistic = result.statistic,
            p_value = result.p_value,
            used = result.used as f64,
            failed = result.failed as f64,
            scheme = result.scheme.name()
        )
        .into())
    })
}

extendr_module! {
    mod kci;
    fn kci_classical;
    fn kci_calibrated;
}
