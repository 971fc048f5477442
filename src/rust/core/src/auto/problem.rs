//! What is learnt once from all the data, for every search on a part of them.

use std::collections::HashMap;

use faer::{Mat, MatRef};

use super::covariates::{is_curvable, Standardisation};
use super::sample::Training;
use super::ties::{Tallies, Ties};
use crate::design::Regression;
use crate::linalg::{column, gather_rows, map, row_blocks};
use crate::loss::{Huber, Loss};
use crate::order::typical_magnitude;
use crate::random::derive_seed;
use crate::{Context, Control, Error, Model, Result, Trial};

/// The rows of positive weight, ready for a search.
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
    /// The step to which the outcome is rounded, or zero.
    pub resolution: f64,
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
        Error::require(raw.nrows() == trial.rows(), "covariates")?;
        let regression = &model.whitened.regression;
        let rows: Vec<usize> = (0..regression.rows())
            .map(|at| model.design.source_row(at))
            .collect();
        let standardisation = Standardisation::new(trial, raw, control.context)?;
        let covariates = gather_rows(standardisation.apply(raw).as_ref(), &rows);
        let columns = (0..covariates.ncols()).map(|index| column(covariates.as_ref(), index));

        let patterns = find_patterns(trial, model, columns.clone(), control.context)?;
        let tallies = Tallies::new(regression, &patterns, control.context)?;
        let pilot = Huber::default().minimise(regression, None, &Control::new(control.context))?;
        let kept = model.whitened.kept().iter();
        let negligible = rounding_error(&regression.outcome);
        Ok(Self {
            regression,
            baseline_width: kept
                .filter(|&&index| index < trial.baseline.ncols())
                .count(),
            standardisation,
            curvable: columns.map(is_curvable).collect(),
            covariates,
            ties: Ties::find(regression, &tallies, &pilot, negligible),
            resolution: tallies.resolution,
            patterns,
            start: pilot.coordinates,
            negligible,
        })
    }

    pub fn width(&self) -> usize {
        self.regression.width()
    }

    /// The distinct rows among those for which `keep` holds.
    pub fn sample(&self, keep: impl Fn(usize) -> bool) -> Training {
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
        Training::gather(whole, &self.regression.outcome, &rows, &weights)
    }
}

/// A generous bound on the error of a fitted value. Without an intercept the
/// outcome is not centred, and its size says nothing of its variation.
fn rounding_error(outcome: &[f64]) -> f64 {
    let variation = typical_magnitude(&map(outcome, |value| value - outcome[0]), 0.0);
    let size = typical_magnitude(outcome, 0.0).unwrap_or(0.0);
    (1e-10 * variation.unwrap_or(1.0)).max(1e-14 * size)
}

/// Numbers the distinct rows of positive weight, telling them apart by a 64-bit hash.
fn find_patterns<'a>(
    trial: &Trial,
    model: &'a Model,
    covariates: impl Iterator<Item = &'a [f64]>,
    context: &Context,
) -> Result<Vec<usize>> {
    let mix = |key, value: f64| derive_seed(key, (value + 0.0).to_bits());
    let columns: Vec<_> = covariates
        .chain([&*model.whitened.regression.outcome])
        .collect();
    let mut numbers = HashMap::with_capacity(model.design.rows());
    let mut patterns = Vec::new();
    for positions in row_blocks(model.design.rows()) {
        context.check()?;
        for position in positions {
            let row = model.design.source_row(position);
            let propensities = (1..trial.arms).map(|arm| model.propensities.probability(row, arm));
            let values = columns
                .iter()
                .map(|values| values[position])
                .chain(propensities);
            let next = numbers.len();
            patterns.push(
                *numbers
                    .entry(values.fold(u64::from(trial.arm[row]), mix))
                    .or_insert(next),
            );
        }
    }
    Ok(patterns)
}
