//! How far out a job goes, which is all that it tells of where the work is not.

use dmac_geometry::{AxisMotion, Bounds, Shape, Vec3};
use dmac_kinematics::Kinematics;
use dmac_protocol::{Command, Feed};

use crate::Note;
use crate::coordinates::Anchor;
use crate::tool_state::{ToolState, curve_of};

/// How far out a job goes. The whole job counts, since the tool may have to cross what a later part of it cuts.
pub(crate) struct Clearance {
    tool: ToolState,
    arrival_length: f64,
    /// The tool axis where the machine stands and where it is to arrive, and the furthest tip along each.
    axes: [Vec3; 2],
    pub(super) extents: [f64; 2],
    /// The box that holds the tip, of any tool.
    pub(super) bounds: Bounds,
    /// The highest tip that is programmed, in work coordinates, for a tool of the length that arrives.
    pub(super) programmed: f64,
    /// The highest programmed tip that a rapid goes to, for a tool of the length that arrives.
    pub(super) highest_rapid: f64,
    /// The highest tip that a feed move goes to, with any tool.
    pub(super) highest_cut: f64,
    /// The highest tip that is programmed for the tool that arrives, in the frame of the slides.
    pub(super) highest_on_slides: f64,
    /// Whether the job says at which angles the table stands, and not only how the tool does.
    pub(crate) names_angles: bool,
}

impl Clearance {
    pub(crate) fn new(job_start: ToolState, present_axis: Vec3, arrival: &ToolState) -> Self {
        let (axes, tip) = ([present_axis, arrival.pose.axis], arrival.pose.tip);
        Self {
            tool: job_start,
            arrival_length: arrival.length,
            axes,
            extents: axes.map(|axis| axis.dot(&tip)),
            bounds: Bounds::of([tip]),
            programmed: tip.z,
            highest_rapid: f64::NEG_INFINITY,
            highest_cut: f64::NEG_INFINITY,
            highest_on_slides: f64::NEG_INFINITY,
            names_angles: false,
        }
    }

    pub(crate) fn follow(
        &mut self,
        command: &Command,
        note: &Note,
        kinematics: &Kinematics,
    ) -> Result<(), String> {
        let (start, angles, height) = (self.tool.pose, self.tool.angles, note.anchors[2]);
        self.tool.follow(command, kinematics)?;
        self.tool.angles = note.angles;
        self.names_angles |= note.angles.is_some() && note.angles != angles;
        let is_programmed = height == Anchor::Work && self.tool.length == self.arrival_length;
        if let (Some(angles), true) = (note.angles, is_programmed && command.is_motion()) {
            let tip = self.tool.on_slides(angles, kinematics);
            self.highest_on_slides = self.highest_on_slides.max(tip.z);
        }
        let (Command::Move(step), false) = (command, height == Anchor::Start) else { return Ok(()) };
        self.include(self.tool.pose.tip, step.feed, is_programmed);
        if !matches!(step.shape, Shape::Line { .. }) {
            let curve = curve_of(&start, step.shape.clone(), AxisMotion::Keep)?;
            for part in 0..curve.part_count() {
                (1..=8).for_each(|eighth| {
                    self.include(curve.pose(part, f64::from(eighth) / 8.0).tip, step.feed, is_programmed)
                });
            }
        }
        Ok(())
    }

    fn include(&mut self, tip: Vec3, feed: Feed, is_programmed: bool) {
        self.extents = [0, 1].map(|end| self.extents[end].max(self.axes[end].dot(&tip)));
        self.bounds = self.bounds.union(&Bounds::of([tip]));
        match feed {
            Feed::Rapid if is_programmed => self.highest_rapid = self.highest_rapid.max(tip.z),
            Feed::Rapid => {}
            _ => self.highest_cut = self.highest_cut.max(tip.z),
        }
        if is_programmed {
            self.programmed = self.programmed.max(tip.z);
        }
    }
}
