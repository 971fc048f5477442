//! Dense linear algebra on column-major matrices. Factorisations and matrix
//! products are faer's; vector instructions are chosen at run time.

mod matrix;
mod vector;

pub use matrix::{
    add_gram, cholesky, column, gather_rows, multiply, multiply_transposed, residuals, row_blocks,
    row_norms, solve_cholesky, weighted_gram,
};
pub use vector::{add_scaled, dot, max_magnitude, norm, sum_pairs, vectorised};
