//! Finds the rotary axes from a ball on the table. It is measured at several angles, and would seem to stand still if
//! the machine file were right. How it seems to move is linear in the errors of the axes' places.

use std::collections::VecDeque;
use std::path::Path;

use dmac_config::{LengthUnit, Machine};
use dmac_geometry::{Shape, Vec3, angle_between};
use dmac_kinematics::{Angles, Kinematics, Link};
use dmac_protocol::{Command, Feed, Frame, JointMove, Spindle};
use dmac_text::Diagnostic;
use nalgebra::{DMatrix, DVector};

use super::plan::probe;
use super::{LONE_CYCLE_NAME, Probing};
use crate::Found;
use crate::format::Reader;
use crate::output::Output;
use crate::tool_state::{line_to, positive};

/// The room between the two balls before a touch, which bounds the error that can be found.
const GAP_MM: f64 = 4.0;
/// The touches round the top are this far from it. Lower ones would near the ball's stem when the probe leans.
const SIDE_DEGREES: f64 = 60.0;
const TOUCHES: usize = 5;
/// Each joint is tried at these turns from where it stood, as far as they lean the probe by at most the next.
const TURNS_DEGREES: [f64; 7] = [-90.0, -45.0, -20.0, 20.0, 45.0, 90.0, 180.0];
const MOST_LEAN_DEGREES: f64 = 46.0;
const STEP_DEGREES: f64 = 10.0;
const DEGREES_PER_SECOND: f64 = 30.0;
/// A ball that the found axes leave further than this from standing still shows some other error.
const USUAL_MISFIT_MM: f64 = 0.01;
/// A ball that is further than this from its stated radius is another one, or was missed.
const RADIUS_SLACK_MM: f64 = 0.5;

pub(crate) struct SphereReader {
    probing: Probing,
    radius: f64,
    distance: f64,
    stylus_radius: f64,
    /// The best knowledge of the ball's centre, once its top has been touched.
    center: Option<Vec3>,
    /// The angles still to be measured at, the present ones first. The very first round only finds the ball.
    rounds: VecDeque<Angles>,
    first_angles: Option<Angles>,
    is_rough: bool,
    /// Where the stylus's centre was at this round's touches.
    touches: Vec<Vec3>,
    centers: Vec<(Angles, Vec3)>,
}

impl SphereReader {
    pub(crate) fn new(probing: Probing, diameter: f64, distance: f64) -> Self {
        Self {
            probing,
            radius: 0.5 * diameter,
            distance,
            stylus_radius: 0.0,
            center: None,
            rounds: VecDeque::new(),
            first_angles: None,
            is_rough: true,
            touches: Vec::new(),
            centers: Vec::new(),
        }
    }

    fn begin(&mut self, output: &mut Output) -> Result<(), String> {
        positive("the ball's diameter", self.radius)?;
        positive("the distance", self.distance)?;
        if self.probing.correction.is_some() {
            return Err(
                "this cycle changes nothing, and gives numbers for the machine file; ask for no correction"
                    .into(),
            );
        }
        self.stylus_radius = 0.5 * probe(output)?.worn_diameter();
        let (machine, start) = (output.machine(), output.angles()?);
        let links = links_of(&machine.kinematics);
        if links.is_empty() {
            return Err("this machine has no rotary axis to find".into());
        }
        self.rounds.extend([start; 2]);
        for link in links {
            self.rounds.extend(angles_to_try(machine, link, start)?);
        }
        self.first_angles = Some(start);
        output.set_spindle(Spindle::Off)?;
        let to = output.pose().raised(-self.distance).tip;
        output.search(Command::Probe(line_to(to, Feed::PerMinute(self.probing.feed))), true)
    }

    fn go_on(&mut self, tip: Vec3, first_angles: Angles, output: &mut Output) -> Result<(), String> {
        let (axis, reach) = (output.pose().axis, self.radius + self.stylus_radius);
        let touch = tip + axis * self.stylus_radius;
        let mut center = self.center.unwrap_or(touch - axis * reach);
        if self.center.is_some() {
            self.go(center + self.direction(axis) * (reach + GAP_MM), output)?;
            self.touches.push(touch);
        }
        self.rise(center, output)?;
        if self.touches.len() == TOUCHES {
            let touches = std::mem::take(&mut self.touches);
            if !output.is_guess {
                center = self.center_of(&touches, output.machine().units)?;
            }
            let angles = self.rounds.pop_front().filter(|_| !std::mem::take(&mut self.is_rough));
            self.centers.extend(angles.map(|angles| (angles, center)));
            self.turn_to(self.rounds.front().copied().unwrap_or(first_angles), center, output)?;
        }
        self.center = Some(center);
        if self.rounds.is_empty() {
            return if output.is_guess { Ok(()) } else { self.conclude(output) }.and_then(|()| output.end());
        }
        let (axis, direction) = (output.pose().axis, self.direction(output.pose().axis));
        let start = center + direction * (reach + GAP_MM);
        self.go(start + axis * (reach + GAP_MM) * (1.0 - axis.dot(&direction)), output)?;
        self.go(start, output)?;
        let feed = Feed::PerMinute(if self.is_rough { self.probing.feed } else { self.probing.slow_feed });
        let to = output.pose().tip - direction * 2.0 * GAP_MM;
        output.search(Command::Probe(line_to(to, feed)), true)
    }

    /// Gives the direction from the ball's centre of the touch that is under way.
    fn direction(&self, axis: Vec3) -> Vec3 {
        let [across, other] = square_with(&axis);
        let (sin, cos) = SIDE_DEGREES.to_radians().sin_cos();
        [across, other, -across, -other].get(self.touches.len()).map_or(axis, |side| axis * cos + side * sin)
    }

    /// Takes the centre of the stylus to a place.
    fn go(&self, to: Vec3, output: &mut Output) -> Result<(), String> {
        let tip = to - output.pose().axis * self.stylus_radius;
        output.push_unguarded(Command::Move(line_to(tip, Feed::PerMinute(self.probing.feed))))
    }

    /// Goes along the tool to the level that clears the ball.
    fn rise(&self, center: Vec3, output: &mut Output) -> Result<(), String> {
        let here = output.pose().raised(self.stylus_radius);
        let level = self.radius + self.stylus_radius + GAP_MM;
        self.go(here.raised(level - here.axis.dot(&(here.tip - center))).tip, output)
    }

    /// Turns the joints in small steps, with the probe pointing at the ball from above it.
    fn turn_to(&self, end: Angles, center: Vec3, output: &mut Output) -> Result<(), String> {
        let above = |axis: Vec3| center + axis * (self.radius + 2.0 * GAP_MM);
        self.go(above(output.pose().axis) + output.pose().axis * self.stylus_radius, output)?;
        let start = output.angles()?;
        let degrees = (end[0] - start[0]).hypot(end[1] - start[1]);
        let steps = (degrees / STEP_DEGREES).ceil();
        for left in (0..steps as u32).rev() {
            let to = [0, 1].map(|angle| end[angle] + (start[angle] - end[angle]) * f64::from(left) / steps);
            let shape = Shape::Line { to: above(output.machine().kinematics.axis_at(to)) };
            let (from, seconds) = (output.angles()?, Some(degrees / steps / DEGREES_PER_SECOND));
            output.push_unguarded(Command::JointMove(JointMove {
                shape,
                frame: Frame::Table,
                from,
                to,
                seconds,
            }))?;
        }
        Ok(())
    }

    /// Fits a sphere of any radius, since a probe trips a little late in every direction.
    fn center_of(&self, touches: &[Vec3], unit: LengthUnit) -> Result<Vec3, String> {
        let near = touches[0];
        let rows =
            DMatrix::from_fn(TOUCHES, 4, |row, column| (2.0 * (touches[row] - near)).push(1.0)[column]);
        let fit =
            least_squares(rows, DVector::from_fn(TOUCHES, |row, _| (touches[row] - near).norm_squared()));
        let center = near + Vec3::new(fit[0], fit[1], fit[2]);
        let radius = (near - center).norm() - self.stylus_radius;
        match (radius - self.radius).abs() <= RADIUS_SLACK_MM {
            true => Ok(center),
            false => Err(format!(
                "the touches lie on a ball of {:.3}; check its diameter, the stylus's, and that the probe starts over its middle",
                unit.show(2.0 * radius)
            )),
        }
    }

    fn conclude(&self, output: &mut Output) -> Result<(), String> {
        let Machine { kinematics, gcode, .. } = output.machine().clone();
        let (links, Some(chain)) = (links_of(&kinematics), kinematics.chain()) else { return Ok(()) };
        let shifts: Vec<_> =
            links.iter().flat_map(|link| square_with(&link.axis).map(|way| (link.angle, way))).collect();
        let rows = DMatrix::from_fn(3 * self.centers.len(), 3 + shifts.len(), |row, column| {
            let (angles, center) = self.centers[row / 3];
            let Some((angle, way)) = column.checked_sub(3).map(|index| shifts[index]) else {
                return f64::from(row % 3 == column);
            };
            let shifted = chain.shifted(angle, &way);
            let slides = kinematics.on_slides(&center, angles, 0.0);
            (center - shifted.slides_at(angles, 0.0).inverse_transform_point(&slides.into()).coords)[row % 3]
        });
        let seen = DVector::from_fn(rows.nrows(), |row, _| self.centers[row / 3].1[row % 3]);
        let fit = least_squares(rows.clone(), seen.clone());
        for (index, link) in links.iter().enumerate() {
            let shift: Vec3 = [2 * index, 2 * index + 1].iter().map(|&it| shifts[it].1 * fit[3 + it]).sum();
            let letter = gcode.letters[link.angle].map_or('?', char::from);
            output.report(Found::Axis { letter, through: link.through + shift, excess: shift.norm() });
        }
        let misfit = (rows * fit - seen).amax();
        let doubt = format!(
            "with these axes the ball still seems to move by {:.4}; check their directions, the joints' zeros and backlash, and that the ball is held",
            output.machine().units.show(misfit)
        );
        match self.probing.limit {
            Some(limit) if misfit > limit => return Err(doubt),
            None if misfit > USUAL_MISFIT_MM => output.warn(doubt),
            _ => {}
        }
        Ok(())
    }
}

fn links_of(kinematics: &Kinematics) -> Vec<&Link> {
    kinematics.chain().into_iter().flat_map(|chain| chain.head().iter().chain(chain.table())).collect()
}

fn angles_to_try(machine: &Machine, link: &Link, start: Angles) -> Result<Vec<Angles>, String> {
    let lean =
        |angles| angle_between(&machine.kinematics.axis_at(angles), &machine.kinematics.axis_at(start));
    let turned =
        |turn: f64| std::array::from_fn(|angle| start[angle] + if angle == link.angle { turn } else { 0.0 });
    let is_possible =
        |&angles: &Angles| link.travel.contains(&angles[link.angle]) && lean(angles) <= MOST_LEAN_DEGREES;
    let mut tries: Vec<Angles> = TURNS_DEGREES.map(turned).into_iter().filter(is_possible).collect();
    // The widest turns show the most.
    while tries.len() > 3 {
        tries.remove(tries.len() / 2 - 1);
    }
    if tries.len() < 2 {
        let name = &machine.joints[3 + link.angle].name;
        return Err(format!(
            "joint {name} cannot turn by 45 degrees from here; start with it in the middle of its travel"
        ));
    }
    Ok(tries)
}

/// Gives two unit vectors that are square with a unit `axis` and with each other.
fn square_with(axis: &Vec3) -> [Vec3; 2] {
    let across = axis.cross(&Vec3::ith(axis.iamin(), 1.0)).normalize();
    [across, axis.cross(&across)]
}

/// Solves by the normal equations. What they leave open comes out as NaN.
fn least_squares(rows: DMatrix<f64>, values: DVector<f64>) -> DVector<f64> {
    let solution = rows.tr_mul(&rows).cholesky().map(|factors| factors.solve(&rows.tr_mul(&values)));
    solution.unwrap_or_else(|| DVector::repeat(rows.ncols(), f64::NAN))
}

impl Reader for SphereReader {
    fn step(&mut self, output: &mut Output) -> Result<(), Diagnostic> {
        match output.touch.take().zip(self.first_angles) {
            Some(((tip, _), first_angles)) => self.go_on(tip, first_angles, output),
            None => self.begin(output),
        }
        .map_err(|message| self.locate(message))
    }

    fn locate(&self, message: String) -> Diagnostic {
        Diagnostic::in_file(Path::new(LONE_CYCLE_NAME), message)
    }

    fn bytes_consumed(&self) -> u64 {
        0
    }
}
