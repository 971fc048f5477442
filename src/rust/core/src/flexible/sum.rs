//! A sum of terms while it is being fitted, each with its own ridge penalty.
//!
//! A term's penalty is set so that its ridge estimate equals its posterior mean
//! under the [`Prior`], given all the other terms.

use std::sync::Arc;

use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::{Mat, Par};

use super::basis::{Basis, Column};
use super::function::Function;
use super::prior::{Evidence, Kind, Posterior, Prior};
use super::quadratic::Quadratic;
use super::split::Gate;
use super::trees::Path;
use crate::linalg::{
    add_gram, add_scaled, cholesky, dot, map, product, row_blocks, times, transposed_times,
    vectorised,
};
use crate::{Error, Result};

/// The least prior variance, in units of the sampling variance.
const LEAST_VARIANCE: f64 = 1e-5;
/// How often an update revises the penalties.
const REVISIONS: usize = 3;

#[derive(Clone)]
pub struct Coefficient {
    pub column: Arc<Column>,
    pub value: f64,
    /// The inverse of its penalty, in units of the sampling variance.
    variance: f64,
}

#[derive(Clone)]
pub struct Term {
    pub kind: Kind,
    /// Its covariates, in order.
    pub axes: Vec<usize>,
    /// Its share of the prior probability of its kind, if that is not by its covariates.
    pub share: Option<f64>,
    pub presence: f64,
    /// Empty unless it is a leaf.
    pub path: Path,
    pub coefficients: Vec<Coefficient>,
}

impl Term {
    pub fn new(kind: Kind, columns: &[Arc<Column>], share: Option<f64>, variance: f64) -> Self {
        let mut axes: Vec<usize> = columns[0]
            .factors
            .iter()
            .map(|factor| factor.axis)
            .collect();
        axes.sort_unstable();
        axes.dedup();
        let start = |column: &Arc<Column>| Coefficient {
            column: column.clone(),
            value: 0.0,
            variance,
        };
        Self {
            kind,
            axes,
            share,
            presence: 0.0,
            path: Vec::new(),
            coefficients: columns.iter().map(start).collect(),
        }
    }

    /// About its standard deviation.
    pub fn size(&self) -> f64 {
        self.coefficients
            .iter()
            .fold(0.0, |size, part| part.value.hypot(size))
    }
}

#[derive(Clone)]
pub struct Sum<'a> {
    pub basis: &'a Basis,
    pub terms: Vec<Term>,
    pub gates: Vec<Gate>,
    pub prior: Prior,
    constant: f64,
    /// Its value for each patient.
    pub values: Vec<f64>,
    /// Its effective number of parameters.
    pub freedom: f64,
}

impl<'a> Sum<'a> {
    pub fn new(basis: &'a Basis) -> Self {
        let (constant, values) = (0.0, vec![0.0; basis.rows()]);
        Self {
            basis,
            terms: Vec::new(),
            gates: Vec::new(),
            prior: Prior::new(),
            constant,
            values,
            freedom: 0.0,
        }
    }

    /// Adds every line, each present with probability `share` if that is given.
    pub fn add_lines(&mut self, share: Option<f64>) {
        let line = |shapes: &Vec<Arc<Column>>| Term::new(Kind::Line, &shapes[..1], share, 10.0);
        self.terms.extend(self.basis.shapes.iter().map(line));
    }

    fn coefficients(&self) -> impl Iterator<Item = &Coefficient> {
        self.terms.iter().flat_map(|term| &term.coefficients)
    }

    pub fn function(&self) -> Function {
        let mut function = Function {
            constant: self.constant,
            terms: Vec::new(),
        };
        self.coefficients()
            .for_each(|part| function.add_term(part.value, &part.column.factors));
        function
    }

    /// Each axis's share of the terms of one kind. A covariate that is in terms of
    /// other kinds is likelier to be in these.
    pub fn affinities(&self, kind: Kind) -> Vec<f64> {
        let mut presences = vec![0.0; self.basis.axes.len()];
        for term in self
            .terms
            .iter()
            .filter(|term| term.kind != kind || kind == Kind::Leaf)
        {
            term.axes
                .iter()
                .for_each(|&axis| presences[axis] += term.presence.powi(2));
        }
        let affinities = map(&presences, |presence| 1.0 + 5.0 * presence.min(1.0));
        let total: f64 = affinities.iter().sum();
        map(&affinities, |affinity| affinity / total)
    }

    /// The prior probability of a term, from its kind and its axes or its own share.
    pub fn chances(&self) -> impl Fn(Kind, &[usize], Option<f64>) -> f64 {
        let affinities = [Kind::Line, Kind::Curve, Kind::Product].map(|kind| self.affinities(kind));
        let pairs = 0.5 * (1.0 - dot(&affinities[2], &affinities[2]));
        let counts = self.prior.counts;
        move |kind, axes, share| {
            let share = share.unwrap_or_else(|| match &affinities[kind as usize] {
                own if kind == Kind::Product => own[axes[0]] * own[axes[1]] / pairs,
                own => own[axes[0]],
            });
            (counts[kind as usize] * share).clamp(1e-100, 0.95)
        }
    }

    /// Minimises `loss` plus the penalties, which are revised on the way.
    pub fn update(&mut self, loss: &Quadratic) -> Result<()> {
        let (gram, scores, means) = self.moments(loss);
        let mut estimates = Vec::new();
        for step in 0..=REVISIONS {
            let roots: Vec<f64> = self
                .coefficients()
                .map(|part| part.variance.sqrt())
                .collect();
            let width = roots.len();
            let scaled = Mat::from_fn(width, width, |i, j| {
                gram[(i, j)] * roots[i] * roots[j] + f64::from(i == j)
            });
            let factor = cholesky(&scaled, |_| 0.0).ok_or(Error::NotFinite)?;
            let mut inverse = Mat::zeros(width, width);
            invert_lower_triangular(inverse.as_mut(), factor.as_ref(), Par::Seq);
            let half = times(inverse.as_ref(), &product(&scores, &roots));
            let solution = transposed_times(inverse.as_ref(), &half);
            // The share of each prior variance that the data leave.
            let left = |j: usize| dot(&inverse.col_as_slice(j)[j..], &inverse.col_as_slice(j)[j..]);
            let left: Vec<f64> = (0..width).map(left).collect();
            let evidence = |j: usize| Evidence {
                score: solution[j] / (roots[j] * left[j]),
                information: ((1.0 / left[j] - 1.0) / roots[j].powi(2)).max(1e-9),
            };
            if step == REVISIONS {
                self.freedom = 1.0 + width as f64 - left.iter().sum::<f64>();
                estimates = product(&solution, &roots);
                break;
            }
            self.revise(&(0..width).map(evidence).collect::<Vec<_>>(), loss);
        }
        let estimates = map(&estimates, |estimate| estimate * loss.error());
        self.constant = means[estimates.len()] - dot(&estimates, &means);
        self.values.fill(self.constant);
        let parts = self
            .terms
            .iter_mut()
            .flat_map(|term| &mut term.coefficients);
        for (part, estimate) in parts.zip(estimates) {
            part.value = estimate;
            vectorised(
                #[inline(always)]
                || add_scaled(&mut self.values, estimate, &part.column.values),
            );
        }
        Ok(())
    }

    /// The columns' covariances, their scores in standard errors, and the means of
    /// the columns and of the working outcome.
    fn moments(&self, loss: &Quadratic) -> (Mat<f64>, Vec<f64>, Vec<f64>) {
        let width = self.coefficients().count();
        let mut gram = Mat::zeros(width + 2, width + 2);
        let level = dot(&self.values, &loss.curvature) / loss.total;
        for rows in row_blocks(self.values.len()) {
            let roots = map(&loss.curvature[rows.clone()], |curvature| {
                (curvature / loss.total).sqrt()
            });
            let mut block = Vec::with_capacity(rows.len() * (width + 2));
            for part in self.coefficients() {
                block.extend(
                    part.column.values[rows.clone()]
                        .iter()
                        .zip(&roots)
                        .map(|(x, root)| x * root),
                );
            }
            block.extend(
                rows.clone()
                    .zip(&roots)
                    .map(|(row, root)| match *root > 0.0 {
                        true => {
                            root * (self.values[row] - level
                                + loss.score[row] / loss.curvature[row])
                        }
                        false => 0.0,
                    }),
            );
            block.extend(roots);
            add_gram(
                &mut gram,
                faer::MatRef::from_column_major_slice(&block, rows.len(), width + 2),
                None,
            );
        }
        let mut means: Vec<f64> = (0..=width).map(|j| gram[(width + 1, j)]).collect();
        let centred = |i: usize, j: usize| gram[(i.max(j), i.min(j))] - means[i] * means[j];
        let scores = (0..width)
            .map(|j| centred(width, j) / loss.error())
            .collect();
        let covariances = Mat::from_fn(width, width, centred);
        means[width] += level;
        (covariances, scores, means)
    }

    fn revise(&mut self, mut evidence: &[Evidence], loss: &Quadratic) {
        let chance = self.chances();
        let mut posteriors: Vec<(Kind, Posterior)> = Vec::new();
        for term in &mut self.terms {
            let own;
            (own, evidence) = evidence.split_at(term.coefficients.len());
            let chance = chance(term.kind, &term.axes, term.share);
            let posterior =
                self.prior
                    .posterior(term.kind, chance, &loss.discount(&term.axes, own));
            for ((part, own), kept) in term.coefficients.iter_mut().zip(own).zip(&posterior.kept) {
                // All terms move at once, so a full step would let rivals swap for ever.
                let before = 1.0 - 1.0 / (1.0 + part.variance * own.information);
                let kept = before + if *kept > before { 0.9 } else { 0.7 } * (kept - before);
                part.variance = (kept / (1.0 - kept) / own.information).clamp(LEAST_VARIANCE, 1e7);
            }
            term.presence = posterior.presence();
            posteriors.push((term.kind, posterior));
        }
        self.prior.learn(
            posteriors
                .iter()
                .map(|(kind, posterior)| (*kind, posterior)),
        );
    }
}
