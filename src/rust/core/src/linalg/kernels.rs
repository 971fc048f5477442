//! The two passes over a block of columns on which large fits spend their time.
//!
//! `source(j)` gives column `j` and a centre to subtract from it. Four columns
//! share each pass, where faer takes one, which keeps four streams of memory busy.

use pulp::{Arch, Simd, WithSimd};

use super::{add_scaled, vectorised};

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
