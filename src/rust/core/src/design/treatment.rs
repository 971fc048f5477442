//! The factor `1{A = arm} - propensity` by which a contrast's columns are multiplied.

use std::borrow::Cow;
use std::ops::Range;

use crate::linalg::vectorised;

/// It is computed where it is used, which spares a vector for each arm.
pub struct Treatment<'a> {
    pub received: &'a [u8],
    pub arm: usize,
    /// One for each row, or one for all.
    pub propensities: Cow<'a, [f64]>,
}

impl Treatment<'_> {
    /// Multiplies the `values` of consecutive `rows` by the factor.
    pub(super) fn scale(&self, rows: Range<usize>, values: &mut [f64]) {
        let (received, arm) = (&self.received[rows.clone()][..values.len()], self.arm as u8);
        vectorised(
            #[inline(always)]
            || match &*self.propensities {
                &[shared] => {
                    for i in 0..values.len() {
                        values[i] *= if received[i] == arm {
                            1.0 - shared
                        } else {
                            -shared
                        };
                    }
                }
                all => {
                    let propensities = &all[rows][..values.len()];
                    for i in 0..values.len() {
                        values[i] *= if received[i] == arm { 1.0 } else { 0.0 } - propensities[i];
                    }
                }
            },
        );
    }

    /// Writes `value(row)` times the factor, for each of `rows`.
    #[inline(always)]
    pub(super) fn gather(&self, rows: &[usize], value: impl Fn(usize) -> f64, target: &mut [f64]) {
        let (received, arm) = (self.received, self.arm as u8);
        let pairs = target.iter_mut().zip(rows);
        // A table spares a branch that would be mispredicted in every other row.
        let pick = |table: [f64; 2], row: usize| table[usize::from(received[row] == arm)];
        match *self.propensities {
            [shared] => {
                let table = [-shared, 1.0 - shared];
                pairs.for_each(|(out, &row)| *out = value(row) * pick(table, row));
            }
            ref all => {
                pairs.for_each(|(out, &row)| *out = value(row) * (pick([0.0, 1.0], row) - all[row]))
            }
        }
    }
}
