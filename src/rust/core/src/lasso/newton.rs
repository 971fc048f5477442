//! The lasso for a smooth loss, by an active-set method (Osborne, Presnell and
//! Turlach 2000).
//!
//! While no coefficient changes sign the penalty is linear, so Newton's method
//! applies to the active columns. A step stops where a coefficient reaches zero,
//! and that column leaves. A column enters once its correlation exceeds its penalty.

use super::hessian::Hessian;
use super::problem::Problem;
use super::solver::{strongest, Solver};
use crate::linalg::{multiply, norm};
use crate::loss::Loss;
use crate::solver::{Report, Status};
use crate::{Context, Control, Result};

pub struct Newton<'a> {
    problem: &'a Problem<'a>,
    loss: &'a dyn Loss,
    threshold: f64,
    point: Vec<f64>,
    residuals: Vec<f64>,
    correlations: Vec<f64>,
    /// The root mean square of the scores, against which correlations are measured.
    unit: f64,
    hessian: Hessian,
}

impl Solver for Newton<'_> {
    fn solve(&mut self, penalties: &[f64], control: &Control) -> Result<Report> {
        let size = self.problem.rows().min(self.problem.width());
        let limit = control.max_iterations.saturating_mul(1 + size / 20);
        let mut blocked = false;
        for iteration in 0..limit {
            control.context.check()?;
            let tolerance = control.tolerance * self.unit + 1e-14 * norm(&self.point);
            let (mut columns, idle): (Vec<usize>, Vec<usize>) = (0..self.point.len())
                .partition(|&index| self.point[index] != 0.0 || penalties[index] == 0.0);
            let settled = (columns.iter()).all(|&j| self.surplus(j, penalties).abs() <= tolerance);
            let eager =
                |&index: &usize| self.correlations[index].abs() > penalties[index] + tolerance;
            let eager: Vec<usize> = idle.into_iter().filter(eager).collect();
            if settled && eager.is_empty() {
                return Ok(Report::new(Status::Converged, iteration));
            }
            // A column that has just left would otherwise come straight back.
            if settled || !blocked {
                let most = 10 + columns.len() / 8;
                columns.extend(strongest(eager, &self.correlations, penalties, most));
                columns.sort_unstable();
            }
            blocked = self.step(columns, penalties, control.context)?;
        }
        Ok(Report::new(Status::NotConverged, limit))
    }

    fn point(&self) -> &[f64] {
        &self.point
    }

    fn correlations(&self) -> &[f64] {
        &self.correlations
    }
}

impl<'a> Newton<'a> {
    pub fn new(problem: &'a Problem, loss: &'a dyn Loss, threshold: f64) -> Self {
        let mut newton = Self {
            problem,
            loss,
            threshold,
            point: vec![0.0; problem.width()],
            residuals: Vec::new(),
            correlations: Vec::new(),
            unit: 0.0,
            hessian: Hessian::new(problem, Vec::new()),
        };
        newton.refresh();
        newton
    }

    fn refresh(&mut self) {
        self.residuals = self.problem.residuals(&self.point);
        let score = |&residual: &f64| self.loss.score(residual, self.threshold);
        let scores: Vec<f64> = self.residuals.iter().map(score).collect();
        self.unit = self.problem.mean(|row| scores[row].powi(2)).sqrt();
        self.correlations = self.problem.correlations(&scores);
    }

    /// The sign that a coefficient has, or with which it would enter.
    fn sign(&self, index: usize) -> f64 {
        match self.point[index] == 0.0 {
            true => self.correlations[index].signum(),
            false => self.point[index].signum(),
        }
    }

    /// The part of a column's correlation that its penalty does not balance.
    fn surplus(&self, index: usize, penalties: &[f64]) -> f64 {
        self.correlations[index] - penalties[index] * self.sign(index)
    }

    /// Takes a step in `columns`, and says whether a zero cut it short.
    fn step(&mut self, columns: Vec<usize>, penalties: &[f64], context: &Context) -> Result<bool> {
        if columns != self.hessian.columns {
            self.hessian = Hessian::new(self.problem, columns.clone());
        }
        let curvature = |row: usize| self.loss.curvature(self.residuals[row], self.threshold);
        self.hessian.update(self.problem, curvature, context)?;

        // Entering columns that would move against their sign stay out.
        let mut moving: Vec<usize> = (0..columns.len()).collect();
        let direction = loop {
            context.check()?;
            let surplus = |position: usize| self.surplus(columns[position], penalties);
            let direction = self.hessian.solve(&moving, surplus);
            let count = moving.len();
            moving.retain(|&position| {
                let index = columns[position];
                let entering = self.point[index] == 0.0 && penalties[index] > 0.0;
                !entering || direction[position] * self.sign(index) > 0.0
            });
            if moving.len() == count {
                break direction;
            }
        };

        let (mut reach, mut leaving, mut cost) = (f64::INFINITY, None, 0.0);
        for (&index, &rate) in columns.iter().zip(&direction) {
            cost += penalties[index] * self.sign(index) * rate;
            let distance = -self.point[index] / rate;
            if penalties[index] > 0.0 && distance > 0.0 && distance < reach {
                (reach, leaving) = (distance, Some(index));
            }
        }
        let mut rates = vec![0.0; self.problem.rows()];
        multiply(self.hessian.x.as_ref(), &direction, &mut rates);
        let size = self.line_search(&rates, cost, reach);

        for (&index, rate) in columns.iter().zip(direction) {
            self.point[index] += size * rate;
        }
        let leaving = leaving.filter(|_| size == reach);
        if let Some(index) = leaving {
            self.point[index] = 0.0;
        }
        self.refresh();
        Ok(leaving.is_some())
    }

    /// The best multiple of a step, up to `reach`, when the fitted values move
    /// at `rates` and the penalty at `cost`: Newton's method inside a bracket.
    fn line_search(&self, rates: &[f64], cost: f64, reach: f64) -> f64 {
        let (loss, problem) = (self.loss, self.problem);
        let moved = |row: usize, size: f64| self.residuals[row] - size * rates[row];
        let fall = |size| {
            problem.mean(|row| rates[row] * loss.score(moved(row, size), self.threshold)) - cost
        };
        let enough = 1e-3 * fall(0.0).abs();
        let (mut low, mut high, mut size) = (0.0, f64::INFINITY, reach.min(1.0));
        for _ in 0..100 {
            let fall = fall(size);
            if fall.abs() <= enough || (size == reach && fall > 0.0) {
                break;
            }
            *(if fall > 0.0 { &mut low } else { &mut high }) = size;
            let curvature = problem
                .mean(|row| rates[row].powi(2) * loss.curvature(moved(row, size), self.threshold));
            let proposal = size + fall / curvature;
            size = reach.min(match proposal > low && proposal < high {
                true => proposal,
                false => (0.5 * (low + high)).min(4.0 * size),
            });
        }
        size
    }
}
