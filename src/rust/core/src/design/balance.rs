//! How a column's values are spread over the arms, for the checks of a design.

use faer::{Mat, MatRef};

use crate::linalg::{column, dot, extremes, gather, map};

/// A quick screen of every column of `x` against who was `given` one arm. The result has a
/// column for each of `x`, and three rows:
///
/// 1. the score statistic of the column in a logistic regression of `given`;
/// 2. the same for the column's distance from its mean;
/// 3. the number of rows outside the column's range among those given the arm, or infinity
///    if that range is a single value.
pub fn balance(x: MatRef<'_, f64>, given: &[bool]) -> Mat<f64> {
    let rows = given.len() as f64;
    let members: Vec<usize> = (0..given.len()).filter(|&row| given[row]).collect();
    let share = members.len() as f64 / rows;
    let misses: Vec<f64> = given.iter().map(|&own| f64::from(own) - share).collect();
    let ones = vec![1.0; given.len()];
    let mut result = Mat::zeros(3, x.ncols());
    for j in 0..x.ncols() {
        let values = column(x, j);
        let mean = dot(values, &ones) / rows;
        let centred = map(values, |value| value - mean);
        let (distances, squares) = (map(&centred, f64::abs), dot(&centred, &centred));
        // Two equally common values have one distance, but for rounding.
        let spread = (squares - dot(&distances, &ones).powi(2) / rows).max(1e-6 * squares);
        let error = |squares: f64| (squares * share * (1.0 - share)).sqrt();
        result[(0, j)] = dot(&centred, &misses) / error(squares);
        result[(1, j)] = dot(&distances, &misses) / error(spread);
        let [low, high] = extremes(&gather(values, &members));
        let beyond = values
            .iter()
            .filter(|&&value| (value < low) | (value > high));
        result[(2, j)] = if low < high {
            beyond.count() as f64
        } else {
            f64::INFINITY
        };
    }
    result
}
