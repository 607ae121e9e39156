//! From a file's points and tool axes to the machine's.

use dmac_geometry::Vec3;
use nalgebra::{Matrix3, Matrix3x4};

use super::hints::Rows;
use super::record::Argument::{Number, Word};
use super::record::{Fault, Record};
use super::units::Units;
use crate::output::Output;
use crate::tool_state::is_tilted;

/// How far rounding in a file may leave a system's axes from square and from unit length.
const SQUARENESS: f64 = 1e-3;

/// A coordinate system, with its origin in the file's units.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Placement {
    axes: Matrix3<f64>,
    origin: Vec3,
}

impl Default for Placement {
    fn default() -> Self {
        Self { axes: Matrix3::identity(), origin: Vec3::zeros() }
    }
}

impl Placement {
    pub(super) fn from_rows(rows: &Rows) -> Result<Self, String> {
        let matrix = Matrix3x4::from_row_slice(rows);
        let [x, y, z, origin] = [0, 1, 2, 3].map(|column| matrix.column(column).into());
        Self::squared([x, y, z], origin)
    }

    /// Reads NX's MSYS, which gives the origin, then the X and Y axes.
    pub(super) fn from_msys(record: &Record) -> Result<Self, Fault> {
        let numbers: [f64; 9] = record.exactly("the origin, the X axis and the Y axis, as 9 numbers")?;
        let [origin, x, y] = [0, 3, 6].map(|start| Vec3::from_row_slice(&numbers[start..start + 3]));
        Self::squared([x, y, x.cross(&y)], origin).map_err(|message| record.fault(3, message))
    }

    fn squared(given: [Vec3; 3], origin: Vec3) -> Result<Self, String> {
        let z = given[2].normalize();
        let y = z.cross(&given[0]).normalize();
        let axes = [y.cross(&z), y, z];
        if !axes.iter().zip(given).all(|(axis, given)| (axis - given).norm() <= SQUARENESS) {
            return Err("the coordinate system is skewed, scaled or mirrored; \
                        give three unit axes at right angles, by the right hand"
                .into());
        }
        Ok(Self { axes: Matrix3::from_columns(&axes), origin })
    }

    fn seen_from(&self, base: &Self) -> Self {
        let back = base.axes.transpose();
        Self { axes: back * self.axes, origin: back * (self.origin - base.origin) }
    }
}

/// What is known of the tool axis, in the file's coordinates.
#[derive(Clone, Copy, Debug)]
enum Axis {
    /// An axis that is set by TLAXIS, or by default.
    Fixed(Vec3),
    /// The axis of the last point that had one.
    Given(Vec3),
    /// The axis is unknown for this reason, so the next point must have one.
    Open(&'static str),
}

impl Default for Axis {
    fn default() -> Self {
        Self::Fixed(Vec3::z())
    }
}

#[derive(Debug, Default)]
pub(super) struct Frame {
    pub(super) units: Units,
    /// The system that the work offset stands for, in the CAD model.
    base: Option<Placement>,
    /// The system of the points, seen from `base`, if it is another.
    local: Option<Placement>,
    /// The shift that TRANS has set, in millimetres.
    shift: Vec3,
    /// Whether TRNTYP has said that CSYS does not apply to the points.
    is_world: bool,
    axis: Axis,
    pub(super) multax: Option<bool>,
}

impl Frame {
    pub(super) fn new(units: Units) -> Self {
        Self { units, ..Self::default() }
    }

    pub(super) fn point(&self, point: [f64; 3], output: &mut Output) -> Result<Vec3, String> {
        let point = self.local.map_or(point.into(), |local| local.axes * Vec3::from(point) + local.origin);
        Ok(point * self.units.scale(output) + self.shift + output.work_origin()?)
    }

    pub(super) fn direction(&self, direction: Vec3) -> Vec3 {
        self.local.map_or(direction, |local| local.axes * direction)
    }

    /// Gives the tool axis of the next point, from any axis that the point itself gives.
    pub(super) fn tool_axis(&mut self, given: Option<Vec3>) -> Result<Vec3, String> {
        let axis = match (given, self.axis) {
            (Some(axis), _) => {
                self.axis = Axis::Given(axis);
                Ok(axis)
            }
            (None, Axis::Given(axis)) if self.multax == Some(false) && is_tilted(axis) => {
                Err("MULTAX is off while the tool is tilted")
            }
            (None, Axis::Given(axis) | Axis::Fixed(axis)) => Ok(axis),
            (None, Axis::Open(cause)) => Err(cause),
        };
        axis.map(|axis| self.direction(axis))
            .map_err(|cause| format!("{cause}; give this move its tool axis, as x, y, z, i, j, k"))
    }

    pub(super) fn fix_axis(&mut self, record: &Record) -> Result<(), Fault> {
        self.axis = Axis::Fixed(record.direction(0, "the tool axis", record.exactly("i, j, k")?)?);
        Ok(())
    }

    /// Forgets a tilted axis, since whether it still holds in a new operation or system is anyone's guess.
    pub(super) fn forget_tilt(&mut self) {
        if matches!(self.axis, Axis::Given(axis) | Axis::Fixed(axis) if is_tilted(axis)) {
            self.axis = Axis::Open("the tool was tilted in the operation before");
        }
    }

    /// Takes the points to be in this system from here on. Returns whether that is a change.
    pub(super) fn enter(&mut self, system: Placement, has_moved: bool) -> bool {
        let base = *self.base.get_or_insert(if has_moved { Placement::default() } else { system });
        let local = (system != base).then(|| system.seen_from(&base));
        if std::mem::replace(&mut self.local, local) == local {
            return false;
        }
        self.forget_tilt();
        true
    }

    /// Notes that an operation is set up in this system, though its points are not in it.
    pub(super) fn describe(&mut self, system: Placement) {
        self.axis = match is_tilted(system.axes.column(2).into()) {
            true => Axis::Open("the CSYS is tilted, so this point may be in its coordinates or the world's"),
            // SolidWorks CAM leaves out an upright axis, even after a tilted one.
            false => Axis::Fixed(Vec3::z()),
        };
    }

    pub(super) fn read_csys(&mut self, record: &Record) -> Result<(), Fault> {
        let system = Placement::from_rows(&record.exactly("three rows of four numbers")?)?;
        if !self.is_world && system != Placement::default() {
            return Err("nothing says whether the points are in this CSYS or in the world's; \
                        have them written in the world's, after TRNTYP / WORLD"
                .into());
        }
        self.describe(system);
        Ok(())
    }

    pub(super) fn read_trntyp(&mut self, record: &Record) -> Result<(), Fault> {
        match record.arguments()?[..] {
            [Word("WORLD")] | [Word("WORLD"), Number(0.0), Number(0.0), Number(0.0)] => self.is_world = true,
            [Word("WORLD"), ..] => return Err(record.expected(1, "WORLD, 0, 0, 0")),
            _ => return Err(record.expected(0, "WORLD, 0, 0, 0")),
        }
        Ok(())
    }

    pub(super) fn read_trans(&mut self, record: &Record, output: &mut Output) -> Result<(), Fault> {
        self.shift = match record.arguments()?[..] {
            [Word("OFF" | "NOMORE")] => Vec3::zeros(),
            [Number(x), Number(y), Number(z)] => Vec3::new(x, y, z) * self.units.scale(output),
            _ => return Err(record.expected(3, "x, y, z or OFF")),
        };
        Ok(())
    }
}

/// Refuses any ORIGIN but zero: some posts add it to the points, some subtract it, and some only print it.
pub(super) fn expect_zero_origin(record: &Record) -> Result<(), Fault> {
    match record.arguments()?.iter().position(|argument| !matches!(argument, Number(0.0) | Word("OFF"))) {
        None => Ok(()),
        Some(index) => Err(record.fault(
            index,
            "posts differ in what ORIGIN does; put the shift into the work offset, or write it as TRANS",
        )),
    }
}
