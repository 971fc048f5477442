//! Dense linear algebra on column-major matrices. Factorisations and wide
//! products are faer's; vector instructions are chosen at run time.

mod aliased;
mod kernels;
mod matrix;
mod ridge;
mod vector;

pub use aliased::*;
pub use kernels::*;
pub use matrix::*;
pub use ridge::Ridge;
pub use vector::*;
