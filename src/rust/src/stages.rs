//! Entry points for rules over several stages.

use extendr_api::prelude::*;
use rritr_core::loss::Loss;
use rritr_core::resample::Units;
use rritr_core::stages::{Regime, Stage};
use rritr_core::Control;

use crate::convert::{draws_to_r, read_loss, read_plan, scores_to_r, Fields, Settings, TrialData};
use crate::entry::{respond, watched};
use crate::fit::solution_to_r;

/// The list that `regime_data()` makes in R.
struct RegimeData {
    fields: Fields,
    stages: Vec<(TrialData, Box<dyn Loss>, Vec<usize>)>,
}

impl RegimeData {
    fn new(regime: &Robj) -> rritr_core::Result<Self> {
        let fields = Fields::new(regime)?;
        let read_stage = |stage: Robj| {
            let stage = Fields::new(&stage)?;
            Ok((
                TrialData::new(stage.read("data", Some)?)?,
                read_loss(stage.read("loss", Some)?)?,
                stage.positions("members")?,
            ))
        };
        let stages = fields.read("stages", Robj::as_list)?;
        let stages = stages.values().map(read_stage);
        Ok(Self {
            stages: stages.collect::<rritr_core::Result<_>>()?,
            fields,
        })
    }

    fn regime(&self) -> rritr_core::Result<Regime<'_>> {
        let stages = self.stages.iter().map(|(data, loss, patients)| {
            Ok(Stage {
                trial: data.trial()?,
                loss: &**loss,
                patients,
            })
        });
        Regime::new(
            stages.collect::<rritr_core::Result<_>>()?,
            self.fields.count("patients")?,
            self.fields.read("maximize", Robj::as_bool)?,
        )
    }

    fn units(&self) -> rritr_core::Result<Units> {
        self.fields.units(self.fields.count("patients")?)
    }
}

/// Fits every stage by backward induction.
#[extendr]
fn fit_stages(regime: Robj, control: Robj, watch: Robj) -> Robj {
    respond(|| {
        let data = RegimeData::new(&regime)?;
        let (regime, settings) = (data.regime()?, Settings::new(&control)?);
        let fits = watched(&watch, |context| {
            regime.fit(&Control {
                check_unique: true,
                ..settings.control(context)
            })
        })?;
        let fits = fits.iter().map(|stage| {
            let (coefficients, report) = (&stage.fit.coefficients, stage.fit.report);
            let solution = solution_to_r(coefficients, report, &stage.residuals, stage.objective);
            list!(
                solution = solution,
                scores = scores_to_r(&stage.propensities),
                added = &stage.added
            )
        });
        Ok(List::from_values(fits).into())
    })
}

/// Refits every stage on each resample of a plan, for the first stage's draws.
#[extendr]
fn bootstrap_stages(regime: Robj, control: Robj, plan: Robj, watch: Robj) -> Robj {
    respond(|| {
        let data = RegimeData::new(&regime)?;
        let (regime, settings) = (data.regime()?, Settings::new(&control)?);
        let size = data
            .fields
            .optional("size")
            .map(|_| data.fields.count("size"));
        let (plan, size) = (read_plan(&plan, data.units()?)?, size.transpose()?);
        let draws = watched(&watch, |context| {
            regime.bootstrap(&plan, size, &settings.control(context))
        })?;
        Ok(draws_to_r(&draws))
    })
}

extendr_module! {
    mod stages;
    fn fit_stages;
    fn bootstrap_stages;
}
