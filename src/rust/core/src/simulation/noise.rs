//! The distributions of the simulated errors.

use std::f64::consts::PI;

use rand::Rng;
use rand_distr::{Exp1, Open01, StandardNormal};
use statrs::distribution::{ContinuousCDF, Normal};

use crate::random::Stream;

/// Each has mean zero, if it has a mean.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Noise {
    Normal,
    /// `exp(N(0, 1)) - exp(1/2)`. The paper does not mention the centring, but
    /// its tables need it.
    LogNormal,
    Cauchy,
    /// `Gamma(1, 1) - 1`.
    Gamma,
}

impl Noise {
    pub fn draw(self, random: &mut Stream) -> f64 {
        match self {
            Self::Normal => random.sample(StandardNormal),
            Self::LogNormal => centred_exp(random.sample(StandardNormal)),
            Self::Cauchy => self.quantile(random.sample(Open01)),
            Self::Gamma => random.sample::<f64, _>(Exp1) - 1.0,
        }
    }

    /// The quantile at a `level` strictly between 0 and 1.
    pub fn quantile(self, level: f64) -> f64 {
        match self {
            Self::Normal => Normal::standard().inverse_cdf(level),
            Self::LogNormal => centred_exp(Self::Normal.quantile(level)),
            Self::Cauchy => (PI * (level - 0.5)).tan(),
            Self::Gamma => -(-level).ln_1p() - 1.0,
        }
    }

    /// NaN where there is none.
    pub fn mean(self) -> f64 {
        match self {
            Self::Cauchy => f64::NAN,
            _ => 0.0,
        }
    }
}

fn centred_exp(normal: f64) -> f64 {
    normal.exp() - 0.5f64.exp()
}
