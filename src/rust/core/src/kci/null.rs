//! The classical statistic's null distribution, a weighted sum of chi-squares.
//!
//! The weights are the eigenvalues of a matrix `W`, so the mean is `tr(W)` and
//! the variance `2 sum(W^2)`. The gamma null matches those two moments; the
//! spectral null simulates the sum.

use faer::{Mat, MatRef, Side};
use rand::Rng;
use rand_distr::StandardNormal;
use statrs::distribution::{ContinuousCDF, Gamma};

use crate::order::sort_by_number;
use crate::random::{evenly_spread, stream};
use crate::{Context, Error, Result};

/// An eigendecomposition cannot be cancelled, and one of this size is brief.
const SAMPLE_SIZE: usize = 1500;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Null {
    Gamma,
    Spectral { draws: usize, seed: u64 },
}

/// What is known of the weights of the chi-squares.
pub(super) struct Weights {
    sum: f64,
    sum_of_squares: f64,
    /// The largest in size, for the spectral null only.
    leading: Vec<f64>,
}

impl Weights {
    pub fn of_matrix(matrix: MatRef<f64>, null: Null) -> Result<Self> {
        let diagonal: Vec<f64> = matrix.diagonal().column_vector().iter().copied().collect();
        let leading = match null {
            Null::Gamma => Vec::new(),
            Null::Spectral { .. } => {
                let sample = Subsample::new(&diagonal);
                let rows = &sample.rows;
                let block = Mat::from_fn(rows.len(), rows.len(), |i, j| matrix[(rows[i], rows[j])]);
                eigenvalues(&sample.inflate(block))?
            }
        };
        Ok(Self {
            sum: diagonal.iter().sum(),
            sum_of_squares: matrix.squared_norm_l2(),
            leading,
        })
    }

    /// From a matrix's trace and an [inflated](Subsample::inflate) block of it.
    pub fn of_sample(trace: f64, block: Mat<f64>, null: Null) -> Result<Self> {
        Ok(Self {
            sum: trace,
            sum_of_squares: block.squared_norm_l2(),
            leading: match null {
                Null::Gamma => Vec::new(),
                Null::Spectral { .. } => eigenvalues(&block)?,
            },
        })
    }

    /// The unconditional test's weights: every product of two, over `rows`.
    pub fn products(&self, other: &Self, rows: usize) -> Self {
        let rows = rows as f64;
        let times_other = |own: &f64| {
            let own = own / rows;
            other.leading.iter().map(move |weight| own * weight)
        };
        Self {
            sum: self.sum * other.sum / rows,
            sum_of_squares: self.sum_of_squares * other.sum_of_squares / (rows * rows),
            leading: largest(self.leading.iter().flat_map(times_other).collect()),
        }
    }
}

fn eigenvalues(matrix: &Mat<f64>) -> Result<Vec<f64>> {
    let values = matrix.self_adjoint_eigenvalues(Side::Lower);
    Ok(largest(values.map_err(|_| Error::NotConverged)?))
}

/// Drops the weights that add nothing to the shape of the distribution.
fn largest(mut weights: Vec<f64>) -> Vec<f64> {
    sort_by_number(&mut weights, |weight| -weight.abs());
    let floor = 1e-4 * weights.first().map_or(0.0, |first| first.abs());
    weights.truncate(SAMPLE_SIZE);
    weights.retain(|weight| weight.abs() > floor);
    weights
}

impl Null {
    pub(super) fn p_value(
        self,
        statistic: f64,
        weights: &Weights,
        context: &Context,
    ) -> Result<f64> {
        let (mean, variance) = (weights.sum, 2.0 * weights.sum_of_squares);
        Error::NoVariation.unless(mean > 0.0 && variance > 0.0 && statistic.is_finite())?;
        match self {
            Self::Gamma => Gamma::new(mean * mean / variance, mean / variance)
                .map(|gamma| gamma.sf(statistic))
                .map_err(|_| Error::NotFinite),
            Self::Spectral { draws, seed } => {
                spectral_tail(statistic, weights, draws, seed, context)
            }
        }
    }
}

/// The leading weights give the shape, and all of them the mean and variance.
fn spectral_tail(
    statistic: f64,
    weights: &Weights,
    draws: usize,
    seed: u64,
    context: &Context,
) -> Result<f64> {
    let leading_squares: f64 = weights.leading.iter().map(|weight| weight * weight).sum();
    let excess = (statistic - weights.sum) * (leading_squares / weights.sum_of_squares).sqrt();
    let exceeds = context.map(0..draws, |index| {
        let normals = stream(seed, index as u64).sample_iter::<f64, _>(StandardNormal);
        let terms = weights.leading.iter().zip(normals);
        Ok(terms.map(|(weight, z)| weight * (z * z - 1.0)).sum::<f64>() >= excess)
    })?;
    let count = exceeds.iter().filter(|&&exceeds| exceeds).count();
    Ok((count + 1) as f64 / (draws + 1) as f64)
}

/// Rows of a positive semi-definite matrix that stand for all of it.
///
/// They are drawn in proportion to the diagonal, which bounds the other entries,
/// so the few rows of a rare category are not missed.
pub(super) struct Subsample {
    pub rows: Vec<usize>,
    chances: Vec<f64>,
}

impl Subsample {
    pub fn new(diagonal: &[f64]) -> Self {
        let rate = SAMPLE_SIZE as f64 / diagonal.iter().sum::<f64>();
        let chance = |row: usize| match diagonal.len() <= SAMPLE_SIZE {
            true => 1.0,
            false => (rate * diagonal[row]).min(1.0),
        };
        let (rows, chances) = (0..diagonal.len())
            .map(|row| (row, chance(row)))
            .filter(|&(row, chance)| evenly_spread(row + 1) < chance)
            .unzip();
        Self { rows, chances }
    }

    /// Scales the sampled `block` so that its sum of squares is the Horvitz-Thompson
    /// estimate of the whole matrix's.
    pub fn inflate(&self, mut block: Mat<f64>) -> Mat<f64> {
        let scales: Vec<f64> = self.chances.iter().map(|p| p.sqrt().recip()).collect();
        for (column, own) in scales.iter().enumerate() {
            for (entry, other) in block.col_as_slice_mut(column).iter_mut().zip(&scales) {
                *entry *= own * other;
            }
            block[(column, column)] /= own;
        }
        block
    }
}
