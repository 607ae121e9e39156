//! Cutter compensation, for every format. The cutter rolls round outside corners and stops short in inside ones,
//! so a move is held back until the next one shows where it ends.

mod contour;
mod offset;

use std::f64::consts::TAU;

use dmac_config::LengthUnit;
use dmac_geometry::{Arc, AxisMotion, MAX_GAP_MM, Shape, Vec3};
use dmac_protocol::{Action, Command, Feed, Move};

use self::contour::{Contour, flatten};
use self::offset::{Bend, Offset, Point, turn_between};
use crate::circle::SAME_POINT_MM;
use crate::note::Noted;

/// The most entries that may lie between two moves in the plane.
const MAX_WAITING: usize = 10_000;
/// A corner this near to straight, or to a reversal, may be one but for rounding in the file.
const ROUNDING_RADIANS: f64 = 0.05;
/// How far the cutter may stray for a corner that is taken as straight.
const STRAY_MM: f64 = 0.25 * MAX_GAP_MM;

const NO_ROOM: &str = "the cutter does not fit into the corner before this move without cutting the part; \
                       use a smaller cutter, or longer moves there";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Compensation {
    /// The cutter is this far to the left of the path, seen from the side of `normal`.
    pub(crate) radius: f64,
    /// The unit normal of the plane of compensation.
    pub(crate) normal: Vec3,
    pub(crate) lead_in: LeadIn,
    /// The unit of messages.
    pub(crate) unit: LengthUnit,
}

/// Where the first move ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum LeadIn {
    /// It ends beside its own end, and the corner there is taken like any other. LinuxCNC does this.
    BesideItself,
    /// It ends beside the start of the second move, as on a Fanuc.
    BesideNext,
}

impl Compensation {
    fn across(&self) -> [Vec3; 2] {
        let seed = Vec3::ith(self.normal.iamin(), 1.0);
        let first = (seed - self.normal * self.normal.dot(&seed)).normalize();
        [first, self.normal.cross(&first)]
    }

    fn flat(&self, point: Vec3) -> Point {
        self.across().map(|direction| direction.dot(&point)).into()
    }

    /// Gives `point` of the plane in space, at the height of `level`.
    fn lifted(&self, point: Point, level: Vec3) -> Vec3 {
        let [first, second] = self.across();
        first * point.x + second * point.y + self.normal * self.normal.dot(&level)
    }

    fn arc(&self, to: Vec3, center: Point, radians: f64) -> Shape {
        let (center, normal) = (self.lifted(center, to), self.normal * radians.signum());
        Shape::Arc(Arc { to, center, normal, angle: radians.abs().to_degrees() })
    }
}

struct Held {
    noted: Noted,
    /// The move's path as it is programmed.
    wall: Vec<Point>,
    track: Offset,
    /// The way round the outside corner before the move.
    rounding: Vec<Point>,
    /// Where the cutter begins the move.
    start: Point,
    programmed_end: Vec3,
    /// How the move leads in, if it is the first and is straight.
    lead_in: Option<LeadIn>,
}

#[derive(Default)]
pub(crate) struct Compensator {
    setting: Option<Compensation>,
    held: Option<Held>,
    /// What came after the held move: actions, and moves along the normal.
    waiting: Vec<Noted>,
    /// The vector from the programmed point to the cutter, while no move is held.
    aside: Vec3,
    contour: Contour,
    /// The entries that are settled, for the caller to take.
    pub(crate) ready: Vec<Noted>,
}

impl Compensator {
    pub(crate) fn is_on(&self) -> bool {
        self.setting.is_some()
    }

    pub(crate) fn is_over(&self) -> bool {
        self.setting.is_none() && self.aside == Vec3::zeros()
    }

    pub(crate) fn switch(&mut self, new: Option<Compensation>) -> Result<(), String> {
        if let Some(old) = self.setting.filter(|&old| Some(old) != new)
            && let Some(held) = self.held.take()
        {
            let end = held.track.end;
            self.aside = old.lifted(end, held.programmed_end) - held.programmed_end;
            self.release(&old, held, end)?;
            self.contour.end(old.unit)?;
        }
        self.setting = new;
        Ok(())
    }

    /// Takes an entry, and adds those that are settled to `ready`. `from` is the programmed point before the entry.
    pub(crate) fn push(&mut self, from: Vec3, mut noted: Noted) -> Result<(), String> {
        let Some(setting) = self.setting else { return self.leave(noted) };
        let (to, bend) = match noted.entry.command {
            Command::Move(Move { shape: Shape::Line { to }, axis: AxisMotion::Keep, .. }) => (to, None),
            Command::Move(Move { shape: Shape::Arc(ref arc), axis: AxisMotion::Keep, .. }) => {
                let normal = arc.normal.normalize();
                if normal.cross(&setting.normal).norm() > 1e-5 {
                    return Err(
                        "the arc is not in the plane of the cutter compensation; end that first".into()
                    );
                }
                let radians = arc.angle.to_radians().copysign(normal.dot(&setting.normal));
                (arc.to, Some(Bend { center: setting.flat(arc.center), radians }))
            }
            ref command if command.is_motion() => {
                return Err("cutter compensation holds only for lines and arcs, with the tool axis still; \
                            end it before this move"
                    .into());
            }
            Command::ToolLength(_) | Command::Act(Action::ToolChange(_)) if self.held.is_some() => {
                return Err("the tool cannot change under cutter compensation; end that first".into());
            }
            _ => return self.wait(noted),
        };
        let ends = [from, to].map(|point| setting.flat(point));
        let length = (ends[1] - ends[0]).norm();
        if bend.is_none() && length <= SAME_POINT_MM {
            set_shape(&mut noted, Shape::Line { to: to + self.aside });
            return self.wait(noted);
        }
        let mut track = Offset::new(ends, bend, setting.radius, setting.unit)?;
        let mut rounding = Vec::new();
        let (start, lead_in) = match self.held.take() {
            Some(held) => {
                let start;
                (start, rounding) = self.take_corner(&setting, held, &track, from, &mut noted)?;
                (start, None)
            }
            None => {
                let start = setting.flat(from + std::mem::take(&mut self.aside));
                if bend.is_some() {
                    let message =
                        "no arc leads from here to the side of this one; lead in with a straight move";
                    track = track.led_in_from(start).ok_or(message)?;
                }
                // LinuxCNC refuses so short a move, so the program is not one of its own.
                let lead_in =
                    if length <= setting.radius.abs() { LeadIn::BesideNext } else { setting.lead_in };
                (start, bend.is_none().then_some(lead_in))
            }
        };
        self.held = Some(Held {
            noted,
            wall: flatten(ends, bend),
            track,
            rounding,
            start,
            programmed_end: to,
            lead_in,
        });
        Ok(())
    }

    fn wait(&mut self, noted: Noted) -> Result<(), String> {
        match self.held {
            None => self.ready.push(noted),
            Some(_) if self.waiting.len() < MAX_WAITING => self.waiting.push(noted),
            Some(_) => {
                return Err(format!(
                    "over {MAX_WAITING} entries have passed with no move in the plane of the cutter compensation; \
                     end it before them"
                ));
            }
        }
        Ok(())
    }

    /// Passes on an entry after compensation has ended. The first move goes from the side of the path back onto it.
    fn leave(&mut self, noted: Noted) -> Result<(), String> {
        match &noted.entry.command {
            Command::Move(Move { shape: Shape::Line { .. }, .. }) => self.aside = Vec3::zeros(),
            Command::JointMove(step) if matches!(step.shape, Shape::Line { .. }) => {
                self.aside = Vec3::zeros()
            }
            command if command.is_motion() && !self.is_over() => {
                return Err(
                    "the cutter is still beside the path; leave the compensation with a straight move".into(),
                );
            }
            _ => {}
        }
        self.ready.push(noted);
        Ok(())
    }

    /// Releases the held move, and gives where the cutter begins the next, and its way round the corner.
    fn take_corner(
        &mut self,
        setting: &Compensation,
        held: Held,
        next: &Offset,
        corner: Vec3,
        noted: &mut Noted,
    ) -> Result<(Point, Vec<Point>), String> {
        let (last, radius) = (held.track, setting.radius);
        let turn = turn_between(last.headings[1], next.headings[0]);
        // At a cusp, it is the curvatures that say on which side the sliver lies.
        let is_inside = match 0.5 * TAU - turn.abs() < ROUNDING_RADIANS {
            true => (last.curvature() + next.curvature()) * radius < 0.0,
            false => turn * radius > 0.0,
        };
        let end = if held.lead_in == Some(LeadIn::BesideNext) {
            next.start
        } else if radius.abs() * (1.0 - turn.cos()) <= STRAY_MM && turn.abs() < ROUNDING_RADIANS {
            last.end
        } else if is_inside {
            let fits = |&point: &Point| {
                (held.lead_in.is_some() || last.length_between(held.start, point).is_some())
                    && next.length_between(point, next.end).is_some()
            };
            last.meeting(next)
                .filter(fits)
                .or((turn.abs() < ROUNDING_RADIANS).then_some(last.end))
                .ok_or(NO_ROOM)?
        } else {
            self.release(setting, held, last.end)?;
            let (to, way) = (setting.lifted(next.start, corner), -radius.signum());
            let bend = Bend { center: setting.flat(corner), radians: way * (way * turn).rem_euclid(TAU) };
            let mut rounding = noted.clone();
            noted.note.iter_mut().for_each(|note| note.remarks.clear());
            let shape = match noted.entry.command {
                Command::Move(Move { feed: Feed::Rapid, .. }) => Shape::Line { to },
                _ => setting.arc(to, bend.center, bend.radians),
            };
            set_shape(&mut rounding, shape);
            self.ready.push(rounding);
            return Ok((next.start, flatten([last.end, next.start], Some(bend))));
        };
        self.release(setting, held, end)?;
        Ok((end, Vec::new()))
    }

    fn release(&mut self, setting: &Compensation, held: Held, end: Point) -> Result<(), String> {
        let Held { mut noted, wall, track, mut rounding, start, programmed_end, lead_in } = held;
        let to = setting.lifted(end, programmed_end);
        let bend = match (track.bend, track.length_between(start, end)) {
            // Steps that rounding has turned round are passed as they come.
            (_, None)
                if lead_in.is_none() && (end - start).norm() > ROUNDING_RADIANS * setting.radius.abs() =>
            {
                return Err(NO_ROOM.into());
            }
            (Some(bend), Some(length)) if length > MAX_GAP_MM => {
                Some(Bend { radians: length * track.curvature(), ..bend })
            }
            _ => None,
        };
        if noted.entry.command.is_rapid() {
            self.contour.end(setting.unit)?;
        } else if lead_in.is_none() {
            rounding.extend(flatten([start, end], bend));
            self.contour.follow(
                wall,
                rounding,
                setting.radius,
                noted.entry.source.line().unwrap_or(0),
                setting.unit,
            )?;
        }
        set_shape(
            &mut noted,
            bend.map_or(Shape::Line { to }, |bend| setting.arc(to, bend.center, bend.radians)),
        );
        self.ready.push(noted);
        for mut noted in self.waiting.drain(..) {
            if let Command::Move(Move { shape: Shape::Line { to }, .. }) = &mut noted.entry.command {
                *to = setting.lifted(end, *to);
            }
            self.ready.push(noted);
        }
        Ok(())
    }
}

fn set_shape(noted: &mut Noted, shape: Shape) {
    if let Command::Move(step) = &mut noted.entry.command {
        step.shape = shape;
    }
}
