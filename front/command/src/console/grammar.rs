//! The console's commands. Their descriptions here are its help.

use std::path::PathBuf;

use clap::error::ErrorKind;
use clap::{ArgAction, Args, CommandFactory, FromArgMatches, Parser, ValueEnum};
use dmac_config::Written;
use dmac_job::{Axis, Place};

use super::probing::Probe;
use super::values::{coordinate, length, number, positive, speed, velocity};

const NOTES: &str = "An AXIS is X, Y or Z of the workpiece, `tool` for along the tool, or a joint's name.\n\
Lengths are in the machine's unit, unless written as 0.5in or 12mm. Angles are degrees, and feeds per minute.\nA line such as `G0 X10` is typed G-code. `help COMMAND` tells more.";

#[derive(Parser, Debug, PartialEq)]
#[command(multicall = true, help_template = "{subcommands}{after-help}", after_help = NOTES)]
pub(super) enum Command {
    /// Show the state, the alarm, the position, the tool, the overrides and the inputs and outputs
    Status,
    /// Stop all joints and the spindle at once, and raise an alarm
    Estop,
    /// Clear an alarm whose cause is gone; the drives stay off
    Reset,
    /// Power the drives
    Enable,
    /// Switch the drives off
    Disable,
    /// Home every joint in order, or one
    Home { joint: Option<String> },
    /// Move by a distance: step X -0.1
    Step {
        #[command(flatten)]
        axis: AxisName,
        #[arg(value_parser = length, allow_hyphen_values = true)]
        distance: Written,
        /// By default 1000 mm or degrees a minute, or 40 inches
        #[arg(long, value_parser = speed)]
        feed: Option<Written>,
    },
    /// Move at a signed feed for a time: jog X -600 2
    Jog {
        #[command(flatten)]
        axis: AxisName,
        #[arg(value_parser = velocity, allow_hyphen_values = true)]
        feed: Written,
        #[arg(value_parser = positive)]
        seconds: f64,
    },
    /// Go to the reference point, the tool's way out first
    Reference,
    /// Give the handwheel an axis, or take it away: handwheel X 0.01, handwheel off
    Handwheel {
        #[command(flatten)]
        axis: AxisName,
        /// By default 0.01 mm or degrees, or 0.0005 inches
        #[arg(value_parser = length, allow_hyphen_values = true)]
        per_count: Option<Written>,
    },
    /// Turn the handwheel by some counts
    Turn { counts: i32 },
    /// Brake the job on its path
    Hold,
    /// Go on after a hold, a tool change, a program stop or a single step
    Resume,
    /// Brake on the path, end the job, and stop spindle and coolant
    Stop,
    /// Hold after every block: single-step on
    SingleStep { switch: Switch },
    /// Wait at M1: optional-stop on
    OptionalStop { switch: Switch },
    /// Scale the feed, the rapids or the spindle: override feed 80
    Override {
        what: OverrideKind,
        #[arg(value_parser = percent)]
        percent: f64,
    },
    /// Start or stop the spindle: spindle cw 8000, spindle off
    Spindle {
        direction: Direction,
        #[arg(value_parser = positive, required_if_eq_any = [("direction", "cw"), ("direction", "ccw")])]
        rpm: Option<f64>,
    },
    /// Switch the coolant: coolant flood
    Coolant { kind: Coolant },
    /// Switch a digital output: output clamp on
    Output { name: String, switch: Switch },
    /// Show each device on the EtherCAT bus, with its state, its warnings and the errors of its cables
    Devices,
    /// List the work offsets
    Offsets,
    /// Select a work offset, or set its zero in machine coordinates: offset G55, offset G55 X100 Y50
    Offset {
        name: String,
        #[arg(value_parser = coordinate)]
        origin: Vec<(Axis, Written)>,
    },
    /// Move the active offset so that the tip reads this: touch-off X0 Y0
    TouchOff {
        #[arg(value_parser = coordinate, required = true)]
        readings: Vec<(Axis, Written)>,
    },
    /// Set the loaded tool's length so that its tip reads this Z: touch-off-tool 0
    TouchOffTool {
        #[arg(value_parser = length, allow_hyphen_values = true)]
        z: Written,
    },
    /// List the tool table
    Tools,
    /// Change the tool table: tool 3 --length 42.5 --diameter 6
    Tool {
        number: u32,
        #[command(flatten)]
        sizes: Sizes,
    },
    /// Say which tool is in the spindle, 0 for none, and put its length in force
    SetTool { number: u32 },
    /// Measure with the probe
    #[command(subcommand)]
    Probe(Probe),
    /// Carry out a line of G-code: gcode X10 Y5
    Gcode {
        #[arg(required = true, trailing_var_arg = true, allow_hyphen_values = true)]
        words: Vec<String>,
    },
    /// Start a job; other commands work while it runs
    Run {
        job: PathBuf,
        /// Start at this line, or at a tool path's move: 120, line:120, move:45
        #[arg(long, value_name = "PLACE")]
        from: Option<Place>,
        /// Try it in the air: spindle and coolant stay off, and it may feed without them
        #[arg(long)]
        dry_run: bool,
    },
    /// Run the last job again from where it was cut short
    ResumeJob,
    /// Wait until the job ends or needs the operator, or for some seconds
    Wait {
        #[arg(value_parser = positive)]
        seconds: Option<f64>,
    },
    /// Leave, and stop a job that this console started
    #[command(alias = "exit")]
    Quit,
}

#[derive(Args, Debug, PartialEq)]
pub(super) struct AxisName {
    #[arg(value_name = "AXIS")]
    pub(super) name: String,
    /// Move the joint X, Y or Z, not the tip along the workpiece
    #[arg(long)]
    joint: bool,
}

#[derive(Args, Debug, PartialEq)]
#[group(required = true)]
pub(super) struct Sizes {
    /// Also clears the length's wear
    #[arg(long, value_parser = length, allow_hyphen_values = true)]
    pub(super) length: Option<Written>,
    /// Also clears the diameter's wear
    #[arg(long, value_parser = length, allow_hyphen_values = true)]
    pub(super) diameter: Option<Written>,
    /// Added to the length
    #[arg(long, value_parser = length, allow_hyphen_values = true)]
    pub(super) length_wear: Option<Written>,
    /// Added to the diameter
    #[arg(long, value_parser = length, allow_hyphen_values = true)]
    pub(super) diameter_wear: Option<Written>,
    /// Its pocket in the changer, or 0 for none
    #[arg(long)]
    pub(super) pocket: Option<u32>,
    /// Go back to the sizes that the machine file gives the tool
    #[arg(long, conflicts_with_all = ["length", "diameter", "length_wear", "diameter_wear", "pocket"])]
    pub(super) forget: bool,
}

#[derive(ValueEnum, Clone, Copy, Debug, PartialEq)]
pub(super) enum Switch {
    On,
    Off,
}

#[derive(ValueEnum, Clone, Copy, Debug, PartialEq)]
pub(super) enum OverrideKind {
    Feed,
    Rapid,
    Spindle,
}

#[derive(ValueEnum, Clone, Copy, Debug, PartialEq)]
pub(super) enum Direction {
    Cw,
    Ccw,
    Off,
}

#[derive(ValueEnum, Clone, Copy, Debug, PartialEq)]
pub(super) enum Coolant {
    Flood,
    Mist,
    Both,
    Off,
}

/// What a line asks for.
#[derive(Debug, PartialEq)]
pub(super) enum Line {
    Blank,
    Help(String),
    Do(Command),
}

impl AxisName {
    pub(super) fn axis(&self) -> Axis {
        if self.joint { Axis::Joint(self.name.clone()) } else { Axis::named(&self.name) }
    }
}

fn percent(text: &str) -> Result<f64, String> {
    number(text.strip_suffix('%').unwrap_or(text))
}

/// Whether a line is G-code. Only these letters count, so that a slip such as `x10` for `step x 10` moves nothing.
fn is_gcode(text: &str) -> bool {
    matches!(text.to_ascii_uppercase().as_bytes(), [b'G' | b'M' | b'T' | b'S' | b'F' | b'N', b'0'..=b'9', ..])
}

pub(super) fn parse(text: &str) -> Result<Line, String> {
    let text = text.replace('\u{a0}', " ");
    let text = text.trim();
    // G-code has its own comments, and quotes mean nothing in it.
    let (first, rest) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
    let after_gcode = first.eq_ignore_ascii_case("gcode").then_some(rest).filter(|rest| !rest.is_empty());
    if let Some(code) = after_gcode.or(is_gcode(text).then_some(text)) {
        return Ok(Line::Do(Command::Gcode { words: vec![code.into()] }));
    }
    parse_words(shlex::split(text).ok_or("a quote is not closed; close it, or put \\ before it")?)
}

pub(super) fn parse_words(mut words: Vec<String>) -> Result<Line, String> {
    match words.first_mut() {
        None => return Ok(Line::Blank),
        Some(first) if is_gcode(first) => return Ok(Line::Do(Command::Gcode { words })),
        // The parser would take it for a program's path, and look only at a part of it.
        Some(first) if first.contains(['/', '.']) => {
            return Err(format!(
                "there is no command {first:?}; `help` lists them, and `run FILE` starts a job"
            ));
        }
        Some(first) => first.make_ascii_lowercase(),
    }
    let first = words[0].clone();
    match lenient(Command::command())
        .try_get_matches_from(words)
        .and_then(|matches| Command::from_arg_matches(&matches))
    {
        Ok(command) => Ok(Line::Do(command)),
        Err(error) if error.kind() == ErrorKind::DisplayHelp => {
            Ok(Line::Help(error.to_string().trim_end().into()))
        }
        Err(_) if first != "help" && Command::command().find_subcommand(&first).is_none() => {
            Err(format!("there is no command {first:?}; `help` lists them"))
        }
        Err(error) if error.kind() == ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand => {
            Err(format!("`{first}` needs more; see `help {first}`"))
        }
        Err(error) => {
            let text = error.to_string();
            let cause = text.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default();
            let topic = if first == "help" { String::new() } else { format!(" {first}") };
            Err(format!("{}; see `help{topic}`", cause.split_whitespace().collect::<Vec<_>>().join(" ")))
        }
    }
}

/// Lets every value of a command be in either case, or negative.
fn lenient(command: clap::Command) -> clap::Command {
    command
        .mut_args(|argument| match argument.get_action() {
            ArgAction::Set | ArgAction::Append => argument.ignore_case(true).allow_negative_numbers(true),
            _ => argument,
        })
        .mut_subcommands(lenient)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_are_read_as_an_operator_types_them() {
        let gcode = |text: &str| Command::Gcode { words: vec![text.into()] };
        let bare = |number| Written { number, unit: None };
        let axis = AxisName { name: "x".into(), joint: false };
        for (line, command) in [
            ("  STEP x -0.5 # a little", Command::Step { axis, distance: bare(-0.5), feed: None }),
            ("override Feed 80%", Command::Override { what: OverrideKind::Feed, percent: 80.0 }),
            (
                "touch-off x0 Z-1.5",
                Command::TouchOff { readings: vec![(Axis::X, bare(0.0)), (Axis::Z, bare(-1.5))] },
            ),
            (
                "run 'my part.ngc' --from move:4",
                Command::Run { job: "my part.ngc".into(), from: Some(Place::Move(4)), dry_run: false },
            ),
            ("g0 x1 (it's near)", gcode("g0 x1 (it's near)")),
            ("gcode X-1", gcode("X-1")),
        ] {
            assert_eq!(parse(line), Ok(Line::Do(command)));
        }
        assert_eq!(parse(" # nothing"), Ok(Line::Blank));
        assert!(matches!(parse("help jog"), Ok(Line::Help(text)) if text.contains("<SECONDS>")));
    }

    #[test]
    fn a_slip_is_refused_with_a_remedy() {
        for (line, cause) in [
            ("x10", "no command"),
            ("home.ngc", "no command"),
            ("step X 1,5", "point for decimals"),
            ("step X nan", "give a number"),
            ("step X", "<DISTANCE>"),
            ("jog X 600", "<SECONDS>"),
            ("spindle cw", "RPM"),
            ("touch-off A0", "X, Y or Z"),
            ("tool 3", "--length"),
            ("run a --from 0", "from 1"),
            ("run 'a", "quote"),
            ("probe", "help probe"),
        ] {
            let message = parse(line).unwrap_err();
            assert!(
                message.contains(cause) && message.contains("; ") && !message.contains('\n'),
                "{message}"
            );
        }
    }
}
