//! The `[kinematics]` table, and the pose that it gives at home.

use dmac_geometry::{MAX_GAP_MM, Pose, Vec3};
use dmac_kinematics::{Chain, ChainError, Hexapod, Joints, Kinematics, Link};

use crate::Joint;
use crate::table::{Result, Table, Value};

/// The place of the first rotary joint.
const ROTARY: usize = 3;
const TYPES: &str =
    "\"cartesian\", \"chain\", \"rotary\", \"trunnion_ac\", \"trunnion_bc\", \"nutating\" or \"hexapod\"";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Cartesian,
    /// A chain of this many rotary joints. The next four are short ways to write common ones.
    Chain(usize),
    Rotary,
    TrunnionAc,
    TrunnionBc,
    Nutating,
    Hexapod,
}

impl Kind {
    pub(super) fn read(table: &Table) -> Result<Self> {
        table.allow_only(&["type", "rotary_axis", "b_axis", "pivot", "base", "platform", "head", "table"])?;
        let value = table.require("type", &format!("`type = ` with {TYPES}"))?;
        let (kind, keys): (_, &[_]) = match value.text()? {
            "cartesian" => (Self::Cartesian, &["type"]),
            "chain" => match table.each("head")?.len() + table.each("table")?.len() {
                count @ (1 | 2) => (Self::Chain(count), &["type", "head", "table"]),
                _ => return Err(table.error(ChainError::Count.to_string())),
            },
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
            Self::Rotary | Self::Chain(1) => &["X", "Y", "Z", "A"],
            Self::TrunnionAc | Self::Chain(_) => &["X", "Y", "Z", "A", "C"],
            Self::TrunnionBc | Self::Nutating => &["X", "Y", "Z", "B", "C"],
            Self::Hexapod => &["L1", "L2", "L3", "L4", "L5", "L6"],
        }
    }

    /// The names that say which joint is which, so that no other joint may bear them.
    pub(super) fn fixed_roles(self) -> &'static [&'static str] {
        if matches!(self, Self::Chain(_)) { &self.roles()[..ROTARY] } else { self.roles() }
    }

    pub(super) fn is_rotary(self, joint: usize) -> bool {
        self != Self::Hexapod && joint >= ROTARY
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
        let turning_the_work = |axes: &[Vec3], meaning: &str, key: &'static str| {
            let through = table.require("pivot", meaning)?.point()?;
            let links = axes.iter().enumerate().map(|(angle, &axis)| link(joints, angle, axis, through));
            let chain = Chain::new(Vec::new(), links.collect()).map_err(|_| {
                let message =
                    format!("`{key}` cannot tilt the table; give a direction that leans away from Z");
                table
                    .get(key)
                    .map_or_else(|| table.error(message.clone()), |value| value.error(message.clone()))
            });
            Ok(Kinematics::Chain(Box::new(chain?)))
        };
        let crossing = "the point where the two rotary axes cross, as in `pivot = [0, 0, -60]`";
        match self {
            Self::Cartesian => Ok(Kinematics::Cartesian),
            Self::Chain(_) => {
                let chain = Chain::new(links(table, "head", joints)?, links(table, "table", joints)?);
                Ok(Kinematics::Chain(Box::new(chain.map_err(|error| table.error(error.to_string()))?)))
            }
            Self::Rotary => {
                let axis = table.require(
                    "rotary_axis",
                    "the direction of the fourth joint, as in `rotary_axis = [1, 0, 0]`",
                )?;
                let meaning = "a point on the rotary axis, as in `pivot = [0, 0, -30]`";
                turning_the_work(&[axis.direction()?], meaning, "rotary_axis")
            }
            Self::TrunnionAc => turning_the_work(&[Vec3::x(), Vec3::z()], crossing, "type"),
            Self::TrunnionBc => turning_the_work(&[Vec3::y(), Vec3::z()], crossing, "type"),
            Self::Nutating => {
                let axis = table.require("b_axis", "the direction of B, as in `b_axis = [0, -1, 1]`")?;
                turning_the_work(&[axis.direction()?, Vec3::z()], crossing, "b_axis")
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

fn link(joints: &[Joint], angle: usize, axis: Vec3, through: Vec3) -> Link {
    Link { angle, axis, through, travel: joints[ROTARY + angle].min..=joints[ROTARY + angle].max }
}

fn links(layout: &Table, key: &'static str, joints: &[Joint]) -> Result<Vec<Link>> {
    let read = |table: &Table| {
        table.allow_only(&["joint", "axis", "through"])?;
        let angle = table.require("joint", "the name of a rotary joint")?.joint(&joints[ROTARY..])?;
        let axis = table.require("axis", "its direction, as in `axis = [1, 0, 0]`")?.direction()?;
        let through =
            table.require("through", "a point on its axis, as in `through = [0, 0, 150]`")?.point()?;
        Ok(link(joints, angle, axis, through))
    };
    layout.each(key)?.iter().map(read).collect()
}

/// Reads `[simulation.kinematics]`, which says where the simulated machine's rotary axes truly are.
pub(super) fn truth(simulation: &Table, stated: &Kinematics, joints: &[Joint]) -> Result<Kinematics> {
    let Some(table) = simulation.table("kinematics", &["head", "table"])? else { return Ok(stated.clone()) };
    let count = table.each("head")?.len() + table.each("table")?.len();
    if stated.chain().is_none() || ROTARY + count != joints.len() {
        return Err(table.error("this does not fit the machine; list each of its rotary joints once".into()));
    }
    Kind::Chain(count).build(&table, joints)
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
    let tilt = ROTARY + kinematics.tilt_angle();
    if kinematics.has_pole() && home[tilt].abs() > 180.0 {
        let message =
            format!("{} is at home beyond half a turn; count it from -180 to 180", joints[tilt].name);
        return Err(home_of(tilt)?.error(message));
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
                legs.map(|leg| format!("{:.7}", leg / tables[0].unit_size())).join(", ")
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
