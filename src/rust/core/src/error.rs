//! The ways in which a computation can fail.

/// A failure, worded for the person who supplied the data.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// An argument is malformed; the text names it.
    #[error("{0}")]
    Invalid(String),
    #[error("The data hold a value that is missing, infinite or too large to compute with.")]
    NotFinite,
    #[error("The data cannot determine every contrast coefficient.")]
    Inestimable,
    #[error("More than half of the residuals are zero, so their scale is zero.")]
    ScaleCollapsed,
    #[error("The solver did not converge.")]
    NotConverged,
    #[error("The computation was interrupted.")]
    Interrupted,
}

impl Error {
    /// A stable name, by which callers count failures and choose a remedy.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Invalid(_) => "invalid",
            Self::NotFinite => "not_finite",
            Self::Inestimable => "inestimable",
            Self::ScaleCollapsed => "scale_collapsed",
            Self::NotConverged => "not_converged",
            Self::Interrupted => "interrupted",
        }
    }

    /// Fails with `message` unless `condition` holds.
    pub fn require(condition: bool, message: &str) -> Result<()> {
        match condition {
            true => Ok(()),
            false => Err(Self::Invalid(message.to_owned())),
        }
    }
}

pub type Result<T> = std::result::Result<T, Error>;
