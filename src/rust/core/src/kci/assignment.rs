//! Redraws treatment in the way that it was assigned.

use rand::seq::SliceRandom;
use rand::Rng;

use crate::nuisance::{Propensities, Propensity};
use crate::random::Stream;
use crate::resample::Units;
use crate::{Error, Result, Trial};

/// How treatment is redrawn.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scheme {
    /// Each patient's arm is drawn from their propensities.
    Patients,
    /// Each cluster's arm is drawn from its propensities.
    Clusters,
    /// The observed arms are shuffled among the patients.
    ShuffledPatients,
    /// The observed arms are shuffled among the clusters.
    ShuffledClusters,
    /// The observed arms are shuffled inside each cluster, which also respects
    /// pairs, blocks and clusters that favour an arm.
    WithinClusters,
}

impl Scheme {
    pub fn name(self) -> &'static str {
        match self {
            Self::Patients => "patients",
            Self::Clusters => "clusters",
            Self::ShuffledPatients => "shuffled_patients",
            Self::ShuffledClusters => "shuffled_clusters",
            Self::WithinClusters => "within_clusters",
        }
    }
}

pub(super) struct Assignment<'a> {
    pub scheme: Scheme,
    units: &'a Units,
    observed: &'a [u8],
    propensities: &'a Propensities,
}

impl<'a> Assignment<'a> {
    /// Takes treatment to be assigned by cluster if no cluster has two arms.
    pub fn infer(
        trial: &Trial<'a>,
        propensities: &'a Propensities,
        units: &'a Units,
    ) -> Result<Self> {
        let in_every_unit = |alike: &dyn Fn(usize, usize) -> bool| {
            groups(units).all(|rows| rows.iter().all(|&row| alike(row, rows[0])))
        };
        let clustered = units.count() < trial.rows();
        let one_arm = in_every_unit(&|a, b| trial.arm[a] == trial.arm[b]);
        let one_propensity = in_every_unit(&|a, b| {
            (1..trial.arms).all(|arm| {
                (propensities.probability(a, arm) - propensities.probability(b, arm)).abs() < 1e-9
            })
        });
        Error::PropensityVariesInCluster.unless(one_propensity || !one_arm)?;
        let shares = matches!(trial.propensity, Propensity::Shares);
        let scheme = match (clustered, one_arm) {
            (false, _) if shares => Scheme::ShuffledPatients,
            (true, true) if shares => Scheme::ShuffledClusters,
            (true, true) => Scheme::Clusters,
            (true, false) if one_propensity => Scheme::WithinClusters,
            _ => Scheme::Patients,
        };
        Ok(Self {
            scheme,
            units,
            observed: trial.arm,
            propensities,
        })
    }

    /// The clusters, where each receives a single arm.
    pub fn whole_clusters(&self) -> Option<&'a Units> {
        matches!(self.scheme, Scheme::Clusters | Scheme::ShuffledClusters).then_some(self.units)
    }

    pub fn redraw(&self, random: &mut Stream) -> Vec<u8> {
        let mut arm = self.observed.to_vec();
        match self.scheme {
            Scheme::Patients => return (0..arm.len()).map(|row| self.draw(row, random)).collect(),
            Scheme::ShuffledPatients => arm.shuffle(random),
            Scheme::Clusters => {
                for rows in groups(self.units) {
                    let drawn = self.draw(rows[0], random);
                    rows.iter().for_each(|&row| arm[row] = drawn);
                }
            }
            Scheme::ShuffledClusters => {
                let mut drawn: Vec<u8> = groups(self.units).map(|rows| arm[rows[0]]).collect();
                drawn.shuffle(random);
                for (rows, drawn) in groups(self.units).zip(drawn) {
                    rows.iter().for_each(|&row| arm[row] = drawn);
                }
            }
            Scheme::WithinClusters => {
                for rows in groups(self.units) {
                    let mut drawn: Vec<u8> = rows.iter().map(|&row| arm[row]).collect();
                    drawn.shuffle(random);
                    rows.iter()
                        .zip(drawn)
                        .for_each(|(&row, drawn)| arm[row] = drawn);
                }
            }
        }
        arm
    }

    fn draw(&self, row: usize, random: &mut Stream) -> u8 {
        let mut left: f64 = random.random();
        let reached = (1..=self.propensities.values.ncols()).find(|&arm| {
            left -= self.propensities.probability(row, arm);
            left < 0.0
        });
        reached.unwrap_or(0) as u8
    }
}

pub(super) fn groups(units: &Units) -> impl Iterator<Item = &[usize]> {
    (0..units.count()).map(|unit| units.rows(unit))
}
