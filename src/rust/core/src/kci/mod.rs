//! Kernel tests of conditional independence.
//!
//! [`classical`] is the published test, for any data. [`calibrated`] is this
//! package's own, for the errors and the treatment of a trial. Both expect
//! standardised columns, and both have an exact and a low-rank [`Form`].

mod calibrated;
mod classical;
mod exact;
mod kernel;
mod low_rank;
mod null;
mod panels;
mod reference;
mod ridge;
mod statistic;
#[cfg(test)]
mod tests;

pub use calibrated::{calibrated, Calibration, Redraws};
pub use classical::{classical, Classical, Variable, Verdict};
pub use null::Null;

/// How kernel matrices are held.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Form {
    /// In full: memory is quadratic in the rows, and time cubic.
    Exact,
    /// As factors of at most this rank: both are linear in the rows.
    LowRank(usize),
}
