//! The data as the search sees them.
//!
//! Identical rows are merged, and weights scaled to sum to their effective
//! number `(sum w)^2 / sum w^2`. So whole weights act as repeated rows, and yet
//! no choice depends on the weights' scale.

use std::collections::HashMap;

use faer::{Mat, MatRef};

use super::covariates::{is_curvable, Standardisation};
use super::statistics::{evenly_spread, map};
use super::ties::Ties;
use crate::design::Regression;
use crate::linalg::{column, dot, gather_rows};
use crate::loss::{Huber, Loss};
use crate::order::typical_magnitude;
use crate::random::derive_seed;
use crate::{Control, Error, Model, Result, Trial};

/// Terms are chosen on at most this many rows, or 20 for each coefficient. A term
/// that they miss explains under 1% of the variance.
const SEARCH_ROWS: usize = 5000;
const MOST_TERMS: usize = 40;

/// The rows of positive weight, and what is learnt once from all of them.
pub struct Problem<'a> {
    pub regression: &'a Regression,
    /// How many of the regression's first columns span the user's baseline.
    pub baseline_width: usize,
    pub standardisation: Standardisation,
    pub covariates: Mat<f64>,
    pub curvable: Vec<bool>,
    /// Each row's number among the distinct rows, in order of appearance.
    pub patterns: Vec<usize>,
    /// The coordinates of a Huber fit, from which every search starts.
    pub start: Vec<f64>,
    pub ties: Option<Ties>,
    /// Residuals below this size are rounding error.
    pub negligible: f64,
}

impl<'a> Problem<'a> {
    pub fn new(
        trial: &Trial,
        model: &'a Model,
        raw: MatRef<'_, f64>,
        control: &Control,
    ) -> Result<Self> {
        Error::require(
            raw.nrows() == trial.rows(),
            "The covariates need a row for each patient.",
        )?;
        let regression = &model.whitened.regression;
        let rows: Vec<usize> = (0..regression.rows())
            .map(|at| model.design.source_row(at))
            .collect();
        let standardisation = Standardisation::new(trial, raw, control.context)?;
        let covariates = gather_rows(standardisation.apply(raw).as_ref(), &rows);
        let columns = (0..covariates.ncols()).map(|index| column(covariates.as_ref(), index));

        let mut keys: Vec<u64> = rows.iter().map(|&row| u64::from(trial.arm[row])).collect();
        let propensities = |arm| {
            rows.iter()
                .map(move |&row| model.scores.probability(row, arm))
        };
        (1..trial.arms).for_each(|arm| mix(&mut keys, propensities(arm)));
        mix(&mut keys, regression.outcome.iter().copied());
        columns
            .clone()
            .for_each(|values| mix(&mut keys, values.iter().copied()));
        let mut numbers = HashMap::new();
        let number = |key| {
            let next = numbers.len();
            *numbers.entry(key).or_insert(next)
        };
        let patterns: Vec<usize> = keys.into_iter().map(number).collect();

        let pilot = Huber::default().minimise(regression, None, &Control::new(control.context))?;
        let kept = model.whitened.kept().iter();
        let size = typical_magnitude(&regression.outcome, 0.0).unwrap_or(1.0);
        let negligible = 1e-10 * size;
        Ok(Self {
            regression,
            baseline_width: kept
                .filter(|&&index| index < trial.baseline.ncols())
                .count(),
            standardisation,
            curvable: columns.map(is_curvable).collect(),
            covariates,
            ties: Ties::find(regression, &patterns, &pilot, negligible),
            patterns,
            start: pilot.coordinates,
            negligible,
        })
    }

    pub fn width(&self) -> usize {
        self.regression.width()
    }

    /// The distinct rows among those for which `keep` holds.
    pub fn sample(&self, keep: impl Fn(usize) -> bool) -> Sample {
        let mut positions = vec![usize::MAX; self.patterns.len()];
        let (mut rows, mut weights) = (Vec::new(), Vec::new());
        for row in (0..self.patterns.len()).filter(|&row| keep(row)) {
            let position = &mut positions[self.patterns[row]];
            if *position == usize::MAX {
                *position = rows.len();
                rows.push(row);
                weights.push(0.0);
            }
            weights[*position] += self.regression.weights[row];
        }
        let whole = (self.regression.x.as_ref(), self.covariates.as_ref());
        Sample::gather(whole, &self.regression.outcome, &rows, &weights)
    }
}

/// Folds one value into each row's 64-bit key.
fn mix(keys: &mut [u64], values: impl Iterator<Item = f64>) {
    for (key, value) in keys.iter_mut().zip(values) {
        *key = derive_seed(*key, (value + 0.0).to_bits());
    }
}

/// Distinct rows, with weights that sum to their effective number.
pub struct Sample {
    pub x: Mat<f64>,
    pub covariates: Mat<f64>,
    pub outcome: Vec<f64>,
    pub weights: Vec<f64>,
}

impl Sample {
    fn gather(
        (x, covariates): (MatRef<'_, f64>, MatRef<'_, f64>),
        outcome: &[f64],
        rows: &[usize],
        weights: &[f64],
    ) -> Self {
        let unit = weights.iter().sum::<f64>() / dot(weights, weights);
        Self {
            x: gather_rows(x, rows),
            covariates: gather_rows(covariates, rows),
            outcome: rows.iter().map(|&row| outcome[row]).collect(),
            weights: map(weights, |weight| weight * unit),
        }
    }

    /// An evenly spread part of the rows, if there are too many to search on.
    pub fn thinned(&self) -> Option<Self> {
        let count = self.outcome.len();
        let share = SEARCH_ROWS.max(20 * self.x.ncols()) as f64 / count as f64;
        (share < 1.0).then(|| {
            let rows: Vec<usize> = (0..count)
                .filter(|&row| evenly_spread(row) < share)
                .collect();
            let weights: Vec<f64> = rows.iter().map(|&row| self.weights[row]).collect();
            let whole = (self.x.as_ref(), self.covariates.as_ref());
            Self::gather(whole, &self.outcome, &rows, &weights)
        })
    }

    /// One term for every five spare rows.
    pub fn most_terms(&self) -> usize {
        let spare = self.weights.iter().sum::<f64>() + 1e-6 - self.x.ncols() as f64;
        ((spare / 5.0) as usize).min(MOST_TERMS)
    }
}
