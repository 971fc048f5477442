use faer::Mat;

use super::{Regime, Stage};
use crate::loss::Squared;
use crate::nuisance::Propensity;
use crate::{Context, Control, Trial};

/// Only patients 2 to 5 face the second decision, in which arm 1 adds 4.
fn first_stage(maximise: bool) -> (f64, Vec<f64>) {
    let outcome = [1.0, 1.0, 0.0, 4.0, 0.0, 4.0];
    let ones = Mat::from_fn(6, 1, |_, _| 1.0);
    let stage = |outcome, arm, patients| Stage {
        trial: Trial {
            baseline: ones.subrows(0, <[u8]>::len(arm)),
            contrast: ones.subrows(0, <[u8]>::len(arm)),
            outcome,
            arm,
            arms: 2,
            propensity: Propensity::Shares,
            weights: None,
        },
        loss: &Squared,
        patients,
    };
    let stages = vec![
        stage(&outcome, &[0, 0, 1, 1, 1, 1], &[0, 1, 2, 3, 4, 5]),
        stage(&outcome[2..], &[0, 1, 0, 1], &[2, 3, 4, 5]),
    ];
    let context = Context::new(1);
    let regime = Regime::new(stages, 6, maximise).unwrap();
    let first = regime.fit(&Control::new(&context)).unwrap().swap_remove(0);
    let added = first.added.iter().map(|regret| regret.round()).collect();
    (first.fit.coefficients[0], added)
}

#[test]
fn the_first_stage_assumes_the_best_second_arm() {
    let (contrast, added) = first_stage(true);
    assert_eq!(added, [0.0, 0.0, 4.0, 0.0, 4.0, 0.0]);
    assert!((contrast - 3.0).abs() < 1e-12);

    let (contrast, added) = first_stage(false);
    assert_eq!(added, [0.0, 0.0, 0.0, -4.0, 0.0, -4.0]);
    assert!((contrast + 1.0).abs() < 1e-12);
}
