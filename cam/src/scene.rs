//! What every operation works on.

use std::sync::{Arc, OnceLock};

use dmac_cad::{Model, Stock};
use dmac_config::{Cutter, LengthUnit};
use dmac_drawing::Drawing;
use dmac_geometry::{Pose, Vec3};

use crate::drop::Dropper;

/// Rapids end this far above the stock.
const APPROACH_MM: f64 = 1.0;

/// A triangle whose normal is this near to level is a wall.
const WALL: f64 = 1e-7;

/// The job's tolerance in its shares. Together they leave a fifth spare.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Tolerance(pub(crate) f64);

impl Tolerance {
    /// How far the mesh may be from the exact surfaces.
    pub(crate) fn mesh(self) -> f64 {
        0.3 * self.0
    }

    /// How far a contour's chords may be from its curves.
    pub(crate) fn outline(self) -> f64 {
        0.1 * self.0
    }

    /// What a tool may take off each wall of a slot that is just as wide as itself.
    pub(crate) fn squeeze(self) -> f64 {
        0.1 * self.0
    }

    /// How far a polyline of stations may be from the curve that it stands for.
    pub(crate) fn chord(self) -> f64 {
        0.2 * self.0
    }

    /// How far a fitted NURBS may be from its polyline.
    pub(crate) fn fit(self) -> f64 {
        0.3 * self.0
    }
}

/// A drawing, and the height at which it lies.
pub(crate) struct Sheet {
    pub(crate) drawing: Drawing,
    pub(crate) height: f64,
    /// The height of the stock's own bottom, without what is under it.
    pub(crate) underside: f64,
}

/// The model and its stock, in job coordinates.
pub(crate) struct Scene {
    /// The solid, which is empty if there is a sheet.
    pub(crate) model: Arc<Model>,
    pub(crate) sheet: Option<Sheet>,
    pub(crate) stock: Stock,
    pub(crate) tolerance: Tolerance,
    /// How far from the stock rapids cross.
    pub(crate) clearance: f64,
    /// The unit of messages.
    pub(crate) unit: LengthUnit,
    from_above: OnceLock<Dropper>,
    from_anywhere: OnceLock<Dropper>,
    walls: OnceLock<Dropper>,
}

impl Scene {
    pub(crate) fn new(model: Arc<Model>, stock: Stock, tolerance: Tolerance, clearance: f64) -> Self {
        Self {
            model,
            sheet: None,
            stock,
            tolerance,
            clearance,
            unit: LengthUnit::Millimetre,
            from_above: OnceLock::new(),
            from_anywhere: OnceLock::new(),
            walls: OnceLock::new(),
        }
    }

    /// The dropper over just those triangles that an upright tool can rest on.
    pub(crate) fn upright(&self) -> &Dropper {
        let counts = |triangle| !self.model.is_closed || self.faces_up(triangle);
        self.from_above.get_or_init(|| Dropper::new(&self.model.mesh, counts))
    }

    /// What a shank could rub on: all that overhangs, or is within a degree of vertical.
    pub(crate) fn walls(&self) -> &Dropper {
        let counts = |triangle| self.normal(triangle).z < 1_f64.to_radians().sin();
        self.walls.get_or_init(|| Dropper::new(&self.model.mesh, counts))
    }

    pub(crate) fn dropper_for(&self, axis: &Vec3) -> &Dropper {
        match *axis == Vec3::z() {
            true => self.upright(),
            false => self.from_anywhere.get_or_init(|| Dropper::new(&self.model.mesh, |_| true)),
        }
    }

    pub(crate) fn normal(&self, triangle: usize) -> Vec3 {
        upward_normal(&self.model, triangle)
    }

    pub(crate) fn faces_up(&self, triangle: usize) -> bool {
        self.normal(triangle).z > WALL
    }

    /// The top of the stock, or of a model that sticks out of it.
    pub(crate) fn top(&self) -> f64 {
        self.stock.bounds().max.z.max(self.model.bounds.max.z)
    }

    /// The height of the part's underside. Any stock below that is taken for a spoilboard, which holds nothing.
    pub(crate) fn underside(&self) -> f64 {
        let of_solid = self.model.bounds.min.z.max(self.stock.bounds().min.z);
        self.sheet.as_ref().map_or(of_solid, |sheet| sheet.underside)
    }

    pub(crate) fn safe_height(&self) -> f64 {
        self.top() + self.clearance
    }
}

/// One tool in a scene. An allowance is left by planning for a cutter that is larger by it, so all poses are of
/// that cutter until [`Route::finish`](crate::route::Route::finish).
#[derive(Clone, Copy)]
pub(crate) struct Work<'a> {
    pub(crate) scene: &'a Scene,
    /// The cutter, grown by the allowance.
    pub(crate) cutter: Cutter,
    pub(crate) allowance: f64,
    /// How far an upright tool stays off walls, from one radius above its tip upwards.
    pub(crate) wall_gap: f64,
    /// No part of the tool goes below this height.
    pub(crate) lowest: f64,
}

impl<'a> Work<'a> {
    pub(crate) fn new(scene: &'a Scene, cutter: Cutter, allowance: f64) -> Self {
        Self {
            scene,
            cutter: cutter.grown(allowance),
            allowance,
            wall_gap: 0.0,
            lowest: scene.stock.bounds().min.z,
        }
    }

    /// The cutter without the allowance.
    pub(crate) fn bare_cutter(&self) -> Cutter {
        self.cutter.grown(-self.allowance)
    }

    /// The tool's shank, widened by the gap that it keeps from walls, if it keeps one.
    pub(crate) fn shank(&self) -> Option<Cutter> {
        (self.wall_gap > 0.0).then_some(Cutter { radius: self.cutter.radius + self.wall_gap, corner: 0.0 })
    }

    /// The lowest height for the tip of the cutter that is grown by the allowance.
    pub(crate) fn floor(&self) -> f64 {
        self.lowest - self.allowance
    }

    /// The lowest that a rapid takes an upright tool.
    pub(crate) fn approach_height(&self) -> f64 {
        self.scene.top() + APPROACH_MM.min(self.scene.clearance)
    }

    /// The longest chord between two free places that enters nothing by more than the chord's tolerance. That
    /// holds for a ball always, and for any cutter on the level.
    pub(crate) fn stride(&self) -> f64 {
        (8.0 * self.cutter.radius * self.scene.tolerance.chord()).sqrt()
    }

    /// Whether a straight move is safe. Its ends may lie on the exact surface, and so a little inside the mesh.
    pub(crate) fn clears(&self, from: &Pose, to: &Vec3) -> bool {
        let slack = 1.1 * self.scene.tolerance.mesh();
        let (lift, walls) = (self.cutter.radius, || self.scene.walls());
        self.scene.dropper_for(&from.axis).clears(&self.cutter, from, to, slack)
            && self.shank().is_none_or(|shank| {
                walls().clears(&shank, &from.raised(lift), &(to + from.axis * lift), 0.2 * self.wall_gap)
            })
    }
}

/// A triangle's unit normal: outwards, or upwards where the model has no inside. Zero if the triangle is a line.
pub(crate) fn upward_normal(model: &Model, triangle: usize) -> Vec3 {
    let normal = model.mesh.area_vector(triangle).try_normalize(0.0).unwrap_or_default();
    if model.is_closed || normal.z >= 0.0 { normal } else { -normal }
}
