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

    /// The factor in each of `rows`.
    pub(super) fn gather(&self, rows: &[usize]) -> Vec<f64> {
        // A table spares a branch that would be mispredicted in every other row.
        let mut indicators = [0.0; 256];
        indicators[self.arm] = 1.0;
        let (received, all) = (self.received, &*self.propensities);
        let factor =
            |row: usize| indicators[usize::from(received[row])] - all[row.min(all.len() - 1)];
        rows.iter().map(|&row| factor(row)).collect()
    }
}
