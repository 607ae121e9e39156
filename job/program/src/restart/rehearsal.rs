//! Follows a job without the machine, up to the entry at which the machine takes over.

use std::collections::{BTreeMap, BTreeSet};

use dmac_geometry::AxisMotion;
use dmac_kinematics::Kinematics;
use dmac_protocol::{Action, Command, Coolant, Entry, Feed, JointMove, Move, PathMode, Source, Spindle};

use crate::Note;
use crate::coordinates::{Anchor, loosen_for_first_length};
use crate::format::Format;
use crate::tool_state::ToolState;

/// The feed for a job that has given none yet, and so has only air to come down through.
pub(super) const FEED_BEFORE_ANY: f64 = 1000.0;

/// The least feed for coming down to a move that only turns the table.
const LEAST_FEED: f64 = 50.0;

/// The state that the skipped entries would have left.
///
/// From the chosen place up to the first move, settings are still gathered, so that starting at a tool change
/// does not load the tool before it. A first move that is a rapid is gathered too: the approach leads to its end.
#[derive(Default)]
pub(crate) struct Rehearsal {
    pub(crate) skipped: u64,
    /// The first entry at or after the place.
    pub(crate) source: Option<Source>,
    /// The rapid at or after the place that has made the position known.
    arrived_by: Option<Source>,
    anchors: [Anchor; 3],
    length_is_given: bool,
    pub(crate) axis_is_given: bool,
    pub(crate) skips_probing: bool,
    pub(crate) tool: ToolState,
    pub(crate) tool_number: Option<u32>,
    pub(super) spindle: Spindle,
    pub(super) coolant: Coolant,
    pub(super) path_mode: PathMode,
    pub(super) outputs: BTreeMap<u8, bool>,
    pub(super) analogue: BTreeMap<u8, f64>,
    last_output: Option<u8>,
    /// The last wait for each input, with the output that was set before it. It lapses when that one changes.
    pub(super) waits: BTreeMap<u8, (Option<u8>, Action)>,
    /// The inputs whose last waits have lapsed. Only the operator knows whether they still matter.
    pub(crate) lapsed: BTreeSet<u8>,
    pub(super) feed: Option<f64>,
    pub(super) after_rapid: bool,
    /// Stops, waits, outputs and dwells between the place and its first move, which must still happen.
    pub(super) deferred: Vec<Command>,
}

impl Rehearsal {
    pub(crate) fn new(tool: ToolState, format: Format) -> Self {
        Self { tool, axis_is_given: format != Format::ToolPath, ..Self::default() }
    }

    /// Follows an entry, and says whether it is skipped. Gives `false` for the first that is to be run.
    /// `is_reached` is whether the entry is at the place or after it.
    pub(crate) fn skips(
        &mut self,
        entry: Entry,
        note: &Note,
        is_reached: bool,
        kinematics: &Kinematics,
    ) -> Result<bool, String> {
        let Entry { source, command } = entry;
        if self.source.is_none() && is_reached {
            self.source = Some(source);
        }
        let mut after = self.tool;
        after.follow(&command, kinematics)?;
        let is_rapid = command.is_rapid();
        self.feed = match command {
            Command::Move(Move { feed: Feed::PerMinute(feed), .. }) => Some(feed),
            Command::JointMove(JointMove { seconds: Some(seconds), .. }) => Some(
                (60.0 * (after.pose.tip - self.tool.pose.tip).norm() / seconds)
                    .clamp(LEAST_FEED, FEED_BEFORE_ANY),
            ),
            Command::Probe(Move { feed: Feed::PerMinute(feed), .. }) => Some(feed),
            _ => self.feed,
        };
        let changes_tool = matches!(
            command,
            Command::Act(Action::ToolChange(_) | Action::Spindle(Spindle::Off)) | Command::ToolLength(_)
        );
        let takes_over = match self.arrived_by {
            // A tool change may begin with its own retract.
            Some(rapid) => !((is_rapid || changes_tool) && source == rapid),
            None => self.source.is_some() && command.is_motion() && !is_rapid,
        };
        if takes_over || command == Command::Act(Action::End) {
            return self.check_position(takes_over).map(|()| false);
        }
        self.tool = ToolState { angles: note.angles, ..after };
        self.skipped += 1;
        if command.is_motion() {
            (self.anchors, self.after_rapid) = (note.anchors, is_rapid);
            self.axis_is_given |= !matches!(
                command,
                Command::Move(Move { axis: AxisMotion::Keep, .. }) | Command::Probe(_) | Command::Tap(_)
            );
            if self.source.is_some() && !note.anchors.contains(&Anchor::Start) {
                self.arrived_by = Some(source);
            }
        }
        self.gather(command);
        Ok(true)
    }

    fn gather(&mut self, command: Command) {
        match command {
            Command::ToolLength(_) if !self.length_is_given => {
                self.length_is_given = true;
                loosen_for_first_length(&mut self.anchors);
            }
            Command::Move(_) | Command::JointMove(_) | Command::Tap(_) | Command::ToolLength(_) => {}
            Command::Probe(_) | Command::ProbeAway(_) => self.skips_probing = true,
            Command::PathMode(mode) => self.path_mode = mode,
            Command::Act(Action::Spindle(spindle)) => self.spindle = spindle,
            Command::Act(Action::Coolant(coolant)) => self.coolant = coolant,
            Command::Act(Action::ToolChange(number)) => {
                (self.tool_number, self.spindle) = (Some(number), Spindle::Off);
            }
            command if self.source.is_some() => self.deferred.push(command),
            Command::Act(Action::Output { index, on }) => {
                if self.outputs.insert(index, on) != Some(on) {
                    let has_lapsed = |(_, (cause, _)): &(&u8, &(Option<u8>, Action))| *cause == Some(index);
                    self.lapsed.extend(self.waits.iter().filter(has_lapsed).map(|(&input, _)| input));
                    self.waits.retain(|input, _| !self.lapsed.contains(input));
                }
                self.last_output = Some(index);
            }
            Command::Act(Action::AnalogueOutput { index, value }) => _ = self.analogue.insert(index, value),
            Command::Act(wait @ Action::AwaitInput { index, .. }) => {
                self.lapsed.remove(&index);
                self.waits.insert(index, (self.last_output, wait));
            }
            _ => {}
        }
    }

    fn check_position(&self, has_move: bool) -> Result<(), String> {
        if !has_move {
            return Err("the job has no move there or later; choose an earlier place".into());
        }
        match self.anchors.iter().position(|&anchor| anchor == Anchor::Start) {
            Some(axis) => Err(format!(
                "the job has not yet given {}, so the place depends on how the machine stood when it began; \
                 choose a later one, or run the job from its start",
                ["X", "Y", "Z"][axis]
            )),
            None => Ok(()),
        }
    }
}
