//! What is estimated on the way to a rule, and refitted on every resample.

mod multinomial;
mod propensity;

pub use propensity::{Propensities, Propensity};
