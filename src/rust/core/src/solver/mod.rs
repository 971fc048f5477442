//! Exact minimisers: [`Newton`]'s method for piecewise quadratic losses, and a
//! simplex for piecewise [`linear`] ones.

pub mod damped;
pub mod huber;
mod line;
pub mod linear;
mod newton;
mod objective;

pub use newton::Newton;
pub use objective::Objective;

use crate::{Error, Result};

/// How a solve ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Status {
    Converged,
    /// The iteration limit came first; the coefficients are the last iterate.
    NotConverged,
    /// Huber's scale fell to zero; the coefficients are its limit, a median fit.
    ScaleCollapsed,
}

impl Status {
    /// Fails for a result that should not enter a summary of many fits.
    pub fn check(self) -> Result<()> {
        match self {
            Self::Converged => Ok(()),
            Self::NotConverged => Err(Error::NotConverged),
            Self::ScaleCollapsed => Err(Error::ScaleCollapsed),
        }
    }

    pub fn name(self) -> &'static str {
        self.check()
            .map_or_else(|error| error.kind(), |()| "converged")
    }
}

/// A minimiser, in the coordinates of its regression.
#[derive(Debug, Clone)]
pub struct Solution {
    pub coordinates: Vec<f64>,
    pub report: Report,
}

/// What a solver has to say besides the coefficients.
#[derive(Debug, Clone, Copy)]
pub struct Report {
    pub status: Status,
    /// Newton steps or simplex pivots.
    pub iterations: usize,
    /// False where other coefficients were found to have the same loss.
    pub unique: bool,
    /// The robust residual scale, if the loss estimated one.
    pub scale: Option<f64>,
    /// Huber's threshold or the epsilon-insensitive half-width, in outcome
    /// units; zero for a loss that has neither.
    pub threshold: f64,
}

impl Report {
    pub fn new(status: Status, iterations: usize) -> Self {
        Self {
            status,
            iterations,
            unique: true,
            scale: None,
            threshold: 0.0,
        }
    }
}
