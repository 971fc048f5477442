//! The choice of a path solver.

use super::active::ActiveSet;
use super::problem::Problem;
use super::simplex::Simplex;
pub use super::working::Solver;
use crate::loss::{Loss, Pieces};

/// The solver that suits a loss.
pub fn new<'a>(problem: &'a Problem, loss: &'a dyn Loss, threshold: f64) -> Box<dyn Solver + 'a> {
    match loss.pieces(threshold) {
        Pieces::Linear(kinks) => Box::new(Simplex::new(problem, kinks)),
        Pieces::Quadratic(blend) => Box::new(ActiveSet::new(problem, blend)),
    }
}
