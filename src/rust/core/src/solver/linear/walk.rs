//! Exact line searches on a [`Program`].
//!
//! Along a line the loss is convex and piecewise linear: its slope rises by
//! `w |x' d|` at each kink crossed. The minimum is the kink at which the slope
//! reaches zero, a weighted quantile of the crossing times.

use super::program::{side_of, Program};
use crate::linalg::{add_scaled, vectorised};
use crate::order::{for_each_index, select_by_weight, Weighted};

/// A point with its residuals and gradient, kept up to date as it moves.
pub(super) struct Walk<'a> {
    pub program: &'a Program<'a>,
    pub point: Vec<f64>,
    pub residuals: Vec<f64>,
    /// 1 above the fit, -1 below, 0 for a kink that the fit is held to.
    pub sides: Vec<f64>,
    /// The gradient of the cost and of the kinks that have a side.
    pub gradient: Vec<f64>,
    rates: Vec<f64>,
    crossings: Vec<Weighted>,
    /// The distance that recent steps have covered.
    reach: f64,
}

/// The end of a line search.
pub(super) struct Stop {
    /// The kink at the minimum, which still has the side that it came from.
    pub kink: usize,
    /// How many kinks were crossed on the way.
    pub crossed: usize,
}

impl<'a> Walk<'a> {
    /// Starts at `point`, held to the kinks in `basis`.
    pub fn new(program: &'a Program<'a>, point: Vec<f64>, basis: &[usize]) -> Self {
        let residuals = program.residuals(&point);
        let mut sides: Vec<f64> = residuals
            .iter()
            .map(|&residual| side_of(residual))
            .collect();
        basis.iter().for_each(|&kink| sides[kink] = 0.0);
        Self {
            program,
            point,
            gradient: program.gradient(&sides),
            rates: vec![0.0; residuals.len()],
            reach: 0.05 * crate::order::typical_magnitude(&residuals, 0.0).unwrap_or(0.0),
            residuals,
            sides,
            crossings: Vec::with_capacity(128),
        }
    }

    pub fn set_side(&mut self, kink: usize, side: f64) {
        let program = self.program;
        let row = program.row(kink);
        let change = program.weights[row] * (program.score(side) - program.score(self.sides[kink]));
        for (slope, value) in self
            .gradient
            .iter_mut()
            .zip(program.x.stored().row(row).iter())
        {
            *slope -= change * value;
        }
        self.sides[kink] = side;
    }

    /// Moves to the minimum along a unit `direction`, in which the loss starts
    /// to fall at the rate `fall`. Stays put, with `None`, if it falls for ever.
    pub fn search(&mut self, direction: &[f64], fall: f64) -> Option<Stop> {
        self.program.rates(direction, &mut self.rates);
        // Most steps are short, so nearby kinks are tried first.
        let horizons = [2.0 * self.reach, 8.0 * self.reach, f64::INFINITY];
        let crossed = horizons.into_iter().find_map(|horizon| {
            self.collect_crossings(horizon);
            select_by_weight(&mut self.crossings, fall)
        })?;
        let Weighted {
            key: distance,
            row: kink,
            ..
        } = self.crossings[crossed];
        self.reach = distance.max(0.6 * self.reach);

        add_scaled(&mut self.point, distance, direction);
        vectorised(
            #[inline(always)]
            || add_scaled(&mut self.residuals, -distance, &self.rates),
        );
        if 6 * crossed < self.program.kinks() {
            for position in 0..crossed {
                let kink = self.crossings[position].row;
                self.set_side(kink, -self.sides[kink]);
            }
        } else {
            for crossing in &self.crossings[..crossed] {
                self.sides[crossing.row] *= -1.0;
            }
            self.gradient = self.program.gradient(&self.sides);
        }
        Some(Stop { kink, crossed })
    }

    /// Lists the kinks that the line meets within the distance `horizon`.
    fn collect_crossings(&mut self, horizon: f64) {
        let Self {
            program,
            residuals,
            sides,
            rates,
            crossings,
            ..
        } = self;
        crossings.clear();
        // Rounding can leave a tied residual just across from its side, so
        // kinks next to the point are examined whichever way they seem to move.
        let touching = 1e-7 * self.reach;
        let near = |residual: f64, rate: f64| {
            (residual.abs() <= touching)
                | ((residual.abs() <= horizon * rate.abs()) & ((residual > 0.0) == (rate > 0.0)))
        };
        for_each_index(residuals, rates, near, |kink| {
            let approach = sides[kink] * rates[kink];
            // A slower approach is the rounding error of a parallel row.
            if approach > 1e-11 {
                let key = (sides[kink] * residuals[kink] / approach).max(0.0).abs();
                crossings.push(Weighted {
                    key,
                    weight: program.weights[program.row(kink)] * approach,
                    row: kink,
                });
            }
        });
    }
}
