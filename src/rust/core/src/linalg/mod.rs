//! Dense linear algebra on column-major matrices. Factorisations and matrix
//! products are faer's; vector instructions are chosen at run time.

mod matrix;
mod vector;

pub use matrix::*;
pub use vector::*;
