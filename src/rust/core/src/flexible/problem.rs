//! A trial made ready for the learner.

use faer::MatRef;

use super::basis::{covariates, Basis};
use super::function::Functions;
use super::pool::{median, originals, pool, typical};
use super::propensity::Assignment;
use super::quadratic::Sample;
use super::response::Outcome;
use crate::linalg::{combine, product};
use crate::loss::Loss;
use crate::nuisance::{Nuisance, Propensities};
use crate::units::{Folds, Units};
use crate::{Context, Error, Propensity, Result, Trial};

pub struct Problem<'a> {
    loss: &'a dyn Loss,
    /// The basis of all covariates, and that of the contrast's where they are fewer.
    bases: (Basis, Option<Basis>),
    /// Rows without weight are in no fold.
    pub folds: Folds,
    /// The arms that have a function. Of two, one is enough. More have one each, so
    /// that the reference is not special.
    pub arms: Vec<u8>,
    pub propensities: Propensities,
    pub log_odds: Option<Functions>,
    pub centre: f64,
    /// The share of the weight on outcomes equal to that centre.
    pub tied: f64,
    values: Vec<f64>,
    least_scale: f64,
    multipliers: Vec<Vec<f64>>,
    weights: Vec<f64>,
    clusters: Option<Vec<usize>>,
}

impl<'a> Problem<'a> {
    pub fn new(
        trial: &Trial,
        nuisance: &Nuisance,
        loss: &'a dyn Loss,
        context: &Context,
    ) -> Result<Self> {
        let (x, rows) = (trial.covariates.unwrap_or(trial.contrast), trial.rows());
        Error::require(x.ncols() >= trial.contrast.ncols(), "covariates")?;
        let originals = originals(trial);
        let cases = pool(&originals, |row| trial.case_weight(row));
        let units = Units::canonical(&Trial {
            weights: Some(&cases),
            counts: None,
            ..*trial
        })?;
        let members = units.rows_of(0..units.count());
        // In large data, the choice is as sure from fewer folds.
        let count = if members.len() < 1500 { 5 } else { 3 };
        let mut folds = Folds::new(&units, trial.arm, count, 0);
        let fold = |&row: &usize| {
            if cases[row] > 0.0 {
                folds.fold[row]
            } else {
                usize::MAX
            }
        };
        folds.fold = originals.iter().map(fold).collect();
        let clusters = trial
            .cluster
            .map(|_| units.spread(&(0..units.count()).collect::<Vec<_>>()));
        // Arms are taken as they turn up, whatever their codes.
        let mut arms: Vec<u8> = (u8::from(trial.arms == 2)..=(trial.arms - 1) as u8).collect();
        arms.sort_by_cached_key(|&arm| members.iter().position(|&row| trial.arm[row] == arm));

        let (mut propensities, mut log_odds) = (nuisance.propensities.clone(), None);
        if let Propensity::Model(x) = trial.propensity {
            let sample = Sample {
                weights: pool(&originals, |row| nuisance.model_weight(trial, row)),
                clusters: clusters.as_deref(),
            };
            let (functions, values) = Assignment {
                received: trial.arm,
                arms: &arms,
                sample,
            }
            .learn(x, &folds, context)?;
            (log_odds, propensities.values) = (Some(functions), values);
            propensities.coefficients.fill(f64::NAN);
            // With many covariates, a linear model separates the arms by chance.
            propensities.separated &= members.len() > 10 * x.ncols();
        }
        let centred = |&arm: &u8| {
            let miss =
                |row| f64::from(trial.arm[row] == arm) - propensities.probability(row, arm.into());
            (0..rows).map(miss).collect()
        };
        let multipliers = [vec![1.0; rows]]
            .into_iter()
            .chain(arms.iter().map(centred))
            .collect();

        let weights = pool(&originals, |row| nuisance.weight(row));
        let bases = bases(x, trial.contrast.ncols(), &weights, context)?;
        let centre = median(trial.outcome, &weights);
        let value = |row: usize| {
            if weights[row].max(nuisance.weight(row)) > 0.0 {
                trial.outcome[row] - centre
            } else {
                0.0
            }
        };
        let values: Vec<f64> = (0..rows).map(value).collect();
        let untied = combine(
            &weights,
            &values,
            |weight, value| if value == 0.0 { 0.0 } else { weight },
        );
        Ok(Self {
            least_scale: (0.01 * typical(&values, &untied)).max(1e-100),
            tied: 1.0 - untied.iter().sum::<f64>() / weights.iter().sum::<f64>(),
            weights: product(&weights, &bases.0.trust),
            loss,
            bases,
            folds,
            arms,
            propensities,
            log_odds,
            centre,
            values,
            multipliers,
            clusters,
        })
    }

    /// The bases of the baseline and of the contrast.
    pub fn bases(&self) -> [&Basis; 2] {
        [
            &self.bases.0,
            self.bases.1.as_ref().unwrap_or(&self.bases.0),
        ]
    }

    /// The outcome of the patients in the folds that are kept.
    pub fn outcome(&self, keep: impl Fn(usize) -> bool) -> Outcome<'_> {
        let weight = |(&weight, &fold)| if keep(fold) { weight } else { 0.0 };
        let weights = self
            .weights
            .iter()
            .zip(&self.folds.fold)
            .map(weight)
            .collect();
        Outcome {
            values: &self.values,
            multipliers: &self.multipliers,
            loss: self.loss,
            least_scale: self.least_scale,
            sample: Sample {
                weights,
                clusters: self.clusters.as_deref(),
            },
        }
    }
}

/// The contrast's covariates are the first `width` columns of `x`.
fn bases(
    x: MatRef<'_, f64>,
    width: usize,
    weights: &[f64],
    context: &Context,
) -> Result<(Basis, Option<Basis>)> {
    let rows: Vec<usize> = (0..x.nrows()).filter(|&row| weights[row] > 0.0).collect();
    let fewer = covariates(x, &rows)
        .iter()
        .flatten()
        .any(|&index| index >= width);
    let contrast = fewer.then(|| Basis::new(x.subcols(0, width), weights, context));
    Ok((Basis::new(x, weights, context)?, contrast.transpose()?))
}
