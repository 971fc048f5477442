//! The first and second derivatives of a loss at a fit's residuals.

use statrs::distribution::{Continuous, ContinuousCDF, Normal};

use crate::linalg::{map, max_magnitude};
use crate::loss::Loss;
use crate::nuisance::Nuisance;

/// Rows that the fit passes through are there by construction. In full they would
/// overstate the density, and left out understate it; this share gives intervals
/// their level in simulations.
const INTERPOLATED_SHARE: f64 = 0.6;

pub struct Derivatives {
    pub scores: Vec<f64>,
    pub curvatures: Vec<f64>,
    /// The number of rows that lie on a kink.
    pub on_kinks: usize,
}

impl Derivatives {
    /// A kink's share of the curvature is the density of the residuals there (Powell 1991).
    pub fn new(loss: &dyn Loss, threshold: f64, residuals: &[f64], nuisance: &Nuisance) -> Self {
        let mut scores = map(residuals, |r| loss.score(r, threshold));
        let mut curvatures = map(residuals, |r| loss.curvature(r, threshold));
        let mut on_kinks = 0;
        if let Some(kinks) = loss.kinks(threshold) {
            let rows: Vec<usize> = (0..residuals.len())
                .filter(|&i| nuisance.weight(i) > 0.0)
                .collect();
            let width = kernel_width(rows.iter().map(|&i| residuals[i]).collect(), kinks.tau);
            let normal = Normal::standard();
            for (&kink, &row) in kinks
                .offsets
                .iter()
                .flat_map(|k| rows.iter().map(move |i| (k, i)))
            {
                let gap = (residuals[row] - kink) / width;
                let mut density = normal.pdf(gap) / width;
                if gap.abs() <= 1e-6 {
                    on_kinks += 1;
                    scores[row] = loss.score(kink, threshold);
                    density *= INTERPOLATED_SHARE;
                }
                curvatures[row] += density;
            }
        }
        // A coefficient without curvature gets a huge error, not a singular matrix.
        let least = 1e-9 * max_magnitude(&curvatures);
        curvatures
            .iter_mut()
            .for_each(|value| *value = value.max(least));
        Self {
            scores,
            curvatures,
            on_kinks,
        }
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
    // The standard deviation of a uniform kernel over that range.
    ((quantile(tau + half) - quantile(tau - half)) / 12f64.sqrt()).max(1e-100)
}
