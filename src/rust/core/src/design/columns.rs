//! A design matrix held as references to its source columns.
//!
//! Each column is `(values - centre) * factor`. Centring comes first, so that
//! a covariate shifted by 1e9 keeps its digits; coefficients of the centred
//! columns are called *centred* here.

use faer::MatRef;

use super::Treatment;
use crate::linalg::{column, gather, map};
use crate::order::{for_each_index, quantile_in_place};

#[derive(Clone, Copy)]
pub(super) struct Column<'a> {
    pub values: &'a [f64],
    pub centre: f64,
    /// Index of the factor that multiplies this column.
    pub factor: Option<usize>,
    /// The constant column that absorbs the centre, and its value.
    intercept: Option<(usize, f64)>,
}

/// The columns, outcome and case weights of a regression.
pub struct Design<'a> {
    pub(super) columns: Vec<Column<'a>>,
    pub(super) factors: Vec<Treatment<'a>>,
    pub(super) outcome: Column<'a>,
    weights: Option<&'a [f64]>,
    /// The rows of positive weight, where some have none.
    pub(super) active: Option<Vec<usize>>,
}

impl<'a> Design<'a> {
    /// A design with no columns yet. Rows of zero weight take no part in a fit.
    pub fn new(outcome: &'a [f64], weights: Option<&'a [f64]>) -> Self {
        let active = weights
            .filter(|weights| weights.contains(&0.0))
            .map(|weights| {
                let mut active = Vec::with_capacity(weights.len());
                for_each_index(
                    weights,
                    weights,
                    |weight, _| weight > 0.0,
                    |row| active.push(row),
                );
                active
            });
        let outcome = Column {
            values: outcome,
            centre: 0.0,
            factor: None,
            intercept: None,
        };
        Self {
            columns: Vec::new(),
            factors: Vec::new(),
            outcome,
            weights,
            active,
        }
    }

    /// Appends the columns of `block`, each multiplied by `factor`. Those that
    /// follow a constant column are centred, which that column absorbs.
    pub fn push(&mut self, block: MatRef<'a, f64>, factor: Option<Treatment<'a>>) {
        let factor = factor.map(|factor| {
            self.factors.push(factor);
            self.factors.len() - 1
        });
        let mut intercept = None;
        self.columns.reserve(block.ncols());
        for values in (0..block.ncols()).map(|index| column(block, index)) {
            let centre = intercept.map_or(0.0, |_| self.middle(values));
            self.columns.push(Column {
                values,
                centre,
                factor,
                intercept,
            });
            if intercept.is_none() {
                intercept = constant(values).map(|value| (self.columns.len() - 1, value));
            }
        }
        if factor.is_none() && intercept.is_some() {
            self.outcome.centre = self.middle(self.outcome.values);
            self.outcome.intercept = intercept;
        }
    }

    /// The number of rows with positive weight.
    pub fn rows(&self) -> usize {
        self.active
            .as_ref()
            .map_or(self.outcome.values.len(), Vec::len)
    }

    pub fn width(&self) -> usize {
        self.columns.len()
    }

    /// The source row of the active row at `position`.
    pub fn source_row(&self, position: usize) -> usize {
        self.active
            .as_ref()
            .map_or(position, |active| active[position])
    }

    /// The median of a few rows. Being one of the values, it leaves dummies
    /// exact and turns a constant into exact zeros.
    fn middle(&self, values: &[f64]) -> f64 {
        let count = self.rows().min(7);
        let mut sample = [0.0; 7];
        for (slot, value) in sample[..count].iter_mut().enumerate() {
            *value = values[self.source_row(slot * self.rows() / count)];
        }
        quantile_in_place(&mut sample[..count], 0.5).unwrap_or(0.0)
    }

    /// The centred outcome of the active rows.
    pub fn outcome(&self) -> Vec<f64> {
        let Column { values, centre, .. } = self.outcome;
        match &self.active {
            Some(active) => active.iter().map(|&row| values[row] - centre).collect(),
            None => map(values, |value| value - centre),
        }
    }

    /// The weights of the active rows, scaled to a mean of one.
    pub fn weights(&self) -> Option<Vec<f64>> {
        let source = self.weights?;
        let mut weights = self
            .active
            .as_ref()
            .map_or_else(|| source.to_vec(), |rows| gather(source, rows));
        let share = 1.0 / weights.len() as f64;
        let mean = crate::linalg::sum_pairs(&weights, &weights, |weight, _| weight * share);
        weights.iter_mut().for_each(|weight| *weight /= mean);
        Some(weights)
    }

    /// How far column `index` was moved by centring.
    pub(super) fn distance_from_zero(&self, index: usize) -> f64 {
        self.columns[index].centre.abs()
    }

    /// The rounding error already present in the values of column `index`.
    pub(super) fn noise(&self, index: usize) -> f64 {
        8.0 * f64::EPSILON * self.distance_from_zero(index)
    }

    /// Coefficients of the source columns, from centred ones. NaN marks an
    /// aliased column in both.
    pub fn uncentre(&self, centred: &[f64]) -> Vec<f64> {
        self.shift_intercepts(centred.to_vec(), -1.0)
    }

    /// Centred coefficients from those of the source columns, with NaN as zero.
    pub fn centre(&self, coefficients: &[f64]) -> Vec<f64> {
        let known = coefficients
            .iter()
            .map(|&value| if value.is_nan() { 0.0 } else { value });
        self.shift_intercepts(known.collect(), 1.0)
    }

    fn shift_intercepts(&self, coefficients: Vec<f64>, sign: f64) -> Vec<f64> {
        let mut shifted = coefficients.clone();
        let mut sizes = vec![0.0; shifted.len()];
        let terms = self
            .columns
            .iter()
            .zip(coefficients)
            .chain([(&self.outcome, -1.0)]);
        for (column, coefficient) in terms.filter(|(_, coefficient)| !coefficient.is_nan()) {
            if let Some((index, value)) = column.intercept {
                let shift = sign * coefficient * column.centre / value;
                shifted[index] += shift;
                sizes[index] += shift.abs();
            }
        }
        // Terms that cancel leave an exact zero, not their rounding error.
        for (value, size) in shifted.iter_mut().zip(sizes) {
            if value.abs() < 1e-14 * size {
                *value = 0.0;
            }
        }
        shifted
    }
}

/// The value of a column that is constant and not zero.
fn constant(values: &[f64]) -> Option<f64> {
    let first = *values.first()?;
    let same = |run: &[f64]| {
        run.iter()
            .fold(true, |same, &value| same & (value == first))
    };
    (first != 0.0 && values.chunks(64).all(same)).then_some(first)
}
