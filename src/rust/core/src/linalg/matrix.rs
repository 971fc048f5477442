//! Products with a tall matrix, taken in blocks of rows that stay in cache.

use std::ops::Range;

use faer::linalg::matmul::triangular::{matmul, BlockStructure};
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{Accum, ColMut, Mat, MatMut, MatRef, Par, Side};
use pulp::Arch;

use super::{combine_columns, dot_columns, gather_centred, vectorised, NarrowGram};
use crate::{Context, Result};

const BLOCK_ROWS: usize = 1024;

/// Up to this many columns, faer spends longer on packing a product than on taking it.
pub const NARROW: usize = 32;

/// `0..rows` in consecutive blocks.
pub fn row_blocks(rows: usize) -> impl Iterator<Item = Range<usize>> {
    blocks_of(0..rows)
}

/// `rows` in consecutive blocks.
pub fn blocks_of(rows: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let end = rows.end;
    (rows.step_by(BLOCK_ROWS)).map(move |first| first..end.min(first + BLOCK_ROWS))
}

/// A column of a column-major matrix, as every matrix in this crate is.
#[inline]
pub fn column(x: MatRef<'_, f64>, index: usize) -> &[f64] {
    let column = x.col(index).try_as_col_major();
    column.expect("matrices are column-major").as_slice()
}

#[inline]
pub fn slice_of(column: ColMut<'_, f64>) -> &mut [f64] {
    let column = column.try_as_col_major_mut();
    column.expect("matrices are column-major").as_slice_mut()
}

/// The given rows of `x`, in their order.
pub fn gather_rows(x: MatRef<'_, f64>, rows: &[usize]) -> Mat<f64> {
    let mut gathered = Mat::zeros(rows.len(), x.ncols());
    gather_centred(|index| (column(x, index), 0.0), rows, gathered.as_mut());
    gathered
}

/// The given columns of `x`, in their order.
pub fn gather_columns(x: MatRef<'_, f64>, columns: &[usize]) -> Mat<f64> {
    let mut gathered = Mat::zeros(x.nrows(), columns.len());
    for (position, &index) in columns.iter().enumerate() {
        (gathered.col_as_slice_mut(position)).copy_from_slice(column(x, index));
    }
    gathered
}

/// `product = x * vector`.
pub fn multiply(x: MatRef<'_, f64>, vector: &[f64], product: &mut [f64]) {
    for rows in row_blocks(x.nrows()) {
        let source = |index| (&column(x, index)[rows.clone()], 0.0);
        combine_columns(source, vector, &mut product[rows.clone()]);
    }
}

/// `outcome - x * coefficients`.
pub fn residuals(x: MatRef<'_, f64>, outcome: &[f64], coefficients: &[f64]) -> Vec<f64> {
    let mut residuals = vec![0.0; outcome.len()];
    multiply(x, coefficients, &mut residuals);
    for (residual, outcome) in residuals.iter_mut().zip(outcome) {
        *residual = outcome - *residual;
    }
    residuals
}

/// `x' * vector`, where `fill` writes the vector's entries for a block of rows.
pub fn multiply_transposed(
    x: MatRef<'_, f64>,
    mut fill: impl FnMut(Range<usize>, &mut [f64]),
) -> Vec<f64> {
    let mut product = vec![0.0; x.ncols()];
    let mut buffer = vec![0.0; x.nrows().min(BLOCK_ROWS)];
    for rows in row_blocks(x.nrows()) {
        let vector = &mut buffer[..rows.len()];
        fill(rows.clone(), vector);
        dot_columns(|j| (&column(x, j)[rows.clone()], 0.0), vector, &mut product);
    }
    product
}

/// The length of each row.
pub fn row_norms(x: MatRef<'_, f64>) -> Vec<f64> {
    let mut norms = vec![0.0; x.nrows()];
    vectorised(
        #[inline(always)]
        || {
            for rows in row_blocks(x.nrows()) {
                let norms = &mut norms[rows.clone()];
                for index in 0..x.ncols() {
                    for (norm, value) in norms.iter_mut().zip(&column(x, index)[rows.clone()]) {
                        *norm += value * value;
                    }
                }
                norms.iter_mut().for_each(|norm| *norm = norm.sqrt());
            }
        },
    );
    norms
}

/// Adds `x' diag(weights) x` to the lower triangle of `gram`.
pub fn add_gram(gram: &mut Mat<f64>, x: MatRef<'_, f64>, weights: Option<&[f64]>) {
    if let Some(weights) = weights.filter(|_| x.ncols() <= NARROW) {
        return Arch::new().dispatch(NarrowGram { gram, x, weights });
    }
    let weighted = weights.map(|weights| {
        let mut weighted = Vec::with_capacity(x.nrows() * x.ncols());
        for index in 0..x.ncols() {
            let pairs = column(x, index).iter().zip(weights);
            weighted.extend(pairs.map(|(value, weight)| value * weight));
        }
        weighted
    });
    matmul(
        gram.as_mut(),
        BlockStructure::TriangularLower,
        Accum::Add,
        x.transpose(),
        BlockStructure::Rectangular,
        weighted.as_ref().map_or(x, |values| {
            MatRef::from_column_major_slice(values, x.nrows(), x.ncols())
        }),
        BlockStructure::Rectangular,
        1.0,
        Par::Seq,
    );
}

/// The lower triangle of `x' diag(weights) x`.
pub fn weighted_gram(x: MatRef<'_, f64>, weights: &[f64], context: &Context) -> Result<Mat<f64>> {
    let mut gram = Mat::zeros(x.ncols(), x.ncols());
    for rows in row_blocks(x.nrows()) {
        context.check()?;
        add_gram(
            &mut gram,
            x.subrows(rows.start, rows.len()),
            Some(&weights[rows]),
        );
    }
    Ok(gram)
}

/// The lower Cholesky factor of `gram`'s lower triangle, unless the square of
/// pivot `j` fails to exceed `floor(j)`.
pub fn cholesky(gram: &Mat<f64>, floor: impl Fn(usize) -> f64) -> Option<Mat<f64>> {
    let factor = gram.llt(Side::Lower).ok()?.L().to_owned();
    (0..gram.ncols())
        .all(|j| factor[(j, j)].powi(2) > floor(j))
        .then_some(factor)
}

/// Solves `factor * factor' * solution = right`.
pub fn solve_cholesky(factor: &Mat<f64>, right: &[f64]) -> Vec<f64> {
    let mut solution = right.to_vec();
    let mut view = as_column(&mut solution);
    solve_lower_triangular_in_place(factor.as_ref(), view.as_mut(), Par::Seq);
    solve_upper_triangular_in_place(factor.transpose(), view, Par::Seq);
    solution
}

pub fn times(x: MatRef<'_, f64>, vector: &[f64]) -> Vec<f64> {
    let mut result = vec![0.0; x.nrows()];
    multiply(x, vector, &mut result);
    result
}

pub fn transposed_times(x: MatRef<'_, f64>, vector: &[f64]) -> Vec<f64> {
    multiply_transposed(x, |rows, block| block.copy_from_slice(&vector[rows]))
}

/// The columns of `blocks` side by side, with each row times its `factor`.
pub fn join(blocks: &[MatRef<'_, f64>], factors: Option<&[f64]>) -> Mat<f64> {
    let width = blocks.iter().map(MatRef::ncols).sum();
    let mut joined = Mat::zeros(blocks[0].nrows(), width);
    let sources = blocks
        .iter()
        .flat_map(|&block| (0..block.ncols()).map(move |index| column(block, index)));
    for (index, source) in sources.enumerate() {
        let target = joined.col_as_slice_mut(index);
        target.copy_from_slice(source);
        for (value, factor) in target.iter_mut().zip(factors.unwrap_or_default()) {
            *value *= factor;
        }
    }
    joined
}

pub fn as_column(values: &mut [f64]) -> MatMut<'_, f64> {
    let length = values.len();
    MatMut::from_column_major_slice_mut(values, length, 1)
}

/// `diag(factors) * x`.
pub fn scale_rows(x: MatRef<'_, f64>, factors: impl Iterator<Item = f64>) -> Mat<f64> {
    let mut scaled = Mat::zeros(x.nrows(), x.ncols());
    add_scaled_rows(&mut scaled, x, factors);
    scaled
}

/// `target += diag(factors) * x`.
pub fn add_scaled_rows(
    target: &mut Mat<f64>,
    x: MatRef<'_, f64>,
    factors: impl Iterator<Item = f64>,
) {
    let factors: Vec<f64> = factors.collect();
    vectorised(
        #[inline(always)]
        || {
            for index in 0..x.ncols() {
                let pairs = column(x, index).iter().zip(&factors);
                for (sum, (value, factor)) in target.col_as_slice_mut(index).iter_mut().zip(pairs) {
                    *sum += value * factor;
                }
            }
        },
    );
}
