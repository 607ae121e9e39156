//! A pair of mould inserts for a part, and whether it would come out of them.

use std::path::Path;

use dmac_cad::{Halves, Insert, Model, Reading, Surface};
use dmac_config::{Cutter, LengthUnit};
use dmac_geometry::{Bounds, Vec3};
use dmac_text::Diagnostic;
use nalgebra::{Isometry3, Rotation3};

use crate::clearing::expect_on_grid;
use crate::drop::{Dropper, Vec2};
use crate::features::silhouette;
use crate::places::listed;
use crate::undercuts::{Patchwork, Survey};

const READING: Reading = Reading { tolerance: 0.005, unit: None };

/// A wall that is nearer to upright has no draft.
const LEAST_DRAFT_DEGREES: f64 = 0.25;

/// The volumes must add up within this share of the part's.
const VOLUME_SLACK: f64 = 1e-3;

/// The gap for a sheet is measured at so many places each way, and must be right within this many millimetres.
const GAP_CHECK: (u32, f64) = (48, 0.03);

/// The widest gap that a sharp corner explains, in thicknesses of the sheet.
const SHARP_GAP: f64 = 3.0;

/// The settings of a mould. Lengths are those of the turned part, before it is scaled, but for the block's.
#[derive(Clone, Debug)]
pub struct Mould {
    pub rotation: Rotation3<f64>,
    pub scale: f64,
    /// The height of the parting plane, or `None` for the part's widest section.
    pub parting: Option<f64>,
    /// The size of the block, which is centred on the part, or `None` for the margin all round.
    pub block: Option<Vec3>,
    pub margin: f64,
    /// The thickness of a sheet to be formed. `None` for injection.
    pub sheet: Option<f64>,
}

/// A mould's inserts. Each lies hollow upwards, with its block's middle on the Z axis and its parting face at Z = 0.
#[non_exhaustive]
pub struct Inserts {
    pub lower: Insert,
    pub upper: Insert,
    pub parting: f64,
    pub block: Vec3,
    /// The volume of the scaled part, in cubic millimetres.
    pub part_volume: f64,
    pub warnings: Vec<Diagnostic>,
}

impl Mould {
    pub fn make(&self, path: &Path) -> Result<Inserts, Diagnostic> {
        let refuse = |message: String| Diagnostic::in_file(path, message);
        let part = Model::open(path, READING)?;
        let Some(volume) = part.volume().filter(|_| !part.faces.is_empty()) else {
            return Err(refuse(
                "a mould needs a closed solid with exact faces; export one as STEP or IGES".into(),
            ));
        };
        let middle = part.placed(&nalgebra::convert(self.rotation)).bounds.center().xy().push(0.0);
        let placement = Isometry3::from(-middle) * nalgebra::convert::<_, Isometry3<f64>>(self.rotation);
        let (part, mut warnings) = (part.placed(&placement), part.warnings);
        expect_on_grid(&part.bounds).map_err(refuse)?;
        let Bounds { min, max } = part.bounds;
        let parting = self.parting.unwrap_or_else(|| widest_section(&part));
        if !(min.z - 1e-6..=max.z + 1e-6).contains(&parting) {
            return Err(refuse(format!(
                "the parting plane misses the part; give a height from {:.3} to {:.3}",
                min.z, max.z
            )));
        }
        let room = self.scale * part.bounds.size().add_scalar(2.0 * self.sheet.unwrap_or(0.0) / self.scale);
        let block = self.block.unwrap_or(room.add_scalar(2.0 * self.margin));
        if (block - room).min() < 0.01 {
            return Err(refuse(format!(
                "the block must be larger than {:.3} x {:.3} x {:.3} mm; give a larger one",
                room.x, room.y, room.z
            )));
        }
        let halves = Halves {
            placement,
            scale: self.scale,
            block: Bounds::centered(self.scale * part.bounds.center(), block),
            parting: self.scale * parting,
            sheet: self.sheet.map(|thickness| [thickness, self.scale * min.z]),
        };
        let [lower, upper] = halves.make(path, READING)?;
        let part_volume = volume * self.scale.powi(3);
        let fault = match self.sheet {
            Some(thickness) => {
                let gap = Gap::between(&lower.model, &upper.model, thickness);
                let shown = |place: Vec2| {
                    listed(&[place.push(0.0) / self.scale + middle.xy().push(min.z)], LengthUnit::Millimetre)
                };
                warnings.extend(gap.wider_than(thickness).map(|place| {
                    refuse(format!("the upper insert has sharp corners, where the gap is wider than the sheet, as over {}; round the part's edges", shown(place)))
                }));
                gap.pinched().or(gap.wider_than(SHARP_GAP * thickness)).map(|place| {
                    format!("the gap is not the sheet's over {}; round the part's corners by more than the sheet's thickness", shown(place))
                })
            }
            None => {
                let sum: f64 = [&lower, &upper].iter().filter_map(|insert| insert.model.volume()).sum();
                let miss = (sum + part_volume - block.product()).abs();
                (miss > VOLUME_SLACK * part_volume).then(|| {
                    format!("their volumes are {miss:.1} mm3 off; repair the part, or move the parting plane")
                })
            }
        };
        if let Some(fault) = fault {
            return Err(refuse(format!("OpenCASCADE made wrong inserts, and none is written: {fault}")));
        }
        for (name, insert, side) in [("lower", &lower, 1.0), ("upper", &upper, -1.0)] {
            let level = halves.face_height(side < 0.0);
            let in_part = |at: Vec3| Vec3::new(at.x, side * at.y, level + side * at.z) / self.scale + middle;
            warnings.extend(release(&insert.model, name, in_part).into_iter().map(refuse));
        }
        Ok(Inserts { lower, upper, parting, block, part_volume, warnings })
    }
}

/// The height at which the part is widest. Of a stretch that is equally wide, it is the top.
fn widest_section(part: &Model) -> f64 {
    let highest_whole = |model: &Model| {
        let whole = silhouette(model, f64::NEG_INFINITY).filled();
        let least = whole.size()
            - READING.tolerance * whole.outlines().iter().map(|outline| outline.length()).sum::<f64>();
        let (mut low, mut high) = (model.bounds.min.z, model.bounds.max.z);
        while high - low > 1e-4 {
            let middle = 0.5 * (low + high);
            *(if silhouette(model, middle).filled().size() >= least { &mut low } else { &mut high }) = middle;
        }
        low
    };
    let over = part.placed(&Isometry3::rotation(Vec3::x() * std::f64::consts::PI));
    let (high, low) = rayon::join(|| highest_whole(part), || -highest_whole(&over));
    // The mesh only tells roughly, so an edge or an equator in that stretch is taken.
    let equators = part.faces.iter().filter_map(|face| match face.surface() {
        Surface::Sphere { frame, .. } | Surface::Torus { frame, .. } => Some(frame.origin.z),
        Surface::Cylinder { frame, .. } if frame.z.z.abs() < 1e-6 => Some(frame.origin.z),
        _ => None,
    });
    let exact = part.vertices.iter().map(|vertex| vertex.z).chain(equators);
    let within = exact.filter(|height| (low.min(high) - 1e-3..=high + 1e-3).contains(height));
    within.reduce(f64::max).unwrap_or(0.5 * (low.min(high) + high))
}

/// The gap between inserts. A ball of the sheet's size, rolled on the lower one, should have its centre on the upper.
struct Gap {
    lower: Dropper,
    thickness: f64,
    /// The upper insert's face, as it lies on the sheet. It is infinitely high where it is missing.
    roof: Vec<Vec3>,
    /// Whether the lower insert has an overhang, under which the upper one reaches lower than a ball can.
    is_overhung: bool,
}

impl Gap {
    fn between(lower: &Model, upper: &Model, thickness: f64) -> Self {
        let (above, count) = (Dropper::new(&upper.mesh, |_| true), GAP_CHECK.0);
        let roof = |index: u32| {
            let cell = Vec2::new(f64::from(index % count), f64::from(index / count)).add_scalar(0.5);
            let place =
                lower.bounds.min.xy() + cell.component_mul(&lower.bounds.size().xy()) / f64::from(count);
            place.push(thickness - ball_centre(&above, Vec2::new(place.x, -place.y), 1e-6))
        };
        let (roof, is_overhung) =
            ((0..count * count).map(roof).collect(), !overhangs(lower).triangles.is_empty());
        Self { lower: Dropper::new(&lower.mesh, |_| true), thickness, roof, is_overhung }
    }

    fn wider_than(&self, width: f64) -> Option<Vec2> {
        self.roof
            .iter()
            .find(|at| at.z > ball_centre(&self.lower, at.xy(), width + GAP_CHECK.1))
            .map(|at| at.xy())
    }

    fn pinched(&self) -> Option<Vec2> {
        let least = (self.thickness - GAP_CHECK.1).max(0.5 * self.thickness);
        self.roof
            .iter()
            .find(|at| !self.is_overhung && at.z < ball_centre(&self.lower, at.xy(), least))
            .map(|at| at.xy())
    }
}

fn ball_centre(dropper: &Dropper, place: Vec2, radius: f64) -> f64 {
    let contact = dropper.lower(&Cutter { radius, corner: radius }, place, f64::NEG_INFINITY);
    contact.map_or(f64::NEG_INFINITY, |contact| contact.tip.z + radius)
}

fn overhangs(insert: &Model) -> Patchwork {
    let survey = Survey::new(insert);
    Patchwork::of(insert, survey.overhanging(&survey.rest(Vec3::z()), &Vec3::z()))
}

/// Warns of overhangs in an insert, which lock the part in it, and of walls with no draft.
fn release(insert: &Model, name: &str, in_part: impl Fn(Vec3) -> Vec3) -> Vec<String> {
    let (mesh, inner) = (&insert.mesh, insert.bounds.grown(-1e-3));
    let is_upright = |face: &dmac_cad::Face| {
        face.samples()
            .into_iter()
            .all(|place| face.at(place).normal.z.abs() < LEAST_DRAFT_DEGREES.to_radians().sin())
    };
    let upright: Vec<bool> = insert.faces.iter().map(is_upright).collect();
    let walls = (0..mesh.triangles.len()).filter(|&triangle| {
        let middle = mesh.middle(triangle).xy();
        upright[mesh.faces[triangle] as usize] && inner.min.xy() < middle && middle < inner.max.xy()
    });
    let faults = [
        (
            overhangs(insert),
            "the part would not release from",
            "overhang",
            "move the parting plane, turn the part, or plan a slide",
        ),
        (
            Patchwork::of(insert, walls.collect()),
            "the part may stick in",
            "have no draft",
            "give its walls half a degree or more",
        ),
    ];
    let told = faults.into_iter().filter(|(patchwork, ..)| patchwork.area > 0.0).map(
        |(patchwork, effect, cause, remedy)| {
            let places: Vec<Vec3> = patchwork.faces.iter().map(|&(_, place)| in_part(place)).collect();
            format!(
                "{effect} the {name} insert: {:.1} mm2 {cause}, at {}; {remedy}",
                patchwork.area,
                listed(&places, LengthUnit::Millimetre)
            )
        },
    );
    told.collect()
}
