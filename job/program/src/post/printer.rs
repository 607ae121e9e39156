//! Spells blocks, and keeps the modes and the rounded position that the text so far has left.

use std::fmt::Write;

use dmac_config::{Dialect, Machine};
use dmac_geometry::{Nurbs, Vec3};
use dmac_kinematics::Angles;
use dmac_protocol::PathMode;

use super::axes::{Marks, Words};
use super::pieces::Bend;
use crate::Context;

const MOST_DECIMALS: usize = 6;
/// The greatest F in G93. A Fanuc takes no more, and LinuxCNC could do nothing with more.
const MOST_INVERSE_TIME_FANUC: f64 = 9999.999;
const MOST_INVERSE_TIME: f64 = 1e6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Pace {
    Rapid,
    PerMinute(f64),
    Seconds(f64),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Block {
    /// The tip, in the frame of the slides.
    pub(super) to: Vec3,
    pub(super) angles: Option<Angles>,
    pub(super) bend: Option<Bend>,
    pub(super) pace: Pace,
}

#[derive(Default)]
pub(super) struct Printer {
    text: String,
    is_fanuc: bool,
    /// The letter and the sign of each rotary joint's word.
    rotary: [Option<(char, f64)>; 2],
    shortest_way: [bool; 2],
    machine_tolerance: f64,
    decimals: usize,
    angle_decimals: usize,
    path_mode: Option<PathMode>,
    plane: usize,
    incremental: bool,
    inverse_time: bool,
    feed: Option<f64>,
    origin: Vec3,
    tool_length: f64,
    /// A G43 or G49 that waits for a block that says where Z goes, since a Fanuc may move Z at a bare one.
    waiting_length: Option<String>,
    /// The last G43 or G49 since the last tool change.
    length_code: Option<String>,
    tip: Vec3,
    angles: Angles,
}

impl Printer {
    pub(super) fn new(machine: &Machine, dialect: Dialect, context: &Context) -> Self {
        let (is_fanuc, gcode) = (dialect == Dialect::Fanuc, &machine.gcode);
        let sign = |joint: usize| if gcode.reversed[joint] { -1.0 } else { 1.0 };
        Self {
            text: format!("{}G17 G21 G40 G80 G90 G94\n", if is_fanuc { "%\nO0001\n" } else { "" }),
            is_fanuc,
            rotary: [0, 1].map(|joint| gcode.letters[joint].map(|letter| (letter.into(), sign(joint)))),
            shortest_way: gcode.shortest_way,
            machine_tolerance: machine.tolerance,
            decimals: MOST_DECIMALS,
            angle_decimals: decimals_for(machine.angular_tolerance, is_fanuc),
            plane: 2,
            tool_length: context.tool_length,
            tip: machine.kinematics.on_slides(&context.pose.tip, context.angles, context.tool_length),
            angles: context.angles,
            ..Self::default()
        }
    }

    pub(super) fn is_fanuc(&self) -> bool {
        self.is_fanuc
    }

    pub(super) fn drain_into(&mut self, text: &mut String) {
        text.push_str(&self.text);
        self.text.clear();
    }

    pub(super) fn round_for(&mut self, tolerance: f64) {
        self.decimals = decimals_for(tolerance, self.is_fanuc);
    }

    /// Gives the value of a length's last digit.
    pub(super) fn resolution(&self) -> f64 {
        0.1f64.powi(self.decimals as i32)
    }

    pub(super) fn tip(&self) -> Vec3 {
        self.tip
    }

    /// Gives where the words for this point lead.
    pub(super) fn rounded_point(&self, point: &Vec3) -> Vec3 {
        (point - self.origin).map(|value| rounded(value, self.decimals)) + self.origin
    }

    pub(super) fn rounded_angles(&self, angles: Angles) -> Angles {
        angles.map(|angle| rounded(angle, self.angle_decimals))
    }

    pub(super) fn line(&mut self, line: &str) {
        self.text.push_str(line);
        self.text.push('\n');
    }

    /// Writes a line at which the operator may take over, and should not find G91 in force.
    pub(super) fn command(&mut self, line: &str) {
        self.use_incremental(false);
        self.line(line);
    }

    /// Selects a work offset, and gives how far the origin has moved.
    pub(super) fn select(&mut self, offset: &str, origin: Vec3) -> Vec3 {
        self.line(offset);
        origin - std::mem::replace(&mut self.origin, origin)
    }

    pub(super) fn tool_length(&self) -> f64 {
        self.tool_length
    }

    pub(super) fn change_tool(&mut self, tool: u32) {
        (self.length_code, self.waiting_length) = (None, None);
        self.command(&format!("T{tool} M6"));
    }

    /// Puts a tool length in force with `code`. `length` is the one that the job counts with.
    pub(super) fn set_tool_length(&mut self, code: Option<String>, length: f64) {
        self.tip.z += std::mem::replace(&mut self.tool_length, length) - length;
        let Some(code) = code.filter(|code| self.length_code.as_ref() != Some(code)) else { return };
        self.length_code = Some(code.clone());
        if self.is_fanuc {
            self.waiting_length = Some(code);
        } else {
            self.command(&code);
        }
    }

    pub(super) fn has_length(&self) -> bool {
        self.length_code.is_some()
    }

    pub(super) fn use_path_mode(&mut self, mode: PathMode) {
        let mode = match mode {
            PathMode::ExactPath | PathMode::ExactStop if self.is_fanuc => PathMode::ExactStop,
            _ if self.is_fanuc => PathMode::Blend,
            PathMode::Blend => PathMode::BlendWithin(self.machine_tolerance),
            _ => mode,
        };
        if self.path_mode.replace(mode) == Some(mode) {
            return;
        }
        match mode {
            PathMode::ExactStop if !self.is_fanuc => self.line("G61.1"),
            PathMode::ExactStop | PathMode::ExactPath => self.line("G61"),
            // Without Q0, LinuxCNC spends the tolerance a second time on merging lines.
            PathMode::BlendWithin(tolerance) => {
                self.line(&format!("G64 P{} Q0.", number(tolerance.max(1e-6))))
            }
            _ => self.line("G64"),
        }
    }

    /// Writes a block, unless it has no words.
    pub(super) fn block(&mut self, block: &Block, words: Words, mode: PathMode) {
        let (Words::Work(named) | Words::Machine(named) | Words::Steps(named)) = words;
        if !named.contains(&true) && block.angles.is_none() && block.bend.is_none() {
            return;
        }
        self.use_path_mode(mode);
        self.use_incremental(matches!(words, Words::Steps(_)));
        self.use_feed_mode(block.pace);
        if let Some(bend) = block.bend {
            self.use_plane(bend.across);
        }
        if let Some(code) = self.waiting_length.take_if(|_| matches!(words, Words::Work([.., true]))) {
            self.text.push_str(&code);
            self.text.push(if block.bend.is_some() { '\n' } else { ' ' });
        }
        if matches!(words, Words::Machine(_)) {
            self.text.push_str("G53 ");
        }
        self.text.push_str(match (block.pace, block.bend) {
            (Pace::Rapid, _) => "G0",
            (_, None) => "G1",
            (_, Some(Bend { clockwise: true, .. })) => "G2",
            (_, Some(_)) => "G3",
        });
        let start = self.tip;
        self.push_point(&block.to, words);
        block.angles.into_iter().for_each(|angles| self.push_angles(angles));
        if let Some(Bend { across, center, .. }) = block.bend {
            for (axis, letter) in "IJK".chars().enumerate().filter(|&(axis, _)| axis != across) {
                self.push_word(letter, center[axis] - start[axis], self.decimals);
            }
        }
        self.push_feed(block.pace);
        self.text.push('\n');
    }

    /// Whether the block is lost in the rounding.
    pub(super) fn goes_nowhere(&self, block: &Block) -> bool {
        (block.to - self.tip).amax() < 0.5 * self.resolution()
            && block
                .angles
                .is_none_or(|angles| self.rounded_angles(angles) == self.rounded_angles(self.angles))
    }

    /// Goes straight to the place of G28 (0) or G30 (1), which is at `to` on this machine.
    pub(super) fn go_home(&mut self, which: u8, named: Marks, to: &Vec3) {
        self.text.push_str(if which == 0 { "G91 G28" } else { "G91 G30" });
        for (axis, letter) in "XYZ".chars().enumerate().filter(|&(axis, _)| named[axis]) {
            self.push_word(letter, 0.0, 1);
            self.tip[axis] = to[axis];
        }
        self.text.push_str("\nG90\n");
        self.incremental = false;
    }

    /// Writes a clamped curve that begins at the tip.
    pub(super) fn nurbs(&mut self, nurbs: &Nurbs, named: Marks, feed: f64) {
        self.use_incremental(false);
        self.use_feed_mode(Pace::PerMinute(feed));
        self.text.push_str(&format!("G06.2 P{} ", nurbs.degree + 1));
        for (index, &knot) in nurbs.knots.iter().enumerate() {
            self.text.push_str(&format!("K{}", number(knot)));
            nurbs.points.get(index).into_iter().for_each(|point| self.push_point(point, Words::Work(named)));
            if let Some(&weight) = nurbs.weights.get(index) {
                self.push_word('R', weight, MOST_DECIMALS);
            }
            if index == 0 {
                self.push_feed(Pace::PerMinute(feed));
            }
            self.text.push('\n');
        }
    }

    /// Writes a cycle that goes `depth` down from the tip, and comes back. `before` is a line that must directly
    /// precede it, and only a canned cycle has a `feed`.
    pub(super) fn plunge(
        &mut self,
        [before, code, rest]: [&str; 3],
        depth: f64,
        words: Words,
        feed: Option<f64>,
    ) {
        self.use_incremental(matches!(words, Words::Steps(_)));
        self.use_feed_mode(Pace::PerMinute(0.0));
        self.use_plane(2);
        let top = if self.incremental { 0.0 } else { self.tip.z - self.origin.z };
        self.text.push_str(before);
        self.text.push_str(code);
        self.push_word('Z', top - depth, self.decimals);
        if feed.is_some() {
            self.push_word('R', top, self.decimals);
        }
        self.text.push_str(rest);
        if let Some(feed) = feed {
            // LinuxCNC forgets G64's tolerance in a canned cycle.
            (self.feed, self.path_mode) = (None, self.path_mode.filter(|_| self.is_fanuc));
            self.push_feed(Pace::PerMinute(feed));
            self.text.push_str("\nG80");
        }
        self.text.push('\n');
    }

    /// Ends the program, and leaves G93 first so that the next does not inherit it.
    pub(super) fn end(&mut self) {
        self.use_feed_mode(Pace::PerMinute(0.0));
        self.command(if self.is_fanuc { "M30\n%" } else { "M2" });
    }

    fn use_incremental(&mut self, incremental: bool) {
        if std::mem::replace(&mut self.incremental, incremental) != incremental {
            self.line(if incremental { "G91" } else { "G90" });
        }
    }

    fn use_plane(&mut self, across: usize) {
        if std::mem::replace(&mut self.plane, across) != across {
            self.line(["G19", "G18", "G17"][across]);
        }
    }

    fn use_feed_mode(&mut self, pace: Pace) {
        let is_timed = matches!(pace, Pace::Seconds(_));
        if pace != Pace::Rapid && std::mem::replace(&mut self.inverse_time, is_timed) != is_timed {
            self.line(if is_timed { "G93" } else { "G94" });
            self.feed = None;
        }
    }

    fn push_point(&mut self, point: &Vec3, words: Words) {
        let (zero, named) = match words {
            Words::Work(named) => (self.origin, named),
            Words::Machine(named) => (Vec3::z() * -self.tool_length, named),
            Words::Steps(named) => (self.tip, named),
        };
        for (axis, letter) in "XYZ".chars().enumerate().filter(|&(axis, _)| named[axis]) {
            let value = rounded(point[axis] - zero[axis], self.decimals);
            self.push_word(letter, value, self.decimals);
            self.tip[axis] = zero[axis] + value;
        }
    }

    fn push_angles(&mut self, angles: Angles) {
        let zero = if self.incremental { self.rounded_angles(self.angles) } else { [0.0; 2] };
        self.angles = self.rounded_angles(angles);
        for (joint, word) in self.rotary.into_iter().enumerate() {
            if let Some((letter, sign)) = word {
                let degrees = sign * (self.angles[joint] - zero[joint]);
                let wraps = self.shortest_way[joint] && !self.incremental;
                self.push_word(
                    letter,
                    if wraps { degrees.rem_euclid(360.0) } else { degrees },
                    self.angle_decimals,
                );
            }
        }
    }

    fn push_feed(&mut self, pace: Pace) {
        let most = if self.is_fanuc { MOST_INVERSE_TIME_FANUC } else { MOST_INVERSE_TIME };
        let value = match pace {
            Pace::PerMinute(feed) if self.feed.replace(feed) != Some(feed) => feed,
            Pace::Seconds(seconds) => (60.0 / seconds).min(most),
            _ => return,
        };
        let decimals = if self.is_fanuc || value >= 100.0 { 3 } else { MOST_DECIMALS };
        self.push_word('F', value.max(0.1f64.powi(decimals as i32)), decimals);
    }

    fn push_word(&mut self, letter: char, value: f64, decimals: usize) {
        self.text.extend([' ', letter]);
        push_number(&mut self.text, value, decimals);
    }
}

/// Gives as many decimals as such a controller usually takes, or more if the last must be a tenth of the tolerance.
fn decimals_for(tolerance: f64, is_fanuc: bool) -> usize {
    let mut choices = if is_fanuc { 3 } else { 4 }..MOST_DECIMALS;
    choices.find(|&decimals| tolerance * 10f64.powi(decimals as i32) > 9.999).unwrap_or(MOST_DECIMALS)
}

fn rounded(value: f64, decimals: usize) -> f64 {
    let scale = 10f64.powi(decimals as i32);
    // Adding zero takes the sign off a negative zero.
    (value * scale).round() / scale + 0.0
}

/// Gives the value that [`number`] spells.
pub(super) fn as_written(value: f64) -> f64 {
    rounded(value, MOST_DECIMALS)
}

pub(super) fn number(value: f64) -> String {
    let mut text = String::new();
    push_number(&mut text, value, MOST_DECIMALS);
    text
}

/// Appends a number with its decimal point, without which a Fanuc reads micrometres.
fn push_number(text: &mut String, value: f64, decimals: usize) {
    write!(text, "{:.decimals$}", rounded(value, decimals)).expect("a String takes any text");
    text.truncate(text.trim_end_matches('0').len());
}
