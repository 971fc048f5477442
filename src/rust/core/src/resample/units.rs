//! The independent units of a data set, patients or clusters, and the random
//! draws made from them.

use rand::Rng;
use rand_distr::Exp1;

use crate::random::Stream;
use crate::{Error, Result};

/// The rows of positive weight, grouped into units.
#[derive(Debug, Clone)]
pub struct Units {
    /// Rows, unit by unit.
    members: Vec<usize>,
    /// Where each unit starts in `members`, and where the last one ends.
    bounds: Vec<usize>,
    /// The case weight of every row.
    weights: Vec<f64>,
}

impl Units {
    /// Groups `rows` rows by their `cluster` labels, or leaves each by itself.
    pub fn new(rows: usize, weights: Option<&[f64]>, cluster: Option<&[i32]>) -> Result<Self> {
        let weights = weights.map_or_else(|| vec![1.0; rows], <[f64]>::to_vec);
        let matching = weights.len() == rows && cluster.is_none_or(|cluster| cluster.len() == rows);
        Error::require(matching, "cluster")?;

        let label = |row: usize| cluster.map_or(row as i64, |cluster| i64::from(cluster[row]));
        let mut members: Vec<usize> = (0..rows).filter(|&row| weights[row] > 0.0).collect();
        members.sort_by_key(|&row| label(row));
        let starts = (0..members.len())
            .filter(|&at| at == 0 || label(members[at]) != label(members[at - 1]));
        let bounds: Vec<usize> = starts.chain([members.len()]).collect();
        Error::OneUnit.unless(bounds.len() > 2)?;
        Ok(Self {
            members,
            bounds,
            weights,
        })
    }

    pub fn count(&self) -> usize {
        self.bounds.len() - 1
    }

    /// The rows of one unit.
    pub fn rows(&self, unit: usize) -> &[usize] {
        &self.members[self.bounds[unit]..self.bounds[unit + 1]]
    }

    fn draw_one(&self, random: &mut Stream) -> usize {
        // A fixed width keeps a seed's meaning on 32-bit systems.
        random.random_range(0..self.count() as u64) as usize
    }

    /// The row weights of `size` units drawn with replacement.
    pub fn draw_pairs(&self, size: usize, random: &mut Stream) -> Vec<f64> {
        let mut counts = vec![0.0; self.count()];
        for _ in 0..size {
            counts[self.draw_one(random)] += 1.0;
        }
        self.reweight(&counts)
    }

    /// The row weights when each unit's are multiplied by a standard exponential.
    pub fn draw_exponential(&self, random: &mut Stream) -> Vec<f64> {
        let multipliers: Vec<f64> = random.sample_iter(Exp1).take(self.count()).collect();
        self.reweight(&multipliers)
    }

    /// The case weights times one multiplier for each unit.
    pub fn reweight(&self, multipliers: &[f64]) -> Vec<f64> {
        let mut weights = self.weights.clone();
        for (unit, multiplier) in multipliers.iter().enumerate() {
            self.rows(unit)
                .iter()
                .for_each(|&row| weights[row] *= multiplier);
        }
        weights
    }

    /// Outcomes in which each unit has the residuals of a random donor. They are
    /// read in a circle from a random row, so that units of any size can swap.
    pub fn swap_residuals(
        &self,
        outcome: &[f64],
        residuals: &[f64],
        random: &mut Stream,
    ) -> Vec<f64> {
        let mut swapped = outcome.to_vec();
        for unit in 0..self.count() {
            let donor = self.rows(self.draw_one(random));
            let first = random.random_range(0..donor.len() as u64) as usize;
            for (&row, &source) in self.rows(unit).iter().zip(donor.iter().cycle().skip(first)) {
                swapped[row] += residuals[source] - residuals[row];
            }
        }
        swapped
    }
}
