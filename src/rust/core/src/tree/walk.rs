//! The best second split, for many first cuts at once.
//!
//! Go through the patients of one side in a second ordering, adding up how much more they
//! regret one arm than another. The best place to change arms is where that walk is lowest
//! or highest. Over a narrow range of first cuts most patients never change sides, and of
//! each run of them only the lowest and highest point matter. So a walk shrinks with its
//! range, and halving ranges takes time `n log n` even if no bound ever dismisses one.

use std::mem::replace;
use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

/// The first cuts that share one pass over a walk, in the processor's vector registers.
pub const LANES: usize = 12;
pub type Lanes = [f64; LANES];

/// A patient, or several in a row who are all on one side.
#[derive(Debug, Clone, Copy)]
pub struct Step {
    pub rise: f64,
    /// The earliest first cut that has them on its left.
    pub position: f64,
    pub count: u32,
    /// Whether a second cut may follow, which it may not between tied patients.
    pub is_end: bool,
}

/// One side of a first cut: the patients whose `position * sign` is at most `limit`.
#[derive(Debug, Clone, Copy)]
pub struct Side {
    sign: f64,
    limit: f64,
}

impl Side {
    /// The left (0) or right (1) of `cut`.
    pub fn new(cut: usize, side: usize) -> Self {
        let sign = 1.0 - 2.0 * side as f64;
        Self {
            sign,
            limit: sign * (cut + side) as f64,
        }
    }

    #[inline(always)]
    fn has(self, step: &Step) -> bool {
        step.position * self.sign <= self.limit
    }

    /// The steps after which a cut leaves `least` of this side's patients on both hands.
    fn window(self, steps: &[Step], least: usize) -> Range<usize> {
        let enough = || {
            let mut count = 0;
            move |step: &Step| {
                count += usize::from(self.has(step)) * step.count as usize;
                count >= least
            }
        };
        let first = steps.iter().position(enough()).unwrap_or(0);
        first..steps.iter().rposition(enough()).unwrap_or(0).max(first)
    }
}

/// The lowest and highest point of the walk on each of `sides`, among the cuts that leave
/// `least` patients of the `widest` side on both hands.
pub fn extremes(steps: &[Step], sides: &[Side; LANES], widest: Side, least: usize) -> [Lanes; 2] {
    let window = widest.window(steps, least);
    let parts = [&steps[..window.start], &steps[window]];
    let limits = sides.map(|side| side.limit * side.sign);
    match widest.sign > 0.0 {
        true => Arch::new().dispatch(Pass::<true> { parts, limits }),
        false => Arch::new().dispatch(Pass::<false> { parts, limits }),
    }
}

/// The steps before the first cut that is allowed, and those from there to the last. The
/// side is a constant because the loop has no register to spare.
struct Pass<'a, const LEFT: bool> {
    parts: [&'a [Step]; 2],
    limits: Lanes,
}

impl<const LEFT: bool> WithSimd for Pass<'_, LEFT> {
    type Output = [Lanes; 2];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [Lanes; 2] {
        let limits = S::as_simd_f64s(&self.limits).0;
        let vectors = |value| [simd.splat_f64s(value); LANES];
        let (mut low, mut high) = (vectors(f64::INFINITY), vectors(f64::NEG_INFINITY));
        let (mut heights, zero) = (vectors(0.0), simd.splat_f64s(0.0));
        for (part, allowed) in self.parts.into_iter().zip([false, true]) {
            for step in part {
                let position = simd.splat_f64s(step.position);
                let rise = simd.splat_f64s(step.rise);
                for at in 0..limits.len() {
                    let inside = match LEFT {
                        true => simd.less_than_or_equal_f64s(position, limits[at]),
                        false => simd.less_than_or_equal_f64s(limits[at], position),
                    };
                    heights[at] = simd.add_f64s(heights[at], simd.select_f64s(inside, rise, zero));
                }
                if allowed && step.is_end {
                    for at in 0..limits.len() {
                        low[at] = simd.min_f64s(low[at], heights[at]);
                        high[at] = simd.max_f64s(high[at], heights[at]);
                    }
                }
            }
        }
        [low, high].map(|found| {
            let mut lanes = [0.0; LANES];
            S::as_mut_simd_f64s(&mut lanes)
                .0
                .copy_from_slice(&found[..limits.len()]);
            lanes
        })
    }
}

/// A walk with the same [`extremes`] on every side from the `narrowest` to the `widest`.
pub fn shorten(steps: &[Step], [narrowest, widest]: [Side; 2], least: usize) -> Vec<Step> {
    let (always, ever) = (narrowest.window(steps, least), widest.window(steps, least));
    let mut short = Shortened {
        steps: Vec::new(),
        position: narrowest.limit * narrowest.sign,
        reached: (0, 0.0),
    };
    // The count and height of those who never change sides.
    let (mut count, mut height, mut run) = (0, 0.0, Run::EMPTY);
    for (at, step) in steps.iter().enumerate() {
        // A table, since a branch would be guessed wrong for half of the patients.
        static SHARES: [(u32, f64); 2] = [(0, 0.0), (1, 1.0)];
        let stays = narrowest.has(step);
        count += SHARES[usize::from(stays)].0 * step.count;
        height += SHARES[usize::from(stays)].1 * step.rise;
        if stays != widest.has(step) {
            short.close(replace(&mut run, Run::EMPTY), (count, height), false);
            short.steps.push(Step {
                is_end: false,
                ..*step
            });
        }
        if step.is_end && always.contains(&at) {
            run.low = if run.low < height { run.low } else { height };
            run.high = if run.high > height { run.high } else { height };
            run.count = count;
        } else if step.is_end && ever.contains(&at) {
            short.close(replace(&mut run, Run::EMPTY), (count, height), true);
        }
    }
    short.close(run, (count, height), false);
    short.steps
}

/// Cuts that are allowed on every side, with nobody between them who changes sides.
struct Run {
    low: f64,
    high: f64,
    /// The patients before the last of them, which may stand for any.
    count: u32,
}

impl Run {
    const EMPTY: Self = Self {
        low: f64::INFINITY,
        high: f64::NEG_INFINITY,
        count: 0,
    };
}

struct Shortened {
    steps: Vec<Step>,
    /// One that is on every side.
    position: f64,
    reached: (u32, f64),
}

impl Shortened {
    /// Walks through the extremes of a `run`, to the count and height at its `end`.
    #[inline(always)]
    fn close(&mut self, run: Run, end: (u32, f64), is_end: bool) {
        if run.count > 0 {
            self.go((run.count, run.low), true);
            self.go((run.count, run.high), true);
        }
        self.go(end, is_end);
    }

    #[inline(always)]
    fn go(&mut self, to: (u32, f64), is_end: bool) {
        let from = replace(&mut self.reached, to);
        if to != from {
            let (rise, count, position) = (to.1 - from.1, to.0 - from.0, self.position);
            self.steps.push(Step {
                rise,
                position,
                count,
                is_end,
            });
        } else if let Some(last) = self.steps.last_mut() {
            last.is_end |= is_end;
        }
    }
}
