//! Order statistics, by selection in linear time unless the values are sorted already.

/// `median(|r|) / MAD_CONSTANT` estimates a normal standard deviation. The four
/// digits are those of `MASS::rlm`.
pub const MAD_CONSTANT: f64 = 0.6745;

/// A non-negative key that carries a weight and the row it came from.
#[derive(Debug, Clone, Copy, Default)]
pub struct Weighted {
    pub key: f64,
    pub weight: f64,
    pub row: usize,
}

impl Weighted {
    /// Non-negative floats are ordered as their bits, which compare faster.
    #[inline]
    fn rank(&self) -> u64 {
        self.key.to_bits()
    }
}

/// Finds the item at which the weight, summed in order of key, reaches `needed`.
///
/// Returns its position, with all smaller items moved before it and all larger
/// ones after; `None` if the total weight falls short.
pub fn select_by_weight(items: &mut [Weighted], mut needed: f64) -> Option<usize> {
    let (mut low, mut high) = (0, items.len());
    while high - low > 24 {
        let half = (high - low) / 2;
        items[low..high].select_nth_unstable_by_key(half, Weighted::rank);
        let weight: f64 = items[low..low + half].iter().map(|item| item.weight).sum();
        if weight >= needed {
            high = low + half;
        } else {
            needed -= weight;
            low += half;
        }
    }
    // A line search mostly ends at one of the first few, so the rest stay unsorted.
    let reached = (low..high).find(|&position| {
        let least = (position..high).min_by_key(|&at| items[at].rank());
        items.swap(position, least.unwrap_or(position));
        needed -= items[position].weight;
        needed <= 0.0
    });
    // A range cut from above is known to hold enough weight, rounding aside.
    reached.or_else(|| (high < items.len()).then(|| high - 1))
}

/// The median of `|values|`, as if each were repeated by its weight.
pub fn median_magnitude(values: &[f64], weights: &[f64]) -> f64 {
    // A sample's median, give or take three standard errors, brackets that of all the
    // values, which spares a copy of them (Floyd and Rivest 1975).
    let sample = values
        .iter()
        .step_by((values.len() as f64).cbrt() as usize | 1);
    let mut sample: Vec<f64> = sample.map(|value| value.abs()).collect();
    let reach = 1.5 / (sample.len() as f64).sqrt();
    let [low, high] = [0.5 - reach, 0.5 + reach].map(|end| quantile_in_place(&mut sample, end));
    (low.zip(high))
        .and_then(|(low, high)| median_between(values, weights, low, high))
        .or_else(|| median_between(values, weights, 0.0, f64::INFINITY))
        .unwrap_or(0.0)
}

/// [`median_magnitude`], faster when the answer is within `margin` of `guess`.
pub fn median_magnitude_near(values: &[f64], weights: &[f64], guess: f64, margin: f64) -> f64 {
    median_between(values, weights, guess - margin, guess + margin)
        .unwrap_or_else(|| median_magnitude(values, weights))
}

/// The median of `|values|` if it lies in `[low, high]`.
fn median_between(values: &[f64], weights: &[f64], low: f64, high: f64) -> Option<f64> {
    let below =
        crate::linalg::sum_pairs(values, weights, |value, weight| match value.abs() < low {
            true => weight,
            false => 0.0,
        });
    let total = crate::linalg::sum_pairs(values, weights, |_, weight| weight);
    let mut items = Vec::with_capacity(256);
    for_each_index(
        values,
        values,
        |value, _| (value.abs() >= low) & (value.abs() <= high),
        |row| {
            let (key, weight) = (values[row].abs(), weights[row]);
            items.extend((weight > 0.0).then_some(Weighted { key, weight, row }));
        },
    );

    // Where the weight splits exactly in half, the two neighbours are averaged.
    let slack = 1e-12 * total;
    let needed = 0.5 * total - below;
    if needed <= slack {
        return None;
    }
    let middle = select_by_weight(&mut items, needed - slack)?;
    let reached: f64 = items[..=middle].iter().map(|item| item.weight).sum();
    if reached > needed + slack {
        return Some(items[middle].key);
    }
    let next = items[middle + 1..].iter().min_by_key(|item| item.rank())?;
    Some(0.5 * (items[middle].key + next.key))
}

/// Calls `visit` with each index whose pair of values passes `test`.
///
/// Tests are gathered into bit masks, which vectorises and spares the
/// mispredicted branch that a filter would take on every other row.
#[inline(always)]
pub(crate) fn for_each_index<A: Copy, B: Copy>(
    first: &[A],
    second: &[B],
    test: impl Fn(A, B) -> bool,
    mut visit: impl FnMut(usize),
) {
    crate::linalg::vectorised(
        #[inline(always)]
        || {
            for (block, (first, second)) in first.chunks(64).zip(second.chunks(64)).enumerate() {
                let mut mask = 0u64;
                for (bit, (&a, &b)) in first.iter().zip(second).enumerate() {
                    mask |= u64::from(test(a, b)) << bit;
                }
                while mask != 0 {
                    visit(64 * block + mask.trailing_zeros() as usize);
                    mask &= mask - 1;
                }
            }
        },
    );
}

/// The positions of `values` from the least up, with ties in their order.
pub fn ascending(values: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
    order
}

/// A stable sort that its callers share: each of `sort_by`'s is compiled apart, and slowly.
pub fn sort_by_number<T>(items: &mut [T], number: impl Fn(&T) -> f64) {
    let mut sources = ascending(&Vec::from_iter(items.iter().map(number)));
    for first in 0..items.len() {
        // Each cycle of the permutation is followed once, and marked as settled.
        let mut at = first;
        loop {
            let source = std::mem::replace(&mut sources[at], at);
            if source == first {
                break;
            }
            items.swap(at, source);
            at = source;
        }
    }
}

/// The value at `share` of the way through `values`, which are reordered.
pub fn quantile_in_place(values: &mut [f64], share: f64) -> Option<f64> {
    let position = ((values.len() as f64 * share) as usize).min(values.len().checked_sub(1)?);
    Some(*values.select_nth_unstable_by(position, f64::total_cmp).1)
}

/// A rough median of those `|values|` that exceed `floor`, for setting
/// tolerances; `None` if none does.
pub fn typical_magnitude(values: &[f64], floor: f64) -> Option<f64> {
    [(values.len() / 32) | 1, 1].into_iter().find_map(|stride| {
        let magnitudes = values.iter().step_by(stride).map(|value| value.abs());
        let mut sample: Vec<f64> = magnitudes.filter(|&value| value > floor).collect();
        quantile_in_place(&mut sample, 0.5)
    })
}

/// The first value at which `sorted` values, each with its weight, reach `share` of it all.
pub fn weighted_quantile(sorted: &[(f64, f64)], share: f64) -> f64 {
    let mut needed = share * sorted.iter().map(|(_, weight)| weight).sum::<f64>();
    let reached = sorted.iter().find(|(_, weight)| {
        needed -= weight;
        needed <= 0.0
    });
    reached.map_or(0.0, |&(value, _)| value)
}

/// The middle of the quantiles `slack` either side of a half. It is the same from either
/// end, and does not hang on rounding where exactly half of the weight lies on each side.
pub fn weighted_middle(sorted: &[(f64, f64)], slack: f64) -> f64 {
    weighted_quantile(sorted, 0.5 - slack) / 2.0 + weighted_quantile(sorted, 0.5 + slack) / 2.0
}

/// Quantiles that interpolate between the midpoints of the rows' weights. Unlike
/// order statistics they are continuous in the weights, so that rounding error
/// cannot change a choice.
pub struct Quantiles {
    /// Each value with the share of weight below its midpoint, in order.
    points: Vec<(f64, f64)>,
}

impl Quantiles {
    pub fn new(values: &[f64], weights: &[f64]) -> Self {
        let points = values.iter().copied().zip(weights.iter().copied());
        let mut points: Vec<_> = points.filter(|point| point.1 > 0.0).collect();
        points.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        // Tied values share their weight evenly, so that their order does not matter.
        let runs = points.chunk_by_mut(|a, b| a.0 == b.0);
        for ties in runs.filter(|run| run.len() > 1) {
            let even = ties.iter().map(|own| own.1).sum::<f64>() / ties.len() as f64;
            ties.iter_mut().for_each(|own| own.1 = even);
        }
        let total: f64 = weights.iter().sum();
        let mut below = 0.0;
        for (_, weight) in &mut points {
            below += *weight;
            *weight = (below - *weight / 2.0) / total;
        }
        Self { points }
    }

    pub fn at(&self, share: f64) -> f64 {
        let next = self.points.partition_point(|point| point.1 < share);
        let (low, from) = self.points[next.saturating_sub(1)];
        let (high, to) = self.points[next.min(self.points.len() - 1)];
        match to > from {
            true => low + (high - low) * (share - from) / (to - from),
            false => low,
        }
    }
}

/// The weighted median, which is the same from either end.
pub fn median(values: &[f64], weights: &[f64]) -> f64 {
    Quantiles::new(values, weights).at(0.5)
}

/// The median absolute value, scaled to estimate a normal standard deviation.
pub fn spread(values: &[f64], weights: &[f64]) -> f64 {
    median(&crate::linalg::map(values, f64::abs), weights) / MAD_CONSTANT
}
