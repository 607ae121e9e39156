//! The `[kinematics]` table, and the pose that it gives at home.

use dmac_geometry::{MAX_GAP_MM, Pose, Vec3};
use dmac_kinematics::{Hexapod, Joints, Kinematics, Nutating, Rotary};

use crate::Joint;
use crate::table::{Result, Table, Value};

const B: usize = 3;
const C: usize = 4;
const TYPES: &str =
    "\"cartesian\", \"rotary\", \"trunnion_ac\", \"trunnion_bc\", \"nutating\" or \"hexapod\"";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Cartesian,
    Rotary,
    TrunnionAc,
    TrunnionBc,
    Nutating,
    Hexapod,
}

impl Kind {
    pub(super) fn read(table: &Table) -> Result<Self> {
        table.allow_only(&["type", "rotary_axis", "b_axis", "pivot", "base", "platform"])?;
        let value = table.require("type", &format!("`type = ` with {TYPES}"))?;
        let (kind, keys): (_, &[_]) = match value.text()? {
            "cartesian" => (Self::Cartesian, &["type"]),
            "rotary" => (Self::Rotary, &["type", "rotary_axis", "pivot"]),
            "trunnion_ac" => (Self::TrunnionAc, &["type", "pivot"]),
            "trunnion_bc" => (Self::TrunnionBc, &["type", "pivot"]),
            "nutating" => (Self::Nutating, &["type", "b_axis", "pivot"]),
            "hexapod" => (Self::Hexapod, &["type", "base", "platform"]),
            other => return Err(value.error(format!("there is no kinematics {other:?}; use {TYPES}"))),
        };
        table.allow_only(keys)?;
        Ok(kind)
    }

    /// The usual names of the joints, in the order that gives them their meaning.
    pub(super) fn roles(self) -> &'static [&'static str] {
        match self {
            Self::Cartesian => &["X", "Y", "Z"],
            Self::Rotary => &["X", "Y", "Z", "A"],
            Self::TrunnionAc => &["X", "Y", "Z", "A", "C"],
            Self::TrunnionBc | Self::Nutating => &["X", "Y", "Z", "B", "C"],
            Self::Hexapod => &["L1", "L2", "L3", "L4", "L5", "L6"],
        }
    }

    pub(super) fn is_rotary(self, joint: usize) -> bool {
        self != Self::Hexapod && joint >= B
    }

    /// The sign of the torque that holds a joint up: a hexapod's platform hangs, so its legs would lengthen.
    pub(super) fn holding_direction(self, joint: usize) -> f64 {
        match (self, joint) {
            (Self::Hexapod, _) => -1.0,
            (_, 2) => 1.0,
            _ => 0.0,
        }
    }

    pub(super) fn build(self, table: &Table, joints: &[Joint]) -> Result<Kinematics> {
        let tilting_table = |direction: Vec3| {
            let meaning = "the point where the two rotary axes cross, as in `pivot = [0, 0, -60]`";
            let pivot = table.require("pivot", meaning)?.point()?;
            let travel = |joint: usize| joints[joint].min..=joints[joint].max;
            Ok(Nutating::new(direction, pivot, travel(B), travel(C)).map(Kinematics::Nutating))
        };
        let upright = |value: &Value, key: &str| {
            value.error(format!("`{key}` cannot tilt the table; give a direction that leans away from Z"))
        };
        match self {
            Self::Cartesian => Ok(Kinematics::Cartesian),
            Self::Rotary => {
                let axis = table.require(
                    "rotary_axis",
                    "the direction of the fourth joint, as in `rotary_axis = [1, 0, 0]`",
                )?;
                let pivot =
                    table.require("pivot", "a point on the rotary axis, as in `pivot = [0, 0, -30]`")?;
                let rotary = Rotary::new(axis.point()?, pivot.point()?);
                rotary.map(Kinematics::Rotary).ok_or_else(|| upright(&axis, "rotary_axis"))
            }
            Self::TrunnionAc => Ok(tilting_table(Vec3::x())?.expect("X leans away from Z")),
            Self::TrunnionBc => Ok(tilting_table(Vec3::y())?.expect("Y leans away from Z")),
            Self::Nutating => {
                let b_axis = table.require("b_axis", "the direction of B, as in `b_axis = [0, -1, 1]`")?;
                tilting_table(b_axis.point()?)?.ok_or_else(|| upright(&b_axis, "b_axis"))
            }
            Self::Hexapod => {
                let base =
                    six_points(&table.require("base", "the six points where the legs meet the frame")?)?;
                let platform = six_points(
                    &table.require("platform", "the six points where the legs meet the platform")?,
                )?;
                Ok(Kinematics::Hexapod(Box::new(Hexapod { base, platform })))
            }
        }
    }
}

fn six_points(value: &Value) -> Result<[Vec3; 6]> {
    let mut points = [Vec3::zeros(); 6];
    for (point, item) in points.iter_mut().zip(value.items::<6>("six points, one for each leg")?) {
        *point = item.point()?;
    }
    Ok(points)
}

/// The pose at home. Six rounded leg lengths twist a hexapod's platform a little, which no pose does, so
/// they are corrected: otherwise the first move would begin with a step.
pub(super) fn settle_home(kinematics: &Kinematics, joints: &mut [Joint], tables: &[Table]) -> Result<Pose> {
    let home: Joints = std::array::from_fn(|index| joints.get(index).map_or(0.0, |joint| joint.home));
    let home_of = |joint: usize| tables[joint].require("home", "it");
    if matches!(kinematics, Kinematics::Nutating(_)) && home[B].abs() > 180.0 {
        let message = format!("{} is at home beyond half a turn; count it from -180 to 180", joints[B].name);
        return Err(home_of(B)?.error(message));
    }
    let Kinematics::Hexapod(hexapod) = kinematics else {
        let pose = kinematics.forward(&home, 0.0, &Pose::upright(Vec3::zeros()));
        return Ok(pose.expect("only a hexapod's joints can contradict each other"));
    };

    let place = home_of(0)?;
    let solve = |guess: Vec3| {
        let pose = kinematics.forward(&home, 0.0, &Pose::upright(guess))?;
        Some((pose, kinematics.inverse(&pose, 0.0, &home).ok()?))
    };
    let level_with_base = (hexapod.base.iter().sum::<Vec3>() - hexapod.platform.iter().sum::<Vec3>()) / 6.0;
    let hanging = level_with_base - Vec3::z() * home[0];
    let Some((pose, legs)) = solve(Vec3::zeros()).or_else(|| solve(hanging)) else {
        let message = "no position of the platform has the legs at their `home` lengths; \
                       correct those, or `base` and `platform`";
        return Err(place.error(message.into()));
    };
    if !is_rigid(kinematics, &home, &pose) {
        let message = "at their `home` lengths the legs do not hold the platform still (a singular pose); \
                       choose another home, or correct `base` and `platform`";
        return Err(place.error(message.into()));
    }
    for (joint, leg) in joints.iter_mut().zip(legs) {
        let correction = (leg - joint.home).abs();
        if correction > 1e-8 {
            joint.home = leg;
        }
        if correction > MAX_GAP_MM || !(joint.min..=joint.max).contains(&joint.home) {
            return Err(place.error(format!(
                "the legs' `home` lengths twist the platform about the tool; use {}, if that is within travel",
                legs.map(|leg| format!("{leg:.6}")).join(", ")
            )));
        }
    }
    Ok(pose)
}

/// Whether a micrometre on any one leg moves the platform by less than a thousand times as much.
fn is_rigid(kinematics: &Kinematics, home: &Joints, pose: &Pose) -> bool {
    (0..home.len()).all(|leg| {
        let mut nudged = *home;
        nudged[leg] += 1e-3;
        kinematics.place(&nudged, 0.0, pose).is_some_and(|moved| (moved.pose.tip - pose.tip).norm() < 1.0)
    })
}
