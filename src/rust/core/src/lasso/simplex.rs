//! The lasso for a piecewise linear loss, as a linear program.
//!
//! A penalty is one more kink, at `b_j = 0`, so a coefficient is exactly zero
//! when the vertex interpolates that kink. The program holds only a working set
//! of columns. The dual values of its optimum give the correlation on every other
//! column, and those whose correlation exceeds their penalty join (column generation).
//!
//! As in [`linear`](crate::solver::linear), a jitter breaks ties among outcomes
//! and a tilt chooses among equally good fits.

use faer::linalg::solvers::Solve;
use faer::{ColRef, Mat};

use super::problem::LassoProblem;
use super::solver::{strongest, Solver};
use crate::linalg::{dot, gather, map, norm, times};
use crate::order::{sort_by_number, typical_magnitude};
use crate::random::jitter;
use crate::solver::linear::{collinear, Ending, Kinks, Position, Program, Vertex};
use crate::solver::{Report, Status};
use crate::{Control, Result};

/// A column joins the working set once its correlation is this share of its penalty,
/// as it is then likely to be needed.
const PROMISING: f64 = 0.9;

pub struct PenalisedSimplex<'a> {
    problem: &'a LassoProblem<'a>,
    kinks: Kinks,
    /// The jittered outcome at each kink of the data.
    target: Vec<f64>,
    /// The slope that the tilt adds to the mean loss, in each column.
    tilt: Vec<f64>,
    /// The columns of the vertex, and as many kinks of the data that it meets.
    active: Vec<usize>,
    interpolated: Vec<usize>,
    point: Vec<f64>,
    correlations: Vec<f64>,
}

impl Solver for PenalisedSimplex<'_> {
    fn solve(&mut self, penalties: &[f64], control: &Control) -> Result<Report> {
        let mut working: Vec<bool> = penalties.iter().map(|&penalty| penalty == 0.0).collect();
        self.active.iter().for_each(|&index| working[index] = true);
        let mut report = Report::new(Status::Converged, 0);
        let mut joining = self.outside(&working, penalties, PROMISING);
        loop {
            let most = 20 + self.active.len() / 4;
            for index in strongest(joining, &self.correlations, penalties, most) {
                working[index] = true;
            }
            let mut columns: Vec<usize> = (0..working.len()).filter(|&j| working[j]).collect();
            // The penalised columns come last, in the order of their kinks.
            sort_by_number(&mut columns, |&index| f64::from(penalties[index] > 0.0));
            let vertex = self.pivot(&columns, penalties, control)?;
            report.iterations += vertex.pivots;
            if vertex.ending != Ending::Optimal {
                return Ok(Report::new(Status::NotConverged, report.iterations));
            }
            self.adopt(&vertex, &columns, penalties);
            if self.outside(&working, penalties, 1.0 + 1e-10).is_empty() {
                return Ok(report);
            }
            joining = self.outside(&working, penalties, PROMISING);
        }
    }

    fn point(&self) -> &[f64] {
        &self.point
    }

    fn correlations(&self) -> &[f64] {
        &self.correlations
    }
}

impl<'a> PenalisedSimplex<'a> {
    pub fn new(problem: &'a LassoProblem, kinks: Kinks) -> Self {
        let size = 1e-10 * typical_magnitude(&problem.outcome, 0.0).unwrap_or(1.0);
        let mut simplex = Self {
            problem,
            target: Vec::new(),
            tilt: tilt(problem, kinks.tau),
            kinks,
            active: Vec::new(),
            interpolated: Vec::new(),
            point: vec![0.0; problem.width()],
            correlations: vec![0.0; problem.width()],
        };
        simplex.target = (0..problem.rows() * simplex.kinks.offsets.len())
            .map(|kink| simplex.outcome(kink) + size * jitter(kink))
            .collect();
        simplex
    }

    fn outcome(&self, kink: usize) -> f64 {
        let rows = self.problem.rows();
        self.problem.outcome[kink % rows] - self.kinks.offsets[kink / rows]
    }

    /// The columns outside the working set whose correlation exceeds `share` of their
    /// penalty.
    fn outside(&self, working: &[bool], penalties: &[f64], share: f64) -> Vec<usize> {
        let eager = |&j: &usize| !working[j] && self.correlations[j].abs() > share * penalties[j];
        (0..working.len()).filter(eager).collect()
    }

    /// Solves the program on `columns`, from the current vertex.
    fn pivot(&self, columns: &[usize], penalties: &[f64], control: &Control) -> Result<Vertex> {
        let (rows, data, tau) = (self.problem.rows(), self.target.len(), self.kinks.tau);
        let penalised = columns.iter().filter(|&&j| penalties[j] > 0.0).count();
        let mut x = Mat::zeros(data + penalised, columns.len());
        let mut weights = self.problem.weights.repeat(self.kinks.offsets.len());
        let mut basis = self.interpolated.clone();
        let mut cost = Vec::new();
        for (position, &index) in columns.iter().enumerate() {
            let values = x.col_as_slice_mut(position);
            for copy in values[..data].chunks_exact_mut(rows) {
                copy.copy_from_slice(self.problem.column(index));
            }
            // |b| = 2 pinball(-b) + (2 tau - 1) b
            let penalty = penalties[index];
            cost.push(rows as f64 * (self.tilt[index] + (2.0 * tau - 1.0) * penalty));
            if penalty > 0.0 {
                values[weights.len()] = 1.0;
                if !self.active.contains(&index) {
                    basis.push(weights.len());
                }
                weights.push(2.0 * rows as f64 * penalty);
            }
        }
        let mut target = self.target.clone();
        target.resize(weights.len(), 0.0);
        let program = Program {
            x: x.as_ref().into(),
            target,
            weights: &weights,
            tau,
            cost,
            flat: 2e-11 * tau.min(1.0 - tau) * (rows as f64).sqrt(),
        };
        let point = gather(&self.point, columns);
        collinear::solve(&program, Position { point, basis }, control)
    }

    /// Solves a vertex from the true outcomes, and finds its dual values.
    fn adopt(&mut self, vertex: &Vertex, columns: &[usize], penalties: &[f64]) {
        let (problem, data) = (self.problem, self.target.len());
        let rows = problem.rows();
        let (interpolated, zeros): (Vec<usize>, Vec<usize>) =
            vertex.position.basis.iter().partition(|&&kink| kink < data);
        let first_penalised = columns.len() + data - vertex.residuals.len();
        let active: Vec<usize> = (0..columns.len())
            .filter(|&at| at < first_penalised || !zeros.contains(&(data + at - first_penalised)))
            .collect();

        let mut scores = vec![0.0; rows];
        let side = |kink: usize| self.kinks.tau - f64::from(vertex.residuals[kink] <= 0.0);
        (0..data).for_each(|kink| scores[kink % rows] += side(kink));
        for &kink in &interpolated {
            scores[kink % rows] -= side(kink);
        }
        let weighted: Vec<f64> = (scores.iter().zip(&problem.weights))
            .map(|(score, weight)| score * weight)
            .collect();
        // The interpolated rows take whatever scores balance the active columns.
        let unbalanced = |&at: &usize| {
            let (index, sign) = (columns[at], vertex.position.point[at].signum());
            rows as f64 * (self.tilt[index] + sign * penalties[index])
                - dot(problem.column(index), &weighted)
        };
        let unbalanced: Vec<f64> = active.iter().map(unbalanced).collect();
        let outcomes: Vec<f64> = interpolated.iter().map(|&k| self.outcome(k)).collect();
        let factors = Mat::from_fn(active.len(), active.len(), |i, j| {
            problem.x[(interpolated[i] % rows, columns[active[j]])]
        })
        .partial_piv_lu();
        let duals = factors.solve_transpose(ColRef::from_slice(&unbalanced));
        for (&kink, dual) in interpolated.iter().zip(duals.iter()) {
            scores[kink % rows] += dual / problem.weights[kink % rows];
        }
        self.correlations = problem.correlations(&scores);
        for index in 0..self.correlations.len() {
            self.correlations[index] -= self.tilt[index];
        }

        self.active = active.into_iter().map(|at| columns[at]).collect();
        self.interpolated = interpolated;
        self.point.fill(0.0);
        // Tied outcomes give active coefficients that are zero but for rounding.
        let noise = 1e-12 * norm(&outcomes);
        let values = factors.solve(ColRef::from_slice(&outcomes));
        for (&index, &value) in self.active.iter().zip(values.iter()) {
            self.point[index] = if value.abs() > noise { value } else { 0.0 };
        }
    }
}

/// The slopes of a loss that is linear in the fitted values. Slopes set column by
/// column would charge for the huge coefficients that cancel among nearly
/// collinear columns, and hold the fit short of its optimum.
fn tilt(problem: &LassoProblem, tau: f64) -> Vec<f64> {
    let mix: Vec<f64> = (0..problem.width()).map(|j| 1.0 + jitter(j)).collect();
    let scores = times(problem.x.as_ref(), &mix);
    let size = 2e-9 * tau.min(1.0 - tau) * norm(&mix) / norm(&scores).max(1e-100);
    problem.correlations(&map(&scores, |score| size * score))
}
