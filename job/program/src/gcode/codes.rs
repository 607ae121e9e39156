//! Every G and M code that is supported, by modal group.

use dmac_config::MCode;
use dmac_protocol::PathMode;
use dmac_store::WorkOffset;

use super::Fault;
use super::words::{Word, whole};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Motion {
    Rapid,
    Line,
    Arc { clockwise: bool },
    Spline(Spline),
    Probe { away: bool, must_touch: bool },
    RigidTap,
    Cycle(Cycle),
}

impl Motion {
    /// Gives the number of this motion's G code, in tenths.
    pub(super) fn tenths(self) -> u32 {
        (0..1000).find(|&tenths| motion((tenths / 10, tenths % 10)) == Some(self)).unwrap_or(800)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Spline {
    Cubic,
    Quadratic,
    /// G5.2, which G5.3 ends.
    Uniform,
    End,
    /// G06.2.
    Knotted,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Cycle {
    BreakChips,
    Tap(Rotation),
    Drill,
    Spot,
    Peck,
    Ream,
    BoreAndStop,
    BackBore,
    BoreAndPause,
    BoreAndDwell,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum OneShot {
    Dwell,
    /// G28 or G30, which goes to the first or the second reference place.
    Home(usize),
    MachineCoordinates,
    /// G31, a probing move.
    Skip,
    /// G37, which measures the tool, or G37.1, which only checks it.
    Measure {
        is_check: bool,
    },
    Frame(FrameChange),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum FrameChange {
    /// G10, which sets an offset or a tool.
    Data,
    KeepPlace(usize),
    Local,
    Preset,
    Clear,
    Suspend,
    Restore,
    Rotate,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Signal {
    WithNextMove { on: bool },
    Now { on: bool },
    Wait,
    Analogue { is_now: bool },
}

/// A main plane, numbered by the index of the axis that is normal to it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Plane {
    Yz = 0,
    Zx = 1,
    #[default]
    Xy = 2,
}

impl Plane {
    pub(super) fn axes(self) -> [usize; 2] {
        [(self as usize + 1) % 3, (self as usize + 2) % 3]
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum FeedMode {
    InverseTime,
    #[default]
    PerMinute,
    PerTurn,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Length {
    Cancel,
    OfTool(Option<ToolTip>),
    Given,
    Added,
}

/// How a block of tool-tip programming says where the tool points.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum ToolTip {
    Angles,
    Vector,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Side {
    Off,
    /// G41 or G42. With `is_given`, D is a diameter and not a tool.
    Beside {
        left: bool,
        is_given: bool,
    },
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Rotation {
    #[default]
    Off,
    Clockwise,
    CounterClockwise,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum CoolantSwitch {
    Mist,
    Flood,
    Off,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Stop {
    Pause { optional: bool },
    End,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Transfer {
    Macro,
    Local,
    Program,
    Return,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Memory {
    Save { until_return: bool },
    Forget,
    Restore,
}

/// The code that a block gives for one group, if any, and where it stands in the line.
pub(super) type Group<T> = Option<(T, usize)>;

#[derive(Debug, Default)]
pub(super) struct Codes {
    pub(super) motion: Group<Motion>,
    /// Whether any group below may be given.
    pub(super) has_more: bool,
    pub(super) one_shot: Group<OneShot>,
    pub(super) stop_once: Group<()>,
    pub(super) end_cycle: Group<()>,
    pub(super) end_rotation: Group<()>,
    pub(super) plane: Group<Plane>,
    pub(super) inches: Group<bool>,
    pub(super) incremental: Group<bool>,
    pub(super) absolute_centers: Group<bool>,
    pub(super) polar: Group<bool>,
    pub(super) feed_mode: Group<FeedMode>,
    pub(super) returns_to_r: Group<bool>,
    pub(super) corners: Group<PathMode>,
    /// Another controller's smoothing code, with the letters that go with it.
    pub(super) smoothing: Group<&'static [u8]>,
    pub(super) length: Group<Length>,
    pub(super) tool_tip: Group<bool>,
    pub(super) side: Group<Side>,
    pub(super) work_offset: Group<WorkOffset>,
    pub(super) signal: Group<Signal>,
    /// A tool change, with the letter that names the tool.
    pub(super) tool_change: Group<u8>,
    pub(super) rotation: Group<Rotation>,
    pub(super) orient: Group<()>,
    pub(super) rigid: Group<()>,
    pub(super) coolant: Group<CoolantSwitch>,
    /// A code that switches the overrides, by its M number.
    pub(super) overrides: Group<u32>,
    pub(super) builders: Group<u32>,
    pub(super) memory: Group<Memory>,
    pub(super) stop: Group<Stop>,
    pub(super) transfer: Group<Transfer>,
}

impl Codes {
    pub(super) fn clear(&mut self) {
        self.motion = None;
        if self.has_more {
            *self = Self::default();
        }
    }

    pub(super) fn add(&mut self, word: Word) -> Result<(), Fault> {
        let tenths = whole(word.value * 10.0).ok_or_else(|| unsupported(word))?;
        let code = (tenths / 10, tenths % 10);
        if let Some(motion) = motion(code).filter(|_| word.letter == b'G') {
            return set(&mut self.motion, motion, word);
        }
        self.has_more = true;
        if word.letter == b'G' { self.add_g(code, word) } else { self.add_m(code, word) }
    }

    pub(super) fn add_builders(&mut self, code: u32, meaning: &MCode, word: Word) -> Result<(), Fault> {
        self.has_more = true;
        match *meaning {
            MCode::ToolTip(on) => set(&mut self.tool_tip, on, word),
            _ => set(&mut self.builders, code, word),
        }
    }

    fn add_g(&mut self, code: (u32, u32), word: Word) -> Result<(), Fault> {
        let mut frame = |change| set(&mut self.one_shot, OneShot::Frame(change), word);
        match code {
            (10, 0) => frame(FrameChange::Data),
            (code @ (28 | 30), 1) => frame(FrameChange::KeepPlace(usize::from(code == 30))),
            (52, 0) => frame(FrameChange::Local),
            (68, 0) => frame(FrameChange::Rotate),
            (92, 0) => frame(FrameChange::Preset),
            (92, 1) => frame(FrameChange::Clear),
            (92, 2) => frame(FrameChange::Suspend),
            (92, 3) => frame(FrameChange::Restore),
            (4, 0) => set(&mut self.one_shot, OneShot::Dwell, word),
            (8 | 103, 0) => set(&mut self.smoothing, b"P", word),
            (9, 0) => set(&mut self.stop_once, (), word),
            (code @ (15 | 16), 0) => set(&mut self.polar, code == 16, word),
            (17, 0) => set(&mut self.plane, Plane::Xy, word),
            (18, 0) => set(&mut self.plane, Plane::Zx, word),
            (19, 0) => set(&mut self.plane, Plane::Yz, word),
            (code @ (20 | 21), 0) => set(&mut self.inches, code == 20, word),
            (code @ (28 | 30), 0) => set(&mut self.one_shot, OneShot::Home(usize::from(code == 30)), word),
            (31, 0) => set(&mut self.one_shot, OneShot::Skip, word),
            (37, tenth @ (0 | 1)) => set(&mut self.one_shot, OneShot::Measure { is_check: tenth == 1 }, word),
            (40, 0) => set(&mut self.side, Side::Off, word),
            (code @ (41 | 42), tenth @ (0 | 1)) => {
                set(&mut self.side, Side::Beside { left: code == 41, is_given: tenth == 1 }, word)
            }
            (43, 0) => set(&mut self.length, Length::OfTool(None), word),
            (43, 1) => set(&mut self.length, Length::Given, word),
            (43, 2) => set(&mut self.length, Length::Added, word),
            (43, 4) | (234, 0) => set(&mut self.length, Length::OfTool(Some(ToolTip::Angles)), word),
            (43, 5) => set(&mut self.length, Length::OfTool(Some(ToolTip::Vector)), word),
            (49, 0) => set(&mut self.length, Length::Cancel, word),
            (53, 0) => set(&mut self.one_shot, OneShot::MachineCoordinates, word),
            (code @ 54..=58, tenth @ 0) | (code @ 59, tenth @ 0..=3) => {
                set(&mut self.work_offset, WorkOffset::ALL[(code - 54 + tenth) as usize], word)
            }
            (61, 0) => set(&mut self.corners, PathMode::ExactPath, word),
            (61, 1) => set(&mut self.corners, PathMode::ExactStop, word),
            (64, 0) => set(&mut self.corners, PathMode::Blend, word),
            (65, 0) => set(&mut self.transfer, Transfer::Macro, word),
            (69, 0) => set(&mut self.end_rotation, (), word),
            (80, 0) => set(&mut self.end_cycle, (), word),
            (code @ (90 | 91), 0) => set(&mut self.incremental, code == 91, word),
            (code @ (90 | 91), 1) => set(&mut self.absolute_centers, code == 90, word),
            (93, 0) => set(&mut self.feed_mode, FeedMode::InverseTime, word),
            (94, 0) => set(&mut self.feed_mode, FeedMode::PerMinute, word),
            (95, 0) => set(&mut self.feed_mode, FeedMode::PerTurn, word),
            (code @ (98 | 99), 0) => set(&mut self.returns_to_r, code == 99, word),
            (187, 0) => set(&mut self.smoothing, b"PE", word),
            // Each ends a mode that nothing here can begin: scaling, modal calls and constant surface speed.
            (50 | 67 | 97, 0) => Ok(()),
            // Mirroring too. Its words name axes.
            (50, 1) => set(&mut self.smoothing, b"XYZ", word),
            _ => Err(unsupported(word)),
        }
    }

    fn add_m(&mut self, code: (u32, u32), word: Word) -> Result<(), Fault> {
        let (code, 0) = code else { return Err(unsupported(word)) };
        match code {
            0 | 1 | 60 => set(&mut self.stop, Stop::Pause { optional: code == 1 }, word),
            2 | 30 => set(&mut self.stop, Stop::End, word),
            3 => set(&mut self.rotation, Rotation::Clockwise, word),
            4 => set(&mut self.rotation, Rotation::CounterClockwise, word),
            5 => set(&mut self.rotation, Rotation::Off, word),
            6 => set(&mut self.tool_change, b'T', word),
            7 => set(&mut self.coolant, CoolantSwitch::Mist, word),
            8 => set(&mut self.coolant, CoolantSwitch::Flood, word),
            9 => set(&mut self.coolant, CoolantSwitch::Off, word),
            19 => set(&mut self.rotation, Rotation::Off, word).and(set(&mut self.orient, (), word)),
            29 => set(&mut self.rigid, (), word),
            48..=53 => set(&mut self.overrides, code, word),
            61 => set(&mut self.tool_change, b'Q', word),
            62 | 63 => set(&mut self.signal, Signal::WithNextMove { on: code == 62 }, word),
            64 | 65 => set(&mut self.signal, Signal::Now { on: code == 64 }, word),
            66 => set(&mut self.signal, Signal::Wait, word),
            67 | 68 => set(&mut self.signal, Signal::Analogue { is_now: code == 68 }, word),
            70 | 73 => set(&mut self.memory, Memory::Save { until_return: code == 73 }, word),
            71 => set(&mut self.memory, Memory::Forget, word),
            72 => set(&mut self.memory, Memory::Restore, word),
            97 => set(&mut self.transfer, Transfer::Local, word),
            98 => set(&mut self.transfer, Transfer::Program, word),
            99 => set(&mut self.transfer, Transfer::Return, word),
            _ => Err(unsupported(word)),
        }
    }
}

fn motion(code: (u32, u32)) -> Option<Motion> {
    Some(match code {
        (0, 0) => Motion::Rapid,
        (1, 0) => Motion::Line,
        (code @ (2 | 3), 0) => Motion::Arc { clockwise: code == 2 },
        (5, 0) => Motion::Spline(Spline::Cubic),
        (5, 1) => Motion::Spline(Spline::Quadratic),
        (5, 2) => Motion::Spline(Spline::Uniform),
        (5, 3) => Motion::Spline(Spline::End),
        (6, 2) => Motion::Spline(Spline::Knotted),
        (33, 1) => Motion::RigidTap,
        (38, tenth @ 2..=5) => Motion::Probe { away: tenth > 3, must_touch: tenth % 2 == 0 },
        (73, 0) => Motion::Cycle(Cycle::BreakChips),
        (74, 0) => Motion::Cycle(Cycle::Tap(Rotation::CounterClockwise)),
        (81, 0) => Motion::Cycle(Cycle::Drill),
        (82, 0) => Motion::Cycle(Cycle::Spot),
        (83, 0) => Motion::Cycle(Cycle::Peck),
        (84, 0) => Motion::Cycle(Cycle::Tap(Rotation::Clockwise)),
        (85, 0) => Motion::Cycle(Cycle::Ream),
        (86, 0) => Motion::Cycle(Cycle::BoreAndStop),
        (87, 0) => Motion::Cycle(Cycle::BackBore),
        (88, 0) => Motion::Cycle(Cycle::BoreAndPause),
        (89, 0) => Motion::Cycle(Cycle::BoreAndDwell),
        _ => return None,
    })
}

fn set<T: Copy + PartialEq>(group: &mut Group<T>, code: T, word: Word) -> Result<(), Fault> {
    match group.replace((code, word.offset)) {
        Some((other, _)) if other != code => Err(word.fault(format!(
            "{}{} conflicts with an earlier code in this block; put them on separate lines",
            word.name(),
            word.value
        ))),
        _ => Ok(()),
    }
}

fn unsupported(word: Word) -> Fault {
    let remedy = match (word.letter, word.value as u32) {
        (b'M', _) => "remove it, or say what it does under [gcode.m_codes] in the machine file",
        (_, 54 | 110..=129 | 154) => "use G54 to G59.3",
        (_, 7 | 33 | 96) => "it is for a lathe, and this controller mills",
        (_, 53 | 68 | 254) => "post the job with plain rotary words, or with G43.4",
        (_, 12 | 13 | 51 | 66 | 70..=72 | 76 | 150) => "have the CAM system write the moves out",
        _ => "use the codes listed in docs/reference/g-code.md",
    };
    word.fault(format!("{}{} is not supported; {remedy}", word.name(), word.value))
}
