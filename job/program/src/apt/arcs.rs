//! Arcs and helices, in each system's form.

use dmac_geometry::{Arc, MAX_GAP_MM, Vec3};

use super::frame::Frame;
use super::hints::System;
use super::record::Argument::{Number, Word};
use super::record::{Fault, Record, leading_numbers};
use crate::circle::{ArcEnds, SAME_POINT_MM, radius_slack};
use crate::output::Output;

/// Ends that rounding in a file has parted by less than this may be meant as one.
const ROUNDED_POINT_MM: f64 = 0.9 * MAX_GAP_MM;
/// The share of a turn by which a count of turns may miss the end.
const TURN_SLACK: f64 = 0.02;
/// The cosine of the angle by which a stated direction may miss the arc's tangent.
const MIN_ALIGNMENT: f64 = 0.9;

/// The circle that an arc lies on, in machine coordinates.
#[derive(Debug)]
pub(super) struct Circle {
    center: Vec3,
    /// The axis about which the tool goes counter-clockwise.
    normal: Vec3,
    radius: Option<f64>,
    turns: Option<f64>,
    inches: bool,
}

impl Circle {
    /// Reads a CIRCLE record, which the next GOTO ends.
    pub(super) fn read(
        record: &Record,
        system: System,
        frame: &Frame,
        output: &mut Output,
    ) -> Result<Self, Fault> {
        let (arguments, forms) = (record.arguments()?, "x, y, z, i, j, k, radius");
        let numbers = leading_numbers(&arguments);
        // After the radius come the tolerances and the cutter that the CAM system used.
        let [x, y, z, i, j, k, ref rest @ ..] = numbers[..] else {
            return Err(record.expected(numbers.len(), forms));
        };
        let turns = match arguments[numbers.len()..] {
            [] => None,
            [Word("TIMES"), Number(turns)] => Some(turns),
            _ => return Err(record.expected(numbers.len(), forms)),
        };
        let way = match system {
            System::Nx => -1.0,
            System::Unknown if rest.len() > 1 => {
                let message = "NX writes this form of CIRCLE, and turns the other way than other systems; \
                               keep the file's TOOL PATH record, or remove the numbers after the radius";
                return Err(record.fault(7, message));
            }
            _ => 1.0,
        };
        let normal = record.direction(3, "the circle's normal", [i, j, k])? * way;
        Ok(Self { turns, ..Self::new([x, y, z], normal, rest.first().copied(), frame, output)? })
    }

    fn new(
        center: [f64; 3],
        normal: Vec3,
        radius: Option<f64>,
        frame: &Frame,
        output: &mut Output,
    ) -> Result<Self, String> {
        Ok(Self {
            center: frame.point(center, output)?,
            normal: frame.direction(normal),
            radius: radius.map(|radius| radius * frame.units.scale(output)),
            turns: None,
            inches: frame.units.inches,
        })
    }

    pub(super) fn arc(&self, from: Vec3, to: Vec3) -> Result<Arc, String> {
        // Rounding hides that the ends of a tilted helix lie one above the other, which must not make it a plunge.
        let rise = if self.normal.amax() < 1.0 { self.rise(from, to) } else { 0.0 };
        self.arc_closing_within((0.01 * rise).clamp(SAME_POINT_MM, ROUNDED_POINT_MM), from, to)
    }

    fn arc_closing_within(&self, closure: f64, from: Vec3, to: Vec3) -> Result<Arc, String> {
        let ends = ArcEnds { from, to, normal: self.normal, closure, inches: self.inches };
        let actual = ends.flattened(from - self.center).norm();
        if let Some(radius) = self.radius.filter(|&radius| !ends.radii_agree(radius, actual)) {
            let (radius, actual) = (ends.show(radius), ends.show(actual));
            return Err(format!(
                "the circle has a radius of {radius:.4}, but the tool is {actual:.4} from its centre; \
                 add a GOTO to the arc's start"
            ));
        }
        let arc = ends.about(self.center)?;
        let Some(turns) = self.turns else { return Ok(arc) };
        let more = turns - arc.angle / 360.0;
        if more < -0.5 || (more - more.round()).abs() > TURN_SLACK {
            return Err(format!(
                "the helix is to make {turns:.3} turns, but its end lies {:.1} degrees round from its start; \
                 have the CAM system write helices as lines, or one turn at a time",
                arc.angle
            ));
        }
        Ok(Arc { angle: arc.angle + 360.0 * more.round(), ..arc })
    }

    fn rise(&self, from: Vec3, to: Vec3) -> f64 {
        self.normal.dot(&(to - from)).abs()
    }

    /// Turns the normal over if need be, so that the tool leaves `from` along `heading`.
    fn heading(self, from: Vec3, heading: Vec3) -> Result<Self, String> {
        let tangent = self.normal.cross(&(from - self.center)).normalize();
        let level = (heading - self.normal * self.normal.dot(&heading)).normalize();
        match tangent.dot(&level) {
            cosine if cosine.abs() >= MIN_ALIGNMENT => {
                Ok(Self { normal: self.normal * cosine.signum(), ..self })
            }
            _ => Err("INDIRV does not point along the circle from where the tool is; \
                      correct it, or add a GOTO to the arc's start"
                .into()),
        }
    }
}

/// Reads CATIA's `TLON, GOFWD / (circle), ON, (what stops the tool)`. The last point of the record is the end.
pub(super) fn read_tlon(
    record: &Record,
    heading: Option<Vec3>,
    frame: &Frame,
    output: &mut Output,
) -> Result<Arc, Fault> {
    let arguments = record.flattened()?;
    let [Word("GOFWD"), Word(surface), ref rest @ ..] = arguments[..] else {
        return Err(UNKNOWN_TLON.into());
    };
    let numbers = leading_numbers(rest);
    let (center, normal, radius) = match (surface, &numbers[..]) {
        ("CIRCLE", &[x, y, z, radius]) => ([x, y, z], [0.0, 0.0, 1.0], radius),
        ("CYLNDR", &[x, y, z, i, j, k, radius]) => ([x, y, z], [i, j, k], radius),
        _ => return Err(UNKNOWN_TLON.into()),
    };
    let (is_second_crossing, boundary) = match &rest[numbers.len()..] {
        [Word("ON"), Number(2.0), Word("INTOF"), boundary @ ..] => (true, boundary),
        [Word("ON"), boundary @ ..] => (false, boundary),
        _ => return Err(UNKNOWN_TLON.into()),
    };
    let end = match *boundary {
        [Word("LINE"), Number(_), Number(_), Number(_), Number(x), Number(y), Number(z)]
        | [Word("PLANE"), Word("PERPTO"), .., Word("POINT"), Number(x), Number(y), Number(z)] => [x, y, z],
        _ => return Err(UNKNOWN_TLON.into()),
    };
    let heading = heading.ok_or("nothing says which way round the circle to go; put INDIRV before it")?;
    let (from, to) = (output.pose().tip, frame.point(end, output)?);
    let normal = record.direction(0, "the cylinder's axis", normal)?;
    let circle = Circle::new(center, normal, Some(radius), frame, output)?.heading(from, heading)?;
    if circle.rise(from, to) > radius_slack(circle.inches) {
        return Err("the circle's end is not level with the tool; add a GOTO to the arc's start".into());
    }
    if !is_second_crossing && (to - from).norm() <= ROUNDED_POINT_MM {
        return Err("the arc ends where it starts, so it may be a full circle or none; \
                    write ON, 2, INTOF for a full one, or remove it"
            .into());
    }
    Ok(circle.arc_closing_within(ROUNDED_POINT_MM, from, to)?)
}

const UNKNOWN_TLON: &str = "TLON is supported only for a circle or a cylinder, as CATIA writes it; \
                            have the CAM system write plain GOTO records";

/// Reads CATIA's HELICAL. The turns follow from the pitch, and the end must bear them out.
pub(super) fn read_helical(record: &Record, frame: &Frame, output: &mut Output) -> Result<Arc, Fault> {
    const WORDS: [&str; 9] =
        ["CENTER", "INDIRV", "AXIS", "PITCH", "RADIUS", "ANGLE", "HEIGHT", "ROUND", "END"];
    let arguments = record.arguments()?;
    let expected =
        |index| record.expected(index, "CENTER, INDIRV, AXIS, PITCH, RADIUS and END, with their values");
    if let Some(index) = arguments.iter().position(|item| matches!(item, Word(word) if !WORDS.contains(word)))
    {
        return Err(expected(index));
    }
    let values = |word| {
        let index = arguments.iter().position(|&item| item == Word(word))? + 1;
        Some((index, leading_numbers(&arguments[index..])))
    };
    let triple = |word| {
        let (index, numbers) = values(word).ok_or_else(|| expected(arguments.len()))?;
        Ok::<_, Fault>((index, <[f64; 3]>::try_from(numbers).map_err(|_| expected(index))?))
    };
    let direction = |word| triple(word).and_then(|(index, vector)| record.direction(index, word, vector));
    let single = |word| values(word).and_then(|(_, numbers)| numbers.first().copied());

    let (from, to) = (output.pose().tip, frame.point(triple("END")?.1, output)?);
    let circle = Circle::new(triple("CENTER")?.1, direction("AXIS")?, single("RADIUS"), frame, output)?
        .heading(from, frame.direction(direction("INDIRV")?))?;
    let pitch = single("PITCH").filter(|&pitch| pitch != 0.0).ok_or("the helix has no pitch; give PITCH")?;
    let turns = circle.rise(from, to) / (pitch.abs() * frame.units.scale(output));
    Ok(Circle { turns: Some(turns), ..circle }.arc_closing_within(ROUNDED_POINT_MM, from, to)?)
}
