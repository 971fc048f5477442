//! A paired test that a robust fit's contrast is also that of the mean.
//!
//! The least-squares fit to the robust residuals is the gap between the two. Its variance
//! comes from the difference of each patient's influences, with residuals taken as if the gap
//! were zero, so that an outlier which opens it also widens its error.

use faer::linalg::solvers::Solve;
use faer::{Mat, MatRef};

use super::axes::{sum_by_unit, Axes};
use super::calibration::{hotelling, quadratic_form, Verdict};
use crate::linalg::{add_gram, add_scaled_rows, gather_columns, gather_rows, scale_rows, times};

pub struct Comparison {
    /// The mean's contrast coefficients, less the fit's.
    pub gap: Vec<f64>,
    pub verdict: Verdict,
}

pub struct MeanFit<'a> {
    axes: &'a Axes<'a>,
    /// The mean's axes, where the fit's have other weights.
    own: Option<&'a Axes<'a>>,
    residuals: &'a [f64],
    /// The coordinates of the gap, and the same with only those of the baseline.
    gap: Vec<f64>,
    baseline: Vec<f64>,
    /// From the fit's equations to the last coordinates of the mean's, which are its contrast.
    map: Mat<f64>,
    meat: Mat<f64>,
}

impl<'a> MeanFit<'a> {
    pub fn new(
        axes: &'a Axes<'a>,
        own: Option<&'a Axes<'a>>,
        residuals: &'a [f64],
        inverse: MatRef<'_, f64>,
    ) -> Self {
        let mean = own.unwrap_or(axes);
        let kept: Vec<usize> = (0..axes.trial.contrast_width())
            .filter(|&j| mean.is_kept(j))
            .collect();
        let first = mean.rank() - kept.len();
        let own_map = gather_rows(mean.map.subcols(first, kept.len()), &kept);
        let map = gather_columns(inverse, &kept).transpose().to_owned();
        let map = own_map.partial_piv_lu().solve(map).transpose().to_owned();
        let gap = mean.project(residuals);
        let mut baseline = gap.clone();
        baseline.truncate(first);
        let meat = Mat::zeros(kept.len(), kept.len());
        Self {
            axes,
            own,
            residuals,
            gap,
            baseline,
            map,
            meat,
        }
    }

    /// Takes in some whole units, with the fit's instruments and scores.
    pub fn add(&mut self, rows: &[usize], sizes: &[usize], instruments: &Mat<f64>, scores: &[f64]) {
        let columns = self.own.map(|own| own.instruments(&own.block(rows), rows));
        let (mean, columns) = (
            self.own.unwrap_or(self.axes),
            columns.as_ref().unwrap_or(instruments),
        );
        let (baseline, contrast) = columns.split_at_col(self.baseline.len());
        let refitted = rows.iter().zip(times(baseline, &self.baseline));
        let errors = refitted.map(|(&row, shift)| mean.share(row) * (self.residuals[row] - shift));
        let mut terms = scale_rows(contrast, errors);
        let scores = rows
            .iter()
            .zip(scores)
            .map(|(&row, score)| -self.axes.share(row) * score);
        add_scaled_rows(&mut terms, (instruments * &self.map).as_ref(), scores);
        add_gram(&mut self.meat, sum_by_unit(terms, sizes).as_ref(), None);
    }

    /// `tau` is the quantile that the fit aims at, or a half.
    pub fn compare(self, units: usize, tau: f64) -> Comparison {
        let mean = self.own.unwrap_or(self.axes);
        let gap = &self.gap[self.baseline.len()..];
        // The rows that an outer quantile's fit passes through are a large share of its tail,
        // and hide part of the variance. This factor was chosen by simulation.
        let rows = self.axes.nuisance.active_rows(&self.axes.trial).len();
        let hidden = (1.0 / tau.min(1.0 - tau) - 2.0) * mean.rank() as f64 / rows as f64;
        let statistic = quadratic_form(&self.meat, gap) / (1.0 + hidden);
        Comparison {
            gap: times(mean.map.subrows(0, mean.trial.contrast_width()), &self.gap),
            verdict: hotelling(statistic, gap.len(), units, mean),
        }
    }
}
