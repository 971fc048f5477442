//! Entry points of `rrITR_auto()`.

use extendr_api::prelude::*;
use rritr_core::auto::{self, AutoFit, Blend, Curve, HeldOut, Piece, Shape, Standardisation, Term};
use rritr_core::Error;

use crate::convert::{
    as_positions, draws_to_r, matrix_to_r, read_plan, scores_to_r, Fields, Settings, TrialData,
};
use crate::entry::{respond, watched};

/// Fits a design, whose `covariates` are an element of `data`.
#[extendr]
fn auto_fit(data: Robj, control: Robj, watch: Robj) -> Robj {
    respond(|| {
        let (fields, data) = (Fields::new(&data)?, TrialData::new(&data)?);
        let (trial, covariates) = (data.trial()?, fields.matrix("covariates")?);
        let settings = Settings::new(&control)?;
        let fit = watched(&watch, |context| {
            auto::fit(&trial, covariates, &settings.control(context))
        })?;
        let solution = list!(
            coefficients = &fit.coefficients,
            residuals = &fit.residuals,
            status = fit.status.name(),
            iterations = fit.iterations as f64,
            unique = true
        );
        Ok(list!(
            solution = solution,
            scores = scores_to_r(&fit.propensities),
            choice = choice_to_r(&fit)
        )
        .into())
    })
}

fn choice_to_r(fit: &AutoFit) -> List {
    let standardisation = &fit.standardisation;
    let covariates = list!(
        column = from_one(standardisation.columns.iter().copied()),
        centre = &standardisation.centres,
        scale = &standardisation.scales
    );
    list!(
        covariates = covariates,
        baseline_terms = terms_to_r(&fit.terms),
        baseline_coefficients = &fit.term_coefficients,
        scale_terms = terms_to_r(&fit.scale_terms),
        scales = &fit.scales,
        losses = loss_to_r(&fit.loss),
        level = fit.loss.level,
        tied = fit.ties.map_or(0.0, |ties| ties.share)
    )
}

fn loss_to_r(loss: &Blend) -> List {
    let column = |read: fn(&Piece) -> f64| loss.pieces.iter().map(read).collect::<Vec<_>>();
    list!(
        from = column(|piece| piece.band.map_or(f64::na(), |band| band.0)),
        to = column(|piece| piece.band.map_or(f64::na(), |band| band.1)),
        lower = column(|piece| piece.lower),
        upper = column(|piece| piece.upper),
        slope = column(|piece| piece.slope),
        share = column(|piece| piece.share)
    )
}

fn from_one(indices: impl Iterator<Item = usize>) -> Vec<i32> {
    indices.map(|index| index as i32 + 1).collect()
}

/// A list of terms, each a list of curves.
fn terms_to_r(terms: &[Term]) -> List {
    let curve_to_r = |curve: &Curve| {
        list!(
            shape = curve.shape.name(),
            covariates = from_one(curve.direction.iter().map(|part| part.0)),
            loadings = curve
                .direction
                .iter()
                .map(|part| part.1)
                .collect::<Vec<_>>(),
            knot = curve.knot,
            width = curve.width
        )
    };
    List::from_values(
        terms
            .iter()
            .map(|term| List::from_values(term.0.iter().map(curve_to_r))),
    )
}

fn as_curve(curve: &Robj, count: usize) -> Option<Curve> {
    let fields = Fields::new(curve).ok()?;
    let name = fields.text("shape").ok()?;
    let covariates = as_positions(fields.optional("covariates")?, count)?;
    let loadings = fields.numbers("loadings").ok()?.iter().copied();
    Some(Curve {
        direction: covariates.into_iter().zip(loadings).collect(),
        shape: Shape::ALL.into_iter().find(|shape| shape.name() == name)?,
        knot: fields.number("knot").ok()?,
        width: fields.number("width").ok()?,
    })
}

fn as_terms(terms: &Robj, count: usize) -> Option<Vec<Term>> {
    let as_term = |term: Robj| {
        let curves = term
            .as_list()?
            .values()
            .map(|curve| as_curve(&curve, count));
        curves.collect::<Option<_>>().map(Term)
    };
    terms.as_list()?.values().map(as_term).collect()
}

/// The baseline's added terms at `covariates`, an element of `choice` with the
/// name `values`.
#[extendr]
fn auto_terms(choice: Robj) -> Robj {
    respond(|| {
        let choice = Fields::new(&choice)?;
        let (raw, covariates) = (
            choice.matrix("values")?,
            Fields::new(choice.read("covariates", Some)?)?,
        );
        let standardisation = Standardisation {
            columns: covariates.read("column", |value| as_positions(value, raw.ncols()))?,
            centres: covariates.numbers("centre")?.to_vec(),
            scales: covariates.numbers("scale")?.to_vec(),
        };
        let count = standardisation.columns.len();
        let lengths = [standardisation.centres.len(), standardisation.scales.len()];
        Error::require(
            lengths == [count; 2],
            "Each covariate needs a centre and a scale.",
        )?;
        let terms = choice.read("baseline_terms", |terms| as_terms(terms, count))?;
        let values = auto::evaluate(terms.iter(), standardisation.apply(raw).as_ref(), None);
        Ok(matrix_to_r(values.as_ref()))
    })
}

/// Each patient's error and precision under a search without their fold.
#[extendr]
fn auto_cross_fit(data: Robj, control: Robj, watch: Robj) -> Robj {
    respond(|| {
        let (fields, data) = (Fields::new(&data)?, TrialData::new(&data)?);
        let (trial, covariates) = (data.trial()?, fields.matrix("covariates")?);
        let (settings, units) = (Settings::new(&control)?, data.units()?);
        let held_out = watched(&watch, |context| {
            auto::cross_fit(&trial, covariates, &units, &settings.control(context))
        })?;
        Ok(list!(errors = held_out.errors, precisions = held_out.precisions).into())
    })
}

/// Resamples the result of [`auto_cross_fit`].
#[extendr]
fn auto_bootstrap(data: Robj, held_out: Robj, control: Robj, plan: Robj, watch: Robj) -> Robj {
    respond(|| {
        let (fields, data) = (Fields::new(&held_out)?, TrialData::new(&data)?);
        let held_out = HeldOut {
            errors: fields.numbers("errors")?.to_vec(),
            precisions: fields.numbers("precisions")?.to_vec(),
        };
        let (trial, settings) = (data.trial()?, Settings::new(&control)?);
        let plan = read_plan(&plan, data.units()?)?;
        let draws = watched(&watch, |context| {
            auto::bootstrap(&trial, &held_out, &plan, &settings.control(context))
        })?;
        Ok(draws_to_r(&draws))
    })
}

extendr_module! {
    mod auto;
    fn auto_fit;
    fn auto_terms;
    fn auto_cross_fit;
    fn auto_bootstrap;
}
