//! The Hessian of the mean loss in some columns, kept up to date by the few rows
//! whose curvature changes from step to step.

use faer::Mat;

use super::problem::Problem;
use crate::linalg::{add_gram, cholesky, gather_rows, row_blocks, solve_cholesky};
use crate::{Context, Result};

pub struct Hessian {
    pub columns: Vec<usize>,
    /// The values of those columns.
    pub x: Mat<f64>,
    /// The weight that each row has in `gram`.
    weights: Vec<f64>,
    gram: Mat<f64>,
}

impl Hessian {
    /// With no rows in it yet.
    pub fn new(problem: &Problem, columns: Vec<usize>) -> Self {
        let mut x = Mat::zeros(problem.rows(), columns.len());
        for (position, &index) in columns.iter().enumerate() {
            x.col_as_slice_mut(position)
                .copy_from_slice(problem.column(index));
        }
        Self {
            x,
            weights: vec![0.0; problem.rows()],
            gram: Mat::zeros(columns.len(), columns.len()),
            columns,
        }
    }

    pub fn update(
        &mut self,
        problem: &Problem,
        curvature: impl Fn(usize) -> f64,
        context: &Context,
    ) -> Result<()> {
        let share = 1.0 / problem.rows() as f64;
        let (mut rows, mut changes) = (Vec::new(), Vec::new());
        for (row, old) in self.weights.iter_mut().enumerate() {
            let new = share * problem.weights[row] * curvature(row);
            if new != *old {
                rows.push(row);
                changes.push(new - *old);
                *old = new;
            }
        }
        for block in row_blocks(rows.len()) {
            context.check()?;
            let gathered = gather_rows(self.x.as_ref(), &rows[block.clone()]);
            add_gram(&mut self.gram, gathered.as_ref(), Some(&changes[block]));
        }
        Ok(())
    }

    /// The Newton step in the columns at the ascending `positions`, with zeros
    /// for the others.
    ///
    /// Where the Hessian is singular the loss is linear in some direction. The
    /// ridge makes that direction dominate, and a line search finds its end.
    pub fn solve(&self, positions: &[usize], right: impl Fn(usize) -> f64) -> Vec<f64> {
        let right: Vec<f64> = positions.iter().map(|&position| right(position)).collect();
        let factor = [1e-12, 1e-8, 1e-4].into_iter().find_map(|ridge| {
            let part = Mat::from_fn(positions.len(), positions.len(), |i, j| {
                self.gram[(positions[i], positions[j])] + if i == j { ridge } else { 0.0 }
            });
            cholesky(&part, |_| 0.0)
        });
        let solved = factor.map_or(right.clone(), |factor| solve_cholesky(&factor, &right));
        let mut step = vec![0.0; self.columns.len()];
        for (&position, value) in positions.iter().zip(solved) {
            step[position] = value;
        }
        step
    }
}
