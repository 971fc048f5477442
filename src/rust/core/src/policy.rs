//! From contrasts to arms.

use crate::rule::Contrasts;

#[derive(Debug, Clone, Copy)]
pub struct Policy {
    /// Whether a larger outcome is better.
    pub maximise: bool,
}

impl Policy {
    /// Each patient's best arm; `None` where a contrast is missing. Arms that differ
    /// by no more than rounding error are tied, and the first of them wins.
    pub fn recommend(&self, contrasts: &Contrasts) -> Vec<Option<usize>> {
        let sign = if self.maximise { 1.0 } else { -1.0 };
        let best = |(row, rounding): (usize, &f64)| {
            let benefit = |arm| sign * contrast_of(contrasts, row, arm);
            let mut arms = 0..=contrasts.values.ncols();
            let most = arms.clone().map(benefit).fold(0.0, f64::max);
            let known = !arms.clone().any(|arm| benefit(arm).is_nan());
            arms.find(|&arm| known && benefit(arm) >= most - rounding)
        };
        contrasts.rounding.iter().enumerate().map(best).collect()
    }

    /// What the best arm would have added to each outcome under the arm `received`.
    pub fn regrets(&self, contrasts: &Contrasts, received: &[u8]) -> Vec<f64> {
        let regret = |(row, best): (usize, Option<usize>)| {
            contrast_of(contrasts, row, best.unwrap_or(0))
                - contrast_of(contrasts, row, received[row].into())
        };
        self.recommend(contrasts)
            .into_iter()
            .enumerate()
            .map(regret)
            .collect()
    }
}

fn contrast_of(contrasts: &Contrasts, row: usize, arm: usize) -> f64 {
    arm.checked_sub(1)
        .map_or(0.0, |j| contrasts.values[(row, j)])
}
