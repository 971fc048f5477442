//! The covariates from which terms are made: each once, in standard units.

use faer::{Mat, MatRef};

use crate::design::{Design, Whitened};
use crate::linalg::{column, combine, join, map, mean, norm};
use crate::{Context, Result};

/// Which columns are covariates, with their means and standard deviations.
///
/// A scale is negative where that makes the covariate skewed to the right. Ties
/// between candidates then fall the same way whatever its sign.
#[derive(Debug, Clone)]
pub struct Standardisation {
    pub columns: Vec<usize>,
    pub centres: Vec<f64>,
    pub scales: Vec<f64>,
}

impl Standardisation {
    /// Leaves out each column that is constant or a combination of earlier ones.
    pub(super) fn new(raw: MatRef<'_, f64>, weights: &[f64], context: &Context) -> Result<Self> {
        let with_constant = {
            let ones = vec![1.0; raw.nrows()];
            let ones = MatRef::from_column_major_slice(&ones, raw.nrows(), 1);
            join(&[ones, raw], None)
        };
        let mut design = Design::new(weights, Some(weights));
        design.push(with_constant.as_ref(), None);
        let whitened = Whitened::new(&design, context)?;
        let columns: Vec<usize> = whitened.kept()[1..].iter().map(|kept| kept - 1).collect();

        let total: f64 = weights.iter().sum();
        let (centres, scales) = columns
            .iter()
            .map(|&index| {
                let values = column(raw, index);
                // Summing differences keeps the digits of a column shifted far.
                let first = values[design.source_row(0)];
                let centre = first + mean(&map(values, |value| value - first), weights);
                let deviations = combine(values, weights, |value, weight| {
                    (value - centre) * (weight / total).sqrt()
                });
                let size = norm(&deviations);
                let cubes = map(values, |value| ((value - centre) / size).powi(3));
                let skewed_left = mean(&cubes, weights) < -1e-6;
                (centre, if skewed_left { -size } else { size })
            })
            .unzip();
        Ok(Self {
            columns,
            centres,
            scales,
        })
    }

    pub fn apply(&self, raw: MatRef<'_, f64>) -> Mat<f64> {
        let mut standardised = Mat::zeros(raw.nrows(), self.columns.len());
        for (position, &index) in self.columns.iter().enumerate() {
            let (centre, scale) = (self.centres[position], self.scales[position]);
            let target = standardised.col_as_slice_mut(position);
            for (target, value) in target.iter_mut().zip(column(raw, index)) {
                *target = (value - centre) / scale;
            }
        }
        standardised
    }
}

/// Whether a covariate takes more than two values, so that it can be curved.
pub fn is_curvable(values: &[f64]) -> bool {
    let mut others = values.iter().filter(|&&value| value != values[0]);
    let second = others.next();
    others.any(|value| Some(value) != second)
}
