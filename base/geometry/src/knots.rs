use crate::error::expect_count;
use crate::{CurveError, MAX_COORDINATE_MM};

/// The most basis functions at a parameter: one more than the highest degree that CAD systems write.
const MAX_ORDER: usize = 26;

/// A checked knot vector with its degree. It need not be clamped.
#[derive(Clone, Debug, PartialEq)]
pub struct Knots {
    degree: usize,
    values: Vec<f64>,
    is_periodic: bool,
}

/// The basis functions that are not zero at a parameter, from that of control point `first` on.
pub(crate) struct Basis {
    pub(crate) first: usize,
    pub(crate) values: [f64; MAX_ORDER],
    pub(crate) slopes: [f64; MAX_ORDER],
}

impl Knots {
    /// Checks a knot vector for `count` control points.
    pub fn new(degree: usize, values: Vec<f64>, count: usize) -> Result<Self, CurveError> {
        check_knots(degree, MAX_ORDER - 1, &values, count)?;
        let (low, high) = (values[degree], values[count]);
        if high - low < 1e-12 {
            return Err(CurveError::EmptyDomain { first: degree + 1, last: count + 1 });
        }
        match values.windows(degree + 1).find(|run| run[0] == run[degree] && low < run[0] && run[0] < high) {
            Some(run) => Err(CurveError::Broken(run[0])),
            None => Ok(Self { degree, values, is_periodic: false }),
        }
    }

    /// Sets whether parameters beyond the range wrap round. Otherwise they stop at its ends.
    #[must_use]
    pub fn periodic(self, is_periodic: bool) -> Self {
        Self { is_periodic, ..self }
    }

    pub fn degree(&self) -> usize {
        self.degree
    }

    pub fn range(&self) -> [f64; 2] {
        [self.values[self.degree], self.values[self.count()]]
    }

    /// The distinct knots strictly between `from` and `to`, each with whether the slope may jump there.
    pub fn between(&self, from: f64, to: f64) -> Vec<(f64, bool)> {
        let [low, high] = self.range();
        let turn = |at: f64| if self.is_periodic { ((at - low) / (high - low)).floor() as i32 } else { 0 };
        let runs = || self.values.chunk_by(|a, b| a == b).filter(|run| (low..high).contains(&run[0]));
        // No trim goes round often, and a wild one must not fill the memory.
        let shifts = (turn(from)..=turn(to)).take(64).map(|turn| f64::from(turn) * (high - low));
        let knots =
            shifts.flat_map(|shift| runs().map(move |run| (run[0] + shift, run.len() >= self.degree)));
        knots.filter(|&(knot, _)| from < knot && knot < to).collect()
    }

    /// The number of control points.
    pub(crate) fn count(&self) -> usize {
        self.values.len() - self.degree - 1
    }

    /// Evaluates the basis by the Cox-de Boor recurrence, whose last level also gives the slopes.
    pub(crate) fn basis(&self, at: f64) -> Basis {
        let ([low, high], degree, knots) = (self.range(), self.degree, &self.values);
        let slack = 1e-9 * (high - low);
        let wraps = self.is_periodic && (at < low - slack || at > high + slack);
        let at = if wraps { low + (at - low).rem_euclid(high - low) } else { at }.clamp(low, high);
        let first = knots[degree + 1..self.count()].partition_point(|&knot| knot <= at && knot < high);
        let mut basis = Basis { first, values: [0.0; MAX_ORDER], slopes: [0.0; MAX_ORDER] };
        basis.values[0] = 1.0;
        let (before, after) = knots[first + 1..first + 2 * degree + 1].split_at(degree);
        for level in 1..=degree {
            let (mut carried, mut previous) = (0.0, 0.0);
            for (index, (left, right)) in before[degree - level..].iter().zip(after).enumerate() {
                let share = basis.values[index] / (right - left);
                basis.values[index] = carried + (right - at) * share;
                basis.slopes[index] = degree as f64 * (previous - share);
                (carried, previous) = ((at - left) * share, share);
            }
            (basis.values[level], basis.slopes[level]) = (carried, degree as f64 * previous);
        }
        basis
    }
}

/// Checks a degree of at most `most`, and that the knots fit `count` control points and never fall.
pub(crate) fn check_knots(degree: usize, most: usize, knots: &[f64], count: usize) -> Result<(), CurveError> {
    if !(1..=most).contains(&degree) {
        return Err(CurveError::Degree { most, actual: degree });
    }
    if count <= degree {
        return Err(CurveError::TooFewPoints { least: degree + 1, actual: count });
    }
    expect_count("knots", count + degree + 1, knots.len())?;
    if !knots.iter().all(|knot| knot.abs() <= MAX_COORDINATE_MM) {
        return Err(CurveError::NotFinite("a knot"));
    }
    match knots.windows(2).position(|pair| pair[1] < pair[0]) {
        Some(i) => Err(CurveError::DecreasingKnot { number: i + 2, value: knots[i + 1], previous: knots[i] }),
        None => Ok(()),
    }
}
