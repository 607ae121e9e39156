//! What each statement does, and the state that lasts from one to the next.

use dmac_geometry::{Arc, Pose, Shape, Vec3};
use dmac_protocol::{Action, Feed};

use super::arcs::{self, Circle};
use super::cutcom::Cutcom;
use super::cycle::Cycle;
use super::equipment::Equipment;
use super::frame::{Frame, Placement, expect_zero_origin};
use super::hints::{Comment, Hints, System};
use super::hole::Holes;
use super::indexing::{self, move_to};
use super::record::Argument::Word;
use super::record::{Fault, Record};
use super::statement::{Kind, Statement};
use super::units::{Rate, Units};
use super::vocabulary;
use crate::coordinates::Anchor;
use crate::output::Output;

const POINT_FORMS: &str = "x, y, z with i, j, k or without";

/// What has come since the last move.
#[derive(Debug, Default)]
struct SinceMove {
    rapid: bool,
    circle: Option<Circle>,
    /// The direction that INDIRV has given.
    heading: Option<Vec3>,
    /// Whether a record has begun an operation, so that a new tool axis is a new 3+2 set-up.
    new_operation: bool,
    new_system: bool,
    stop: bool,
    other_tool_named: bool,
    tool_loaded: bool,
}

#[derive(Debug, Default)]
pub(super) struct Interpreter {
    hints: Hints,
    frame: Frame,
    equipment: Equipment,
    cutcom: Cutcom,
    rate: Option<Rate>,
    holes: Option<Holes>,
    last_cycle: Option<Cycle>,
    since_move: SinceMove,
    has_moved: bool,
    /// The pose that FROM has given, to which GOHOME returns.
    home: Option<Pose>,
    /// What NX or CATIA calls the tool of this operation.
    tool_name: Option<String>,
    /// Whether END-OF-PATH has just been read. NX ends a file with that, and no FINI.
    is_after_path: bool,
    pub(super) is_finished: bool,
}

impl Interpreter {
    pub(super) fn new(units: Units) -> Self {
        Self { frame: Frame::new(units), ..Self::default() }
    }

    pub(super) fn run(&mut self, statement: &Statement, output: &mut Output) -> Result<(), Fault> {
        match statement.kind {
            Kind::Comment => Ok(self.read_comment(&statement.text, output)?),
            Kind::Remark(word) => self.read_remark(word, &statement.text[word.len()..], output),
            Kind::Record => self.run_record(statement, output),
        }
    }

    pub(super) fn has_guessed_units(&self) -> bool {
        self.frame.units.has_guessed.get()
    }

    /// Checks the end of a file that has no FINI.
    pub(super) fn run_out(&self, output: &mut Output) -> Result<(), String> {
        if !self.is_after_path {
            output.warn("the file has no FINI; check that it is complete");
        }
        self.expect_no_circle()
    }

    fn run_record(&mut self, statement: &Statement, output: &mut Output) -> Result<(), Fault> {
        output.remark(&statement.comments);
        let record = &Record::new(&statement.text);
        self.hints.note_record(record.major)?;
        match record.major {
            "GOTO" => self.go_to(record, output)?,
            "FROM" | "GOHOME" => self.go_home(record, output)?,
            "GODLTA" => self.go_by(record, output)?,
            "FEDRAT" => self.rate = Some(self.frame.units.read_feed(record, output)?),
            "CIRCLE" => {
                self.expect_plain_motion(record)?;
                self.since_move.circle = Some(Circle::read(record, self.hints.system, &self.frame, output)?);
            }
            "INDIRV" => {
                let heading = record.direction(0, "INDIRV", record.exactly("i, j, k")?)?;
                self.since_move.heading = Some(self.frame.direction(heading));
            }
            "TLON" => {
                let arc = arcs::read_tlon(record, self.since_move.heading, &self.frame, output)?;
                self.go_round(record, arc, output)?;
            }
            "HELICAL" => self.go_round(record, arcs::read_helical(record, &self.frame, output)?, output)?,
            "CYCLE" => self.switch_cycle(record, output)?,
            "CUTCOM" if self.holes.is_some() && record.items().next() != Some("OFF") => {
                return Err("CUTCOM would move the holes of a cycle; put CYCLE / OFF before it".into());
            }
            "CUTCOM" => self.cutcom.switch(record, &self.hints, output)?,
            "LOADTL" | "LOAD" => self.load_tool(record, output)?,
            "SPINDL" => self.equipment.switch_spindle(record, output)?,
            "COOLNT" => self.equipment.switch_coolant(record, output)?,
            "DELAY" | "DWELL" => self.equipment.dwell(record, output)?,
            "UNITS" | "UNIT" => self.frame.units.set(record)?,
            "MULTAX" => match record.arguments()?[..] {
                [] | [Word("ON")] => self.frame.multax = Some(true),
                [Word("OFF")] => self.frame.multax = Some(false),
                _ => return Err(record.expected(0, "ON or OFF")),
            },
            "TLAXIS" => {
                self.since_move.new_operation |= self.frame.multax != Some(true);
                self.frame.fix_axis(record)?;
            }
            "CSYS" => {
                self.since_move.new_operation = true;
                self.frame.read_csys(record)?;
            }
            "MSYS" => self.enter_system(Placement::from_msys(record)?, output)?,
            "TRNTYP" => self.frame.read_trntyp(record)?,
            "TRANS" => self.frame.read_trans(record, output)?,
            "ORIGIN" => expect_zero_origin(record)?,
            "TOOL PATH" | "TOOLPATH" | "OPNAME" => self.begin_operation(record, statement, output),
            "TOOLNO" if self.hints.system == System::Catia => self.name_tool(record.items().next()),
            "RAPID" | "STOP" | "OPSTOP" | "END" | "END-OF-PATH" | "FINI" => self.run_bare(record, output)?,
            _ => vocabulary::skip_or_refuse(record, output)?,
        }
        Ok(())
    }

    fn run_bare(&mut self, record: &Record, output: &mut Output) -> Result<(), Fault> {
        if !record.arguments()?.is_empty() {
            return Err(record.fault(0, format!("{} takes no values; remove them", record.major)));
        }
        match record.major {
            "RAPID" => self.since_move.rapid = true,
            "STOP" => self.stop(output)?,
            "OPSTOP" => output.interrupt(Action::Pause { optional: true })?,
            "END" => self.equipment.switch_off(output)?,
            "END-OF-PATH" => {
                self.expect_no_circle()?;
                (self.holes, self.is_after_path) = (None, true);
                self.cutcom.switch_off(output)?;
            }
            _ => {
                self.expect_no_circle()?;
                self.is_finished = true;
            }
        }
        Ok(())
    }

    fn stop(&mut self, output: &mut Output) -> Result<(), String> {
        self.since_move.stop = true;
        output.interrupt(Action::Pause { optional: false })
    }

    fn read_comment(&mut self, text: &str, output: &mut Output) -> Result<(), String> {
        match self.hints.read_comment(text)? {
            Comment::Prose => output.remark(text.trim_start_matches(['-', '>', '*'])),
            Comment::Data => {}
            Comment::Sequence(rows) => {
                self.since_move.new_operation = true;
                self.frame.describe(Placement::from_rows(&rows)?);
            }
            Comment::AxisSystem(rows) => self.enter_system(Placement::from_rows(&rows)?, output)?,
        }
        Ok(())
    }

    fn read_remark(&mut self, word: &str, text: &str, output: &mut Output) -> Result<(), Fault> {
        let text = text.trim_start().trim_start_matches('/').trim().trim_matches(['\'', '"']).trim();
        output.remark(text);
        match word {
            "INSERT" if text.eq_ignore_ascii_case("STOP") => Ok(self.stop(output)?),
            "INSERT" => vocabulary::skip_insert(text, output),
            _ => Ok(()),
        }
    }

    fn begin_operation(&mut self, record: &Record, statement: &Statement, output: &mut Output) {
        output.remark(statement.first_line().split_once('/').map_or("", |(_, names)| names));
        if record.major != "OPNAME" {
            (self.since_move.new_operation, self.is_after_path) = (true, false);
            self.frame.forget_tilt();
            self.name_tool(record.items().skip(1).skip_while(|&item| item != "TOOL").nth(1));
        }
    }

    fn name_tool(&mut self, name: Option<&str>) {
        if let Some(name) = name {
            let last = self.tool_name.replace(name.into());
            self.since_move.other_tool_named |= self.has_moved && last.is_some_and(|last| last != name);
        }
    }

    fn enter_system(&mut self, system: Placement, output: &mut Output) -> Result<(), String> {
        let is_new = self.frame.enter(system, self.has_moved);
        self.since_move.new_operation = true;
        self.since_move.new_system |= is_new;
        if !is_new || self.hints.has_one_clamping {
            return Ok(());
        }
        output.refuse_if_strict(
            "the job has several coordinate systems, and the work offset stands for the first; if the work stays \
             clamped as it is, put `$$ one clamping` at the top, and otherwise make each clamping a job of its own",
        )
    }

    fn load_tool(&mut self, record: &Record, output: &mut Output) -> Result<(), Fault> {
        self.expect_plain_motion(record)?;
        if self.cutcom.is_on() {
            return Err("the tool cannot change under CUTCOM; put CUTCOM / OFF before this record".into());
        }
        self.since_move.tool_loaded = true;
        self.since_move.new_operation |= self.has_moved;
        self.equipment.load_tool(record, output)
    }

    fn switch_cycle(&mut self, record: &Record, output: &mut Output) -> Result<(), Fault> {
        self.expect_no_circle()?;
        let start = self.holes.take().and_then(|holes| holes.start);
        // SolidWorks CAM announces each cycle with INIT or CLEAR.
        if let [Word("OFF" | "NOMORE" | "INIT" | "CLEAR")] = record.arguments()?[..] {
            return Ok(());
        }
        if self.cutcom.is_on() {
            return Err("CUTCOM would move the holes of this cycle; put CUTCOM / OFF before it".into());
        }
        let cycle = Cycle::read(record, self.last_cycle, self.hints.system, &self.frame.units, output)?;
        (self.holes, self.last_cycle) = (Some(Holes { cycle, start }), Some(cycle));
        self.since_move.rapid = false;
        Ok(())
    }

    fn go_to(&mut self, record: &Record, output: &mut Output) -> Result<(), Fault> {
        let (point, axis) = self.read_point(record)?;
        let to = Pose { tip: self.frame.point(point, output)?, axis };
        let mut since_move = self.begin_move()?;
        match (&mut self.holes, since_move.circle.take()) {
            (Some(holes), _) if !since_move.rapid => holes.make(to, self.rate, &self.equipment, output)?,
            (_, Some(circle)) => {
                self.push_arc(circle.arc(output.pose().tip, to.tip)?, axis, &since_move, output)?
            }
            (_, None) => self.push_line(to, [Anchor::Work; 3], &since_move, output)?,
        }
        Ok(())
    }

    /// Runs FROM, and GOHOME with a point or without.
    fn go_home(&mut self, record: &Record, output: &mut Output) -> Result<(), Fault> {
        self.expect_no_circle()?;
        let to = match record.major == "GOHOME" && record.arguments()?.is_empty() {
            true => self.home,
            false => {
                let (point, axis) = self.read_point(record)?;
                Some(Pose { tip: self.frame.point(point, output)?, axis })
            }
        };
        if record.major == "FROM" {
            self.home = to;
        }
        let Some(to) = to else { return Ok(indexing::draw_back(output)?) };
        let since_move = SinceMove { rapid: true, ..self.begin_move()? };
        self.push_line(to, [Anchor::Work; 3], &since_move, output)?;
        // It is no part of the operation, whose set-up may still be to come.
        self.since_move.new_operation = since_move.new_operation;
        Ok(())
    }

    fn go_by(&mut self, record: &Record, output: &mut Output) -> Result<(), Fault> {
        self.expect_plain_motion(record)?;
        let (step, axis) = match *record.numbers(&mut [0.0; 6], POINT_FORMS)? {
            [distance] => (output.pose().axis * distance, output.pose().axis),
            _ => self.read_point(record).map(|(step, axis)| (self.frame.direction(step.into()), axis))?,
        };
        let to = Pose { tip: output.pose().tip + step * self.frame.units.scale(output), axis };
        let since_move = self.begin_move()?;
        self.push_line(to, output.coordinates.anchors, &since_move, output)?;
        self.since_move.new_operation = since_move.new_operation;
        Ok(())
    }

    fn go_round(&mut self, record: &Record, arc: Arc, output: &mut Output) -> Result<(), Fault> {
        self.expect_plain_motion(record)?;
        let (axis, since_move) = (self.frame.tool_axis(None)?, self.begin_move()?);
        Ok(self.push_arc(arc, axis, &since_move, output)?)
    }

    /// Reads a point and its tool axis. The point is still in the file's coordinates, and the axis in the machine's.
    fn read_point(&mut self, record: &Record) -> Result<([f64; 3], Vec3), Fault> {
        let (point, axis) = match *record.numbers(&mut [0.0; 6], POINT_FORMS)? {
            [x, y, z] => ([x, y, z], None),
            [x, y, z, i, j, k] => ([x, y, z], Some(record.direction(3, "the tool axis", [i, j, k])?)),
            _ => return Err(record.expected(3, POINT_FORMS)),
        };
        Ok((point, self.frame.tool_axis(axis)?))
    }

    fn begin_move(&mut self) -> Result<SinceMove, &'static str> {
        let since_move = std::mem::take(&mut self.since_move);
        if since_move.other_tool_named && !since_move.tool_loaded {
            return Err("this operation names another tool, but no record loads it; \
                        give the tool a number in the CAM system, or add LOADTL");
        }
        if since_move.new_system && since_move.stop && self.has_moved {
            return Err(
                "a STOP and a new coordinate system come before this move, so the work may have been \
                        clamped anew; make each clamping a job of its own",
            );
        }
        (self.has_moved, self.is_after_path) = (true, false);
        Ok(since_move)
    }

    fn push_line(
        &mut self,
        to: Pose,
        anchors: [Anchor; 3],
        since_move: &SinceMove,
        output: &mut Output,
    ) -> Result<(), String> {
        let feed = if since_move.rapid { Feed::Rapid } else { self.feed()? };
        if let Some(holes) = &mut self.holes {
            holes.start = None;
        }
        if since_move.new_operation && indexing::is_needed(&output.pose(), &to) {
            indexing::swing_over(&to, output)?;
        }
        output.coordinates.anchors = anchors;
        move_to(
            Shape::Line { to: self.cutcom.straightened(output.pose().tip, to.tip) },
            to.axis,
            feed,
            output,
        )
    }

    fn push_arc(
        &self,
        arc: Arc,
        axis: Vec3,
        since_move: &SinceMove,
        output: &mut Output,
    ) -> Result<(), String> {
        if since_move.rapid {
            return Err("a CIRCLE cannot be rapid; give it a FEDRAT".into());
        }
        if since_move.new_operation && indexing::is_needed(&output.pose(), &Pose { tip: arc.to, axis }) {
            return Err("a new set-up cannot begin with an arc; add a GOTO to the arc's start".into());
        }
        output.coordinates.anchors = [Anchor::Work; 3];
        move_to(Shape::Arc(arc), axis, self.feed()?, output)
    }

    fn feed(&self) -> Result<Feed, String> {
        self.equipment.feed(self.rate.ok_or("the move has no feed; put FEDRAT or RAPID before it")?)
    }

    fn expect_no_circle(&self) -> Result<(), String> {
        match self.since_move.circle {
            Some(_) => Err("the last CIRCLE has no end; put a GOTO after it".into()),
            None => Ok(()),
        }
    }

    fn expect_plain_motion(&self, record: &Record) -> Result<(), String> {
        match self.holes {
            Some(_) => Err(format!("{} cannot stand in a cycle; put CYCLE / OFF before it", record.major)),
            None => self.expect_no_circle(),
        }
    }
}
