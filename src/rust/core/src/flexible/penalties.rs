//! The ridge regression of a working outcome on the terms of some sums, and its penalties.
//!
//! A term's penalty is set so that its ridge estimate equals its posterior mean under the
//! prior, given all the other terms: the normal approximation of expectation propagation
//! (Minka 2001), matched in the mean alone. That needs the estimates' variances, and so the
//! inverse that a solver has no use for.

use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::{Mat, MatRef, Par};

use super::prior::{Evidence, Family, Posterior};
use super::quadratic::Quadratic;
use super::sum::Sum;
use crate::linalg::{
    add_gram, add_scaled, cholesky, combine, dot, map, max_magnitude, product, sum_pairs, times,
    transposed_times, vectorised,
};
use crate::{Error, Result};

/// The range of a prior variance, in units of the sampling variance. At its ends a term is
/// as good as absent or unpenalised, and the equations are still well conditioned.
const VARIANCES: (f64, f64) = (1e-5, 1e7);
/// That of a change in a constant. The constants of three arms are aliased without one.
const CONSTANT_VARIANCE: f64 = 1e7;
/// How often an update revises the penalties. A revision costs no pass over the data.
const REVISIONS: usize = 3;
/// The share of the way to its target that a term moves as it shrinks, and as it grows. All
/// move at once, so a full step would let rivals swap for ever.
const DAMPING: [f64; 2] = [0.7, 0.9];
/// The information on a coefficient that others determine.
const LEAST_INFORMATION: f64 = 1e-9;
/// So many rows of the design stay in cache.
const BLOCK: usize = 256;

/// A sum that enters a predictor times a `multiplier`.
pub struct Part<'a> {
    pub sum: &'a mut Sum,
    pub multiplier: &'a [f64],
    pub loss: &'a Quadratic,
}

impl Part<'_> {
    /// The mean of the sum, and of each of its columns.
    fn means(&self, curvatures: &[f64]) -> Vec<f64> {
        let weights = combine(curvatures, self.multiplier, |size, by| size * by * by);
        let total = weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let columns = self.sum.coefficients().map(|own| &own.column.values);
        let mean = |values: &Vec<f64>| sum_pairs(values, &weights, |x, weight| x * weight) / total;
        [&self.sum.values]
            .into_iter()
            .chain(columns)
            .map(mean)
            .collect()
    }
}

pub struct Joint<'a> {
    pub parts: Vec<Part<'a>>,
    /// Further columns, each with its coefficient and the inverse of its penalty.
    pub free: Vec<(Vec<f64>, f64, f64)>,
}

impl Joint<'_> {
    /// Takes a Newton step, of at most `longest` for any patient, and may `revise` the
    /// penalties on the way. Returns the coefficients of the free columns.
    pub fn update(
        &mut self,
        scores: &[f64],
        curvatures: &[f64],
        revise: bool,
        longest: f64,
    ) -> Result<Vec<f64>> {
        let means: Vec<_> = self
            .parts
            .iter()
            .map(|part| part.means(curvatures))
            .collect();
        let gram = self.moments(scores, curvatures, &means);
        let width = gram.ncols() - 1;
        let right: Vec<f64> = (0..width).map(|j| gram[(width, j)]).collect();
        let mut revisions = if revise { REVISIONS } else { 0 };
        loop {
            let roots = map(&self.variances(), f64::sqrt);
            let scaled = Mat::from_fn(width, width, |i, j| {
                gram[(i, j)] * roots[i] * roots[j] + f64::from(i == j)
            });
            let factor = cholesky(&scaled, |_| 0.0).ok_or(Error::NotFinite)?;
            let mut inverse = Mat::zeros(width, width);
            invert_lower_triangular(inverse.as_mut(), factor.as_ref(), Par::Seq);
            let half = times(inverse.as_ref(), &product(&right, &roots));
            let solution = transposed_times(inverse.as_ref(), &half);
            // The share of each prior variance that the data leave.
            let left = |j: usize| dot(&inverse.col_as_slice(j)[j..], &inverse.col_as_slice(j)[j..]);
            let left: Vec<f64> = (0..width).map(left).collect();
            let mut start = 0;
            for Part { sum, loss, .. } in &mut self.parts {
                let own = start + 1..start + 1 + sum.coefficients().count();
                start = own.end;
                sum.freedom = 1.0 + own.len() as f64 - left[own.clone()].iter().sum::<f64>();
                let evidence = |j: usize| Evidence {
                    score: solution[j] / (roots[j] * left[j] * loss.noise.sqrt()),
                    information: ((1.0 / left[j] - 1.0) / roots[j].powi(2)).max(LEAST_INFORMATION),
                };
                if revisions > 0 {
                    sum.revise(&own.map(evidence).collect::<Vec<_>>(), loss);
                }
            }
            if revisions == 0 {
                return Ok(self.step(&product(&solution, &roots), &means, curvatures, longest));
            }
            revisions -= 1;
        }
    }

    /// The prior variance of each sum's constant and coefficients, and of the free ones.
    fn variances(&self) -> Vec<f64> {
        let mut variances = Vec::new();
        for part in &self.parts {
            variances.push(CONSTANT_VARIANCE);
            variances.extend(part.sum.coefficients().map(|own| own.variance));
        }
        variances.extend(self.free.iter().map(|free| free.2));
        variances
    }

    /// The weighted products of the columns, in that order, and of the working outcome. The
    /// sums are centred in both, so that a constant's penalty only damps its change.
    fn moments(&self, scores: &[f64], curvatures: &[f64], means: &[Vec<f64>]) -> Mat<f64> {
        let width = self.variances().len() + 1;
        let (mut gram, mut block) = (Mat::zeros(width, width), Vec::new());
        let active: Vec<usize> = (0..scores.len())
            .filter(|&row| curvatures[row] > 0.0)
            .collect();
        for rows in active.chunks(BLOCK) {
            let roots: Vec<f64> = rows.iter().map(|&row| curvatures[row].sqrt()).collect();
            let take = |values: &[f64], mean: f64, by: &[f64], block: &mut Vec<f64>| {
                block.extend(
                    rows.iter()
                        .zip(by)
                        .map(|(&row, by)| by * (values[row] - mean)),
                );
            };
            let mut outcome: Vec<f64> = rows
                .iter()
                .map(|&row| scores[row] / curvatures[row])
                .collect();
            block.clear();
            for (part, means) in self.parts.iter().zip(means) {
                let (sum, multiplier, loss) = (&part.sum, part.multiplier, part.loss);
                let unit = loss.total.sqrt();
                let by: Vec<f64> = rows
                    .iter()
                    .zip(&roots)
                    .map(|(&row, root)| root * multiplier[row] / unit)
                    .collect();
                block.extend(&by);
                for (own, &mean) in sum.coefficients().zip(&means[1..]) {
                    take(&own.column.values, mean, &by, &mut block);
                }
                for (total, &row) in outcome.iter_mut().zip(rows) {
                    *total += multiplier[row] * (sum.values[row] - means[0]);
                }
            }
            for (values, coefficient, _) in &self.free {
                take(values, 0.0, &roots, &mut block);
                (outcome.iter_mut().zip(rows))
                    .for_each(|(total, &row)| *total += coefficient * values[row]);
            }
            block.extend(product(&outcome, &roots));
            add_gram(
                &mut gram,
                MatRef::from_column_major_slice(&block, rows.len(), width),
                None,
            );
        }
        gram
    }

    /// Moves to the `estimates`, or towards them if that is further than `longest`.
    fn step(
        &mut self,
        mut estimates: &[f64],
        means: &[Vec<f64>],
        curvatures: &[f64],
        longest: f64,
    ) -> Vec<f64> {
        let (mut targets, mut change) = (Vec::new(), vec![0.0; curvatures.len()]);
        for (part, means) in self.parts.iter().zip(means) {
            let (sum, multiplier, loss) = (&part.sum, part.multiplier, part.loss);
            let own;
            (own, estimates) = estimates.split_at(1 + sum.coefficients().count());
            let mut own = map(own, |estimate| estimate / loss.total.sqrt());
            own[0] += means[0] - dot(&own[1..], &means[1..]);
            let mut values = vec![own[0]; curvatures.len()];
            for (part, &value) in sum.coefficients().zip(&own[1..]) {
                vectorised(
                    #[inline(always)]
                    || add_scaled(&mut values, value, &part.column.values),
                );
            }
            let moves = combine(&values, &sum.values, |after, before| after - before);
            add_scaled(&mut change, 1.0, &product(&moves, multiplier));
            targets.push((own, values));
        }
        let change = combine(&change, curvatures, |change, size| {
            change * f64::from(size > 0.0)
        });
        let share = (longest / max_magnitude(&change)).min(1.0);
        let towards = |from: f64, to: f64| to + (1.0 - share) * (from - to);
        for (Part { sum, .. }, (own, values)) in self.parts.iter_mut().zip(targets) {
            sum.constant = towards(sum.constant, own[0]);
            sum.values = combine(&sum.values, &values, towards);
            let parts = sum.terms.iter_mut().flat_map(|term| &mut term.coefficients);
            parts
                .zip(&own[1..])
                .for_each(|(part, &to)| part.value = towards(part.value, to));
        }
        let free = self.free.iter().zip(estimates);
        free.map(|(free, &to)| towards(free.1, to)).collect()
    }
}

impl Sum {
    /// Updates a sum that is alone in its `loss`. Gives the step's length, in squared
    /// standard errors for each parameter.
    pub fn update(&mut self, loss: &Quadratic) -> Result<f64> {
        let (before, multiplier) = (self.values.clone(), &vec![1.0; self.values.len()]);
        let parts = vec![Part {
            sum: self,
            multiplier,
            loss,
        }];
        Joint {
            parts,
            free: Vec::new(),
        }
        .update(&loss.score, &loss.curvature, true, f64::INFINITY)?;
        let change = combine(&before, &self.values, |before, after| {
            (after - before).powi(2)
        });
        Ok(dot(&change, &loss.curvature) / loss.noise / self.freedom)
    }

    fn revise(&mut self, mut evidence: &[Evidence], loss: &Quadratic) {
        let chance = self.chances();
        let mut posteriors: Vec<(Family, Posterior)> = Vec::new();
        for term in &mut self.terms {
            let own;
            (own, evidence) = evidence.split_at(term.coefficients.len());
            let chance = chance(term.family, &term.axes, term.share);
            let discounted = loss.discount(&term.axes, own);
            let posterior = self.prior.posterior(term.family, chance, &discounted);
            for ((part, own), &kept) in term.coefficients.iter_mut().zip(own).zip(&posterior.kept) {
                let before = 1.0 - 1.0 / (1.0 + part.variance * own.information);
                let kept = before + DAMPING[usize::from(kept > before)] * (kept - before);
                part.variance =
                    (kept / (1.0 - kept) / own.information).clamp(VARIANCES.0, VARIANCES.1);
            }
            term.presence = posterior.presence();
            posteriors.push((term.family, posterior));
        }
        self.prior.learn(&posteriors);
    }
}
