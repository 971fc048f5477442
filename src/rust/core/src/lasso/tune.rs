//! The choice of lambda, by BIC or by cross-validation.

use statrs::function::factorial::ln_binomial;
use statrs::statistics::Statistics;

use super::path::{Lasso, Step};
use super::Options;
use crate::loss::Loss;
use crate::{Control, Error, Result, Trial};

/// The number of patients that the weights stand for.
///
/// Whole multiples of the least weight are repeated rows. Any others are
/// sampling weights, with Kish's effective size. Neither depends on their scale.
pub fn effective_size(trial: &Trial) -> f64 {
    let weights = (0..trial.rows()).map(|row| trial.weight(row));
    let weights: Vec<f64> = weights.filter(|&weight| weight > 0.0).collect();
    let least = weights.iter().copied().fold(f64::INFINITY, f64::min);
    let counts = || weights.iter().map(|weight| weight / least);
    let total: f64 = counts().sum();
    match counts().all(|count| count < 1e6 && (count - count.round()).abs() < 1e-9) {
        true => total.round(),
        false => 1.0 / counts().map(|count| (count / total).powi(2)).sum::<f64>(),
    }
}

/// The extended BIC of Chen and Chen (2008), for `k` of `p` candidates:
/// `2 n mean_loss / dispersion + k log n + 2 gamma log choose(p, k)`.
///
/// The usual `n log(mean_loss)` would let one wild outcome drown every signal.
pub fn bic(lasso: &Lasso, step: &Step) -> f64 {
    let candidates = lasso.problem.candidates();
    let gamma = if candidates as f64 > lasso.size {
        1.0
    } else {
        0.5
    };
    2.0 * lasso.size * step.mean_loss / lasso.pilot.dispersion()
        + step.selected as f64 * lasso.size.ln()
        + 2.0 * gamma * ln_binomial(candidates as u64, step.selected as u64)
}

/// The position of the least value. The first of those within rounding wins.
pub fn least(values: &[f64]) -> usize {
    let least = values.iter().copied().fold(f64::INFINITY, f64::min);
    let near = |&value: &f64| value <= least + 1e-13 * least.abs();
    values.iter().position(near).unwrap_or(0)
}

/// The mean held-out loss at each lambda, and the position of the largest lambda
/// whose excess over the least is within one standard error of that excess.
///
/// Each fold estimates its own propensities, threshold and adaptive weights.
/// Pairing the errors removes the outliers, which cost every lambda alike.
pub fn cross_validate(
    trial: &Trial,
    loss: &dyn Loss,
    full: &Lasso,
    lambdas: &[f64],
    options: &Options,
    control: &Control,
) -> Result<(Vec<f64>, usize)> {
    let folds = options.folds;
    Error::require(folds.len() == trial.rows(), "folds")?;
    let count = folds.iter().max().map_or(0, |last| last + 1);
    let total: f64 = (0..trial.rows()).map(|row| trial.weight(row)).sum();
    let by_fold = control.context.map(0..count, |fold| {
        let weights: Vec<f64> = (0..trial.rows())
            .map(|row| f64::from(folds[row] != fold) * trial.weight(row))
            .collect();
        let training = Trial {
            weights: Some(&weights),
            ..*trial
        };
        let size = full.size * weights.iter().sum::<f64>() / total;
        let lasso = Lasso::new(&training, loss, options, size, control)?;
        let held_out = |step: &Step| {
            let residuals = lasso.problem.all_residuals(&step.point);
            let rows = (0..trial.rows()).filter(|&row| folds[row] == fold);
            let sum: f64 = rows
                .map(|row| trial.weight(row) * full.loss_of(residuals[row]))
                .sum();
            sum * count as f64 / total
        };
        let steps = lasso.trace(lambdas, control, |_| true)?;
        Ok(steps.iter().map(held_out).collect::<Vec<f64>>())
    })?;

    let means: Vec<f64> = (0..lambdas.len())
        .map(|step| by_fold.iter().map(|losses| losses[step]).mean())
        .collect();
    let best = least(&means);
    let close = |&step: &usize| {
        let excess = by_fold.iter().map(|losses| losses[step] - losses[best]);
        means[step] - means[best] <= excess.std_dev() / (count as f64).sqrt()
    };
    let chosen = (0..best).find(close).unwrap_or(best);
    Ok((means, chosen))
}
