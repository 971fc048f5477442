//! A convex combination of Huber losses, each quadratic over its own interval.
//!
//! Its score is `psi(u) = sum_k slope_k clamp(u, lower_k, upper_k) - level`.
//! The whole line gives squared loss, and a short interval a rounded pinball.

use crate::linalg::{combine, map, vectorised};

/// One Huber loss of a [`Blend`].
#[derive(Debug, Clone, Copy)]
pub struct Piece {
    pub lower: f64,
    pub upper: f64,
    pub slope: f64,
    /// The shares of the residuals that the ends were set to exceed; `None` for
    /// the loss that is symmetric about the median.
    pub band: Option<(f64, f64)>,
    /// Its part of the blend's mean curvature.
    pub share: f64,
}

impl Piece {
    /// Whether the piece is quadratic at `residual`.
    #[inline(always)]
    pub fn holds(&self, residual: f64) -> bool {
        (self.lower <= residual) & (residual <= self.upper)
    }

    #[inline(always)]
    pub fn clamp(&self, residual: f64) -> f64 {
        // `f64::clamp` checks its bounds, which keeps a loop from vectorising.
        let raised = if residual > self.lower {
            residual
        } else {
            self.lower
        };
        if raised < self.upper {
            raised
        } else {
            self.upper
        }
    }
}

#[derive(Debug, Clone)]
pub struct Blend {
    pub pieces: Vec<Piece>,
    pub level: f64,
}

impl Blend {
    pub fn huber(threshold: f64) -> Self {
        let piece = Piece {
            lower: -threshold,
            upper: threshold,
            slope: 1.0,
            band: None,
            share: 1.0,
        };
        Self {
            pieces: vec![piece],
            level: 0.0,
        }
    }

    /// The first derivative at each residual.
    pub fn scores(&self, residuals: &[f64]) -> Vec<f64> {
        let mut scores = vec![0.0; residuals.len()];
        self.write_scores(residuals, 1.0, &mut scores);
        scores
    }

    /// The second derivative at each residual.
    pub fn curvatures(&self, residuals: &[f64]) -> Vec<f64> {
        let mut curvatures = vec![0.0; residuals.len()];
        self.write_curvatures(residuals, 1.0, &mut curvatures);
        curvatures
    }

    /// The [`scores`](Self::scores) of `factor` times the residuals.
    pub fn write_scores(&self, residuals: &[f64], factor: f64, scores: &mut [f64]) {
        self.sum(residuals, -self.level, scores, move |piece, r| {
            piece.slope * piece.clamp(factor * r)
        });
    }

    /// The [`curvatures`](Self::curvatures) of `factor` times the residuals.
    pub fn write_curvatures(&self, residuals: &[f64], factor: f64, curvatures: &mut [f64]) {
        self.sum(residuals, 0.0, curvatures, move |piece, r| {
            match piece.holds(factor * r) {
                true => piece.slope,
                false => 0.0,
            }
        });
    }

    /// `psi(u) / u`, the weights of reweighted least squares. Unlike the
    /// curvatures they are never zero.
    pub fn secants(&self, residuals: &[f64]) -> Vec<f64> {
        let away = map(residuals, |u| u.abs().max(1e-6).copysign(u));
        combine(&self.scores(&away), &away, |score, u| (score / u).abs())
    }

    #[inline(always)]
    fn sum(
        &self,
        residuals: &[f64],
        start: f64,
        totals: &mut [f64],
        part: impl Fn(Piece, f64) -> f64,
    ) {
        vectorised(
            #[inline(always)]
            move || {
                for (index, &piece) in self.pieces.iter().enumerate() {
                    for (total, &residual) in totals.iter_mut().zip(residuals) {
                        *total = if index == 0 { start } else { *total } + part(piece, residual);
                    }
                }
            },
        );
    }

    /// The same loss, moved so that its minimum, which lies between `low` and
    /// `high`, is at zero.
    pub fn centred(mut self, mut low: f64, mut high: f64) -> Self {
        let unlevelled = |blend: &Self, u: f64| -> f64 {
            blend
                .pieces
                .iter()
                .map(|piece| piece.slope * piece.clamp(u))
                .sum()
        };
        while high - low > 1e-12 * (1.0 + low.abs()) {
            let middle = (low + high) / 2.0;
            match unlevelled(&self, middle) > self.level {
                true => high = middle,
                false => low = middle,
            }
        }
        for piece in &mut self.pieces {
            piece.lower -= low;
            piece.upper -= low;
        }
        self.level = unlevelled(&self, 0.0);
        self
    }
}
