//! The simplex method for a [`Program`], with the long steps of Barrodale and
//! Roberts (1973) and steepest-edge pricing.
//!
//! At a vertex, edge `j` releases the `j`-th interpolated kink and keeps the
//! others. The gradient along it, `a_j`, is that kink's dual value, and the
//! vertex is optimal when `w (tau - 1) <= a_j <= w tau` for every `j`. A start
//! that is no vertex is held by one placeholder for each coordinate, which the
//! first pivots release.
//!
//! Ties can make it stall; [`solve`](super::solve) jitters them away.

use faer::linalg::solvers::DenseSolveCore;
use faer::Mat;

use super::program::{Ending, Position, Program, Vertex};
use super::walk::Walk;
use crate::linalg::{add_scaled, dot, max_magnitude, vectorised};
use crate::{Control, Result};

/// Pivots from `start` to an optimal vertex.
pub fn solve(program: &Program, start: Position, control: &Control) -> Result<Vertex> {
    let limit = control.max_iterations.saturating_mul(program.width());
    let mut simplex = Simplex::new(program, start);
    let (mut pivots, mut fresh) = (0, 0);
    let ending = loop {
        control.context.check()?;
        let age = pivots - fresh;
        let edge = simplex.steepest_edge();
        let stale = match edge {
            Some(_) => age > 100 + 4 * program.width(),
            None => age > 0 && !simplex.is_accurate(),
        };
        if stale && simplex.refactor() {
            fresh = pivots;
            continue;
        }
        match edge {
            None => break Ending::Optimal,
            Some(_) if pivots >= limit => break Ending::PivotLimit,
            Some(edge) if !simplex.pivot(edge) => break Ending::Unbounded,
            Some(_) => pivots += 1,
        }
    };
    let slack = (0..program.width())
        .map(|edge| simplex.slope(edge).0)
        .fold(f64::INFINITY, f64::min);
    let basis = simplex
        .basis()
        .filter(|_| ending == Ending::Optimal)
        .unwrap_or_default();
    let Walk {
        point, residuals, ..
    } = simplex.walk;
    Ok(Vertex {
        ending,
        position: Position { point, basis },
        residuals,
        slack,
        longest_edge: max_magnitude(&simplex.lengths),
        pivots,
    })
}

struct Simplex<'a> {
    walk: Walk<'a>,
    /// The kink that each edge releases, or `None` for a placeholder.
    held: Vec<Option<usize>>,
    /// The inverse of the held rows; its columns are the edges.
    edges: Mat<f64>,
    duals: Vec<f64>,
    lengths: Vec<f64>,
    buffer: Vec<f64>,
    direction: Vec<f64>,
}

impl<'a> Simplex<'a> {
    fn new(program: &'a Program<'a>, start: Position) -> Self {
        let width = program.width();
        let vertex = (start.basis.len() == width)
            .then(|| program.interpolate(&start.basis, |kink| program.target[kink]))
            .flatten();
        let basis = if vertex.is_some() {
            &start.basis[..]
        } else {
            &[]
        };
        let mut simplex = Self {
            walk: Walk::new(program, vertex.unwrap_or(start.point), basis),
            held: (0..width).map(|edge| basis.get(edge).copied()).collect(),
            edges: Mat::identity(width, width),
            duals: vec![0.0; width],
            lengths: vec![1.0; width],
            buffer: vec![0.0; width],
            direction: vec![0.0; width],
        };
        simplex.refactor();
        simplex
    }

    fn basis(&self) -> Option<Vec<usize>> {
        self.held.iter().copied().collect()
    }

    /// Sheds the rounding error of past pivots, if no placeholder is left.
    fn refactor(&mut self) -> bool {
        let Some(basis) = self.basis() else {
            return false;
        };
        let program = self.walk.program;
        self.edges = program.gather(&basis).partial_piv_lu().inverse();
        self.walk.gradient = program.gradient(&self.walk.sides);
        true
    }

    /// Whether the dual values balance the gradient, as exact ones would.
    fn is_accurate(&self) -> bool {
        let program = self.walk.program;
        let mut imbalance = self.walk.gradient.clone();
        for (&kink, dual) in self.held.iter().flatten().zip(&self.duals) {
            for (left, value) in imbalance
                .iter_mut()
                .zip(program.x.stored().row(program.row(kink)).iter())
            {
                *left -= dual * value;
            }
        }
        max_magnitude(&imbalance) <= 10.0 * program.flat
    }

    /// The slope for a unit step along the better way of an edge, and that way.
    #[inline(always)]
    fn slope(&self, edge: usize) -> (f64, f64) {
        let program = self.walk.program;
        let weight = self.held[edge].map_or(0.0, |kink| program.weights[program.row(kink)]);
        let forward = self.duals[edge] + weight * (1.0 - program.tau);
        let backward = weight * program.tau - self.duals[edge];
        (
            forward.min(backward) / self.lengths[edge],
            if forward < backward { 1.0 } else { -1.0 },
        )
    }

    /// Prices the edges that may be followed, and picks one. Placeholders go first, even
    /// along a level edge.
    fn steepest_edge(&mut self) -> Option<usize> {
        let placeholders = self.held.contains(&None);
        let mut best = match placeholders {
            true => (f64::INFINITY, None),
            false => (-self.walk.program.flat, None),
        };
        vectorised(
            #[inline(always)]
            || {
                for edge in 0..self.held.len() {
                    if self.held[edge].is_none() != placeholders {
                        continue;
                    }
                    let column = self.edges.col_as_slice(edge);
                    self.duals[edge] = dot(column, &self.walk.gradient);
                    self.lengths[edge] = dot(column, column).sqrt();
                    let slope = self.slope(edge).0;
                    if slope < best.0 {
                        best = (slope, Some(edge));
                    }
                }
            },
        );
        best.1
    }

    /// Follows an edge to its lowest vertex; false if it has none.
    fn pivot(&mut self, edge: usize) -> bool {
        let program = self.walk.program;
        let (slope, way) = self.slope(edge);
        self.direction.fill(0.0);
        add_scaled(
            &mut self.direction,
            way / self.lengths[edge],
            self.edges.col_as_slice(edge),
        );
        let Some(stop) = self
            .walk
            .search(&self.direction, -slope - 0.5 * program.flat)
        else {
            let far = 1e6 * max_magnitude(&program.target);
            add_scaled(&mut self.walk.point, far, &self.direction);
            self.walk.residuals = program.residuals(&self.walk.point);
            return false;
        };
        if let Some(released) = self.held[edge].replace(stop.kink) {
            self.walk.set_side(released, -way);
        }
        self.walk.set_side(stop.kink, 0.0);
        self.walk.residuals[stop.kink] = 0.0;
        self.exchange(edge, program.row(stop.kink));
        true
    }

    /// Updates the inverse for a new row at `edge`.
    fn exchange(&mut self, edge: usize, row: usize) {
        let Self {
            walk,
            edges,
            buffer: entering,
            direction: pivot,
            ..
        } = self;
        for (target, value) in entering
            .iter_mut()
            .zip(walk.program.x.stored().row(row).iter())
        {
            *target = *value;
        }
        vectorised(
            #[inline(always)]
            || {
                let scale = 1.0 / dot(pivot, entering);
                pivot.iter_mut().for_each(|value| *value *= scale);
                for other in 0..pivot.len() {
                    let column = edges.col_as_slice_mut(other);
                    match other == edge {
                        true => column.copy_from_slice(pivot),
                        false => add_scaled(column, -dot(column, entering), pivot),
                    }
                }
            },
        );
    }
}
