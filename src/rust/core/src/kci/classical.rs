//! The KCI test of Zhang, Peters, Janzing and Schoelkopf (2011).
//!
//! With centred kernel matrices `Kx` on `(X, Z / 2)`, `Ky` and `Kz`, and
//! `R = e (Kz + e I)^-1`, the statistic is `tr(P Q)` for `P = R Kx R` and
//! `Q = R Ky R`. Without `Z` it is `tr(Kx Ky)`.

use faer::MatRef;

use super::kernel::Kernel;
use super::null::Null;
use super::{exact, low_rank, Form};
use crate::{Context, Error, Result};

/// Standardised columns, and the standard deviation of their Gaussian kernel.
#[derive(Debug, Clone, Copy)]
pub struct Variable<'a> {
    pub data: MatRef<'a, f64>,
    pub width: f64,
}

impl Variable<'_> {
    pub(super) fn kernel(&self, stretch: f64) -> Kernel {
        Kernel::new(self.data, stretch * self.width)
    }
}

/// A test of whether `x` and `y` are independent given `z`.
#[derive(Debug, Clone, Copy)]
pub struct Classical<'a> {
    pub x: Variable<'a>,
    pub y: Variable<'a>,
    /// With no columns, the test is unconditional.
    pub z: Variable<'a>,
    pub ridge: f64,
    pub form: Form,
    pub null: Null,
}

impl Classical<'_> {
    pub(super) fn is_conditional(&self) -> bool {
        self.z.data.ncols() > 0
    }

    /// The part of `Kx` that is on `Z / 2`.
    pub(super) fn modifier_kernel(&self) -> Kernel {
        Kernel::new(self.z.data, 2.0 * self.x.width)
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Verdict {
    pub statistic: f64,
    pub p_value: f64,
}

pub fn classical(test: &Classical, context: &Context) -> Result<Verdict> {
    let rows = test.x.data.nrows();
    Error::require(
        rows > 1 && test.y.data.nrows() == rows && test.z.data.nrows() == rows,
        "x",
    )?;
    match test.form {
        Form::Exact => exact::run(test, context),
        Form::LowRank(rank) => low_rank::run(test, rank, context),
    }
}
