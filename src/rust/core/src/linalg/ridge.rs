//! Weighted least squares with a ridge penalty on the last columns.

use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Mat, MatMut, MatRef, Par};

use super::{
    cholesky, combine, gather_rows, product, row_blocks, row_norms, solve_cholesky,
    transposed_times, weighted_gram,
};
use crate::{Context, Error, Result};

/// Added to the diagonal, relative to its size, so that a column which a fold
/// has emptied gets no step instead of an arbitrary one.
const JITTER: f64 = 1e-11;

/// The Cholesky factor of `x' W x + diag(0, ..., 0, penalties)`.
pub struct Ridge {
    factor: Mat<f64>,
}

impl Ridge {
    pub fn new(
        x: MatRef<'_, f64>,
        weights: &[f64],
        penalties: &[f64],
        context: &Context,
    ) -> Result<Self> {
        Self::from_gram(weighted_gram(x, weights, context)?, penalties)
    }

    /// From the lower triangle of `x' W x`.
    pub fn from_gram(mut gram: Mat<f64>, penalties: &[f64]) -> Result<Self> {
        let free = gram.ncols() - penalties.len();
        let size = (0..free).map(|j| gram[(j, j)]).fold(0.0, f64::max);
        for j in 0..gram.ncols() {
            let penalty = j.checked_sub(free).map_or(0.0, |term| penalties[term]);
            gram[(j, j)] += JITTER * (size + gram[(j, j)]) + penalty;
        }
        let factor = cholesky(&gram, |_| 0.0).ok_or(Error::NotFinite)?;
        Ok(Self { factor })
    }

    pub fn solve(&self, right: &[f64]) -> Vec<f64> {
        solve_cholesky(&self.factor, right)
    }

    /// The coefficients of `response`, for the `x` and `weights` of [`new`](Self::new).
    pub fn regress(&self, x: MatRef<'_, f64>, weights: &[f64], response: &[f64]) -> Vec<f64> {
        self.solve(&transposed_times(x, &product(weights, response)))
    }

    /// Applies the inverse of the factor to each column of `right`.
    pub fn whiten(&self, right: MatMut<'_, f64>) {
        solve_lower_triangular_in_place(self.factor.as_ref(), right, Par::Seq);
    }

    /// For each row, `h / (1 - h)` of its leverage `h`: how much further its
    /// fitted value would be from its response if it were left out.
    pub fn leverage_odds(
        &self,
        x: MatRef<'_, f64>,
        weights: &[f64],
        most_leverage: f64,
    ) -> Vec<f64> {
        let mut lengths = Vec::with_capacity(x.nrows());
        for rows in row_blocks(x.nrows()) {
            let mut block = gather_rows(x, &rows.collect::<Vec<_>>());
            self.whiten(block.as_mut().transpose_mut());
            lengths.extend(row_norms(block.as_ref()));
        }
        combine(&lengths, weights, |length, weight| {
            let leverage = (weight * length * length).min(most_leverage);
            leverage / (1.0 - leverage)
        })
    }
}
