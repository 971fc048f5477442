//! The first and second derivatives of a loss at a fit's residuals.

use faer::Mat;
use statrs::distribution::{Continuous, ContinuousCDF, Normal};

use super::axes::{gather, Axes};
use crate::linalg::{add_gram, cholesky, map, max_magnitude, solve_cholesky, times};
use crate::loss::Loss;

/// The rows of full curvature for each coefficient at which a row's own counts half.
const STEADY_ROWS: f64 = 3.0;

pub struct Derivatives {
    pub scores: Vec<f64>,
    pub curvatures: Vec<f64>,
    /// The number of rows that lie on a kink.
    pub on_kinks: usize,
}

impl Derivatives {
    /// A kink's share of the curvature is the density of the residuals there (Powell 1991).
    /// Rows that the fit passes through are there by construction, and do not count.
    pub fn new(loss: &dyn Loss, threshold: f64, residuals: &[f64], axes: &Axes) -> Self {
        let mut derivatives = Self {
            scores: map(residuals, |r| loss.score(r, threshold)),
            curvatures: map(residuals, |r| loss.curvature(r, threshold)),
            on_kinks: 0,
        };
        if let Some(kinks) = loss.kinks(threshold) {
            let rows = axes.nuisance.active_rows(&axes.trial);
            let width = kernel_width(gather(residuals, &rows), kinks.tau);
            let (normal, mut interpolated) = (Normal::standard(), Vec::new());
            for &kink in &kinks.offsets {
                for &row in &rows {
                    let gap = (residuals[row] - kink) / width;
                    if gap.abs() <= 1e-6 {
                        interpolated.push(row);
                        derivatives.scores[row] = loss.score(kink + 1e-6 * width, threshold) - 0.5;
                    } else if gap.abs() < 6.0 {
                        derivatives.curvatures[row] += normal.pdf(gap) / width;
                    }
                }
            }
            derivatives.on_kinks = interpolated.len();
            derivatives.balance(&interpolated, axes);
        }
        // A coefficient without curvature gets a huge error, not a singular matrix.
        let most = max_magnitude(&derivatives.curvatures);
        let least = if most > 0.0 { 1e-9 * most } else { 1.0 };
        derivatives
            .curvatures
            .iter_mut()
            .for_each(|value| *value = value.max(least));
        derivatives
    }

    /// Gives the `rows` on a kink the scores that solve the equations: the dual values.
    fn balance(&mut self, rows: &[usize], axes: &Axes) {
        if rows.is_empty() {
            return;
        }
        let x = axes.instruments(&axes.block(rows), rows);
        let shares: Vec<f64> = rows.iter().map(|&row| axes.share(row)).collect();
        let mut gram = Mat::<f64>::identity(axes.rank(), axes.rank()) * faer::Scale(1e-12);
        add_gram(&mut gram, x.as_ref(), Some(&shares));
        if let Some(factor) = cholesky(&gram, |_| 0.0) {
            let excess = times(
                x.as_ref(),
                &solve_cholesky(&factor, &axes.project(&self.scores)),
            );
            rows.iter()
                .zip(excess)
                .for_each(|(&row, excess)| self.scores[row] -= excess.clamp(-0.5, 0.5));
        }
    }

    /// Shrinks the curvatures towards their mean, as far as they are too few for the
    /// coefficients. Those of squared loss are all alike, and stay.
    pub fn steady(&mut self, axes: &Axes) {
        let mean = axes.mean(|row| self.curvatures[row]);
        let squares = axes.mean(|row| axes.share(row) * (self.curvatures[row] / mean).powi(2));
        let trust = 1.0 / (1.0 + STEADY_ROWS * axes.rank() as f64 * squares * axes.copies());
        self.curvatures
            .iter_mut()
            .for_each(|value| *value = mean + trust * (*value - mean));
    }

    /// The standard deviation of one patient's error, as the loss sees it.
    pub fn noise(&self, axes: &Axes) -> f64 {
        let spent = axes.rank() as f64 * axes.mean(|row| axes.share(row));
        let variance = axes.mean(|row| self.scores[row].powi(2)) / (1.0 - spent).max(0.05);
        variance.sqrt() / axes.mean(|row| self.curvatures[row])
    }
}

/// A Gaussian kernel's width for the density at the quantile `tau`.
fn kernel_width(mut residuals: Vec<f64>, tau: f64) -> f64 {
    let (normal, count) = (Normal::standard(), residuals.len());
    let z = normal.inverse_cdf(tau);
    let shape = 1.5 * normal.pdf(z).powi(2) / (2.0 * z * z + 1.0);
    // Hall and Sheather's (1988) half-width, in probability.
    let half = (normal.inverse_cdf(0.975).powi(2) * shape / count as f64).cbrt();
    let mut quantile = |share: f64| {
        let position = share.clamp(0.0, 1.0) * (count - 1) as f64;
        let mut at = |rank: f64| {
            *residuals
                .select_nth_unstable_by(rank as usize, f64::total_cmp)
                .1
        };
        let low = at(position.floor());
        low + position.fract() * (at(position.ceil()) - low)
    };
    // The standard deviation of a uniform kernel over that range, which ties can close.
    let width = (quantile(tau + half) - quantile(tau - half)) / 12f64.sqrt();
    let mean = residuals.iter().map(|r| r.abs()).sum::<f64>() / count as f64;
    if width > 1e-9 * mean {
        width
    } else {
        mean.max(1e-100)
    }
}
