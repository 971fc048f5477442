//! Weighted least squares with a ridge penalty on the last columns.

use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Mat, MatMut, MatRef, Par};

use super::statistics::{combine, product};
use crate::linalg::{
    cholesky, column, gather_rows, multiply, multiply_transposed, row_blocks, row_norms,
    solve_cholesky, weighted_gram,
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
        let mut gram = weighted_gram(x, weights, context)?;
        let free = x.ncols() - penalties.len();
        let size = (0..free).map(|j| gram[(j, j)]).fold(0.0, f64::max);
        for j in 0..x.ncols() {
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
    pub fn own_pull(&self, x: MatRef<'_, f64>, weights: &[f64], most_leverage: f64) -> Vec<f64> {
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

pub fn times(x: MatRef<'_, f64>, vector: &[f64]) -> Vec<f64> {
    let mut result = vec![0.0; x.nrows()];
    multiply(x, vector, &mut result);
    result
}

pub fn transposed_times(x: MatRef<'_, f64>, vector: &[f64]) -> Vec<f64> {
    multiply_transposed(x, |rows, block| block.copy_from_slice(&vector[rows]))
}

/// The columns of `blocks` side by side, with each row times its `factor`.
pub fn join(blocks: &[MatRef<'_, f64>], factors: Option<&[f64]>) -> Mat<f64> {
    let width = blocks.iter().map(MatRef::ncols).sum();
    let mut joined = Mat::zeros(blocks[0].nrows(), width);
    let sources = blocks
        .iter()
        .flat_map(|&block| (0..block.ncols()).map(move |index| column(block, index)));
    for (index, source) in sources.enumerate() {
        let target = joined.col_as_slice_mut(index);
        target.copy_from_slice(source);
        for (value, factor) in target.iter_mut().zip(factors.unwrap_or_default()) {
            *value *= factor;
        }
    }
    joined
}
