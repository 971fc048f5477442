//! Robust regression for individualized treatment rules.
//!
//! Xiao, Zhang and Lu (2019), Statistics in Medicine 38(11), 2059-2073.
//!
//! A [`Trial`] becomes a [`Model`], whose [`design`] is whitened once so that
//! every [`loss`] is minimised by a [`solver`] on orthonormal columns.
//! [`resample`] repeats any estimator under random case weights. Nothing here
//! knows of R.

pub mod auto;
mod context;
pub mod design;
mod error;
pub mod kci;
pub mod lasso;
pub mod linalg;
pub mod loss;
pub mod memory;
mod model;
pub mod nuisance;
pub mod order;
pub mod random;
pub mod resample;
pub mod simulation;
pub mod solver;
pub mod stages;
mod trial;

pub use context::{Context, Control};
pub use error::{Error, Result};
pub use model::{Fit, Method, Model};
pub use trial::Trial;
