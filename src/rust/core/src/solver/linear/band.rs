//! The preprocessing of Portnoy and Koenker (1997).
//!
//! Near the optimum, kinks far from the fit keep their side, so they add only
//! a linear term. The program is solved on the *band* of kinks close to a
//! preliminary fit; if all the others have kept their side, that is the exact
//! optimum, and if not the band grows. Distance is measured in units of a
//! row's leverage, so the few rows that determine a rare dummy stay in.
//!
//! A large program is banded twice: widely around the fit to a subsample, then
//! narrowly around the end of a [`descent`](super::descent).

use super::descent::approach;
use super::program::{Ending, Position, Program, Vertex};
use super::simplex;
use crate::design::Columns;
use crate::linalg::{gather, sum_pairs};
use crate::order::{for_each_index, quantile_in_place};
use crate::random::jitter;
use crate::{Control, Result};

type SolveFn = fn(&Program, Position, &Control) -> Result<Vertex>;

/// Solves a program of any size.
pub(super) fn solve(program: &Program, start: Position, control: &Control) -> Result<Vertex> {
    let (kinks, width) = (program.kinks() as f64, program.width() as f64);
    let sample = width.sqrt() * kinks.powf(2.0 / 3.0);
    // The subsample misplaces a row by about sqrt(width / sample) / 2 in rank.
    let share = 3.5 * (width / sample).sqrt();
    if kinks < 10_000.0 || share + sample / kinks > 0.5 {
        return solve_moderate(program, start, control);
    }
    let norms = program.x.row_norms();
    let pilot = solve_subsample(program, &norms, sample, start, control)?;
    let size = (share * kinks) as usize;
    let sides = sides(distances(program.residuals(&pilot), &norms), size);
    drop(norms);
    solve_in_band(
        program,
        Position::at(pilot),
        sides,
        size,
        solve_moderate,
        control,
    )
}

fn solve_moderate(program: &Program, start: Position, control: &Control) -> Result<Vertex> {
    if let Columns::Streamed(x) = program.x {
        let x = x.block(0..program.x.nrows());
        let stored = Program {
            x: x.as_ref().into(),
            ..program.clone()
        };
        return solve_moderate(&stored, start, control);
    }
    let least = 24 + 3 * program.width();
    if program.kinks() <= least {
        return simplex::solve(program, start, control);
    }
    let (start, residuals, size) = if start.basis.is_empty() {
        let near = approach(program, start.point, control.context)?;
        (
            Position::at(near.point),
            near.residuals,
            least + 4 * near.crossed,
        )
    } else {
        let residuals = program.residuals(&start.point);
        (start, residuals, least)
    };
    let size = size + program.kinks() / 100;
    let sides = sides(distances(residuals, &program.x.row_norms()), size);
    solve_in_band(program, start, sides, size, simplex::solve, control)
}

/// The optimum for about `size` kinks, drawn in proportion to their influence on the
/// fit and weighted back.
fn solve_subsample(
    program: &Program,
    norms: &[f64],
    size: f64,
    start: Position,
    control: &Control,
) -> Result<Vec<f64>> {
    let copies = program.kinks() / norms.len();
    let rate =
        size / (copies as f64 * sum_pairs(norms, program.weights, |norm, weight| norm * weight));
    let (mut kinks, mut weights) = (Vec::new(), Vec::new());
    for (row, (norm, weight)) in norms.iter().zip(program.weights).enumerate() {
        let chance = rate * norm * weight;
        // The jitter of the outcomes uses the low indices.
        if jitter(!row) + 0.5 < chance {
            for copy in 0..copies {
                kinks.push(row + copy * norms.len());
                weights.push(weight / chance.min(1.0));
            }
        }
    }
    let fallback = start.point.clone();
    let pilot = solve_part(
        program,
        &kinks,
        &weights,
        program.cost.clone(),
        start,
        solve_moderate,
        control,
    )?;
    Ok(if pilot.ending == Ending::Optimal {
        pilot.position.point
    } else {
        fallback
    })
}

/// Solves the program made of the given kinks, which must include the basis.
fn solve_part(
    program: &Program,
    kinks: &[usize],
    weights: &[f64],
    cost: Vec<f64>,
    mut start: Position,
    solver: SolveFn,
    control: &Control,
) -> Result<Vertex> {
    let x = program.gather(kinks);
    let target = gather(&program.target, kinks);
    let part = Program {
        x: x.as_ref().into(),
        target,
        weights,
        cost,
        ..*program
    };
    start.basis = start
        .basis
        .iter()
        .filter_map(|kink| kinks.binary_search(kink).ok())
        .collect();
    let mut vertex = solver(&part, start, control)?;
    vertex
        .position
        .basis
        .iter_mut()
        .for_each(|kink| *kink = kinks[*kink]);
    Ok(vertex)
}

/// Residuals in units of leverage.
fn distances(mut residuals: Vec<f64>, norms: &[f64]) -> Vec<f64> {
    for copy in residuals.chunks_exact_mut(norms.len()) {
        for (residual, norm) in copy.iter_mut().zip(norms) {
            *residual /= norm + f64::MIN_POSITIVE;
        }
    }
    residuals
}

/// The side of each kink, with zero for about `size` of the nearest: the band.
fn sides(distances: Vec<f64>, size: usize) -> Vec<i8> {
    let sample = distances.iter().step_by((size / 256).max(3) | 1);
    let mut sample: Vec<f64> = sample.map(|distance| distance.abs()).collect();
    let edge = match 3 * size < 2 * distances.len() {
        true => quantile_in_place(&mut sample, size as f64 / distances.len() as f64).unwrap_or(0.0),
        false => f64::INFINITY,
    };
    let side = |&distance: &f64| i8::from(distance > edge) - i8::from(distance < -edge);
    distances.iter().map(side).collect()
}

fn solve_in_band(
    program: &Program,
    origin: Position,
    mut sides: Vec<i8>,
    mut size: usize,
    solver: SolveFn,
    control: &Control,
) -> Result<Vertex> {
    origin.basis.iter().for_each(|&kink| sides[kink] = 0);
    let mut start = origin.clone();
    let mut pivots = 0;
    loop {
        control.context.check()?;
        let mut band = Vec::with_capacity(size + size / 4);
        for_each_index(&sides, &sides, |side, _| side == 0, |kink| band.push(kink));
        if band.len() == program.kinks() {
            let vertex = solver(program, start, control)?;
            return Ok(Vertex {
                pivots: pivots + vertex.pivots,
                ..vertex
            });
        }
        let weights: Vec<f64> = band
            .iter()
            .map(|&kink| program.weights[program.row(kink)])
            .collect();
        let cost = program.gradient(&sides);
        let mut vertex = solve_part(program, &band, &weights, cost, start, solver, control)?;
        pivots += vertex.pivots;
        vertex.pivots = pivots;

        vertex.residuals = program.residuals(&vertex.position.point);
        let mut strays = Vec::new();
        let strayed = |side: i8, residual: f64| (side != 0) & ((side > 0) != (residual > 0.0));
        for_each_index(&sides, &vertex.residuals, strayed, |kink| strays.push(kink));
        if vertex.ending == Ending::PivotLimit
            || (vertex.ending == Ending::Optimal && strays.is_empty())
        {
            return Ok(vertex);
        }
        start = vertex.position;
        if strays.len() > size / 2 || vertex.ending == Ending::Unbounded {
            let before = distances(program.residuals(&origin.point), &program.x.row_norms());
            // The first to be crossed are the ones that would have held the fit.
            let time = |kink: &usize| (before[*kink] / vertex.residuals[*kink]).abs();
            if strays.len() > size / 2 {
                strays.select_nth_unstable_by(size / 2, |a, b| time(a).total_cmp(&time(b)));
                strays.truncate(size / 2);
            }
            size *= 2;
            (sides.iter_mut().zip(self::sides(before, size)))
                .for_each(|(old, new)| *old *= new.abs());
            start = origin.clone();
        }
        strays.iter().for_each(|&kink| sides[kink] = 0);
    }
}
