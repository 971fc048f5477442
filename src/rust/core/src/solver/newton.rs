//! Newton steps on the Huber loss at a given threshold.
//!
//! The loss is quadratic while no residual crosses the threshold, so a step
//! that moves none across lands on the minimum (Madsen and Nielsen 1990). The
//! Hessian sums over the inliers and changes only by the rows that cross.

use faer::Mat;

use crate::design::Regression;
use crate::linalg::{
    add_gram, add_scaled, cholesky, dot, gather_rows, multiply, multiply_transposed, norm,
    row_blocks, solve_cholesky, sum_pairs, weighted_gram,
};
use crate::order::for_each_index;
use crate::{Context, Result};

pub(super) struct Newton<'a> {
    problem: &'a Regression,
    context: &'a Context,
    pub coordinates: Vec<f64>,
    pub residuals: Vec<f64>,
    /// One for each row in the Hessian, else zero.
    inlier: Vec<f64>,
    hessian: Mat<f64>,
    /// The Hessian's Cholesky factor, unless it is singular.
    factor: Option<Mat<f64>>,
    /// The change in fitted values along the current step.
    rates: Vec<f64>,
    /// Distance moved since the residuals were computed afresh.
    drift: f64,
}

/// What one step achieved.
pub(super) struct Step {
    pub length: f64,
    /// A rough distance from the new point to the minimum.
    pub error: f64,
}

impl<'a> Newton<'a> {
    pub fn new(problem: &'a Regression, start: Vec<f64>, context: &'a Context) -> Self {
        let (rows, width) = (problem.rows(), problem.width());
        let identity = Mat::<f64>::identity(width, width);
        Self {
            problem,
            context,
            residuals: problem.residuals(&start),
            coordinates: start,
            inlier: vec![1.0; rows],
            hessian: &identity * faer::Scale(rows as f64),
            factor: Some(&identity * faer::Scale((rows as f64).sqrt())),
            rates: vec![0.0; rows],
            drift: 0.0,
        }
    }

    /// Whether the inliers determine every coefficient.
    pub fn is_determined(&self) -> bool {
        self.factor.is_some()
    }

    pub fn step(&mut self, threshold: f64) -> Result<Step> {
        self.update_hessian(threshold)?;
        let Regression { x, weights, .. } = self.problem;
        // In units of the threshold, which keeps squares from overflowing.
        let inverse = 1.0 / threshold;
        let gradient = multiply_transposed(x.as_ref(), |rows, scores| {
            let pairs = self.residuals[rows.clone()].iter().zip(&weights[rows]);
            for (score, (residual, weight)) in scores.iter_mut().zip(pairs) {
                *score = weight * clip(residual * inverse);
            }
        });
        let pull = sum_pairs(&self.residuals, weights, |residual, weight| {
            weight * clip(residual * inverse).abs()
        });
        if norm(&gradient) <= 1e-14 * pull {
            return Ok(Step {
                length: 0.0,
                error: 0.0,
            });
        }

        let direction = match &self.factor {
            Some(factor) => solve_cholesky(factor, &gradient),
            None => self.damped_direction(&gradient, threshold)?,
        };
        multiply(x.as_ref(), &direction, &mut self.rates);
        let (excess, defect) = self.departure_from_quadratic(inverse);
        let trusted = self.is_determined() && excess <= 0.25 * dot(&gradient, &direction);
        let size = threshold
            * if trusted {
                1.0
            } else {
                self.line_search(inverse)?
            };

        add_scaled(&mut self.coordinates, size, &direction);
        let length = size * norm(&direction);
        self.drift += length;
        if self.drift > 100.0 * threshold {
            self.residuals = self.problem.residuals(&self.coordinates);
            self.drift = 0.0;
        } else {
            add_scaled(&mut self.residuals, -size, &self.rates);
        }
        let error = match trusted {
            true => threshold * defect * (x.ncols() as f64).sqrt() / x.nrows() as f64,
            false => length.max(threshold * norm(&direction)),
        };
        Ok(Step { length, error })
    }

    fn update_hessian(&mut self, threshold: f64) -> Result<()> {
        let mut crossed = Vec::new();
        let misplaced =
            |residual: f64, inlier: f64| (residual.abs() <= threshold) != (inlier > 0.0);
        for_each_index(&self.residuals, &self.inlier, misplaced, |row| {
            crossed.push(row)
        });
        for block in row_blocks(crossed.len()) {
            self.context.check()?;
            let rows = &crossed[block];
            let changes: Vec<f64> = (rows.iter())
                .map(|&row| {
                    self.inlier[row] = 1.0 - self.inlier[row];
                    (2.0 * self.inlier[row] - 1.0) * self.problem.weights[row]
                })
                .collect();
            let gathered = gather_rows(self.problem.x.as_ref(), rows);
            add_gram(&mut self.hessian, gathered.as_ref(), Some(&changes));
        }
        if !crossed.is_empty() {
            self.factor = cholesky(&self.hessian, |_| 1e-10 * self.problem.rows() as f64);
        }
        Ok(())
    }

    /// A direction for when the inliers leave some coefficients free. Outliers
    /// enter with a small share of the weight that reweighted least squares
    /// gives them, so the free coefficients move as they do in `rlm`.
    fn damped_direction(&self, gradient: &[f64], threshold: f64) -> Result<Vec<f64>> {
        let pairs = self.residuals.iter().zip(&self.problem.weights);
        let weights: Vec<f64> = pairs
            .map(|(residual, weight)| match residual.abs() <= threshold {
                true => *weight,
                false => weight * (1e-3 * threshold / residual.abs()),
            })
            .collect();
        let mut hessian = weighted_gram(self.problem.x.as_ref(), &weights, self.context)?;
        let ridge = 1e-13 * weights.iter().sum::<f64>();
        (0..gradient.len()).for_each(|j| hessian[(j, j)] += ridge + 1e-13 * hessian[(j, j)]);
        Ok(cholesky(&hessian, |_| 0.0).map_or_else(
            || gradient.to_vec(),
            |factor| solve_cholesky(&factor, gradient),
        ))
    }

    /// How far the loss and the scores after a full step lie from those of the
    /// quadratic model. Only rows that cross the threshold contribute.
    fn departure_from_quadratic(&self, inverse: f64) -> (f64, f64) {
        let crosses = |residual: f64, rate: f64| {
            let (before, after) = (residual * inverse, residual * inverse - rate);
            ((before > 1.0) != (after > 1.0)) | ((before < -1.0) != (after < -1.0))
        };
        let (mut excess, mut defect) = (0.0, 0.0);
        for_each_index(&self.residuals, &self.rates, crosses, |row| {
            let before = self.residuals[row] * inverse;
            let after = before - self.rates[row];
            let modelled = if before.abs() <= 1.0 {
                after
            } else {
                before.signum()
            };
            let loss = |score: f64| score * (after - 0.5 * score);
            excess += self.problem.weights[row] * (loss(clip(after)) - loss(modelled));
            defect += self.problem.weights[row] * (clip(after) - modelled).abs();
        });
        (excess, defect)
    }

    /// The multiple of the step that minimises the loss: the root of its
    /// piecewise linear derivative, by Newton's method inside a bracket.
    fn line_search(&self, inverse: f64) -> Result<f64> {
        let (mut low, mut high, mut size) = (0.0, f64::INFINITY, 1.0);
        let spread = sum_pairs(&self.rates, &self.problem.weights, |rate, weight| {
            weight * rate.abs()
        });
        for _ in 0..200 {
            self.context.check()?;
            let (mut descent, mut curvature) = (0.0, 0.0);
            for ((residual, rate), weight) in self
                .residuals
                .iter()
                .zip(&self.rates)
                .zip(&self.problem.weights)
            {
                let moved = residual * inverse - size * rate;
                descent += weight * rate * clip(moved);
                curvature += if moved.abs() <= 1.0 {
                    weight * rate * rate
                } else {
                    0.0
                };
            }
            *(if descent > 0.0 { &mut low } else { &mut high }) = size;
            if descent.abs() <= 1e-14 * spread || high - low <= 1e-12 * low {
                break;
            }
            let proposal = size + descent / curvature;
            size = match proposal > low && proposal < high {
                true => proposal,
                false => (0.5 * (low + high)).min(4.0 * size),
            };
        }
        Ok(size)
    }
}

/// Huber's score at a threshold of one.
#[inline(always)]
fn clip(value: f64) -> f64 {
    value.clamp(-1.0, 1.0)
}
