//! Strings the operations' paths together, with their tools, speeds and feeds.

use std::f64::consts::TAU;
use std::sync::Arc;

use dmac_config::Cutter;
use dmac_geometry::{AxisMotion, Shape, Vec3};
use dmac_program::{Cue, Script, ToolNumber};
use dmac_protocol::{Feed, Move, Source};
use dmac_text::Diagnostic;
use xxhash_rust::xxh3::Xxh3;

use crate::plan::Plan;
use crate::route::{Pace, ToolPath};

/// With no `rpm` given, the tool's edge runs at this speed, up to the limit.
const USUAL_METRES_A_MINUTE: f64 = 150.0;
const USUAL_DRILLING_METRES_A_MINUTE: f64 = 50.0;
const USUAL_MOST_RPM: f64 = 10_000.0;

/// The number that each of the job's tools is called by. If the operations use several, each needs one.
pub(crate) fn tool_numbers(job: &Plan) -> Vec<Option<ToolNumber>> {
    let changes = job.operations.windows(2).any(|pair| pair[0].tool != pair[1].tool);
    let mut free = (1..).filter(|&number| job.tools.iter().all(|tool| tool.number != number));
    let numbers = job.tools.iter().enumerate().map(|(index, tool)| match tool.number {
        0 if !changes && job.operations.first().is_none_or(|operation| operation.tool == index) => None,
        0 => free.next().map(ToolNumber::MadeUp),
        number => Some(ToolNumber::Given(number)),
    });
    numbers.collect()
}

pub(crate) fn made_up_numbers(job: &Plan) -> Vec<Diagnostic> {
    let warning = |(index, number): (usize, Option<ToolNumber>)| {
        let ToolNumber::MadeUp(number) = number? else { return None };
        let first_use = job.operations.iter().find(|operation| operation.tool == index)?;
        Some(first_use.place.error(format!(
            "this operation's tool has no `number`, and is written as tool {number}; give its number on the machine"
        )))
    };
    tool_numbers(job).into_iter().enumerate().filter_map(warning).collect()
}

pub(crate) fn write(job: &Plan, paths: &[Arc<ToolPath>], safe_height: f64) -> Script {
    let (numbers, mut cues, mut loaded) = (tool_numbers(job), Vec::new(), None);
    for ((operation, path), number) in job.operations.iter().zip(paths).zip(1..) {
        let mut add = |cue: Cue, face: Option<u32>| {
            let (line, face) = (operation.place.line(), face.map_or(0, |face| face + 1));
            cues.push((
                Source::Operation { number: cues.len() as u32 + 1, line, operation: number, face },
                cue,
            ));
        };
        let Cutter { radius, corner } = job.tools[operation.tool].cutter();
        add(Cue::Remark(format!("Operation {number}: {}", operation.name)), None);
        if loaded.replace(operation.tool) != Some(operation.tool) {
            add(Cue::Remark(format!("Tool: diameter {}, corner radius {corner}", 2.0 * radius)), None);
            add(Cue::Tool { number: numbers[operation.tool], diameter: 2.0 * radius }, None);
        }
        let is_drill = job.tools[operation.tool].point > 0.0;
        let speed = if is_drill { USUAL_DRILLING_METRES_A_MINUTE } else { USUAL_METRES_A_MINUTE };
        let usual_rpm = (1000.0 * speed / (TAU * radius)).round().min(USUAL_MOST_RPM);
        add(operation.rpm.map_or(Cue::SpindleAtMost { rpm: usual_rpm }, |rpm| Cue::Spindle { rpm }), None);
        add(Cue::Coolant(operation.coolant), None);
        add(
            Cue::Move(Move {
                shape: Shape::Line { to: path.start },
                axis: AxisMotion::Keep,
                feed: Feed::Rapid,
            }),
            None,
        );
        for step in &path.steps {
            let feed = match step.pace {
                Pace::Rapid => Feed::Rapid,
                Pace::Plunge => Feed::PerMinute(operation.plunge_feed),
                Pace::Cut | Pace::Finish { .. } => Feed::PerMinute(operation.feed),
            };
            let motion = Move { shape: step.shape.clone(), axis: step.axis.clone(), feed };
            match step.pace {
                Pace::Finish { mm_per_turn } => add(Cue::FineMove { motion, mm_per_turn }, step.face),
                _ => add(Cue::Move(motion), step.face),
            }
        }
    }
    Script { digest: digest(&cues, job), work_offset: job.work_offset, safe_height, cues }
}

/// Hashes where the tool goes, and which it is. A job whose feeds or speeds were mended can still be resumed.
fn digest(cues: &[(Source, Cue)], job: &Plan) -> String {
    let mut hash = Xxh3::new();
    hash.update(format!("{:?}", job.work_offset).as_bytes());
    for (_, cue) in cues {
        let points: &[Vec3] = match cue {
            Cue::Move(motion) | Cue::FineMove { motion, .. } => match &motion.shape {
                Shape::Line { to } => std::slice::from_ref(to),
                Shape::Arc(arc) => &[arc.to, arc.center],
                Shape::Nurbs(nurbs) => &nurbs.points,
                _ => &[],
            },
            Cue::Tool { number, diameter } => {
                &[Vec3::new(number.map_or(0, ToolNumber::get).into(), *diameter, 0.0)]
            }
            _ => &[Vec3::zeros()],
        };
        points.iter().flatten().for_each(|coordinate| hash.update(&coordinate.to_le_bytes()));
    }
    format!("{:032x}", hash.digest128())
}
