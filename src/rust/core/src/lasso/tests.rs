use faer::Mat;
use rand::Rng;
use rand_distr::{Cauchy, StandardNormal};

use super::path::{Options, Path};
use crate::loss::{Epsilon, Huber, Loss, Pinball, Squared};
use crate::nuisance::Nuisance;
use crate::random::stream;
use crate::{Context, Control, Trial};

/// Every lambda's solution must beat all its neighbours' on its own objective,
/// and every small move of one coefficient.
fn assert_path_is_optimal(rows: usize, columns: usize, loss: &dyn Loss, seed: u64) {
    let mut random = stream(seed, 0);
    let x = Mat::from_fn(rows, columns, |_, j| match j {
        0 => 1.0,
        _ => random.sample(StandardNormal),
    });
    let arm: Vec<u8> = (0..rows).map(|row| (row % 2) as u8).collect();
    let error = Cauchy::new(0.0, 1.0).unwrap();
    let outcome: Vec<f64> = (0..rows)
        .map(|row| x[(row, 2)] + 3.0 * f64::from(arm[row]) * x[(row, 1)] + random.sample(error))
        .collect();
    let trial = Trial::new([x.as_ref(); 2], &outcome, &arm, 2);
    let options = Options {
        lambdas: Vec::new(),
        adaptive: seed % 2 == 0,
        penalise_baseline: 2 * columns > rows,
    };
    let context = Context::new(1);
    let control = Control::new(&context);
    let nuisance = Nuisance::estimate(&trial, None, &control).unwrap();
    let lasso = Path::new(&trial, &nuisance, loss, &options, &control).unwrap();
    let steps = lasso.trace(&[], &control, |_| true).unwrap();
    assert!(steps[0].selected == 0 && steps[49].selected > 0);

    for step in steps.iter().step_by(7) {
        step.report.status.check().unwrap();
        let objective = |point: &[f64]| {
            let residuals = lasso.problem.residuals(point);
            let penalties = point.iter().zip(&lasso.factors).map(|(b, f)| f * b.abs());
            lasso.problem.mean(|row| lasso.loss_of(residuals[row]))
                + step.lambda * penalties.sum::<f64>()
        };
        let least = (1.0 - 1e-10) * objective(&step.point);
        assert!(steps.iter().all(|other| objective(&other.point) >= least));
        for index in 0..step.point.len() {
            for shift in [-1e-3, 1e-3] {
                let mut moved = step.point.clone();
                moved[index] += shift;
                assert!(objective(&moved) >= least);
            }
        }
    }
}

#[test]
fn no_nearby_point_improves_on_the_path() {
    let losses: [&dyn Loss; 4] = [
        &Squared,
        &Huber::default(),
        &Pinball { tau: 0.3 },
        &Epsilon { epsilon: None },
    ];
    for loss in losses {
        for seed in 0..4 {
            assert_path_is_optimal(120, 8, loss, seed);
            assert_path_is_optimal(40, 50, loss, seed);
        }
    }
}
