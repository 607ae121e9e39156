//! Spindle and coolant, and the rule that no job feeds a stopped tool into the work.

use dmac_protocol::{Action, Command, Coolant, Feed, Source, Spindle, Tap};

use super::Output;
use super::stroke::Stroke;
use crate::SpindleDuty;
use crate::coordinates::Anchor;
use crate::tool_state::line_to;

/// What to say of a job that [feeds unspun](crate::Job::feeds_unspun).
pub const UNSPUN: &str =
    "the job never starts the spindle, so real drives would refuse it; start it before the first feed";

/// The most feeds between two touches: out, across, and down again.
const MOST_PROBING_FEEDS: u32 = 4;

const OTHER_WAYS: &str = "ask for a dry run, or set `by_hand = true` under [spindle] in the machine file";

/// What the spindle really does, which a pause leaves as it is.
#[derive(Clone, Copy)]
pub(super) struct Turning {
    duty: SpindleDuty,
    pub(super) spindle: Spindle,
    has_started: bool,
    /// The first feed of a job that may turn out never to start the spindle.
    early_feed: Option<Source>,
    /// Whether something has been probed since the spindle last turned.
    has_probed: bool,
    /// The first of the feeds that pass only if they lead to a probing move, and how many there are.
    probing_feeds: Option<(Source, u32)>,
}

impl Turning {
    pub(super) fn new(duty: SpindleDuty, spindle: Spindle) -> Self {
        Self { duty, spindle, has_started: false, early_feed: None, has_probed: false, probing_feeds: None }
    }

    /// Keeps a macro's use of the spindle from being held against the job.
    pub(super) fn set_aside(&mut self) -> Self {
        std::mem::replace(self, Self { early_feed: None, ..*self })
    }

    pub(super) fn take_back(&mut self, outer: &Self) {
        *self = Self { spindle: self.spindle, has_started: outer.has_started || self.is_on(), ..*outer };
    }

    pub(super) fn stop(&mut self) {
        self.spindle = Spindle::Off;
    }

    pub(super) fn note_probe(&mut self) {
        (self.has_probed, self.probing_feeds) = (true, None);
    }

    pub(super) fn is_on(&self) -> bool {
        self.spindle.rpm() != 0.0
    }

    pub(super) fn is_dry(&self) -> bool {
        self.duty == SpindleDuty::DryRun
    }
}

fn stopped() -> String {
    format!(
        "this feeds with the spindle stopped; start it before this move, as M3 and S do, make it a rapid or a probing move, {OTHER_WAYS}"
    )
}

impl Output {
    /// Gives the spindle's setting that was last sent, or `None` if the operator may have switched it since.
    pub(crate) fn spindle(&self) -> Option<Spindle> {
        self.spindle
    }

    /// Sets the spindle, but drops a repeat, which would stop the machine for nothing.
    pub(crate) fn set_spindle(&mut self, spindle: Spindle) -> Result<(), String> {
        if self.spindle == Some(spindle) {
            return Ok(());
        }
        self.push(Command::Act(Action::Spindle(spindle)))
    }

    /// Sets the coolant, but drops a repeat, which would stop the machine for nothing.
    pub(crate) fn set_coolant(&mut self, coolant: Coolant) -> Result<(), String> {
        if self.coolant.replace(coolant) == Some(coolant) {
            return Ok(());
        }
        self.push(Command::Act(Action::Coolant(coolant)))
    }

    /// Adds a tool change or a pause, during which the operator may switch the spindle and the coolant.
    pub(crate) fn interrupt(&mut self, action: Action) -> Result<(), String> {
        (self.spindle, self.coolant) = (None, None);
        self.push(Command::Act(action))
    }

    /// Whether the job has fed so far, and never started the spindle.
    pub(crate) fn feeds_unspun(&self) -> bool {
        self.turning.early_feed.is_some()
    }

    fn holds_probe(&self) -> bool {
        self.machine.probe.and_then(|probe| probe.tool) == Some(self.loaded_tool)
    }

    pub(super) fn note_spindle(&mut self, spindle: Spindle) -> Result<(), String> {
        if spindle != Spindle::Off {
            if self.holds_probe() && !(self.changing.is_some() && spindle.angle().is_some()) {
                return Err(format!(
                    "the spindle would start with the probe (tool {}) in it; load a cutter first",
                    self.loaded_tool
                ));
            }
            self.settle_probing_feeds()?;
            if let Some(source) = self.turning.early_feed {
                return Err(self.blame(source, stopped()));
            }
            (self.turning.has_started, self.turning.has_probed) = (true, false);
        }
        (self.spindle, self.turning.spindle) = (Some(spindle), spindle);
        Ok(())
    }

    pub(super) fn guard_spindle(&mut self, stroke: &Stroke) -> Result<(), String> {
        let Turning { duty, spindle, has_started, .. } = self.turning;
        let is_exempt = stroke.is_rapid || stroke.withdraws || stroke.is_exempt || self.holds_probe();
        match duty {
            _ if spindle.rpm() != 0.0 || is_exempt => {}
            SpindleDuty::None | SpindleDuty::DryRun => {}
            _ if spindle == Spindle::Off && stroke.is_straight && self.may_lead_to_probe(stroke) => {
                let (_, count) = self.turning.probing_feeds.get_or_insert((self.source, 0));
                *count += 1;
                if *count > MOST_PROBING_FEEDS {
                    return self.settle_probing_feeds();
                }
            }
            SpindleDuty::IfEverStarted if !has_started => {
                _ = self.turning.early_feed.get_or_insert(self.source)
            }
            _ if spindle == Spindle::Off || spindle.angle().is_some() => return Err(stopped()),
            _ => {
                return Err(format!(
                    "this feeds with the spindle at a speed of zero; give it one before this move, as S does, {OTHER_WAYS}"
                ));
            }
        }
        Ok(())
    }

    /// Whether a feed may lead to a touch, as from one touch to the next or to a setter by machine coordinates.
    fn may_lead_to_probe(&self, stroke: &Stroke) -> bool {
        self.turning.has_probed || !stroke.is_in_work && self.coordinates.anchors.contains(&Anchor::Machine)
    }

    /// Judges the unspun feeds that might have led to a probing move, and have led to something else.
    pub(super) fn settle_probing_feeds(&mut self) -> Result<(), String> {
        let Some((source, _)) = self.turning.probing_feeds.take() else { return Ok(()) };
        if self.turning.duty == SpindleDuty::IfEverStarted && !self.turning.has_started {
            self.turning.early_feed.get_or_insert(source);
            return Ok(());
        }
        Err(self.blame(source, stopped()))
    }

    /// Makes a tap's strokes as plain feeds for a dry run, since a tap needs the spindle.
    pub(super) fn push_dry_tap(&mut self, tap: Tap) -> Result<(), String> {
        let feed = Feed::PerMinute(self.turning.spindle.rpm().abs() * tap.pitch);
        [tap.bottom, self.pose().tip]
            .into_iter()
            .try_for_each(|to| self.push(Command::Move(line_to(to, feed))))
    }
}

/// Gives what a dry run sends in place of a command.
pub(super) fn dried(command: Command) -> Command {
    match command {
        Command::Act(Action::Spindle(_)) => Command::Act(Action::Spindle(Spindle::Off)),
        Command::Act(Action::Coolant(_)) => Command::Act(Action::Coolant(Coolant::default())),
        command => command,
    }
}
