//! The whitened columns `Q = X R^-1` of a large design, which are never stored.
//!
//! `Q v` is `X (R^-1 v)`, read straight from the caller's columns. Its rounding
//! error grows with the condition of `R` and differs from one `v` to the next.
//! An ill-conditioned design is therefore whitened block by block, to the same
//! bits each time, so that a solver sees one fixed matrix.

use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, Par};

use super::triangle::Triangle;
use super::Design;
use crate::linalg::{
    add_scaled, blocks_of, divide_by_triangle, multiply, row_blocks, transposed_times,
};
use crate::Context;

#[derive(Clone, Copy)]
pub struct Streamed<'a> {
    pub(super) design: &'a Design<'a>,
    pub(super) triangle: &'a Triangle,
    pub(super) context: &'a Context,
}

impl Streamed<'_> {
    fn is_ill_conditioned(&self) -> bool {
        self.triangle.inverse.is_none()
    }

    /// The rows at the given positions.
    pub fn gather(&self, positions: &[usize]) -> Mat<f64> {
        let mut gathered = Mat::zeros(positions.len(), self.triangle.kept.len());
        let mut rest = gathered.as_mut();
        let mut parts = Vec::new();
        for rows in row_blocks(positions.len()) {
            let (part, others) = rest.split_at_row_mut(rows.len());
            parts.push((part, &positions[rows]));
            rest = others;
        }
        self.context.each(parts, |(part, positions)| {
            self.whiten(self.design.gather(&self.triangle.kept, positions), part)
        });
        gathered
    }

    pub fn block(&self, rows: Range<usize>) -> Mat<f64> {
        let mut block = Mat::zeros(rows.len(), self.triangle.kept.len());
        self.whiten(self.design.block(&self.triangle.kept, rows), block.as_mut());
        block
    }

    /// Writes `x R^-1`.
    fn whiten(&self, mut x: Mat<f64>, mut target: MatMut<'_, f64>) {
        if let Some(inverse) = &self.triangle.inverse {
            return matmul(target, Accum::Replace, &x, inverse, 1.0, Par::Seq);
        }
        divide_by_triangle(x.as_mut(), &self.triangle.factor);
        target.copy_from(&x);
    }

    /// Writes `Q vector`, and hands each block to `finish` while it is in cache.
    pub fn multiply(
        &self,
        vector: &[f64],
        product: &mut [f64],
        finish: impl Fn(Range<usize>, &mut [f64]) + Sync,
    ) {
        let (kept, centred) = (&self.triangle.kept, self.triangle.solve(vector));
        self.context.chunks_mut(product, |chunk, product| {
            for part in row_blocks(chunk.len()) {
                let rows = chunk.start + part.start..chunk.start + part.end;
                let product = &mut product[part];
                match self.is_ill_conditioned() {
                    true => multiply(self.block(rows.clone()).as_ref(), vector, product),
                    false => self.design.multiply(kept, &centred, rows.clone(), product),
                }
                finish(rows, product);
            }
        });
    }

    /// `Q' vector`, where `fill` writes the vector's entries for a block of rows.
    pub fn multiply_transposed(&self, fill: impl Fn(Range<usize>, &mut [f64]) + Sync) -> Vec<f64> {
        let kept = &self.triangle.kept;
        let parts = self.context.chunks(self.design.rows(), |chunk| {
            let (mut total, mut vector) = (vec![0.0; kept.len()], Vec::new());
            for rows in blocks_of(chunk) {
                vector.resize(rows.len(), 0.0);
                fill(rows.clone(), &mut vector);
                let part = match self.is_ill_conditioned() {
                    true => transposed_times(self.block(rows).as_ref(), &vector),
                    false => self.design.multiply_transposed(kept, rows, &vector),
                };
                add_scaled(&mut total, 1.0, &part);
            }
            total
        });
        let mut total = vec![0.0; kept.len()];
        (parts.iter()).for_each(|part| add_scaled(&mut total, 1.0, part));
        match self.is_ill_conditioned() {
            true => total,
            false => self.triangle.solve_transposed(&total),
        }
    }
}
