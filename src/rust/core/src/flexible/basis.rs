//! The lines and curves of some axes, from which terms are made.

use std::sync::Arc;

use faer::{Mat, MatRef};

use super::axis::{extend, knots, position, shapes};
use super::bins::Bins;
use super::function::{evaluate, Axis, Factor, Functions, Source};
use crate::design::{distinct_covariates, sum_columns};
use crate::linalg::{combine, gather, map};
use crate::nuisance::Fences;
use crate::{Context, Result};

/// The curves of a covariate. Five follow two waves, and only large data tell more.
const CURVES: [usize; 2] = [5, 8];
const MANY_PATIENTS: usize = 3000;
/// The curves of a score, which stands for many covariates and so is known more exactly.
const SCORE_CURVES: usize = 8;
/// A score's terms go on as lines for this share of its range, for new patients.
const SCORE_MARGIN: f64 = 0.1;
/// Patients this many times as far out as a fence have lost about half of their weight.
const DISTANT: f64 = 1.5;
/// Fewer distant patients than this cannot tell an effect of their own from their errors.
const LEAST_GROUP: usize = 5;
/// No Mallows weight is less, so that a distant patient still has a residual.
const LEAST_WEIGHT: f64 = 1e-100;

/// A product of factors, and its value for each patient.
#[derive(Clone)]
pub struct Feature {
    pub factors: Vec<Factor>,
    pub values: Vec<f64>,
}

#[derive(Clone)]
pub struct Basis {
    pub axes: Vec<Axis>,
    /// For each axis, each patient's position among its knots.
    pub positions: Vec<Arc<[f64]>>,
    pub bins: Vec<Arc<Bins>>,
    /// For each axis, its line and then its curves.
    pub shapes: Vec<Vec<Arc<Feature>>>,
    /// The lines side by side, and their squares.
    pub lines: Mat<f64>,
    pub squares: Mat<f64>,
}

/// The terms of some covariates, within their fences and beyond.
pub struct Covariates {
    pub near: Arc<Basis>,
    /// A line from each fence that a group is far beyond, which ends where that group begins.
    pub distant: Arc<Basis>,
    /// Each patient's least Mallows weight.
    pub mallows: Vec<f64>,
}

impl Covariates {
    /// Those columns of `x` that vary among the rows with a weight.
    pub fn new(x: MatRef<'_, f64>, weights: &[f64], context: &Context) -> Result<Self> {
        let rows: Vec<usize> = (0..x.nrows()).filter(|&row| weights[row] > 0.0).collect();
        let curves = CURVES[usize::from(rows.len() >= MANY_PATIENTS)];
        let (mut near, mut distant) = (Basis::new(x.nrows()), Basis::new(x.nrows()));
        let (mut mallows, present) = (vec![1.0; x.nrows()], map(weights, |w| f64::from(w > 0.0)));
        for columns in distinct_covariates(x, &rows) {
            context.check()?;
            let values = sum_columns(x, &columns);
            let fences = Fences::new(&values, |row| weights[row]);
            let own = map(&values, |value| fences.weight(value).max(LEAST_WEIGHT));
            mallows = combine(&mallows, &own, f64::min);
            let mut sorted = gather(&values, &rows);
            sorted.sort_unstable_by(f64::total_cmp);
            let axis = |knots| Axis {
                source: Source::Columns(columns.clone()),
                knots,
            };
            let ([low, high], [lowest, highest]) = (fences.limits(1.0), fences.limits(DISTANT));
            let mass = combine(&own, &present, |own, present| own * present);
            near.push(axis(knots(&sorted, [low, high])), &values, &mass, curves);
            if sorted.partition_point(|&value| value < lowest) >= LEAST_GROUP {
                distant.push(axis(vec![lowest, low]), &values, &present, 0);
            }
            if rows.len() - sorted.partition_point(|&value| value <= highest) >= LEAST_GROUP {
                distant.push(axis(vec![high, highest]), &values, &present, 0);
            }
        }
        Ok(Self {
            near: near.finish(),
            distant: distant.finish(),
            mallows,
        })
    }
}

impl Basis {
    pub fn new(rows: usize) -> Self {
        Self {
            axes: Vec::new(),
            positions: Vec::new(),
            bins: Vec::new(),
            shapes: Vec::new(),
            lines: Mat::zeros(rows, 0),
            squares: Mat::zeros(rows, 0),
        }
    }

    pub fn rows(&self) -> usize {
        self.lines.nrows()
    }

    /// This basis with a further axis for each of the `scores` that varies.
    pub fn with(&self, scores: &[Score], weights: &[f64]) -> Arc<Self> {
        let mut basis = self.clone();
        for Score { function, values } in scores {
            let used = values.iter().zip(weights).filter(|pair| *pair.1 > 0.0);
            let mut sorted: Vec<f64> = used.map(|pair| *pair.0).collect();
            sorted.sort_unstable_by(f64::total_cmp);
            let Some((low, high)) = sorted.first().zip(sorted.last()) else {
                continue;
            };
            let margin = SCORE_MARGIN * (high - low);
            if margin > 1e-10 * high.abs() {
                let axis = Axis {
                    source: Source::Score(function.clone()),
                    knots: knots(&sorted, [low - margin, high + margin]),
                };
                basis.push(axis, values, weights, SCORE_CURVES);
            }
        }
        basis.finish()
    }

    /// Adds an axis, unless its `values` are the same for all patients with a weight.
    fn push(&mut self, axis: Axis, values: &[f64], weights: &[f64], curves: usize) {
        let at = map(values, |value| position(&axis.knots, value));
        let mut mass = vec![0.0; axis.knots.len()];
        for (&at, weight) in at.iter().zip(weights) {
            let left = (at as usize).min(mass.len() - 2);
            mass[left] += weight * (left as f64 + 1.0 - at);
            mass[left + 1] += weight * (at - left as f64);
        }
        let total: f64 = mass.iter().sum();
        let even = matches!(axis.source, Source::Score(_));
        let mut tables = shapes(&axis.knots, &map(&mass, |mass| mass / total), curves, even);
        if tables.is_empty() {
            return;
        }
        // A covariate's fences lie far out, and a score's only by its margin.
        if !even {
            (tables[1..].iter_mut()).for_each(|curve| extend(curve, &axis.knots, &mass));
        }
        self.bins.push(Arc::new(Bins::new(&axis.knots, &at, &mass)));
        self.positions.push(at.into());
        let shape = |table| {
            let factors = vec![Factor {
                axis: self.axes.len(),
                table,
            }];
            let values = evaluate(&factors, &self.positions, values.len());
            Arc::new(Feature { factors, values })
        };
        self.shapes.push(tables.into_iter().map(shape).collect());
        self.axes.push(axis);
    }

    fn finish(mut self) -> Arc<Self> {
        let size = (self.rows(), self.axes.len());
        (self.lines, self.squares) = (Mat::zeros(size.0, size.1), Mat::zeros(size.0, size.1));
        for (axis, shapes) in self.shapes.iter().enumerate() {
            let line = &shapes[0].values;
            self.lines.col_as_slice_mut(axis).copy_from_slice(line);
            self.squares
                .col_as_slice_mut(axis)
                .copy_from_slice(&map(line, |x| x * x));
        }
        Arc::new(self)
    }
}

/// One learnt function that is to serve as an axis, and its value for each patient.
#[derive(Clone)]
pub struct Score {
    pub function: Arc<Functions>,
    pub values: Vec<f64>,
}
