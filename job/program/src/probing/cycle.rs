//! A cycle's moves. Each touch is a fast search, a short retract, a slow search and the way back.

use dmac_config::LengthUnit;
use dmac_geometry::{Pose, Vec3};
use dmac_protocol::{Command, Feed, Spindle};

use super::Probing;
use super::plan::{Effect, Plan, Target};
use super::verdict::Verdict;
use crate::output::Output;
use crate::reach::{furthest, is_within_travel};
use crate::tool_state::line_to;

/// A cycle under way. Its last entry so far is a probing move, and it waits to hear how that ended.
pub(crate) struct Cycle {
    probing: Probing,
    plan: Plan,
    start: Vec3,
    search: Search,
    stage: Stage,
    /// Where the tip was at each slow touch.
    touches: Vec<Vec3>,
    /// Whether no machine has made the moves, so nothing is measured.
    rehearsed: bool,
}

#[derive(Clone, Copy, Default)]
struct Search {
    from: Vec3,
    direction: Vec3,
    length: f64,
}

impl Search {
    fn at(&self, travel: f64) -> Vec3 {
        self.from + self.direction * travel
    }

    fn travel_to(&self, point: Vec3) -> f64 {
        (point - self.from).dot(&self.direction)
    }
}

enum Stage {
    Fast,
    Slow,
    /// The probe is on its way back, after which the job ends with this error.
    GivingUp(String),
}

impl Cycle {
    pub(crate) fn begin(probing: Probing, output: &mut Output) -> Result<Self, String> {
        let plan = Plan::new(&probing, output)?;
        match plan.target {
            Target::Setter { .. } => output.stop_spindle_fully()?,
            _ => output.set_spindle(Spindle::Off)?,
        }
        let (start, search, touches) = (output.pose().tip, Search::default(), Vec::new());
        let mut cycle = Self { probing, plan, start, search, stage: Stage::Fast, touches, rehearsed: false };
        match cycle.plan.target {
            Target::Setter { top } => cycle.go_to_setter(top, output)?,
            Target::Face { normal, .. } => cycle.seek(-normal, cycle.plan.distance, output)?,
            Target::Bore { .. } => cycle.seek_wall(output)?,
        }
        Ok(cycle)
    }

    /// Goes on as if the probe had touched at the very end of its move, which is the most that it can ask of
    /// the machine.
    pub(crate) fn assume_touch(mut self, output: &mut Output) -> Result<Option<Self>, String> {
        self.rehearsed = true;
        self.go_on(Some(output.pose().tip), output)
    }

    /// Goes on after a probing move, and gives the cycle back unless it is over. The tool of `output` must stand where
    /// the machine has stopped.
    pub(crate) fn go_on(
        mut self,
        contact: Option<Vec3>,
        output: &mut Output,
    ) -> Result<Option<Self>, String> {
        let Self { search, probing, .. } = self;
        match (&self.stage, contact) {
            (Stage::GivingUp(message), _) => return Err(message.clone()),
            (_, None) => self.give_up(self.miss(output.machine().units), output)?,
            (Stage::Fast, Some(contact)) => {
                let travel = search.travel_to(contact);
                go(search.at((travel - probing.retract).max(0.0)), Feed::PerMinute(probing.feed), output)?;
                probe(search.at((travel + probing.retract).min(search.length)), probing.slow_feed, output)?;
                self.stage = Stage::Slow;
            }
            (Stage::Slow, Some(contact)) => {
                self.touches.push(contact);
                if matches!(self.plan.target, Target::Bore { .. }) && self.touches.len() < 4 {
                    go(search.from, Feed::Rapid, output)?;
                    self.seek_wall(output)?;
                } else if let Err(message) = self.conclude(output) {
                    let travel = search.travel_to(contact);
                    let clear = search.at((travel - probing.retract).max(0.5 * travel));
                    go(clear, Feed::PerMinute(probing.feed), output)?;
                    self.give_up(message, output)?;
                } else {
                    return Ok(None);
                }
            }
        }
        Ok(Some(self))
    }

    /// Goes to the setter, never coming down faster than a touch allows, since the tool's length is in doubt.
    fn go_to_setter(&mut self, top: Vec3, output: &mut Output) -> Result<(), String> {
        let (expected, distance) = (self.plan.touching.worn_length(), self.plan.distance);
        let height_at_touch = |length: f64| top.z + length - output.tool_length();
        let above = |place: Vec3, height: f64| Vec3::new(place.x, place.y, height);
        let fits = |height| [self.start, top].iter().all(|&place| can_reach(above(place, height), output));
        let height = furthest(self.start.z, height_at_touch(expected + distance), fits);
        let lowest = height_at_touch((expected - distance).max(0.0));
        if height <= height_at_touch(expected).max(lowest) {
            return Err(
                "the tool cannot be raised above the setter; check its length and the setter's place".into(),
            );
        }
        self.start.z = height;
        go(self.start, Feed::Rapid, output)?;
        go(above(top, height), Feed::Rapid, output)?;
        self.seek(-Vec3::z(), height - lowest, output)
    }

    /// Seeks a bore's next wall. The middle of the first chord lies on a diameter, so the second chord is one.
    fn seek_wall(&mut self, output: &mut Output) -> Result<(), String> {
        let axis = output.pose().axis;
        let reference = if axis.x.abs() < 0.9 { Vec3::x() } else { Vec3::z() };
        let across = (reference - axis * axis.dot(&reference)).normalize();
        if let ([first, second], false) = (&self.touches[..], self.rehearsed) {
            let middle = self.start + across * across.dot(&(0.5 * (first + second) - self.start));
            go(middle, Feed::PerMinute(self.probing.feed), output)?;
        }
        let directions = [across, -across, axis.cross(&across), -axis.cross(&across)];
        self.seek(directions[self.touches.len()], self.plan.distance, output)
    }

    fn seek(&mut self, direction: Vec3, distance: f64, output: &mut Output) -> Result<(), String> {
        let from = output.pose().tip;
        // From outside the travel, it is for the planner's check to say which joint is at fault.
        let least = if can_reach(from, output) { 0.0 } else { distance };
        let length = furthest(least, distance, |length| can_reach(from + direction * length, output));
        if length == 0.0 {
            return Err(
                "the machine is at the end of its travel, so the probe cannot move; place the work elsewhere"
                    .into(),
            );
        }
        (self.search, self.stage) = (Search { from, direction, length }, Stage::Fast);
        probe(self.search.at(length), self.probing.feed, output)
    }

    fn conclude(&self, output: &mut Output) -> Result<(), String> {
        let verdict = (!self.rehearsed).then(|| Verdict::new(&self.plan, &self.touches, output));
        if let Some(verdict) = &verdict {
            output.report(verdict.found);
            verdict.check(self.probing.limit, output.machine().units)?;
        } else if let Some(Effect::Length(tool)) = &self.plan.effect
            && !tool.has_length
        {
            output.coordinates.unmeasured.push(tool.number);
        }
        go(self.search.from, Feed::Rapid, output)?;
        match (self.plan.target, &verdict) {
            (Target::Setter { .. }, _) => go(self.start, Feed::Rapid, output)?,
            (_, Some(Verdict { center: Some(center), .. })) => {
                go(*center, Feed::PerMinute(self.probing.feed), output)?;
            }
            _ => {}
        }
        verdict.map_or(Ok(()), |verdict| verdict.apply(output))
    }

    /// Goes back, then fails. The way back is a probing move, which its sender waits for, so no error cuts it short.
    fn give_up(&mut self, message: String, output: &mut Output) -> Result<(), String> {
        self.stage = Stage::GivingUp(message);
        probe(self.search.from, self.probing.feed, output)
    }

    fn miss(&self, unit: LengthUnit) -> String {
        let length = unit.show(self.search.length);
        match (&self.stage, self.plan.target) {
            (Stage::Slow, _) => {
                "the second touch found nothing where the first one did; check the probe, and that the work is held".into()
            }
            (_, Target::Setter { .. }) => format!(
                "the tool did not touch the setter in {length:.3}; check that it is whole, or give a greater distance"
            ),
            _ => format!("the probe touched nothing in {length:.3}; start nearer, or give a greater distance"),
        }
    }
}

fn can_reach(tip: Vec3, output: &Output) -> bool {
    is_within_travel(output.machine(), &Pose { tip, ..output.pose() }, output.tool_length())
}

fn go(to: Vec3, feed: Feed, output: &mut Output) -> Result<(), String> {
    if to == output.pose().tip {
        return Ok(());
    }
    output.push_unguarded(Command::Move(line_to(to, feed)))
}

fn probe(to: Vec3, feed: f64, output: &mut Output) -> Result<(), String> {
    output.push(Command::Probe(line_to(to, Feed::PerMinute(feed))))
}
