//! The triangular factor `R` of a design, `X' W X / n = R' R`, and the columns
//! that it finds aliased.
//!
//! The Cholesky factor of the Gram matrix is the fast way. It squares the
//! condition number, so a doubtful pivot sends the work to Householder QR.

use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{Mat, Par};

use super::Design;
use crate::linalg::{add_scaled, as_column, blocks_of, cholesky, column, dot, join, map, norm};
use crate::{Context, Error, Result};

/// As in `lm`, a column is aliased when less than this share of its length
/// lies outside the span of the columns before it.
const ALIAS_TOLERANCE: f64 = 1e-7;

/// The least squared share at which the Gram matrix is trusted.
const GRAM_TOLERANCE: f64 = 1e-5;

pub(super) struct Triangle {
    /// The columns that are not aliased, in order.
    pub kept: Vec<usize>,
    /// Upper triangular with a positive diagonal; one column for each kept one.
    pub factor: Mat<f64>,
    /// `R^-1`, for a streamed design that is well enough conditioned to use it.
    pub inverse: Option<Mat<f64>>,
}

impl Triangle {
    /// From the lower triangle of `X' W X / n`, if every column is clearly needed.
    pub fn from_gram(gram: &Mat<f64>, design: &Design) -> Option<Self> {
        let floor = |j| {
            (GRAM_TOLERANCE * gram[(j, j)])
                .max(design.noise(j).powi(2))
                .max(1e-250)
        };
        let factor = cholesky(gram, floor)?.transpose().to_owned();
        Some(Self {
            kept: (0..gram.ncols()).collect(),
            factor,
            inverse: None,
        })
    }

    /// From the centred columns themselves.
    pub fn from_columns(weights: &[f64], design: &Design, context: &Context) -> Result<Self> {
        let reduced = reduce(design, weights, context)?;
        if !reduced.is_all_finite() {
            return Err(Error::NotFinite);
        }
        let tolerance = alias_tolerance(&reduced, design);
        // Gram-Schmidt, twice over, keeps the columns in order as `lm` does.
        let mut axes: Vec<Vec<f64>> = Vec::new();
        let mut kept = Vec::new();
        let mut factor = Mat::zeros(design.width(), design.width());
        for index in 0..design.width() {
            context.check()?;
            let mut rest = column(reduced.as_ref(), index).to_vec();
            let length = norm(&rest);
            let mut loadings = vec![0.0; axes.len()];
            for (position, axis) in axes.iter().enumerate().chain(axes.iter().enumerate()) {
                let loading = dot(axis, &rest);
                add_scaled(&mut rest, -loading, axis);
                loadings[position] += loading;
            }
            let pivot = norm(&rest);
            if pivot > (tolerance * length).max(design.noise(index)) {
                loadings.push(pivot);
                factor.col_as_slice_mut(kept.len())[..loadings.len()].copy_from_slice(&loadings);
                axes.push(rest.iter().map(|value| value / pivot).collect());
                kept.push(index);
            }
        }
        factor.truncate(kept.len(), kept.len());
        Ok(Self {
            kept,
            factor,
            inverse: None,
        })
    }

    /// Keeps the inverse, unless it could cancel three digits of a row.
    pub fn invert(&mut self) {
        let width = self.kept.len();
        let mut inverse = Mat::<f64>::identity(width, width);
        solve_upper_triangular_in_place(self.factor.as_ref(), inverse.as_mut(), Par::Seq);
        let stretch = |j| self.factor.col(j).norm_l2() * inverse.row(j).norm_l2();
        self.inverse = (0..width).all(|j| stretch(j) < 1e3).then_some(inverse);
    }

    /// `R^-1 vector`.
    pub fn solve(&self, vector: &[f64]) -> Vec<f64> {
        let mut solved = vector.to_vec();
        solve_upper_triangular_in_place(self.factor.as_ref(), as_column(&mut solved), Par::Seq);
        solved
    }

    /// `R'^-1 vector`.
    pub fn solve_transposed(&self, vector: &[f64]) -> Vec<f64> {
        let mut solved = vector.to_vec();
        solve_lower_triangular_in_place(self.factor.transpose(), as_column(&mut solved), Par::Seq);
        solved
    }
}

/// The product of a covariate and one that lies far from zero is nearly a
/// multiple of the first, and no centring can undo that. So the tolerance
/// tightens with the largest shift, once that is far beyond everyday data.
fn alias_tolerance(reduced: &Mat<f64>, design: &Design) -> f64 {
    let shift = |index: usize| {
        let length = reduced.col(index).norm_l2();
        (length > design.noise(index)).then(|| design.distance_from_zero(index) / length)
    };
    let largest = (0..reduced.ncols()).filter_map(shift).fold(0.0, f64::max);
    ALIAS_TOLERANCE / (1e-4 * largest).clamp(1.0, 1e6)
}

/// A matrix of few rows with the design's inner products, by QR on stacked blocks.
fn reduce(design: &Design, weights: &[f64], context: &Context) -> Result<Mat<f64>> {
    let (all, empty): (Vec<usize>, _) =
        ((0..design.width()).collect(), Mat::zeros(0, design.width()));
    let merge = |reduced: Mat<f64>, block: Mat<f64>| {
        context.check()?;
        Ok(faer::concat![[block], [reduced]].qr().thin_R().to_owned())
    };
    let parts = context.chunks(design.rows(), |chunk| {
        let mut blocks = blocks_of(chunk).map(|rows| {
            let roots = map(&weights[rows.clone()], |w| {
                (w / weights.len() as f64).sqrt()
            });
            join(&[design.block(&all, rows).as_ref()], Some(&roots))
        });
        blocks.try_fold(empty.clone(), merge)
    });
    let merged = parts.into_iter().reduce(|a, b| merge(a?, b?));
    merged.unwrap_or(Ok(empty))
}
