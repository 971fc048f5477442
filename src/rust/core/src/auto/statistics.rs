//! Weighted quantiles that are continuous in the weights.

use crate::linalg::map;
use crate::order::MAD_CONSTANT;

/// Quantiles that interpolate between the midpoints of the rows' weights. Unlike
/// order statistics they are continuous in the weights, so that rounding error
/// cannot change a choice.
pub struct Quantiles {
    /// Each value with the share of weight below its midpoint, in order.
    points: Vec<(f64, f64)>,
}

impl Quantiles {
    pub fn new(values: &[f64], weights: &[f64]) -> Self {
        let mut points: Vec<_> = values
            .iter()
            .copied()
            .zip(weights.iter().copied())
            .collect();
        points.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let total: f64 = weights.iter().sum();
        let mut below = 0.0;
        for (_, weight) in &mut points {
            below += *weight;
            *weight = (below - *weight / 2.0) / total;
        }
        Self { points }
    }

    pub fn at(&self, share: f64) -> f64 {
        let next = self.points.partition_point(|point| point.1 < share);
        let (low, from) = self.points[next.saturating_sub(1)];
        let (high, to) = self.points[next.min(self.points.len() - 1)];
        match to > from {
            true => low + (high - low) * (share - from) / (to - from),
            false => low,
        }
    }
}

pub fn median(values: &[f64], weights: &[f64]) -> f64 {
    Quantiles::new(values, weights).at(0.5)
}

/// The median absolute value, scaled to estimate a normal standard deviation.
pub fn spread(values: &[f64], weights: &[f64]) -> f64 {
    median(&map(values, f64::abs), weights) / MAD_CONSTANT
}
