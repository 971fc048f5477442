//! From the user's columns to the well-conditioned problem that solvers see.
//!
//! A [`Design`] names the columns and centres them. [`Whitened`] drops the
//! aliased ones and makes the rest orthonormal. Between them they make every
//! fit equivariant to units and shifts.

mod columns;
mod triangle;
mod whitened;

pub use columns::Design;
pub use whitened::{Regression, Whitened};
