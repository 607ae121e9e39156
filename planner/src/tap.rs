//! Whether a tap can be cut. Its motion is not planned: the servo thread makes it, in step with the spindle.

use dmac_config::Tapping;
use dmac_geometry::Pose;
use dmac_protocol::{Figure, Spindle, Tap};

use crate::limits::Limits;

const PITCHES_MM: [f64; 2] = [0.01, 100.0];
const LEAST_STROKE_MM: f64 = 0.01;
const LEAST_RPM: f64 = 1.0;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum Untappable {
    #[error(
        "this machine is not set up for tapping (G84, G74, G33.1); under [spindle] in the machine file, set \
         `tapping = \"floating\"` for a floating holder, or `tapping = \"rigid\"` if the spindle has an encoder"
    )]
    NotSetUp,
    #[error(
        "tapping reverses the spindle, and this one cannot reverse; wire its reverse, or mill the thread"
    )]
    Irreversible,
    #[error("the spindle is not turning for this tap; start it first, at {LEAST_RPM} rpm or more")]
    Standing,
    #[error("the pitch is {0} mm; give one from {least} to {most}", least = PITCHES_MM[0], most = PITCHES_MM[1])]
    Pitch(Figure),
    #[error("the peck is {0} mm; give a finite one of at least {LEAST_STROKE_MM}")]
    Peck(Figure),
    #[error(
        "the tap goes {0:.3} mm into the work; put its bottom at least {LEAST_STROKE_MM} mm below its start"
    )]
    Depth(Figure),
    #[error(
        "the bottom of this tap is {0:.3} mm off the tool axis; move over the hole first, or tilt the tool"
    )]
    Aslant(Figure),
    #[error(
        "at {rpm} rpm this tap needs a feed of {feed:.0} mm/min, and the joints can tap at {most:.0}; \
         lower the spindle speed to {most_rpm} rpm"
    )]
    TooFast { rpm: Figure, feed: Figure, most: f64, most_rpm: f64 },
}

/// Checks a tap, and gives how far along the tool the tip may go. `turning` is the spindle's state, if that is known.
pub(crate) fn reach(
    tap: &Tap,
    start: &Pose,
    (spindle, turning): (&dmac_config::Spindle, Option<Spindle>),
    tolerance: f64,
    limits: &Limits,
) -> Result<f64, Untappable> {
    let tapping = spindle.tapping.ok_or(Untappable::NotSetUp)?;
    if !spindle.reversible {
        return Err(Untappable::Irreversible);
    }
    if !(PITCHES_MM[0]..=PITCHES_MM[1]).contains(&tap.pitch) {
        return Err(Untappable::Pitch(Figure(tap.pitch)));
    }
    if let Some(peck) = tap.peck.filter(|peck| !(LEAST_STROKE_MM..=f64::MAX).contains(peck)) {
        return Err(Untappable::Peck(Figure(peck)));
    }
    let way = start.tip - tap.bottom;
    let (depth, aside) = (way.dot(&start.axis), way.cross(&start.axis).norm());
    if aside > tolerance.max(depth.abs() * limits.angular_tolerance.to_radians()) {
        return Err(Untappable::Aslant(Figure(aside)));
    }
    if !(LEAST_STROKE_MM..=f64::MAX).contains(&depth) {
        return Err(Untappable::Depth(Figure(depth)));
    }
    if let Some(rpm) = turning.map(|turning| turning.rpm().abs()) {
        let (feed, most) = (rpm * tap.pitch, 60.0 * Tapping::FEED_SHARE * limits.plunge_speed);
        if rpm < LEAST_RPM {
            return Err(Untappable::Standing);
        } else if feed > most {
            return Err(Untappable::TooFast {
                rpm: Figure(rpm),
                feed: Figure(feed),
                most,
                most_rpm: (most / tap.pitch).floor(),
            });
        }
    }
    Ok(depth + tapping.overshoot_turns() * tap.pitch)
}
