use dmac_geometry::Vec3;

/// Triangles that run counter-clockwise, seen from the side of their face's normal.
#[derive(Clone, Debug, Default)]
pub struct Mesh {
    pub points: Vec<Vec3>,
    pub triangles: Vec<[u32; 3]>,
    /// For each triangle, its place in [`Model::faces`](crate::Model::faces). Empty if the model has none.
    pub faces: Vec<u32>,
}

impl Mesh {
    pub fn corners(&self, triangle: usize) -> [Vec3; 3] {
        self.triangles[triangle].map(|index| self.points[index as usize])
    }

    /// The corners of each triangle in turn.
    pub fn all_corners(&self) -> impl Iterator<Item = [Vec3; 3]> {
        (0..self.triangles.len()).map(|triangle| self.corners(triangle))
    }

    pub fn middle(&self, triangle: usize) -> Vec3 {
        self.corners(triangle).iter().sum::<Vec3>() / 3.0
    }

    /// A triangle's normal, as long as its area.
    pub fn area_vector(&self, triangle: usize) -> Vec3 {
        let [a, b, c] = self.corners(triangle);
        0.5 * (b - a).cross(&(c - a))
    }

    pub fn face_of(&self, triangle: usize) -> Option<u32> {
        self.faces.get(triangle).copied()
    }

    /// Each triangle's sides, from corner to corner.
    pub(crate) fn sides(&self) -> impl Iterator<Item = [u32; 2]> {
        self.triangles.iter().flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]])
    }

    /// Whether every side is run along as often one way as the other.
    pub(crate) fn is_watertight(&self) -> bool {
        let key = |[from, to]: [u32; 2]| u64::from(from.min(to)) << 32 | u64::from(from.max(to));
        let [rising, falling] = [true, false].map(|rises| {
            let mut keys: Vec<u64> =
                self.sides().filter(|[from, to]| (from < to) == rises).map(key).collect();
            keys.sort_unstable();
            keys
        });
        rising == falling
    }

    pub(crate) fn drop_unused_points(&mut self) {
        let (mut numbers, mut kept) = (vec![None; self.points.len()], Vec::new());
        for corner in self.triangles.as_flattened_mut() {
            *corner = *numbers[*corner as usize].get_or_insert_with(|| {
                kept.push(self.points[*corner as usize]);
                kept.len() as u32 - 1
            });
        }
        self.points = kept;
    }
}
