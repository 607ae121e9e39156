//! The entries that a job has sent and the machine has not yet passed. The controller reports only a source, so
//! this is how one knows where the present move ends, and in which offset.

use std::collections::VecDeque;

use dmac_geometry::{Shape, Vec3};
use dmac_program::Whereabouts;
use dmac_protocol::{Command, Entry, Feed, Move, Source};

/// A blended corner is passed at about this distance, in millimetres.
const NEAR_MM: f64 = 0.05;

#[derive(Clone, Copy)]
pub struct Waypoint {
    pub source: Source,
    /// Where the move ends, or `None` for an entry that is no motion.
    pub end: Option<Vec3>,
    pub is_rapid: bool,
    pub whereabouts: Whereabouts,
}

#[derive(Default)]
pub struct Waypoints {
    ahead: VecDeque<Waypoint>,
    last_tip: Option<Vec3>,
}

impl Waypoints {
    pub fn push(&mut self, entry: &Entry, whereabouts: Whereabouts) {
        let end_of = |step: &Move| match &step.shape {
            Shape::Line { to } => *to,
            Shape::Arc(arc) => arc.to,
            _ => whereabouts.tip,
        };
        let (end, is_rapid) = match &entry.command {
            Command::Move(step) | Command::Probe(step) | Command::ProbeAway(step) => {
                (Some(end_of(step)), step.feed == Feed::Rapid)
            }
            Command::JointMove(step) => (Some(whereabouts.tip), step.seconds.is_none()),
            Command::Tap(tap) => (Some(tap.bottom), false),
            _ => (None, false),
        };
        // One block's other entries say nothing that its moves do not.
        let is_mute = |last: &mut Waypoint| last.source == entry.source && last.end.is_none();
        if self.ahead.back_mut().is_some_and(is_mute) {
            self.ahead.pop_back();
        }
        if end.is_some() || self.ahead.back().is_none_or(|last| last.source != entry.source) {
            self.ahead.push_back(Waypoint { source: entry.source, end, is_rapid, whereabouts });
        }
    }

    /// Drops what lies behind the machine, and gives the entry that it is in. Call it every few cycles.
    pub fn reach(&mut self, source: Source, tip: Vec3) -> Option<Waypoint> {
        let stride = self.last_tip.replace(tip).map_or(0.0, |last| (tip - last).norm());
        let behind = self.ahead.iter().position(|waypoint| waypoint.source == source)?;
        self.ahead.drain(..behind);
        // The moves of a cycle share their source.
        let has_arrived = self.ahead[0].end.is_some_and(|end| (end - tip).norm() <= stride + NEAR_MM);
        if has_arrived && self.ahead.get(1).is_some_and(|next| next.source == source) {
            self.ahead.pop_front();
        }
        self.present()
    }

    pub fn present(&self) -> Option<Waypoint> {
        self.ahead.front().copied()
    }
}
