//! Functions of small symmetric matrices.

use faer::{Mat, MatRef, Side};

use crate::linalg::scale_rows;
use crate::{Error, Result};

/// `L` with `L L'` equal to the symmetric matrix whose lower triangle is given.
pub fn square_root(lower: &Mat<f64>) -> Mat<f64> {
    let size = lower.nrows();
    if lower.norm_max() == 0.0 {
        return Mat::zeros(size, 1);
    }
    match lower.self_adjoint_eigen(Side::Lower) {
        Ok(eigen) => Mat::from_fn(size, size, |i, j| {
            eigen.U()[(i, j)] * eigen.S()[j].max(0.0).sqrt()
        }),
        Err(_) => Mat::full(size, 1, f64::NAN),
    }
}

/// The eigenvalues of a cluster's `B = I + x C x'`, rising, apart from some that are one.
pub struct Spectrum {
    pub values: Vec<f64>,
    pub vectors: Mat<f64>,
}

impl Spectrum {
    /// `turned` is `x C`. A large cluster is first reduced to the span of its columns.
    pub fn new(x: MatRef<'_, f64>, turned: MatRef<'_, f64>) -> Result<Self> {
        let basis = match x.nrows() > x.ncols() {
            true => x.qr().compute_thin_Q(),
            false => Mat::identity(x.nrows(), x.nrows()),
        };
        let change = (basis.transpose() * turned) * (x.transpose() * &basis);
        let eigen = change
            .self_adjoint_eigen(Side::Lower)
            .map_err(|_| Error::NotFinite)?;
        Ok(Self {
            values: eigen
                .S()
                .column_vector()
                .iter()
                .map(|value| 1.0 + value)
                .collect(),
            vectors: basis * eigen.U(),
        })
    }

    /// `f(B) x`, for an `f` that keeps one at one.
    pub fn apply(&self, x: MatRef<'_, f64>, f: impl Fn(f64) -> f64) -> Mat<f64> {
        let changes = self.values.iter().map(|&value| f(value) - 1.0);
        x + &self.vectors * scale_rows((self.vectors.transpose() * x).as_ref(), changes)
    }
}
