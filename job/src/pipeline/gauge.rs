//! Measures how far the tool truly is from the programmed path, on a machine that shows where its tool is.

use std::collections::VecDeque;

use dmac_config::Machine;
use dmac_geometry::{Pose, Vec3, off_chord};
use dmac_kinematics::Joints;
use dmac_planner::Checker;
use dmac_protocol::{Entry, Sample, Source};

/// The path is kept for this far behind the command, where a tool that trails may still be.
const KEPT_MM: f64 = 5.0;
/// What rounding may add to the command's distance from the path.
const SLACK_MM: f64 = 1e-3;

struct Chord {
    ends: [Vec3; 2],
    tolerance: f64,
    source: Source,
}

impl Chord {
    fn distance(&self, point: &Vec3) -> f64 {
        off_chord(point, &self.ends[0], &self.ends[1])
    }
}

/// Is told each entry as it is sent, and then each sample.
pub struct ToolGauge {
    machine: Machine,
    checker: Checker,
    chords: VecDeque<Chord>,
    /// The chord that the command is on, and the length of those before it.
    present: usize,
    behind_mm: f64,
    command: Pose,
    source: Source,
    /// The greatest error so far.
    pub largest_mm: Option<f64>,
}

impl ToolGauge {
    pub fn new(machine: &Machine, joints: &Joints, tool_length: f64) -> Self {
        let checker = Checker::new(machine, joints, tool_length);
        Self {
            machine: machine.clone(),
            command: checker.pose(),
            checker,
            chords: VecDeque::new(),
            present: 0,
            behind_mm: 0.0,
            source: Source::Unknown,
            largest_mm: None,
        }
    }

    pub(super) fn push(&mut self, entry: &Entry) {
        let Ok(checked) = self.checker.check(entry.clone()) else { return };
        let source = entry.source;
        self.checker
            .chords(&checked, |ends, tolerance| self.chords.push_back(Chord { ends, tolerance, source }));
    }

    /// Goes on from `joints`, where a probing move has ended.
    pub(super) fn stop_at(&mut self, joints: &Joints) {
        self.checker.stop_at(&self.machine, joints);
        self.chords.clear();
        (self.present, self.behind_mm) = (0, 0.0);
    }

    /// Gives the tool's distance from the path. There is none while the command has left the path, as in a jog or a tap.
    pub fn measure(&mut self, sample: &Sample) -> Option<f64> {
        let (kinematics, last) = (&self.machine.kinematics, self.command);
        self.command = kinematics.forward(&sample.position, sample.tool_length, &last)?;
        let (command, tool) =
            (self.command.tip, kinematics.forward(&sample.tool?, sample.tool_length, &self.command)?.tip);
        self.follow(&command, (command - last.tip).norm(), sample.source)?;

        let reach = (tool - command).norm() + 2.0 * self.chords[self.present].tolerance;
        let is_near = |chord: &&Chord| chord.distance(&command) <= reach + SLACK_MM;
        let (behind, ahead) = (self.chords.range(..self.present).rev(), self.chords.range(self.present..));
        let error = behind
            .take_while(is_near)
            .chain(ahead.take_while(is_near))
            .map(|chord| chord.distance(&tool))
            .reduce(f64::min)?;
        self.largest_mm = Some(self.largest_mm.map_or(error, |largest| largest.max(error)));
        Some(error)
    }

    /// Moves on to the first chord that the command is within tolerance of, after a `step`.
    fn follow(&mut self, command: &Vec3, step: f64, source: Source) -> Option<()> {
        let ahead = || (self.present..).zip(self.chords.range(self.present..));
        let is_on = |(_, chord): &(usize, &Chord)| chord.distance(command) <= chord.tolerance + SLACK_MM;
        let in_reach =
            |(_, chord): &(usize, &Chord)| chord.distance(command) <= step + 3.0 * chord.tolerance + SLACK_MM;
        // After a gap in the samples, or a change of the tool's length, the move's own source finds the path again.
        let is_new = std::mem::replace(&mut self.source, source) != source;
        let by_source = || ahead().filter(|(_, chord)| chord.source == source).find(is_on);
        // Where the path turns back on itself, only the source tells its two legs apart.
        let is_behind = self.chords.get(self.present)?.source != source;
        let up_to_source =
            ahead().take_while(|(_, chord)| is_behind && chord.source.place() <= source.place());
        let (found, _) =
            (up_to_source.skip_while(|(_, chord)| chord.source != source).take_while(in_reach).find(is_on))
                .or_else(|| ahead().take_while(in_reach).find(is_on))
                .or_else(|| is_new.then(by_source).flatten())?;
        let length = |chord: &Chord| (chord.ends[1] - chord.ends[0]).norm();
        self.behind_mm += self.chords.range(self.present..found).map(length).sum::<f64>();
        self.present = found;
        while self.present > 0 && self.behind_mm - length(&self.chords[0]) > KEPT_MM {
            self.behind_mm -= self.chords.pop_front().as_ref().map_or(0.0, length);
            self.present -= 1;
        }
        Some(())
    }
}
