//! Bell and McCaffrey's (2002) corrections for a small sample: HC2, or CR2 with clusters,
//! and Satterthwaite's degrees of freedom, in the form of Pustejovsky and Tipton (2018).
//!
//! Under independent errors of unit variance, the residuals of unit `g` have the covariance
//! `B = I + X_g C X_g'`. Multiplying them by `B^(-1/2)` restores what the fit took from them.
//! A coefficient is `a' y`, and its estimated variance a quadratic form `P` in the errors,
//! with `tr(P)^2 / tr(P^2)` degrees of freedom.

use faer::{concat, Mat, Scale};

use super::axes::{sum_by_unit, Axes};
use super::spectrum::{square_root, Spectrum};
use crate::linalg::{
    add_gram, as_column, column, combine, dot, map, max_magnitude, product, row_norms, scale_rows,
};
use crate::units::Units;
use crate::{Context, Result};

/// An eigenvalue of `B` below this is a residual that the fit forces to zero.
const FORCED: f64 = 1e-8;
/// The operations beyond which the off-diagonal part of `P` is approximated.
const MOST_EXACT_WORK: f64 = 5e8;
/// In such large data, units of less leverage than this cannot move an interval by 0.1%.
const NEGLIGIBLE: f64 = 1e-3;

pub struct Leverage<'a> {
    axes: &'a Axes<'a>,
    /// From coordinates to the quantities whose support is measured.
    targets: Mat<f64>,
    weighted: bool,
    /// Where the weights are precisions, the share that each row has once they are undone.
    even_share: Option<f64>,
    inner: Mat<f64>,
    /// For each coefficient, `a' a` and its sums over the units.
    variances: Vec<f64>,
    sums: Vec<Sums>,
    /// For each coefficient, `sum_g X_g' a_g a_g' X_g`; empty if that is too much work.
    loadings: Vec<Mat<f64>>,
    /// The covariance, in coordinates, that comes from errors which no residual shows.
    unseen: Mat<f64>,
}

#[derive(Clone, Copy, Default)]
struct Sums {
    /// Of the units' parts of `tr P`, and of their squares.
    trace: f64,
    squares: f64,
    /// Of the squares of the fit's effect on those parts.
    shrinkage: f64,
    /// Of what the plain sandwich would miss.
    missed: f64,
    /// Of `a^2` times each row's leverage.
    levered: f64,
}

/// What the design alone says of one coefficient's error.
#[derive(Debug, Clone, Copy)]
pub struct Support {
    pub df: f64,
    /// The share of its variance that the plain sandwich can be expected to find.
    pub seen: f64,
    /// The share that rests on units which are fitted exactly.
    pub exact: f64,
    /// The mean leverage of the patients that it rests on.
    pub leverage: f64,
}

impl<'a> Leverage<'a> {
    /// The weights are those of a sample, unless they are `precisions`.
    pub fn new(
        axes: &'a Axes<'a>,
        targets: Mat<f64>,
        precisions: bool,
        units: &Units,
        context: &Context,
    ) -> Result<Self> {
        let (rank, everyone) = (axes.rank(), units.rows_of(0..units.count()));
        let even_share = precisions.then(|| 1.0 / everyone.len() as f64);
        let first = even_share.unwrap_or(axes.share(everyone[0]));
        let weighted = !precisions && everyone.iter().any(|&row| axes.share(row) != first);
        let identity = Mat::<f64>::identity(rank, rank);
        let mut squares = &identity * Scale(f64::from(!weighted) * first);
        for batch in units.batches().filter(|_| weighted) {
            context.check()?;
            let rows = units.rows_of(batch);
            let x = axes.instruments(&axes.block(rows), rows);
            let x = scale_rows(x.as_ref(), rows.iter().map(|&row| axes.share(row)));
            squares += x.transpose() * &x;
        }
        let width = targets.nrows();
        let spread = &targets * &squares;
        let inner = match weighted {
            true => concat![
                [squares, -&identity],
                [-&identity, Mat::<f64>::zeros(rank, rank)]
            ],
            false => -squares,
        };
        let size = inner.nrows();
        let work = (units.count() + size) as f64 * (size * size * width) as f64;
        Ok(Self {
            axes,
            weighted,
            variances: (0..width)
                .map(|j| spread.row(j) * targets.row(j).transpose())
                .collect(),
            sums: vec![Sums::default(); width],
            loadings: vec![Mat::zeros(size, size); width * usize::from(work < MOST_EXACT_WORK)],
            unseen: Mat::zeros(rank, rank),
            inner,
            targets,
            even_share,
        })
    }

    /// Corrects the `scores` of some whole units, which have `sizes` of these `rows`.
    pub fn correct(
        &mut self,
        rows: &[usize],
        sizes: &[usize],
        instruments: &Mat<f64>,
        scores: &mut [f64],
    ) -> Result<()> {
        let shares: Vec<f64> = rows.iter().map(|&row| self.axes.share(row)).collect();
        let Some(even) = self.even_share else {
            return self.correct_units(&shares, sizes, instruments, scores);
        };
        let roots = map(&shares, |share| (share / even).sqrt());
        let instruments = scale_rows(instruments.as_ref(), roots.iter().copied());
        let mut scaled = product(scores, &roots);
        self.correct_units(&vec![even; rows.len()], sizes, &instruments, &mut scaled)?;
        scores.copy_from_slice(&combine(&scaled, &roots, |x, root| {
            if root > 0.0 {
                x / root
            } else {
                0.0
            }
        }));
        Ok(())
    }

    fn correct_units(
        &mut self,
        shares: &[f64],
        sizes: &[usize],
        instruments: &Mat<f64>,
        scores: &mut [f64],
    ) -> Result<()> {
        let leverages = combine(&row_norms(instruments.as_ref()), shares, |x, share| {
            share * x * x
        });
        let root = |value: f64| f64::from(value > FORCED) / value.max(FORCED).sqrt();
        let factors = map(&leverages, |h| root(1.0 - h));
        let largest = sizes.iter().copied().max().unwrap_or(0) as f64;
        if self.loadings.is_empty() && largest * max_magnitude(&leverages) < NEGLIGIBLE {
            scores.copy_from_slice(&product(scores, &factors));
            return Ok(());
        }
        let weighted = scale_rows(instruments.as_ref(), shares.iter().copied());
        let x = if self.weighted {
            concat![[instruments, weighted]]
        } else {
            instruments.clone()
        };
        let turned = &x * &self.inner;
        let plain = &weighted * self.targets.transpose();
        // `B^(-1/2) a`, and `B` times each.
        let mut corrected = scale_rows(plain.as_ref(), factors.iter().copied());
        let diagonal = (0..shares.len()).map(|i| 1.0 + turned.row(i) * x.row(i).transpose());
        let diagonal: Vec<f64> = diagonal.collect();
        let mut images =
            [&corrected, &plain].map(|a| scale_rows(a.as_ref(), diagonal.iter().copied()));
        let mut first = 0;
        for &size in sizes {
            if self.axes.trial.cluster.is_none() {
                scores[first] *= factors[first];
                if factors[first] == 0.0 {
                    add_gram(&mut self.unseen, weighted.subrows(first, 1), None);
                }
            } else {
                let unit = Spectrum::new(x.subrows(first, size), turned.subrows(first, size))?;
                let (own, a) = (&mut scores[first..first + size], plain.subrows(first, size));
                let restored = unit.apply(as_column(own).as_ref(), root);
                own.copy_from_slice(restored.col_as_slice(0));
                let write = |target: &mut Mat<f64>, f: &dyn Fn(f64) -> f64| {
                    target.subrows_mut(first, size).copy_from(unit.apply(a, f));
                };
                write(&mut corrected, &root);
                write(&mut images[0], &|value| value * root(value));
                write(&mut images[1], &|value| value);
                let forced = unit.values.partition_point(|&value| value <= FORCED);
                let hidden =
                    unit.vectors.subcols(0, forced).transpose() * weighted.subrows(first, size);
                self.unseen += hidden.transpose() * &hidden;
            }
            first += size;
        }
        for (j, sums) in self.sums.iter_mut().enumerate() {
            let [a, b, image, seen] =
                [&plain, &corrected, &images[0], &images[1]].map(|x| column(x.as_ref(), j));
            let levered = product(a, &leverages);
            let mut first = 0;
            for &size in sizes {
                let unit =
                    |x: &[f64], y: &[f64]| dot(&x[first..first + size], &y[first..first + size]);
                let (own, raw) = (unit(b, image), unit(b, b));
                sums.trace += own;
                sums.squares += own * own;
                sums.shrinkage += (own - raw).powi(2);
                sums.missed += unit(a, a) - unit(a, seen);
                sums.levered += unit(a, &levered);
                first += size;
            }
            if let Some(loadings) = self.loadings.get_mut(j) {
                let own = sum_by_unit(scale_rows(x.as_ref(), b.iter().copied()), sizes);
                *loadings += own.transpose() * &own;
            }
        }
        Ok(())
    }

    /// For each coefficient, once every unit has been corrected; NaN for an aliased one.
    pub fn support(&self) -> Vec<Support> {
        let unseen = &self.targets * self.unseen_root();
        let copies = self.axes.copies();
        let one = |(j, sums): (usize, &Sums)| {
            let variance = self.variances[j];
            let (seen, exact) = (
                1.0 - sums.missed / variance,
                unseen.row(j).squared_norm_l2() / variance,
            );
            let df = match self.loadings.get(j) {
                Some(loadings) => {
                    let cross = &self.inner * loadings;
                    let all: f64 = (0..cross.nrows())
                        .map(|k| cross.row(k) * cross.col(k))
                        .sum();
                    sums.trace * sums.trace / (sums.squares + all - sums.shrinkage)
                }
                None => seen * (variance * (1.0 - exact)).powi(2) / sums.squares,
            };
            // The exact share is estimated from all the other residuals.
            let df = if exact > 1.0 - 1e-6 {
                f64::INFINITY
            } else {
                df.max(1.0) / (1.0 - exact).powi(2)
            };
            Support {
                df,
                seen,
                exact,
                leverage: copies * sums.levered / variance,
            }
        };
        self.sums.iter().enumerate().map(one).collect()
    }

    pub fn unseen_root(&self) -> Mat<f64> {
        square_root(&self.unseen)
    }
}
