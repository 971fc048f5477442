//! Products with coefficients in which NaN marks an aliased column.

use faer::{Mat, MatRef};

use super::{map, multiply};

/// `x` times each run of its `coefficients`, as a column.
pub fn linear_values(x: MatRef<'_, f64>, coefficients: &[f64]) -> Mat<f64> {
    let width = x.ncols().max(1);
    let mut values = Mat::zeros(x.nrows(), coefficients.len() / width);
    for (index, part) in coefficients.chunks_exact(width).enumerate() {
        multiply(
            x,
            &map(part, zero_if_aliased),
            values.col_as_slice_mut(index),
        );
    }
    values
}

pub fn zero_if_aliased(coefficient: f64) -> f64 {
    if coefficient.is_nan() {
        0.0
    } else {
        coefficient
    }
}
