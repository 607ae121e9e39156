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

    pub fn face_of(&self, triangle: usize) -> Option<u32> {
        self.faces.get(triangle).copied()
    }
}
