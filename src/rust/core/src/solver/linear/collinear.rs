//! The simplex for columns that are not whitened.
//!
//! Among nearly collinear columns a unit step hardly moves the fit, so real
//! slopes pass for level and real crossings for rounding error. Long edges betray
//! that, and the program is then solved again on orthonormal columns.

use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::Par;

use super::{simplex, Ending, Position, Program, Vertex};
use crate::linalg::{as_column, join, product, quotient, times};
use crate::{Control, Result};

const LONGEST_EDGE: f64 = 1e4;

/// Pivots from `start` to an optimal vertex, for a program of one kink a row.
pub fn solve(program: &Program, start: Position, control: &Control) -> Result<Vertex> {
    let vertex = simplex::solve(program, start.clone(), control)?;
    if vertex.ending == Ending::Optimal && vertex.longest_edge <= LONGEST_EDGE {
        return Ok(vertex);
    }
    let factors = join(&[program.x.stored()], Some(program.weights)).qr();
    let (x, triangle) = (factors.compute_thin_Q(), factors.thin_R());
    let mut cost = program.cost.clone();
    solve_lower_triangular_in_place(triangle.transpose(), as_column(&mut cost), Par::Seq);
    let whitened = Program {
        x: x.as_ref().into(),
        target: product(&program.target, program.weights),
        weights: &vec![1.0; x.nrows()],
        cost,
        flat: program.flat / (x.nrows() as f64).sqrt(),
        ..*program
    };
    let point = times(triangle, &start.point);
    let mut vertex = simplex::solve(&whitened, Position { point, ..start }, control)?;
    solve_upper_triangular_in_place(triangle, as_column(&mut vertex.position.point), Par::Seq);
    vertex.residuals = quotient(&vertex.residuals, program.weights);
    Ok(vertex)
}
