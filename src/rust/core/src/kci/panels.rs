//! Large square matrices, worked on a panel of columns at a time.
//!
//! Panels spread the arithmetic over threads, and keep each step short enough to cancel.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use faer::linalg::matmul::triangular::{matmul, BlockStructure};
use faer::prelude::ReborrowMut;
use faer::{Accum, Mat, MatMut, MatRef, Par, Side};

use crate::{Context, Result};

/// Fixed, so that rounding does not depend on the number of threads.
const PANEL_WIDTH: usize = 192;
/// The side of a block that stays in cache while it is transposed.
const TILE: usize = 32;

/// Calls `work` on each panel of `matrix`, with the columns that it holds.
pub(super) fn for_each_panel(
    matrix: &mut Mat<f64>,
    context: &Context,
    work: impl Fn(Range<usize>, MatMut<f64>) + Sync,
) -> Result<()> {
    let mut panels = Vec::new();
    let mut rest = matrix.as_mut();
    while rest.ncols() > 0 {
        let width = rest.ncols().min(PANEL_WIDTH);
        let (panel, others) = rest.split_at_col_mut(width);
        panels.push(Mutex::new(panel));
        rest = others;
    }
    context.map(0..panels.len(), |index| {
        let mut panel = panels[index].lock().unwrap_or_else(PoisonError::into_inner);
        let first = index * PANEL_WIDTH;
        work(first..first + panel.ncols(), panel.rb_mut());
        Ok(())
    })?;
    Ok(())
}

/// Sets each pair of mirrored entries to `combine(lower, upper)`.
pub(super) fn symmetrise(matrix: &mut Mat<f64>, combine: impl Fn(f64, f64) -> f64) {
    let size = matrix.nrows();
    for first in (0..size).step_by(TILE) {
        for row in first..size {
            for column in first..(first + TILE).min(row + 1) {
                let value = combine(matrix[(row, column)], matrix[(column, row)]);
                (matrix[(row, column)], matrix[(column, row)]) = (value, value);
            }
        }
    }
}

/// `target = left * right`, reading only one `side` of `left`.
pub(super) fn triangular_product(
    target: MatMut<f64>,
    left: MatRef<f64>,
    side: Side,
    right: MatRef<f64>,
) {
    let structure = match side {
        Side::Lower => BlockStructure::TriangularLower,
        Side::Upper => BlockStructure::TriangularUpper,
    };
    let full = BlockStructure::Rectangular;
    matmul(
        target,
        full,
        Accum::Replace,
        left,
        structure,
        right,
        full,
        1.0,
        Par::Seq,
    );
}

/// `target = W' K W`, for a symmetric `K` and a `W` that is zero beyond one `side`.
///
/// With `K = H + H'` for an `H` on that side, it is `S + S'` for `S = W' (H W)`.
/// Every factor is then triangular, which saves three quarters of the arithmetic.
pub(super) fn congruence(
    target: &mut Mat<f64>,
    outer: MatRef<f64>,
    side: Side,
    inner: &mut Mat<f64>,
    context: &Context,
) -> Result<()> {
    let size = inner.nrows();
    (0..size).for_each(|index| inner[(index, index)] *= 0.5);
    for_each_panel(target, context, |columns, mut panel| {
        let (live, rest, opposite) = match side {
            Side::Lower => (columns.start..size, 0..columns.start, Side::Upper),
            Side::Upper => (0..columns.end, columns.end..size, Side::Lower),
        };
        let live = || live.clone();
        let mut half = Mat::zeros(live().len(), columns.len());
        triangular_product(
            half.as_mut(),
            inner.get(live(), live()),
            side,
            outer.get(live(), columns),
        );
        let corner = outer.get(live(), live()).transpose();
        triangular_product(
            panel.rb_mut().get_mut(live(), ..),
            corner,
            opposite,
            half.as_ref(),
        );
        let edge = outer.get(live(), rest.clone()).transpose();
        faer::linalg::matmul::matmul(
            panel.get_mut(rest, ..),
            Accum::Replace,
            edge,
            &half,
            1.0,
            Par::Seq,
        );
    })?;
    symmetrise(target, |lower, upper| lower + upper);
    Ok(())
}
