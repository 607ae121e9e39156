use dmac_geometry::Vec3;

/// A place in a surface's parameters.
pub type Uv = nalgebra::Vector2<f64>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SurfaceKind {
    Plane,
    Cylinder,
    Cone,
    Sphere,
    Torus,
    Freeform,
}

#[derive(Clone, Copy, Debug)]
pub struct SurfacePoint {
    pub point: Vec3,
    pub by_u: Vec3,
    pub by_v: Vec3,
    /// Of unit length, even at a pole. It leaves the material of a closed model, and may point either way on an
    /// open one.
    pub normal: Vec3,
}

/// An exact surface and its trim.
#[derive(Clone, Debug)]
pub struct Face {
    pub(crate) patch: crate::Patch,
    pub(crate) outline: Vec<Vec<Uv>>,
}

impl Face {
    /// What a job file calls this face.
    pub fn id(&self) -> &str {
        &self.patch.name
    }

    pub fn kind(&self) -> SurfaceKind {
        SurfaceKind::Freeform
    }

    /// The trim curves as closed polygons, within the model's tolerance. The face is where they wind oddly.
    pub fn outline(&self) -> &[Vec<Uv>] {
        &self.outline
    }

    pub fn at(&self, _place: Uv) -> SurfacePoint {
        unimplemented!()
    }
}
