//! The passes over a few tall columns on which fits and resamples spend their time.
//!
//! `source(j)` gives column `j` and a centre to subtract from it. Several columns
//! share each pass, where faer takes one, which keeps several streams of memory busy.

use faer::{Mat, MatMut, MatRef};
use pulp::{Arch, Simd, WithSimd};

use super::{add_scaled, column, slice_of, vectorised, NARROW};

/// Writes the sum of each column times its coefficient.
#[inline(always)]
pub fn combine_columns<'a>(
    source: impl Fn(usize) -> (&'a [f64], f64),
    coefficients: &[f64],
    sums: &mut [f64],
) {
    vectorised(
        #[inline(always)]
        || {
            sums.fill(0.0);
            for (group, factors) in coefficients.chunks_exact(4).enumerate() {
                let part = |k| source(4 * group + k);
                let ((a, p), (b, q), (c, r), (d, s)) = (part(0), part(1), part(2), part(3));
                let rows = sums.len();
                let (a, b, c, d) = (&a[..rows], &b[..rows], &c[..rows], &d[..rows]);
                let (e, f, g, h) = (factors[0], factors[1], factors[2], factors[3]);
                for i in 0..rows {
                    sums[i] +=
                        (e * (a[i] - p) + f * (b[i] - q)) + (g * (c[i] - r) + h * (d[i] - s));
                }
            }
            for (index, factor) in coefficients
                .iter()
                .enumerate()
                .skip(coefficients.len() / 4 * 4)
            {
                let (values, centre) = source(index);
                (sums.iter_mut().zip(values)).for_each(|(sum, a)| *sum += factor * (a - centre));
            }
        },
    );
}

/// Writes the given `rows` of each column, all of which have one length.
#[inline(always)]
pub fn gather_centred<'a>(
    source: impl Fn(usize) -> (&'a [f64], f64),
    rows: &[usize],
    target: MatMut<'_, f64>,
) {
    let mut targets: Vec<&mut [f64]> = target.col_iter_mut().map(slice_of).collect();
    for (group, targets) in targets.chunks_mut(4).enumerate() {
        let part = |k| source(4 * group + k);
        if let [e, f, g, h] = targets {
            let ((a, p), (b, q), (c, r), (d, s)) = (part(0), part(1), part(2), part(3));
            let (b, c, d) = (&b[..a.len()], &c[..a.len()], &d[..a.len()]);
            let [e, f, g, h] = [e, f, g, h].map(|target| &mut target[..rows.len()]);
            for (i, &row) in rows.iter().enumerate() {
                (e[i], f[i], g[i], h[i]) = (a[row] - p, b[row] - q, c[row] - r, d[row] - s);
            }
            continue;
        }
        for (k, target) in targets.iter_mut().enumerate() {
            let (values, centre) = part(k);
            (target.iter_mut().zip(rows)).for_each(|(out, &row)| *out = values[row] - centre);
        }
    }
}

/// Adds each column's inner product with `vector` to its total.
#[inline(always)]
pub fn dot_columns<'a>(
    source: impl Fn(usize) -> (&'a [f64], f64),
    vector: &[f64],
    totals: &mut [f64],
) {
    let width = totals.len();
    for (group, totals) in totals.chunks_mut(4).enumerate() {
        // A short last group repeats its last column.
        let columns = [0, 1, 2, 3].map(|k| source((4 * group + k).min(width - 1)));
        add_scaled(
            totals,
            1.0,
            &Arch::new().dispatch(FourDots { columns, vector }),
        );
    }
}

/// Written with explicit vectors, as the compiler will not reorder a sum.
struct FourDots<'a, 'b> {
    columns: [(&'a [f64], f64); 4],
    vector: &'b [f64],
}

impl WithSimd for FourDots<'_, '_> {
    type Output = [f64; 4];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [f64; 4] {
        let (vector, rest) = S::as_simd_f64s(self.vector);
        let mut parts = [(vector, simd.splat_f64s(0.0)); 4];
        let (mut sums, mut dots) = ([simd.splat_f64s(0.0); 4], [0.0; 4]);
        for (k, (values, centre)) in self.columns.into_iter().enumerate() {
            let (head, tail) = S::as_simd_f64s(values);
            parts[k] = (&head[..vector.len()], simd.splat_f64s(centre));
            dots[k] = tail.iter().zip(rest).map(|(a, b)| (a - centre) * b).sum();
        }
        for (i, &value) in vector.iter().enumerate() {
            for k in 0..4 {
                let centred = simd.sub_f64s(parts[k].0[i], parts[k].1);
                sums[k] = simd.mul_add_e_f64s(centred, value, sums[k]);
            }
        }
        for k in 0..4 {
            dots[k] += simd.reduce_sum_f64s(sums[k]);
        }
        dots
    }
}

/// Adds `x' diag(weights) x` to the lower triangle of `gram`, three columns by three.
pub(super) struct NarrowGram<'a> {
    pub gram: &'a mut Mat<f64>,
    pub x: MatRef<'a, f64>,
    pub weights: &'a [f64],
}

impl WithSimd for NarrowGram<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (width, (weights, rest)) = (self.x.ncols(), S::as_simd_f64s(self.weights));
        // A short last group repeats its last column.
        let mut columns = [(weights, rest); NARROW + 2];
        for (j, parts) in columns[..width.next_multiple_of(3)].iter_mut().enumerate() {
            *parts = S::as_simd_f64s(column(self.x, j.min(width - 1)));
        }
        for top in (0..width).step_by(3) {
            for left in (0..=top).step_by(3) {
                let (a, b, rows) = (
                    &columns[top..top + 3],
                    &columns[left..left + 3],
                    weights.len(),
                );
                let tops = [&a[0].0[..rows], &a[1].0[..rows], &a[2].0[..rows]];
                let lefts = [&b[0].0[..rows], &b[1].0[..rows], &b[2].0[..rows]];
                let mut sums = [[simd.splat_f64s(0.0); 3]; 3];
                for row in 0..rows {
                    for i in 0..3 {
                        let weighted = simd.mul_f64s(weights[row], tops[i][row]);
                        for j in 0..3 {
                            sums[i][j] = simd.mul_add_e_f64s(weighted, lefts[j][row], sums[i][j]);
                        }
                    }
                }
                for j in 0..3.min(width - left) {
                    let totals = self.gram.col_as_slice_mut(left + j);
                    for i in (left + j).saturating_sub(top)..3.min(width - top) {
                        let mut total = simd.reduce_sum_f64s(sums[i][j]);
                        for (row, weight) in rest.iter().enumerate() {
                            total += weight * a[i].1[row] * b[j].1[row];
                        }
                        totals[top + i] += total;
                    }
                }
            }
        }
    }
}

/// Replaces `x` by `x R^-1`, for an upper triangle `R`. Unlike faer's, its rounding does
/// not depend on a row's place in `x`.
pub fn divide_by_triangle(mut x: MatMut<'_, f64>, triangle: &Mat<f64>) {
    const STRIP: usize = 32;
    let mut solved = vec![[0.0; STRIP]; x.ncols()];
    vectorised(
        #[inline(always)]
        || {
            for first in (0..x.nrows()).step_by(STRIP) {
                for j in 0..x.ncols() {
                    let values = &mut slice_of(x.as_mut().col_mut(j))[first..];
                    let mut strip = values.first_chunk().copied().unwrap_or_else(|| {
                        std::array::from_fn(|i| values.get(i).copied().unwrap_or(0.0))
                    });
                    let loadings = triangle.col_as_slice(j);
                    for (earlier, &loading) in solved[..j].iter().zip(loadings) {
                        add_scaled(&mut strip, -loading, earlier);
                    }
                    let inverse = 1.0 / loadings[j];
                    strip.iter_mut().for_each(|value| *value *= inverse);
                    solved[j] = strip;
                    match values.first_chunk_mut() {
                        Some(whole) => *whole = strip,
                        None => values.copy_from_slice(&solved[j][..values.len()]),
                    }
                }
            }
        },
    );
}
