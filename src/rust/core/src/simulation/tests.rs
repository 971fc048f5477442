use std::f64::consts::PI;

use super::*;
use crate::loss::Squared;
use crate::random::stream;
use crate::Context;

fn scenario(mechanism: Mechanism, noise: Noise) -> Scenario {
    Scenario {
        patients: 100,
        mechanism,
        noise,
        heterogeneous: false,
        logistic: false,
    }
}

#[test]
fn draws_fall_below_each_quantile_as_often_as_it_says() {
    for noise in [Noise::Normal, Noise::LogNormal, Noise::Cauchy, Noise::Gamma] {
        let random = &mut stream(1, 0);
        let draws: Vec<f64> = (0..100_000).map(|_| noise.draw(random)).collect();
        for level in [0.05, 0.25, 0.5, 0.9] {
            let quantile = noise.quantile(level);
            let below = draws.iter().filter(|&&draw| draw < quantile).count();
            assert!((below as f64 / 1e5 - level).abs() < 0.006, "{noise:?}");
        }
    }
}

/// Two centred normal contrasts with correlation `rho` differ in sign with
/// probability `acos(rho) / pi`, at a regret of `sd (1 - rho) / sqrt(2 pi)`.
#[test]
fn scores_match_the_closed_form_for_a_rule_through_the_origin() {
    let validation = Validation::new(&scenario(Mechanism::Linear, Noise::Normal));
    let criteria = validation
        .score_coefficients(&[0.0, 1.0, 0.0, 0.0])
        .unwrap();
    let deviation = 1.5f64.sqrt();
    let rho = 0.75 / deviation;
    assert_eq!(criteria.squared_error, 2.0);
    assert!((criteria.correct_decisions - 100.0 * (1.0 - rho.acos() / PI)).abs() < 0.15);
    for regret in criteria.regrets {
        assert!((regret - deviation * (1.0 - rho) / (2.0 * PI).sqrt()).abs() < 1e-3);
    }
}

#[test]
fn only_the_best_rule_for_a_quantile_has_no_regret_in_it() {
    let mechanism = Mechanism::Interactive { d0: 10.0 };
    let validation = Validation::new(&scenario(mechanism, Noise::Gamma));
    let errors = [0.0, 2f64.ln() - 1.0, (4.0f64 / 3.0).ln() - 1.0];
    for (target, error) in errors.into_iter().enumerate() {
        let best = mechanism.truth(error);
        let criteria = validation.score_coefficients(&best).unwrap();
        assert!(criteria.squared_error.is_nan() && criteria.correct_decisions.is_nan());
        for (summary, regret) in criteria.regrets.into_iter().enumerate() {
            assert_eq!(regret == 0.0, summary == target);
        }
    }
}

#[test]
fn a_replicate_is_the_same_in_any_range_and_on_any_threads() {
    let errors = |replicates, threads| -> Vec<f64> {
        let context = Context::new(threads);
        let scenario = scenario(Mechanism::Quadratic, Noise::Cauchy);
        let losses: [Box<dyn Loss>; 1] = [Box::new(Squared)];
        let results = replicate(&scenario, &losses, 7, replicates, &Control::new(&context));
        let first = |row: &Vec<Result<Criteria>>| row[0].as_ref().unwrap().squared_error;
        results.unwrap().iter().map(first).collect()
    };
    assert_eq!(errors(0..40, 1)[10..], errors(10..40, 2));
}
