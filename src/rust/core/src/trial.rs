//! The data of one treatment decision.

use faer::MatRef;

use crate::loss::Loss;
use crate::nuisance::Propensity;
use crate::{Error, Result};

/// A view of the data, with one row for each patient. Matrices are column-major.
///
/// A resample or a fold is the same view with other `weights`.
#[derive(Debug, Clone, Copy)]
pub struct Trial<'a> {
    pub baseline: MatRef<'a, f64>,
    pub contrast: MatRef<'a, f64>,
    pub outcome: &'a [f64],
    /// The arm received, in `0..arms`; 0 is the reference.
    pub arm: &'a [u8],
    pub arms: usize,
    pub propensity: Propensity<'a>,
    /// Case weights. A row of zero weight takes no part in a fit.
    pub weights: Option<&'a [f64]>,
}

impl Trial<'_> {
    pub fn rows(&self) -> usize {
        self.outcome.len()
    }

    /// The number of contrast coefficients, over all arms.
    pub fn contrast_width(&self) -> usize {
        self.contrast.ncols() * (self.arms - 1)
    }

    /// The number of coefficients.
    pub fn width(&self) -> usize {
        self.contrast_width() + self.baseline.ncols()
    }

    pub fn weight(&self, row: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[row])
    }

    /// The weighted sum of `loss` over `residuals`.
    pub fn objective(&self, loss: &dyn Loss, residuals: &[f64], threshold: f64) -> f64 {
        let term = |(row, &residual)| self.weight(row) * loss.value(residual, threshold);
        residuals.iter().enumerate().map(term).sum()
    }

    /// Each arm's share of the total weight.
    pub fn shares(&self) -> Vec<f64> {
        let mut totals = vec![0.0; self.arms];
        for (row, &arm) in self.arm.iter().enumerate() {
            totals[usize::from(arm)] += self.weight(row);
        }
        let total: f64 = totals.iter().sum();
        totals.iter().map(|part| part / total).collect()
    }

    /// Checks that the parts fit together. Call it once on data from outside.
    pub fn validate(&self) -> Result<()> {
        let rows = self.rows();
        let lengths = [
            self.baseline.nrows(),
            self.contrast.nrows(),
            self.arm.len(),
            self.weights.map_or(rows, <[f64]>::len),
        ];
        Error::require(
            lengths == [rows; 4],
            "The parts of the data differ in their number of rows.",
        )?;
        let known = self.arm.iter().all(|&arm| usize::from(arm) < self.arms);
        Error::require(self.arms >= 2 && known, "arm")?;
        let weighted = self
            .weights
            .unwrap_or_default()
            .iter()
            .all(|weight| *weight >= 0.0 && weight.is_finite());
        Error::require(weighted, "weights")?;
        let fits = match self.propensity {
            Propensity::Shares => true,
            Propensity::Known(known) => {
                known.ncols() + 1 == self.arms && [1, rows].contains(&known.nrows())
            }
            Propensity::Model(covariates) => covariates.nrows() == rows,
        };
        Error::require(fits, "propensity")
    }
}
