//! Where a face is, in its parameters. A place's x runs along the passes, and its y across them.

use dmac_cad::Uv;
use dmac_geometry::Bounds;

/// A stretch of a row, from its lower x to its higher.
pub(super) type Span = [f64; 2];

/// The sides of a face's outline.
pub(super) struct Trim(Vec<[Uv; 2]>);

impl Trim {
    /// Takes the sides of `outline`. `along` is the parameter that becomes x.
    pub(super) fn new(outline: &[Vec<Uv>], along: usize) -> Self {
        let sides = outline.iter().flat_map(|ring| ring.iter().zip(ring.iter().cycle().skip(1)));
        Self(sides.map(|(from, to)| [from, to].map(|end| Uv::new(end[along], end[1 - along]))).collect())
    }

    pub(super) fn bounds(&self) -> Bounds {
        Bounds::in_plan(self.0.iter().map(|&[corner, _]| corner))
    }

    /// The middles of its sides, or of about `count` of them.
    pub(super) fn middles(&self, count: usize) -> impl Iterator<Item = Uv> {
        self.0.iter().step_by(self.0.len() / count + 1).map(|[from, to]| 0.5 * (from + to))
    }

    /// The sides that reach between two rows, which give the same answers there more quickly.
    pub(super) fn between(&self, [low, high]: [f64; 2]) -> Self {
        let reaches = |[from, to]: &[Uv; 2]| from.y.max(to.y) >= low && from.y.min(to.y) <= high;
        Self(self.0.iter().copied().filter(reaches).collect())
    }

    pub(super) fn spans(&self, row: f64) -> Vec<Span> {
        let mut crossings: Vec<f64> = self.crossings(1, row).collect();
        crossings.sort_by(f64::total_cmp);
        crossings.chunks_exact(2).map(|pair| [pair[0], pair[1]]).filter(|span| span[0] < span[1]).collect()
    }

    pub(super) fn contains(&self, place: Uv) -> bool {
        self.crossings(1, place.y).filter(|&x| x < place.x).count() % 2 == 1
    }

    /// The range of y of the widest piece of the face that lies at `x` between two rows.
    pub(super) fn widest_at(&self, x: f64, rows @ [low, high]: [f64; 2]) -> Option<[f64; 2]> {
        let mut ends: Vec<f64> = self.crossings(0, x).filter(|&y| low < y && y < high).chain(rows).collect();
        ends.sort_by(f64::total_cmp);
        let pieces = ends.windows(2).map(|pair| [pair[0], pair[1]]);
        pieces
            .filter(|&piece| self.contains(Uv::new(x, middle(piece))))
            .max_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])))
    }

    /// The other coordinate, wherever the outline has this value in coordinate `index`.
    fn crossings(&self, index: usize, value: f64) -> impl Iterator<Item = f64> {
        let crossing = self.0.iter().filter(move |[from, to]| (from[index] <= value) != (to[index] <= value));
        crossing.map(move |[from, to]| {
            mix([from[1 - index], to[1 - index]], (value - from[index]) / (to[index] - from[index]))
        })
    }
}

pub(super) fn mix([from, to]: [f64; 2], share: f64) -> f64 {
    if share == 1.0 { to } else { from + (to - from) * share }
}

pub(super) fn middle(range: [f64; 2]) -> f64 {
    mix(range, 0.5)
}

/// `count + 1` values, evenly spread from one end to the other.
pub(super) fn spread(range: [f64; 2], count: usize) -> impl Iterator<Item = f64> + Clone {
    (0..=count).map(move |index| mix(range, index as f64 / count as f64))
}

pub(super) fn overlap(a: Span, b: Span) -> Option<Span> {
    Some([a[0].max(b[0]), a[1].min(b[1])]).filter(|span| span[0] < span[1])
}

/// What is left of `spans` outside all of `others`.
pub(super) fn without(spans: &[Span], others: &[Span]) -> Vec<Span> {
    others.iter().fold(spans.to_vec(), |left, other| {
        let sides = [[f64::NEG_INFINITY, other[0]], [other[1], f64::INFINITY]];
        left.into_iter().flat_map(|span| sides.map(|side| overlap(span, side))).flatten().collect()
    })
}
