//! Quadratic statistics, and their p-values where the sample is not small.

use faer::Mat;
use statrs::distribution::{Beta, ContinuousCDF};

use super::axes::Axes;
use crate::linalg::{cholesky, dot, solve_cholesky};

#[derive(Debug, Clone, Copy)]
pub struct Verdict {
    pub statistic: f64,
    pub df: usize,
    /// NaN if there are too few units for one.
    pub p_value: f64,
    /// The redraws of treatment that it rests on, if any.
    pub redraws: usize,
}

/// `x' V^-1 x` from the lower triangle of `V`. Directions without variance add nothing.
pub fn quadratic_form(variance: &Mat<f64>, x: &[f64]) -> f64 {
    let ridge = Mat::<f64>::identity(x.len(), x.len()) * faer::Scale(1e-12 * variance.norm_max());
    cholesky(&(variance + ridge), |_| 0.0).map_or(0.0, |factor| dot(x, &solve_cholesky(&factor, x)))
}

/// For the square of a sum of normal vectors, one for each unit, over their uncentred
/// squares: as a share of `units` it has a beta distribution (Hotelling 1931).
pub fn hotelling(statistic: f64, df: usize, units: usize, axes: &Axes) -> Verdict {
    // The residuals in the variance have been shrunk by the coefficients that are not tested.
    let rows = (0..axes.trial.rows())
        .filter(|&row| axes.share(row) > 0.0)
        .count();
    let share = statistic / units as f64 * (1.0 - (axes.rank() - df) as f64 / rows as f64);
    let law = Beta::new(df as f64 / 2.0, units.saturating_sub(df) as f64 / 2.0);
    Verdict {
        statistic,
        df,
        p_value: law
            .ok()
            .filter(|_| share.is_finite())
            .map_or(f64::NAN, |law| law.sf(share.min(1.0))),
        redraws: 0,
    }
}
