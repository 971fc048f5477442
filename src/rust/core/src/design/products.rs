//! Blocks of a [`Design`], and products taken straight from its source columns.
//!
//! `rows` and `positions` count the active rows, and `columns` are ascending.

use std::ops::Range;

use faer::{Mat, MatMut};

use super::{Design, Treatment};
use crate::linalg::{
    add_scaled, as_column, combine_columns, dot_columns, gather_centred, multiply, row_blocks,
    slice_of, transposed_times, vectorised,
};
use crate::Context;

impl Design<'_> {
    /// Writes some rows of column `index`.
    pub fn fill(&self, index: usize, rows: Range<usize>, target: &mut [f64]) {
        self.write(&[index], rows, as_column(target));
    }

    pub(super) fn block(&self, columns: &[usize], rows: Range<usize>) -> Mat<f64> {
        let mut block = Mat::zeros(rows.len(), columns.len());
        self.write(columns, rows, block.as_mut());
        block
    }

    pub(super) fn write(&self, columns: &[usize], rows: Range<usize>, target: MatMut<'_, f64>) {
        if let Some(active) = &self.active {
            return self.write_source(columns, &active[rows], target);
        }
        for (&index, target) in columns.iter().zip(target.col_iter_mut().map(slice_of)) {
            let (values, centre) = self.source(index, &rows);
            vectorised(
                #[inline(always)]
                || (target.iter_mut().zip(values)).for_each(|(out, value)| *out = value - centre),
            );
            if let Some(factor) = self.columns[index].factor {
                self.factors[factor].scale(rows.clone(), target);
            }
        }
    }

    pub(super) fn gather(&self, columns: &[usize], positions: &[usize]) -> Mat<f64> {
        let rows: Vec<usize> = positions.iter().map(|&at| self.source_row(at)).collect();
        let mut block = Mat::zeros(rows.len(), columns.len());
        self.write_source(columns, &rows, block.as_mut());
        block
    }

    fn write_source(&self, columns: &[usize], rows: &[usize], mut target: MatMut<'_, f64>) {
        let all = 0..self.outcome.values.len();
        gather_centred(|at| self.source(columns[at], &all), rows, target.as_mut());
        let mut targets = target.col_iter_mut().map(slice_of);
        for (run, factor) in self.runs(columns) {
            let factors = factor.map_or_else(Vec::new, |factor| factor.gather(rows));
            for target in targets.by_ref().take(run.len()) {
                (target.iter_mut().zip(&factors)).for_each(|(value, factor)| *value *= factor);
            }
        }
    }

    /// Writes the sum of `columns` times their `coefficients`.
    pub(super) fn multiply(
        &self,
        columns: &[usize],
        coefficients: &[f64],
        rows: Range<usize>,
        sums: &mut [f64],
    ) {
        match self.active {
            Some(_) => multiply(self.block(columns, rows).as_ref(), coefficients, sums),
            None => self.multiply_source(columns, coefficients, rows, sums),
        }
    }

    fn multiply_source(
        &self,
        columns: &[usize],
        mut coefficients: &[f64],
        rows: Range<usize>,
        sums: &mut [f64],
    ) {
        sums.fill(0.0);
        let mut part = vec![0.0; sums.len()];
        for (run, factor) in self.runs(columns) {
            let source = |at: usize| self.source(run[at], &rows);
            combine_columns(source, &coefficients[..run.len()], &mut part);
            coefficients = &coefficients[run.len()..];
            (factor.iter()).for_each(|factor| factor.scale(rows.clone(), &mut part));
            add_scaled(sums, 1.0, &part);
        }
    }

    /// The inner product of each of `columns` with `vector`.
    pub(super) fn multiply_transposed(
        &self,
        columns: &[usize],
        rows: Range<usize>,
        vector: &[f64],
    ) -> Vec<f64> {
        if self.active.is_some() {
            return transposed_times(self.block(columns, rows).as_ref(), vector);
        }
        let mut totals = Vec::with_capacity(columns.len());
        for (run, factor) in self.runs(columns) {
            let (first, mut scaled) = (totals.len(), vector.to_vec());
            (factor.iter()).for_each(|factor| factor.scale(rows.clone(), &mut scaled));
            totals.resize(first + run.len(), 0.0);
            let source = |at: usize| self.source(run[at], &rows);
            dot_columns(source, &scaled, &mut totals[first..]);
        }
        totals
    }

    /// The residual of every row, whatever its weight. NaN marks an aliased column.
    pub fn residuals(&self, centred: &[f64]) -> Vec<f64> {
        self.residuals_with(centred, &Context::new(1))
    }

    /// [`residuals`](Self::residuals), on the threads of `context`.
    pub fn residuals_with(&self, centred: &[f64], context: &Context) -> Vec<f64> {
        let known = (0..self.width()).zip(centred.iter().copied());
        let (columns, coefficients): (Vec<_>, Vec<_>) = known.filter(|c| !c.1.is_nan()).unzip();
        let mut residuals = vec![0.0; self.outcome.values.len()];
        context.chunks_mut(&mut residuals, |chunk, residuals| {
            for part in row_blocks(chunk.len()) {
                let rows = chunk.start + part.start..chunk.start + part.end;
                let sums = &mut residuals[part];
                self.multiply_source(&columns, &coefficients, rows.clone(), sums);
                for (sum, outcome) in sums.iter_mut().zip(&self.outcome.values[rows]) {
                    *sum = (outcome - self.outcome.centre) - *sum;
                }
            }
        });
        residuals
    }

    fn source(&self, index: usize, rows: &Range<usize>) -> (&[f64], f64) {
        let column = &self.columns[index];
        (&column.values[rows.clone()], column.centre)
    }

    /// The runs of `columns` that share a factor, each with that factor.
    fn runs<'b>(
        &'b self,
        columns: &'b [usize],
    ) -> impl Iterator<Item = (&'b [usize], Option<&'b Treatment<'b>>)> {
        let factor = move |index: usize| self.columns[index].factor;
        let runs = columns.chunk_by(move |&a, &b| factor(a) == factor(b));
        runs.map(move |run| (run, factor(run[0]).map(|at| &self.factors[at])))
    }
}
