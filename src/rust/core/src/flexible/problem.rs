//! A trial made ready for the learner, and its cross-validation.

use faer::{Mat, MatRef};

use super::basis::{covariates, Basis};
use super::blend::{fit_candidates, weigh};
use super::function::Functions;
use super::propensity::Assignment;
use super::quadratic::Sample;
use super::response::Outcome;
use crate::linalg::{add_scaled, combine, map, product};
use crate::loss::Loss;
use crate::nuisance::{copies, Nuisance, Propensities};
use crate::order::median_magnitude;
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

/// Each patient as seen by the fits without their fold.
pub struct HeldOut {
    /// The weight of each candidate in the blend.
    pub blend: Vec<f64>,
    pub residuals: Vec<f64>,
    pub baseline: Vec<f64>,
    /// The blend's function for each of the problem's arms.
    pub effects: Vec<Vec<f64>>,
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
        let mut folds = Folds::new(
            &units,
            trial.arm,
            if members.len() < 2000 { 5 } else { 3 },
            0,
        );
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
            least_scale: (0.01 * median_magnitude(&values, &untied)).max(1e-100),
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

    pub fn hold_out(&self, context: &Context) -> Result<HeldOut> {
        let fit =
            |fold| fit_candidates(&self.outcome(|other| other != fold), self.bases(), context);
        let fits = context.map(0..self.folds.count, fit)?;
        let own = || {
            self.folds
                .fold
                .iter()
                .map(|&fold| &fits[fold.min(fits.len() - 1)])
                .enumerate()
        };
        let baseline: Vec<f64> = own().map(|(row, fit)| fit.0.values[row]).collect();
        let effect = |candidate: usize, arm: usize| {
            own()
                .map(|(row, fit)| fit.1[candidate][arm].values[row])
                .collect()
        };
        let effects = |candidate| {
            (0..self.arms.len())
                .map(|arm| effect(candidate, arm))
                .collect()
        };
        let candidates: Vec<Vec<Vec<f64>>> = (0..fits[0].1.len()).map(effects).collect();
        let outcome = self.outcome(|_| true);
        let residuals =
            |effects: &Vec<Vec<f64>>| outcome.residuals([&baseline].into_iter().chain(effects));
        let blend = weigh(
            &outcome,
            &candidates.iter().map(residuals).collect::<Vec<_>>(),
        );
        let mut effects = vec![vec![0.0; baseline.len()]; self.arms.len()];
        for (candidate, &weight) in candidates.iter().zip(&blend) {
            effects
                .iter_mut()
                .zip(candidate)
                .for_each(|(total, own)| add_scaled(total, weight, own));
        }
        Ok(HeldOut {
            residuals: residuals(&effects),
            blend,
            baseline,
            effects,
        })
    }

    /// Each arm's effect less the reference's.
    pub fn contrasts(&self, effects: &[Vec<f64>]) -> Mat<f64> {
        let place = |arm: usize| self.arms.iter().position(|&own| usize::from(own) == arm);
        let effect = |row: usize, arm| place(arm).map_or(0.0, |at| effects[at][row]);
        Mat::from_fn(
            self.values.len(),
            (effects.len() - 1).max(1),
            |row, other| effect(row, other + 1) - effect(row, 0),
        )
    }
}

/// The first row of which each is a copy. Copies must not vouch for each other across
/// folds, so the first takes their weight.
fn originals(trial: &Trial) -> Vec<usize> {
    let rows: Vec<usize> = (0..trial.rows())
        .filter(|&row| trial.case_weight(row) > 0.0)
        .collect();
    let (mut originals, mut firsts): (Vec<usize>, _) = (
        (0..trial.rows()).collect(),
        std::collections::HashMap::new(),
    );
    for (&row, copy) in rows.iter().zip(copies(trial, &rows)) {
        originals[row] = *firsts
            .entry((copy, trial.cluster.map(|cluster| cluster[row])))
            .or_insert(row);
    }
    originals
}

/// The weights of the originals, as shares of the largest.
fn pool(originals: &[usize], weight: impl Fn(usize) -> f64) -> Vec<f64> {
    let mut totals = vec![0.0; originals.len()];
    originals
        .iter()
        .enumerate()
        .for_each(|(row, &original)| totals[original] += weight(row));
    let largest = crate::linalg::max_magnitude(&totals);
    map(&totals, |total| total / largest)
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

/// The middle of the weighted median's range, which is the same from either end.
fn median(values: &[f64], weights: &[f64]) -> f64 {
    let mut sorted: Vec<(f64, f64)> = values
        .iter()
        .copied()
        .zip(weights.iter().copied())
        .filter(|pair| pair.1 > 0.0)
        .collect();
    sorted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let total: f64 = weights.iter().sum();
    let reach = |share: f64| {
        let mut needed = share * total;
        let reached = sorted.iter().find(|pair| {
            needed -= pair.1;
            needed <= 0.0
        });
        reached.map_or(0.0, |pair| pair.0)
    };
    0.5 * (reach(0.5 - 1e-9) + reach(0.5 + 1e-9))
}
