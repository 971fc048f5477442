//! What the two path solvers share: both work on a growing set of columns.

use crate::order::sort_by_number;
use crate::solver::Report;
use crate::{Control, Result};

/// Minimises the mean loss plus `sum_j penalties[j] |b_j|`, each time from where
/// it last stopped.
pub trait Solver {
    /// An infinite penalty keeps a column out.
    fn solve(&mut self, penalties: &[f64], control: &Control) -> Result<Report>;

    /// The coefficients, with exact zeros.
    fn point(&self) -> &[f64];

    /// The columns' correlations with the scores, which certify the point as optimal.
    fn correlations(&self) -> &[f64];
}

/// Up to `most` of `candidates`, by how far their correlations exceed their penalties.
pub fn strongest(
    mut candidates: Vec<usize>,
    correlations: &[f64],
    penalties: &[f64],
    most: usize,
) -> Vec<usize> {
    sort_by_number(&mut candidates, |&j| -correlations[j].abs() / penalties[j]);
    candidates.truncate(most);
    candidates
}
