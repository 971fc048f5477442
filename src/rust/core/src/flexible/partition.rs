//! Who counts as one patient, and in which fold. The propensity and the outcome are learnt
//! on the same folds, so that no patient helps to predict either of their own.

use crate::linalg::{map, max_magnitude};
use crate::nuisance::{copies, Originals};
use crate::order::sort_by_number;
use crate::units::{canonical_order, Folds, Units};
use crate::{Result, Trial};

/// From this many patients on, three folds choose as surely as five.
const MANY_PATIENTS: usize = 1500;

pub struct Partition {
    /// Copies of a row must not vouch for each other across folds, so the first takes
    /// their weight.
    originals: Originals,
    /// Rows without weight are in no fold.
    pub folds: Folds,
    pub clusters: Option<Vec<usize>>,
    /// The arms that have a function. Of two, one is enough. More have one each, so
    /// that the reference is not special.
    pub arms: Vec<u8>,
}

impl Partition {
    pub fn new(trial: &Trial) -> Result<Self> {
        let weighted = |&row: &usize| trial.case_weight(row) > 0.0;
        let rows: Vec<usize> = (0..trial.rows()).filter(weighted).collect();
        let cluster = |row: usize| trial.cluster.map(|cluster| cluster[row]);
        let keys = rows.iter().zip(copies(trial, &rows));
        let originals = Originals::new(
            trial.rows(),
            keys.map(|(&row, copy)| (row, (copy, cluster(row)))),
        );
        let cases = originals.pool(|row| trial.case_weight(row));
        let distinct = Trial {
            weights: Some(&cases),
            counts: None,
            ..*trial
        };
        let units = Units::in_order(&distinct, canonical_order)?;
        let members = units.rows_of(0..units.count());
        let count = if members.len() < MANY_PATIENTS { 5 } else { 3 };
        let mut folds = Folds::new(&units, trial.arm, count, 0);
        let fold = |&row: &usize| {
            if cases[row] > 0.0 {
                folds.fold[row]
            } else {
                usize::MAX
            }
        };
        folds.fold = originals.first.iter().map(fold).collect();
        let numbers: Vec<usize> = (0..units.count()).collect();
        // Arms are taken as they turn up, whatever their codes.
        let mut arms: Vec<u8> = (u8::from(trial.arms == 2)..=(trial.arms - 1) as u8).collect();
        sort_by_number(&mut arms, |&arm| {
            members
                .iter()
                .position(|&row| trial.arm[row] == arm)
                .map_or(-1.0, |at| at as f64)
        });
        Ok(Self {
            clusters: trial.cluster.map(|_| units.spread(&numbers)),
            originals,
            folds,
            arms,
        })
    }

    /// The weights of the distinct patients, as shares of the largest.
    pub fn pool(&self, weight: impl Fn(usize) -> f64) -> Vec<f64> {
        let totals = self.originals.pool(weight);
        let largest = max_magnitude(&totals);
        map(&totals, |total| total / largest)
    }
}
