//! The loss functions `M` of the paper's equation (9).
//!
//! A new loss is one file that implements [`Loss`], and one line in [`by_name`].

mod blend;
mod epsilon;
mod huber;
mod pinball;
mod squared;

pub use blend::{Blend, Piece};
pub use epsilon::Epsilon;
pub use huber::{Huber, HUBER_THRESHOLD};
pub use pinball::Pinball;
pub use squared::Squared;

use crate::design::View;
use crate::solver::linear::Kinks;
use crate::solver::Solution;
use crate::{Control, Error, Result};

/// A convex function of the residual. `threshold` is the one that
/// [`minimise`](Loss::minimise) reported, as it may depend on the data.
pub trait Loss: Send + Sync {
    /// The exact minimiser of the weighted sum of losses. A `start` near it
    /// saves time.
    fn minimise(&self, problem: View, start: Option<&[f64]>, control: &Control)
        -> Result<Solution>;

    /// The threshold for residuals of this robust scale.
    fn threshold(&self, _scale: f64) -> f64 {
        0.0
    }

    fn value(&self, residual: f64, threshold: f64) -> f64;

    /// The first derivative; at a kink, any subgradient.
    fn score(&self, residual: f64, threshold: f64) -> f64;

    /// The second derivative, away from any kinks.
    fn curvature(&self, _residual: f64, _threshold: f64) -> f64 {
        0.0
    }

    /// The loss as the penalised solvers take it.
    fn pieces(&self, threshold: f64) -> Pieces;

    /// For a piecewise linear loss, where its slope jumps by one.
    fn kinks(&self, threshold: f64) -> Option<Kinks> {
        match self.pieces(threshold) {
            Pieces::Linear(kinks) => Some(kinks),
            Pieces::Quadratic(_) => None,
        }
    }
}

pub enum Pieces {
    Linear(Kinks),
    Quadratic(Blend),
}

/// Looks up a loss's parameter by name.
pub type Parameters<'a> = &'a dyn Fn(&str) -> Option<f64>;

/// The loss with the given name and parameters.
pub fn by_name(name: &str, parameters: Parameters) -> Result<Box<dyn Loss>> {
    Ok(match name {
        "squared" => Box::new(Squared),
        "huber" => Box::new(Huber::from_parameters(parameters)?),
        "pinball" => Box::new(Pinball::from_parameters(parameters)?),
        "epsilon" => Box::new(Epsilon::from_parameters(parameters)?),
        _ => return Err(Error::Malformed("loss".to_owned())),
    })
}
