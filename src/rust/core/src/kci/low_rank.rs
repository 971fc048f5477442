//! The classical test on low-rank factors, linear in the rows.
//!
//! `Kx` is the product of a kernel on `X` and one on `Z / 2`, and functions of
//! `Z` pass through a conditional expectation. So only the factors `F` of `X`
//! and `G` of `Y` are regressed on `Z`, and with `H` the factor of `Z / 2` the
//! statistic is the sum of the elementwise product `FF' * GG' * HH'`.

use faer::{concat, Mat};

use super::classical::{Classical, Verdict};
use super::kernel::{centre_columns, multiply_entries, scale_rows, squared_row_norms, Kernel};
use super::null::{Subsample, Weights};
use super::ridge::{cross_product, LowRankRidge, Ridge};
use crate::linalg::{gather_rows, row_blocks};
use crate::{Context, Result};

/// Kernel entries this small change no p-value.
pub(super) const TOLERANCE: f64 = 1e-6;

pub(super) fn run(test: &Classical, rank: usize, context: &Context) -> Result<Verdict> {
    let factor = |kernel: Kernel| Ok(kernel.factor(rank, TOLERANCE, context)?.columns);
    let factors = || Ok((factor(test.x.kernel(1.0))?, factor(test.y.kernel(1.0))?));
    let (statistic, weights) = if test.is_conditional() {
        let ridge = LowRankRidge::new(regression_basis(test, rank, context)?, test.ridge, context)?;
        let (x, y) = factors()?;
        let (x, y) = (ridge.residuals(x, context)?, ridge.residuals(y, context)?);
        drop(ridge);
        let modifiers = factor(test.modifier_kernel())?;
        (
            sum_of_product(&x, &y, &modifiers, context)?,
            weights_of(&[&x, &y, &modifiers], test, context)?,
        )
    } else {
        let (mut x, mut y) = factors()?;
        centre_columns(x.as_mut());
        centre_columns(y.as_mut());
        let of_x = weights_of(&[&x], test, context)?;
        (
            cross_product(x.as_ref(), y.as_ref(), context)?.squared_norm_l2(),
            of_x.products(&weights_of(&[&y], test, context)?, x.nrows()),
        )
    };
    test.null.judge(statistic, &weights, context)
}

/// The factor of `Kz`. With many covariates a truncated factor misses even a
/// linear trend, which a large sample would take for dependence, so it is
/// joined by the covariates themselves and the factor of a far smoother kernel.
fn regression_basis(test: &Classical, rank: usize, context: &Context) -> Result<Mat<f64>> {
    let own = test.z.kernel(1.0).factor(rank, TOLERANCE, context)?;
    if own.complete {
        return Ok(own.columns);
    }
    let wide = Kernel::new(test.z.data, 4.0 * (test.z.data.ncols() as f64).sqrt());
    let smooth = wide.factor(2 * rank, TOLERANCE * TOLERANCE, context)?;
    Ok(concat![[own.columns, smooth.columns, test.z.data]])
}

/// The sum of the entries of `xx' * yy' * zz'`.
fn sum_of_product(x: &Mat<f64>, y: &Mat<f64>, z: &Mat<f64>, context: &Context) -> Result<f64> {
    let parts = context.map(0..y.ncols(), |index| {
        let mut moments = Mat::<f64>::zeros(z.ncols(), x.ncols());
        for rows in row_blocks(x.nrows()) {
            context.check()?;
            let scaled = scale_rows(
                x.get(rows.clone(), ..),
                &y.col_as_slice(index)[rows.clone()],
            );
            moments += z.get(rows, ..).transpose() * scaled;
        }
        Ok(moments.squared_norm_l2())
    })?;
    Ok(parts.iter().sum())
}

/// The eigenvalues of the elementwise product of the `factors`' matrices.
fn weights_of(factors: &[&Mat<f64>], test: &Classical, context: &Context) -> Result<Weights> {
    let mut diagonal = vec![1.0; factors[0].nrows()];
    for factor in factors {
        let norms = squared_row_norms(factor.as_ref());
        diagonal
            .iter_mut()
            .zip(norms)
            .for_each(|(entry, norm)| *entry *= norm);
    }
    let sample = Subsample::new(&diagonal);
    let mut block = Mat::<f64>::ones(sample.rows.len(), sample.rows.len());
    for factor in factors {
        context.check()?;
        let rows = gather_rows(factor.as_ref(), &sample.rows);
        multiply_entries(block.as_mut(), (&rows * rows.transpose()).as_ref());
    }
    Weights::of_sample(diagonal.iter().sum(), sample.inflate(block), test.null)
}
