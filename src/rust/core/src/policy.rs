//! From contrasts to arms: ties, direction, cost and budget.

use crate::rule::Contrasts;

#[derive(Debug, Clone, Copy)]
pub struct Policy {
    /// Whether a larger outcome is better.
    pub maximise: bool,
}

/// What keeps a patient from the arm with the best outcome.
#[derive(Debug, Clone, Copy, Default)]
pub struct Limits<'a> {
    /// What each arm but the reference must gain to be worth giving; empty for nothing.
    pub costs: &'a [f64],
    /// The largest share of the patients who may get an arm other than the reference.
    pub budget: Option<f64>,
    /// How much each patient counts towards that share.
    pub weights: Option<&'a [f64]>,
}

pub struct Allocation {
    /// Each patient's arm; `None` where a contrast is missing.
    pub arms: Vec<Option<usize>>,
    /// The net benefit that a patient must exceed: zero, unless the budget binds.
    pub cutoff: f64,
}

impl Policy {
    /// Each patient's best arm, without limits.
    pub fn recommend(&self, contrasts: &Contrasts) -> Vec<Option<usize>> {
        self.allocate(contrasts, &Limits::default()).arms
    }

    /// Gives each patient the arm with the most net benefit, in the order of that
    /// benefit while the budget lasts. Patients who differ by no more than rounding
    /// error are treated alike, so a tie that does not fit stays on the reference.
    pub fn allocate(&self, contrasts: &Contrasts, limits: &Limits) -> Allocation {
        let rounding = &contrasts.rounding;
        let best: Vec<Option<BestArm>> = (0..rounding.len())
            .map(|row| self.choose(contrasts, row, limits.costs))
            .collect();
        let refused = first_refused(&best, limits);
        let cutoff = refused.map_or(0.0, |(_, benefit)| benefit);
        let is_within = |row: usize, choice: BestArm| {
            refused
                .is_none_or(|(other, _)| choice.benefit > cutoff + rounding[row] + rounding[other])
        };
        let arm = |(row, choice): (usize, &Option<BestArm>)| {
            choice.map(|choice| {
                if is_within(row, choice) {
                    choice.arm
                } else {
                    0
                }
            })
        };
        Allocation {
            arms: best.iter().enumerate().map(arm).collect(),
            cutoff,
        }
    }

    /// What an arm gains for one patient over the reference, net of its cost.
    #[inline]
    pub fn benefit(&self, contrasts: &Contrasts, row: usize, arm: usize, costs: &[f64]) -> f64 {
        let sign = if self.maximise { 1.0 } else { -1.0 };
        let cost = arm.checked_sub(1).and_then(|j| costs.get(j));
        sign * contrast_of(contrasts, row, arm) - cost.unwrap_or(&0.0)
    }

    /// Arms that differ by no more than rounding error are tied, and the first wins.
    fn choose(&self, contrasts: &Contrasts, row: usize, costs: &[f64]) -> Option<BestArm> {
        let net = |arm| self.benefit(contrasts, row, arm, costs);
        let (mut benefit, mut known) = (0.0_f64, true);
        for arm in 1..contrasts.values.ncols() + 1 {
            (benefit, known) = (benefit.max(net(arm)), known & !net(arm).is_nan());
        }
        // Counting spares a branch that would be mispredicted for every other patient.
        let (least, mut arm, mut short) = (benefit - contrasts.rounding[row], 0, true);
        for earlier in 0..contrasts.values.ncols() {
            short &= net(earlier) < least;
            arm += usize::from(short);
        }
        (known && !least.is_nan()).then_some(BestArm { arm, benefit })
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

#[derive(Clone, Copy)]
struct BestArm {
    arm: usize,
    /// Over the reference, and net of the arm's cost.
    benefit: f64,
}

/// The row and the benefit of the first patient for whom the budget has no room.
fn first_refused(best: &[Option<BestArm>], limits: &Limits) -> Option<(usize, f64)> {
    let budget = limits.budget?;
    let weight = |row: usize| limits.weights.map_or(1.0, |weights| weights[row]);
    let known = || (0..best.len()).filter_map(|row| Some((row, best[row]?)));
    // Rounding must not cost the last patient of 0.29 times 100 their place.
    let mut room = (budget + 1e-10) * known().map(|(row, _)| weight(row)).sum::<f64>();
    let mut queue: Vec<(usize, f64)> = known()
        .filter(|(_, choice)| choice.arm > 0)
        .map(|(row, choice)| (row, choice.benefit))
        .collect();
    queue.sort_by(|a, b| b.1.total_cmp(&a.1));
    queue.into_iter().find(|&(row, _)| {
        room -= weight(row);
        room < 0.0
    })
}

#[inline]
fn contrast_of(contrasts: &Contrasts, row: usize, arm: usize) -> f64 {
    arm.checked_sub(1)
        .map_or(0.0, |j| contrasts.values[(row, j)])
}
