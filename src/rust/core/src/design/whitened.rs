//! A design in orthonormal coordinates: `Q = X R^-1`, so that `Q' W Q = n I`.
//!
//! The coordinates do not depend on the columns' units or shifts, on the order
//! of rows, or on whether a row is weighted or repeated.

use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{Mat, MatMut, Par};

use super::triangle::Triangle;
use super::Design;
use crate::linalg::{add_gram, add_scaled, multiply_transposed, norm, residuals, row_blocks};
use crate::{Context, Error, Result};

/// The problem that a solver sees.
pub struct Regression {
    /// Columns of full rank with `x' diag(weights) x = n I`.
    pub x: Mat<f64>,
    pub outcome: Vec<f64>,
    /// Positive, with a mean of one.
    pub weights: Vec<f64>,
}

impl Regression {
    pub fn rows(&self) -> usize {
        self.x.nrows()
    }

    pub fn width(&self) -> usize {
        self.x.ncols()
    }

    pub fn residuals(&self, coordinates: &[f64]) -> Vec<f64> {
        residuals(self.x.as_ref(), &self.outcome, coordinates)
    }

    /// The coordinates of the least-squares fit to `values`.
    pub fn project(&self, values: &[f64]) -> Vec<f64> {
        let share = 1.0 / self.rows() as f64;
        multiply_transposed(self.x.as_ref(), |rows, weighted| {
            let pairs = values[rows.clone()].iter().zip(&self.weights[rows]);
            for (out, (value, weight)) in weighted.iter_mut().zip(pairs) {
                *out = share * weight * value;
            }
        })
    }
}

/// A [`Regression`] with the map between its coordinates and the centred
/// coefficients of its [`Design`].
pub struct Whitened {
    pub regression: Regression,
    triangle: Triangle,
    width: usize,
}

impl Whitened {
    pub fn new(design: &Design, context: &Context) -> Result<Self> {
        let (count, width) = (design.rows(), design.width());
        Error::NoWeight.unless(count > 0)?;
        let outcome = design.outcome();
        if !faer::ColRef::from_slice(&outcome).is_all_finite() {
            return Err(Error::NotFinite);
        }

        let weights = design.weights();
        // The matrix grows by blocks, so that each is written while in cache.
        let mut x = Mat::with_capacity(count, width);
        let mut gram = Mat::zeros(width, width);
        for rows in row_blocks(count) {
            context.check()?;
            x.resize_with(rows.end, width, |_, _| 0.0);
            for index in 0..width {
                design.fill(
                    index,
                    rows.clone(),
                    &mut x.col_as_slice_mut(index)[rows.clone()],
                );
            }
            let block = x.subrows(rows.start, rows.len());
            add_gram(
                &mut gram,
                block,
                weights.as_ref().map(|weights| &weights[rows]),
            );
        }
        gram *= faer::Scale(1.0 / count as f64);
        let weights = weights.unwrap_or_else(|| vec![1.0; count]);

        let triangle = match Triangle::from_gram(&gram, design) {
            Some(triangle) => triangle,
            None => Triangle::from_columns(x.as_ref(), &weights, design, context)?,
        };
        for (position, &index) in triangle
            .kept
            .iter()
            .enumerate()
            .filter(|(position, index)| position != *index)
        {
            design.fill(index, 0..count, x.col_as_slice_mut(position));
        }
        x.truncate(count, triangle.kept.len());
        for rows in row_blocks(count) {
            context.check()?;
            let block = x.as_mut().subrows_mut(rows.start, rows.len());
            solve_lower_triangular_in_place(
                triangle.factor.transpose(),
                block.transpose_mut(),
                Par::Seq,
            );
        }
        Ok(Self {
            regression: Regression {
                x,
                outcome,
                weights,
            },
            triangle,
            width,
        })
    }

    /// The design's columns that are not aliased with earlier ones.
    pub fn kept(&self) -> &[usize] {
        &self.triangle.kept
    }

    /// The root mean square of the part of a kept column that earlier ones miss.
    pub fn pivot(&self, position: usize) -> f64 {
        self.triangle.factor[(position, position)]
    }

    /// Centred coefficients, with NaN for aliased columns.
    pub fn to_centred(&self, coordinates: &[f64]) -> Vec<f64> {
        let factor = &self.triangle.factor;
        let mut solved = coordinates.to_vec();
        let view = MatMut::from_column_major_slice_mut(&mut solved, coordinates.len(), 1);
        solve_upper_triangular_in_place(factor.as_ref(), view, Par::Seq);

        // Tied outcomes give coefficients that are exactly zero. Rounding
        // error in their place would decide which arm is recommended.
        let noise = 1e-13 * norm(coordinates);
        let mut centred = vec![f64::NAN; self.width];
        for (position, (&index, value)) in self.kept().iter().zip(solved).enumerate() {
            let negligible = (value * factor[(position, position)]).abs() < noise
                && value.abs() * factor.col(position).norm_l2() < noise;
            centred[index] = if negligible { 0.0 } else { value };
        }
        centred
    }

    /// The coordinates of centred coefficients, leaving out aliased columns.
    pub fn to_coordinates(&self, centred: &[f64]) -> Vec<f64> {
        let mut coordinates = vec![0.0; self.kept().len()];
        for (position, &index) in self.kept().iter().enumerate() {
            add_scaled(
                &mut coordinates,
                centred[index],
                self.triangle.factor.col_as_slice(position),
            );
        }
        coordinates
    }
}
