//! Trees of depth two: ranges of first cuts are bounded, [`LANES`] at a time, and those
//! that might hold a better tree are divided until they are single cuts.

use std::array::from_fn;
use std::borrow::Cow;

use super::search::{Cuts, Frontier, Sample, Search};
use super::walk::{extremes, shorten, Lanes, Side, Step, LANES};
use crate::{Context, Result};

/// A walk is shortened once it has this many steps for each patient who changes sides.
/// It then keeps at most four.
const STEPS_PER_MOVER: usize = 10;

/// A second ordering, and the two arms between which it may decide.
struct Walk<'a> {
    steps: Cow<'a, [Step]>,
    arms: [usize; 2],
}

/// The first and last of a range of first cuts. Each side is smallest at its own end.
type Span = [usize; 2];

/// Offers to `best` every better tree of three or four leaves that starts with one of `all`.
pub fn search(
    search: &Search,
    sample: &Sample,
    all: &[Cuts],
    least: usize,
    best: &mut Frontier,
    progress: &dyn Fn(f64),
) -> Result<()> {
    let mut walks = Vec::new();
    for &Cuts { ordering, .. } in all {
        let (rows, ranks) = (&sample.0[ordering], &search.ranks[ordering]);
        for arms in (0..search.arms).flat_map(|b| (0..b).map(move |a| [a, b])) {
            let step = |(at, &row): (usize, &u32)| {
                let regrets = &search.regrets[row as usize * search.arms..];
                let next = rows.get(at + 1).map(|&next| ranks[next as usize]);
                Step {
                    rise: regrets[arms[0]] - regrets[arms[1]],
                    position: 0.0,
                    count: 1,
                    is_end: next > Some(ranks[row as usize]),
                }
            };
            walks.push((
                rows,
                arms,
                rows.iter().enumerate().map(step).collect::<Vec<_>>(),
            ));
        }
    }
    let mut positions = vec![0.0; search.ranks[0].len()];
    for (done, cuts) in all.iter().enumerate() {
        progress(done as f64 / all.len() as f64);
        if best.bar(3) <= 0.0 {
            break;
        }
        let mut cut = 0;
        for (at, &row) in sample.0[cuts.ordering].iter().enumerate() {
            cut += usize::from(at == cuts.counts[cut]);
            positions[row as usize] = cut as f64;
        }
        for (rows, _, steps) in &mut walks {
            (steps.iter_mut().zip(*rows))
                .for_each(|(step, &row)| step.position = positions[row as usize]);
        }
        let sides = [0, 1].map(|_| {
            let walks = walks.iter().map(|(_, arms, steps)| Walk {
                steps: steps.into(),
                arms: *arms,
            });
            walks.collect()
        });
        let spans: Vec<Span> = parts(cuts.allowed(least).unwrap_or_default(), LANES).collect();
        FirstCuts {
            cuts,
            least,
            context: search.context,
        }
        .explore(&sides, &spans, best)?;
    }
    Ok(())
}

/// A `span` in at most `count` even parts.
fn parts([first, last]: Span, count: usize) -> impl Iterator<Item = Span> {
    let length = last - first + 1;
    let count = count.min(length);
    (0..count).map(move |at| {
        [
            first + at * length / count,
            first + (at + 1) * length / count - 1,
        ]
    })
}

struct FirstCuts<'a> {
    cuts: &'a Cuts,
    least: usize,
    context: &'a Context,
}

impl FirstCuts<'_> {
    /// `walks` are those that are still of use on each side, for these ascending `spans`.
    fn explore(&self, walks: &[Vec<Walk>; 2], spans: &[Span], best: &mut Frontier) -> Result<()> {
        self.context.check()?;
        let hull = [spans[0][0], spans[spans.len() - 1][1]];
        let bounds = [0, 1].map(|side| self.bound(&walks[side], spans, side));
        // On each side, the regret of a leaf and of the best split.
        let regrets: Vec<[[f64; 2]; 2]> = (spans.iter().enumerate())
            .map(|(lane, span)| {
                [0, 1].map(|side| {
                    let splits = bounds[side].iter().map(|bounds| bounds[lane]);
                    [
                        self.cuts.leaf(span[side], side),
                        splits.fold(f64::INFINITY, f64::min),
                    ]
                })
            })
            .collect();
        if hull[0] == hull[1] {
            for [left, right] in [[1, 2], [2, 1], [2, 2]] {
                let regret = regrets[0][0][left - 1] + regrets[0][1][right - 1];
                best.offer(regret, self.cuts.root(hull[0], [left, right]));
            }
            return Ok(());
        }
        // What a split of one side must beat to be part of a better tree.
        let bar = |best: &Frontier, lane: usize, side: usize| {
            let [leaf, split] = regrets[lane][1 - side];
            (best.bar(3) - leaf).max(best.bar(4) - split)
        };
        let is_promising = |best: &Frontier, lane: usize| {
            (0..2).any(|side| regrets[lane][side][1] < bar(best, lane, side))
        };
        // A single cut goes alone, since only then is its bound exact.
        let (singles, wide): (Vec<usize>, Vec<usize>) = (0..spans.len())
            .filter(|&lane| is_promising(best, lane))
            .partition(|&lane| spans[lane][0] == spans[lane][1]);
        // If regrets are noise, a span falls once it holds about the root of the patients'
        // number. One that is far wider gets all the lanes, and the others are halved.
        let counts = &self.cuts.counts;
        let is_far = (counts[spans[0][1]] - counts[spans[0][0]]).pow(2)
            > LANES.pow(2) * counts[counts.len() - 1];
        let together = if is_far { 1 } else { LANES / 2 };
        let mut groups: Vec<&[usize]> = singles.chunks(1).chain(wide.chunks(together)).collect();
        let lowest = |&lane: &usize| (regrets[lane][0][1] + regrets[lane][1][1]) as u64;
        groups.sort_by_key(|group| group.iter().map(lowest).min());
        for group in groups {
            let lanes: Vec<usize> = group
                .iter()
                .copied()
                .filter(|&lane| is_promising(best, lane))
                .collect();
            let finer: Vec<Span> = lanes
                .iter()
                .flat_map(|&lane| parts(spans[lane], LANES / lanes.len()))
                .collect();
            let (Some(&[first, _]), Some(&[_, last])) = (finer.first(), finer.last()) else {
                continue;
            };
            let movers = self.cuts.counts[last] - self.cuts.counts[first];
            let kept = [0, 1].map(|side| {
                let ends = [side, 1 - side].map(|end| Side::new([first, last][end], side));
                let bars: Vec<_> = lanes
                    .iter()
                    .map(|&lane| (lane, bar(best, lane, side)))
                    .collect();
                let useful = (walks[side].iter().zip(&bounds[side]))
                    .filter(|(_, own)| bars.iter().any(|&(lane, bar)| own[lane] < bar));
                let keep = useful.map(|(Walk { steps, arms }, _)| Walk {
                    steps: match movers > 0 && steps.len() > STEPS_PER_MOVER * movers.max(LANES) {
                        true => shorten(steps, ends, self.least).into(),
                        false => Cow::Borrowed(&**steps),
                    },
                    arms: *arms,
                });
                keep.collect()
            });
            self.explore(&kept, &finer, best)?;
        }
        Ok(())
    }

    /// For each walk and span, the least regret that a split of one `side` could have.
    fn bound(&self, walks: &[Walk], spans: &[Span], side: usize) -> Vec<Lanes> {
        let ends: [usize; LANES] = from_fn(|lane| spans[lane.min(spans.len() - 1)][side]);
        let sides = ends.map(|cut| Side::new(cut, side));
        let widest = Side::new([spans[spans.len() - 1][1], spans[0][0]][side], side);
        let regrets = |arm| ends.map(|cut| self.cuts.regret(cut, side, arm));
        let regrets: Vec<Lanes> = (0..self.cuts.arms).map(regrets).collect();
        let bound = |Walk { steps, arms }: &Walk| {
            let [mut low, high] = extremes(steps, &sides, widest, self.least);
            let (a, b) = (&regrets[arms[0]], &regrets[arms[1]]);
            for lane in 0..LANES {
                low[lane] = (b[lane] + low[lane]).min(a[lane] - high[lane]);
            }
            low
        };
        walks.iter().map(bound).collect()
    }
}
