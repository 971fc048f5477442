//! The linear program `min cost' b + sum_k w_k pinball(y_k - x_k' b)`.
//!
//! Each term is a *kink*. A loss with several kinks lists the rows several
//! times over, and kink `k` then belongs to row `k % n`; `x` is never copied.

use faer::linalg::solvers::Solve;
use faer::Mat;

use crate::design::Columns;

#[derive(Clone)]
pub struct Program<'a> {
    pub x: Columns<'a>,
    /// The outcome at each kink: a whole multiple of the rows of `x`.
    pub target: Vec<f64>,
    /// The weight of each row.
    pub weights: &'a [f64],
    pub tau: f64,
    pub cost: Vec<f64>,
    /// A slope of this size or less, for a unit step, counts as level.
    pub flat: f64,
}

/// A point, with the kinks that it interpolates if it is a vertex.
#[derive(Debug, Clone)]
pub struct Position {
    pub point: Vec<f64>,
    /// One kink for each coefficient, or empty.
    pub basis: Vec<usize>,
}

impl Position {
    pub fn at(point: Vec<f64>) -> Self {
        Self {
            point,
            basis: Vec::new(),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    Optimal,
    /// The loss falls without end; the point lies far along that ray.
    Unbounded,
    PivotLimit,
}

/// Where a solve of a [`Program`] ended.
#[derive(Debug, Clone)]
pub struct Vertex {
    pub ending: Ending,
    pub position: Position,
    /// The residual at each kink.
    pub residuals: Vec<f64>,
    /// The least slope along an edge, for a unit step.
    pub slack: f64,
    pub longest_edge: f64,
    pub pivots: usize,
}

impl Program<'_> {
    pub fn kinks(&self) -> usize {
        self.target.len()
    }

    pub fn width(&self) -> usize {
        self.x.ncols()
    }

    #[inline(always)]
    pub fn row(&self, kink: usize) -> usize {
        match kink < self.x.nrows() {
            true => kink,
            false => kink % self.x.nrows(),
        }
    }

    /// The slope of a kink of unit weight on `side`: 1 above, -1 below, or 0 for
    /// a kink to leave out.
    #[inline(always)]
    pub fn score(&self, side: f64) -> f64 {
        0.5 * side + (self.tau - 0.5) * side.abs()
    }

    /// Writes `x_k' direction` for each kink.
    pub fn rates(&self, direction: &[f64], rates: &mut [f64]) {
        let (first, rest) = rates.split_at_mut(self.x.nrows());
        self.x.multiply(direction, first, |_, _| ());
        for copy in rest.chunks_exact_mut(first.len().max(1)) {
            copy.copy_from_slice(first);
        }
    }

    pub fn residuals(&self, point: &[f64]) -> Vec<f64> {
        if point.iter().all(|&value| value == 0.0) {
            return self.target.clone();
        }
        let mut residuals = vec![0.0; self.kinks()];
        self.rates(point, &mut residuals);
        self.x.chunks_mut(&mut residuals, |kinks, fitted| {
            (fitted.iter_mut().zip(&self.target[kinks])).for_each(|(value, y)| *value = y - *value);
        });
        residuals
    }

    /// The gradient when each kink lies on its side.
    pub fn gradient<T: Copy + Sync + Into<f64>>(&self, sides: &[T]) -> Vec<f64> {
        let descent = self.x.multiply_transposed(|rows, scores| {
            scores.fill(0.0);
            for copy in sides.chunks_exact(self.x.nrows()) {
                let pairs = copy[rows.clone()].iter().zip(&self.weights[rows.clone()]);
                for (score, (&side, weight)) in scores.iter_mut().zip(pairs) {
                    *score += weight * self.score(side.into());
                }
            }
        });
        self.cost
            .iter()
            .zip(descent)
            .map(|(cost, descent)| cost - descent)
            .collect()
    }

    /// The rows of `x` to which the given kinks belong.
    pub fn gather(&self, kinks: &[usize]) -> Mat<f64> {
        let rows: Vec<usize> = kinks.iter().map(|&kink| self.row(kink)).collect();
        self.x.gather(&rows)
    }

    /// The point that passes through `outcome(k)` for each kink of `basis`.
    pub fn interpolate(&self, basis: &[usize], outcome: impl Fn(usize) -> f64) -> Option<Vec<f64>> {
        let right = Mat::from_fn(basis.len(), 1, |position, _| outcome(basis[position]));
        let point = self.gather(basis).partial_piv_lu().solve(right);
        point
            .is_all_finite()
            .then(|| point.col_as_slice(0).to_vec())
    }
}

/// The side of a residual; zero counts as below.
#[inline(always)]
pub(super) fn side_of(residual: f64) -> f64 {
    if residual > 0.0 {
        1.0
    } else {
        -1.0
    }
}
