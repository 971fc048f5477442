//! What the two models of dropout share.

use faer::Mat;

use crate::linalg::{cholesky, solve_cholesky};

/// Divides by the information of so many `rows`. Few dropouts often leave a direction
/// without any, in which no weight changes.
pub(super) fn divider(mut information: Mat<f64>, rows: usize) -> impl Fn(&[f64]) -> Vec<f64> {
    (0..information.ncols()).for_each(|j| information[(j, j)] += 1e-11 * rows as f64);
    let factor = cholesky(&information, |_| 0.0);
    move |right| match &factor {
        Some(factor) => solve_cholesky(factor, right),
        None => vec![0.0; right.len()],
    }
}
