//! The lines and curves of all covariates, from which terms are made.

use std::sync::Arc;

use faer::{Mat, MatRef};

use super::axis::{knots, nearest, shapes, trust};
use super::function::{evaluate, sum_columns, Axis, Factor};
use crate::linalg::{column, combine, gather, map};
use crate::{Context, Result};

/// A product of factors, and its value for each patient.
#[derive(Clone)]
pub struct Column {
    pub factors: Vec<Factor>,
    pub values: Vec<f64>,
}

pub struct Basis {
    pub axes: Vec<Axis>,
    /// For each axis, each patient's position among its knots, and the nearest knot.
    pub positions: Vec<Vec<f64>>,
    pub bins: Vec<Vec<u8>>,
    /// For each axis, its line and then its curves.
    pub shapes: Vec<Vec<Arc<Column>>>,
    /// The lines side by side, and their squares.
    pub lines: Mat<f64>,
    pub squares: Mat<f64>,
    /// Each patient's weight, which is below 1 if a covariate lies beyond its fences.
    pub trust: Vec<f64>,
}

impl Basis {
    /// The basis of the columns of `x` that vary among the rows with a weight.
    pub fn new(x: MatRef<'_, f64>, weights: &[f64], context: &Context) -> Result<Self> {
        let rows: Vec<usize> = (0..x.nrows()).filter(|&row| weights[row] > 0.0).collect();
        let curves = if rows.len() < 3000 { 5 } else { 8 };
        let (mut axes, mut positions, mut all) = (Vec::new(), Vec::new(), Vec::new());
        let mut trusts = vec![1.0f64; x.nrows()];
        for columns in covariates(x, &rows) {
            context.check()?;
            let values = sum_columns(x, &columns);
            let mut sorted = gather(&values, &rows);
            sorted.sort_unstable_by(f64::total_cmp);
            let axis = Axis {
                columns,
                knots: knots(&sorted),
            };
            let at = axis.positions(x);
            let own = map(&values, |value| trust(&axis.knots, value));
            trusts = combine(&trusts, &own, f64::min);
            let mut mass = vec![0.0; axis.knots.len()];
            for &row in &rows {
                let left = (at[row] as usize).min(mass.len() - 2);
                mass[left] += own[row] * (left as f64 + 1.0 - at[row]);
                mass[left + 1] += own[row] * (at[row] - left as f64);
            }
            let total: f64 = mass.iter().sum();
            mass.iter_mut().for_each(|mass| *mass /= total);
            let tables = shapes(&axis.knots, &mass, curves);
            if tables.is_empty() {
                continue;
            }
            positions.push(at);
            let shape = |table| {
                let factors = vec![Factor {
                    axis: axes.len(),
                    table,
                }];
                let values = evaluate(&factors, &positions, x.nrows());
                Arc::new(Column { factors, values })
            };
            all.push(tables.into_iter().map(shape).collect::<Vec<_>>());
            axes.push(axis);
        }
        let bins = |(axis, at): (&Axis, &Vec<f64>)| {
            at.iter().map(|&at| nearest(&axis.knots, at)).collect()
        };
        let lines = Mat::from_fn(x.nrows(), axes.len(), |row, axis| all[axis][0].values[row]);
        Ok(Self {
            bins: axes.iter().zip(&positions).map(bins).collect(),
            squares: Mat::from_fn(x.nrows(), axes.len(), |row, axis| {
                lines[(row, axis)].powi(2)
            }),
            axes,
            positions,
            shapes: all,
            lines,
            trust: trusts,
        })
    }

    pub fn rows(&self) -> usize {
        self.trust.len()
    }
}

/// The columns that vary, each once whatever its units. The indicators of a factor's levels
/// are followed by their sum, so that its reference level is a covariate like the others.
pub fn covariates(x: MatRef<'_, f64>, rows: &[usize]) -> Vec<Vec<usize>> {
    let values = |index| rows.iter().map(move |&row| column(x, index)[row]);
    let range = |index| {
        let (low, high) = (
            values(index).reduce(f64::min),
            values(index).reduce(f64::max),
        );
        low.zip(high).unwrap_or_default()
    };
    let ranges: Vec<(f64, f64)> = (0..x.ncols()).map(range).collect();
    let scaled = |index: usize| {
        let (low, high) = ranges[index];
        values(index).map(move |value| (value - low) / (high - low))
    };
    let mut kept: Vec<usize> = Vec::new();
    for index in (0..x.ncols()).filter(|&index| ranges[index].0 < ranges[index].1) {
        let twin = |&other: &usize| {
            let pairs = || scaled(index).zip(scaled(other));
            pairs().all(|(a, b)| (a - b).abs() < 1e-12)
                || pairs().all(|(a, b)| (a + b - 1.0).abs() < 1e-12)
        };
        if !kept.iter().any(twin) {
            kept.push(index);
        }
    }
    let mut factors: Vec<Vec<usize>> = vec![Vec::new()];
    for &index in &kept {
        let levels = factors.last_mut().expect("there is always one");
        let apart = |&level: &usize| values(index).zip(values(level)).all(|(a, b)| a * b == 0.0);
        match values(index).all(|value| value == 0.0 || value == 1.0) {
            true if levels.iter().all(apart) => levels.push(index),
            true => factors.push(vec![index]),
            false => factors.push(Vec::new()),
        }
    }
    let has_reference = |levels: &Vec<usize>| {
        levels.len() > 1
            && rows
                .iter()
                .any(|&row| levels.iter().all(|&level| x[(row, level)] == 0.0))
    };
    let singles = kept.iter().map(|&index| vec![index]);
    singles
        .chain(factors.into_iter().filter(has_reference))
        .collect()
}
