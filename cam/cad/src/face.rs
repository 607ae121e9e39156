use dmac_geometry::Vec3;

use crate::curve::Pieces;
use crate::{Edge, Surface, SurfaceKind, Trim, Uv};

#[derive(Clone, Copy, Debug)]
pub struct SurfacePoint {
    pub point: Vec3,
    pub by_u: Vec3,
    pub by_v: Vec3,
    /// The normal, of unit length even at a pole. It leaves the material of a closed model, and may point either way on
    /// an open one.
    pub normal: Vec3,
}

/// An exact surface and its trim.
#[derive(Clone, Debug)]
pub struct Face {
    pub(crate) id: String,
    pub(crate) name: Option<String>,
    pub(crate) surface: Surface,
    /// Whether the normal opposes `by_u` crossed with `by_v`.
    pub(crate) is_reversed: bool,
    /// The exact boundary. Each loop has the face on its left, with u to the right and v upwards.
    pub(crate) loops: Vec<Vec<Trim>>,
    /// The trim curves as closed polygons, within the model's tolerance. The face is where they wind oddly.
    pub outline: Vec<Vec<Uv>>,
    /// The least and greatest parameters.
    pub(crate) domain: [Uv; 2],
    /// The mesh's points within the outline, after one that is well inside it.
    pub(crate) inner_places: Vec<Uv>,
}

impl Face {
    /// Makes a face that is not yet meshed or identified.
    pub(crate) fn new(name: Option<String>, surface: Surface, loops: Vec<Vec<Trim>>, edges: &[Edge]) -> Self {
        let mut domain = [Uv::repeat(f64::INFINITY), Uv::repeat(f64::NEG_INFINITY)];
        for trim in loops.iter().flatten() {
            for at in trim.curve.pieces(edges[trim.edge as usize].range).samples() {
                let place = trim.place(at);
                domain = [domain[0].inf(&place), domain[1].sup(&place)];
            }
        }
        let (outline, inner_places) = (Vec::new(), Vec::new());
        Self { id: String::new(), name, surface, is_reversed: false, loops, outline, domain, inner_places }
    }

    /// What a job file calls this face.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// What the CAD file or the job calls this face. Other faces may have the same name.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    pub fn kind(&self) -> SurfaceKind {
        self.surface.kind()
    }

    pub fn surface(&self) -> &Surface {
        &self.surface
    }

    /// Whether `place` is within the outline.
    pub fn contains(&self, place: Uv) -> bool {
        let sides = self.outline.iter().flat_map(|ring| ring.iter().zip(ring.iter().cycle().skip(1)));
        let crossed = sides.filter(|&(a, b)| {
            (a.y > place.y) != (b.y > place.y) && place.x < a.x + (b.x - a.x) * (place.y - a.y) / (b.y - a.y)
        });
        crossed.count() % 2 == 1
    }

    /// A place on the face, clear of its edges and holes.
    pub fn middle(&self) -> Uv {
        self.inner_places[0]
    }

    pub fn at(&self, place: Uv) -> SurfacePoint {
        let [point, by_u, by_v] = self.surface.at(place);
        let towards_centre = 0.5 * (self.domain[0] + self.domain[1]) - place;
        let beside = |share: f64| {
            let [_, by_u, by_v] = self.surface.at(place + towards_centre * share);
            self.regular_normal(&by_u, &by_v)
        };
        let normal = (self.regular_normal(&by_u, &by_v))
            .or_else(|| [1e-5, 1e-3].into_iter().find_map(beside))
            .or_else(|| by_u.cross(&by_v).try_normalize(0.0))
            .unwrap_or_else(Vec3::z);
        SurfacePoint { point, by_u, by_v, normal: if self.is_reversed { -normal } else { normal } }
    }

    /// On a cylinder, cone, sphere or torus: whether the normal points into the curve, as in a hole.
    pub fn is_hollow(&self) -> Option<bool> {
        let (place, here) = (self.middle(), self.at(self.middle()));
        let centre = match self.surface {
            Surface::Cylinder { frame, .. } | Surface::Cone { frame, .. } => {
                frame.origin + frame.z * (here.point - frame.origin).dot(&frame.z)
            }
            Surface::Sphere { frame, .. } => frame.origin,
            Surface::Torus { frame, radius, .. } => {
                frame.origin + (frame.x * place.x.cos() + frame.y * place.x.sin()) * radius
            }
            _ => return None,
        };
        Some(here.normal.dot(&(centre - here.point)) > 0.0)
    }

    /// The unit normal, or `None` at a pole, where the derivatives are mostly rounding.
    fn regular_normal(&self, by_u: &Vec3, by_v: &Vec3) -> Option<Vec3> {
        let (along, across) = (by_u * self.extent().x, by_v * self.extent().y);
        along.cross(&across).try_normalize(1e-7 * along.norm_squared().max(across.norm_squared()))
    }

    pub(crate) fn extent(&self) -> Uv {
        self.domain[1] - self.domain[0]
    }

    /// Cuts the domain into smooth pieces along u (0) or v (1).
    pub(crate) fn pieces(&self, along: usize) -> Pieces {
        self.surface.pieces(along, self.domain.map(|corner| corner[along]))
    }
}
