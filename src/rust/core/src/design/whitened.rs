//! A design in orthonormal coordinates: `Q = X R^-1`, so that `Q' W Q = n I`.
//!
//! The coordinates do not depend on the columns' units or shifts, on the order
//! of rows, or on whether a row is weighted or repeated.

use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Mat, Par};

use super::streamed::Streamed;
use super::triangle::Triangle;
use super::{Columns, Design, View};
use crate::linalg::{
    add_gram, add_scaled, blocks_of, divide_by_triangle, norm, row_blocks, NARROW,
};
use crate::{Context, Error, Result};

/// A design with more entries than this is far beyond the processor's cache, and
/// a copy costs more time than it saves.
const MOST_STORED: usize = 1 << 21;

/// The stored form of a [`View`].
pub struct Regression {
    /// Columns of full rank with `x' diag(weights) x = n I`. It has no rows where
    /// [`Whitened::streamed`] streams them.
    pub x: Mat<f64>,
    pub outcome: Vec<f64>,
    /// Positive, with a mean of one.
    pub weights: Vec<f64>,
}

impl Regression {
    pub fn rows(&self) -> usize {
        self.outcome.len()
    }

    pub fn width(&self) -> usize {
        self.x.ncols()
    }

    pub fn view(&self) -> View<'_> {
        View {
            x: self.x.as_ref().into(),
            outcome: &self.outcome,
            weights: &self.weights,
        }
    }

    pub fn residuals(&self, coordinates: &[f64]) -> Vec<f64> {
        self.view().residuals(coordinates)
    }

    pub fn project(&self, values: &[f64]) -> Vec<f64> {
        self.view().project(values)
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
        let (count, width, weights) = (design.rows(), design.width(), design.weights());
        // The matrix grows by blocks, so that each is written while in cache.
        let mut x = context.matrix(count, width)?;
        let (all, mut gram) = (Vec::from_iter(0..width), Mat::zeros(width, width));
        for rows in row_blocks(count) {
            context.check()?;
            x.resize_with(rows.end, width, |_, _| 0.0);
            design.write(&all, rows.clone(), x.subrows_mut(rows.start, rows.len()));
            let block = x.subrows(rows.start, rows.len());
            add_gram(
                &mut gram,
                block,
                weights.as_ref().map(|weights| &weights[rows]),
            );
        }
        let mut whitened = Self::from_gram(gram, weights, design, context)?;
        for (position, &index) in whitened.kept().iter().enumerate() {
            if position != index {
                design.fill(index, 0..count, x.col_as_slice_mut(position));
            }
        }
        x.truncate(count, whitened.kept().len());
        for rows in row_blocks(count) {
            context.check()?;
            let (block, factor) = (
                x.subrows_mut(rows.start, rows.len()),
                &whitened.triangle.factor,
            );
            match width <= NARROW {
                true => divide_by_triangle(block, factor),
                false => solve_lower_triangular_in_place(
                    factor.transpose(),
                    block.transpose_mut(),
                    Par::Seq,
                ),
            }
        }
        whitened.regression.x = x;
        Ok(whitened)
    }

    /// Whether [`streamed`](Self::streamed) keeps no copy of a design of this size.
    pub fn streams(rows: usize, width: usize) -> bool {
        rows * width > MOST_STORED && rows >= 100 * width
    }

    /// Keeps no copy of a large design, whose columns only [`view`](Self::view) then gives.
    pub fn streamed(design: &Design, context: &Context) -> Result<Self> {
        let (count, width) = (design.rows(), design.width());
        if !Self::streams(count, width) {
            return Self::new(design, context);
        }
        let (all, weights): (Vec<usize>, _) = ((0..width).collect(), design.weights());
        let parts = context.chunks(count, |chunk| {
            let mut gram = Mat::zeros(width, width);
            for rows in blocks_of(chunk) {
                context.check()?;
                let block = design.block(&all, rows.clone());
                add_gram(
                    &mut gram,
                    block.as_ref(),
                    weights.as_ref().map(|w| &w[rows]),
                );
            }
            Ok(gram)
        });
        let mut gram = Mat::zeros(width, width);
        for part in parts {
            gram += part?;
        }
        let mut whitened = Self::from_gram(gram, weights, design, context)?;
        whitened.triangle.invert();
        Ok(whitened)
    }

    /// All but the columns, from the lower triangle of `X' W X`.
    fn from_gram(
        mut gram: Mat<f64>,
        weights: Option<Vec<f64>>,
        design: &Design,
        context: &Context,
    ) -> Result<Self> {
        Error::NoWeight.unless(design.rows() > 0)?;
        let outcome = design.outcome();
        Error::NotFinite.unless(faer::ColRef::from_slice(&outcome).is_all_finite())?;
        gram *= faer::Scale(1.0 / design.rows() as f64);
        let weights = weights.unwrap_or_else(|| vec![1.0; design.rows()]);
        let triangle = match Triangle::from_gram(&gram, design) {
            Some(triangle) => triangle,
            None => Triangle::from_columns(&weights, design, context)?,
        };
        let x = Mat::zeros(0, triangle.kept.len());
        Ok(Self {
            regression: Regression {
                x,
                outcome,
                weights,
            },
            triangle,
            width: design.width(),
        })
    }

    /// The problem for a solver, given the `design` that this was made from.
    pub fn view<'a>(&'a self, design: &'a Design, context: &'a Context) -> View<'a> {
        let mut view = self.regression.view();
        if view.x.nrows() < view.rows() {
            view.x = Columns::Streamed(Streamed {
                design,
                triangle: &self.triangle,
                context,
            });
        }
        view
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
        let (factor, solved) = (&self.triangle.factor, self.triangle.solve(coordinates));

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
