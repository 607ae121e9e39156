//! Tool changes: by the operator, by a macro, or by a handshake.

use dmac_protocol::{Action, ChangeStep, Command, Feed, Spindle};
use dmac_store::{Change, Exchange};

use super::{Call, LengthBasis, Output};
use crate::coordinates::Anchor;
use crate::reach::{furthest, is_within_travel};
use crate::tool_state::line_to;

/// What a reader wants in force after a tool change.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum NewLength {
    Keep,
    /// The table's length, with an entry only if it differs.
    Follow,
    Table,
    /// The table's length, of a tool that need not be in it.
    Unlisted,
}

/// The change that a macro or the handshake is making.
#[derive(Clone, Copy)]
pub(crate) struct Changing {
    pub(crate) exchange: Exchange,
    /// Whether anything has been done that might have moved a tool.
    has_begun: bool,
    has_named_tool: bool,
}

impl Output {
    /// Changes the tool. If the machine has a changer, that is a call, and the reader's step must end here.
    pub(crate) fn change_tool(&mut self, number: u32, length: NewLength) -> Result<(), String> {
        let is_measured =
            self.machine.changer.is_automatic() || self.tool(number).is_some_and(|tool| tool.has_length);
        let is_in = number == self.loaded_tool && !self.tool_is_unknown && (is_measured || number == 0);
        if self.changing.is_some() {
            return self.exchange(number);
        } else if self.machine.changes_tools() && !self.is_written && !is_in {
            if !self.is_rehearsing {
                self.calls.extend([Call::Prepare(number), Call::Change(number, length)]);
                return Ok(());
            }
            self.assume_measured(number);
            self.rise_as_a_macro_would()?;
        }
        self.interrupt(Action::ToolChange(number))?;
        self.apply_length(length)
    }

    /// Leaves a skipped change with the tool high, since the next moves may count on that.
    fn rise_as_a_macro_would(&mut self) -> Result<(), String> {
        if self.machine.macros.tool_change.is_none() {
            return Ok(());
        }
        let (pose, length, z) = (self.pose(), self.tool_length(), &self.machine.joints[2]);
        let rise =
            furthest(0.0, z.max - z.min, |rise| is_within_travel(&self.machine, &pose.raised(rise), length));
        self.coordinates.anchors[2] = Anchor::Machine;
        self.push_unguarded(Command::Move(line_to(pose.raised(rise).tip, Feed::Rapid)))
    }

    /// Has the changer fetch a tool while the job goes on. The reader's step must end here.
    pub(crate) fn prepare_tool(&mut self, number: u32) {
        let prepares = self.machine.changer.handshake || self.machine.macros.tool_prepare.is_some();
        if prepares && self.changing.is_none() && !self.is_written && !self.is_rehearsing {
            self.calls.push_back(Call::Prepare(number));
        }
    }

    /// Gives the pocket of a tool that is to be prepared, unless there is nothing to do.
    pub(crate) fn begin_preparing(
        &mut self,
        tool: u32,
        is_changed_next: bool,
    ) -> Result<Option<u32>, String> {
        if self.prepared == Some(tool) || !is_changed_next && (tool == self.loaded_tool || tool == 0) {
            return Ok(None);
        }
        self.expect_known_tool()?;
        let pocket = self.coordinates.setup().pocket_to_fetch(&self.machine, tool)?;
        self.prepared = Some(tool);
        if self.machine.changer.handshake {
            self.step_changer(ChangeStep::Prepare { tool, pocket })?;
        }
        Ok(Some(pocket))
    }

    fn expect_known_tool(&self) -> Result<(), String> {
        match self.coordinates.setup().exchange() {
            _ if !(self.tool_is_unknown && self.machine.changer.is_automatic()) => Ok(()),
            Some(exchange) => Err(exchange.recovery(&self.machine)),
            None => Err("it is not known which tool is in the spindle, so the changer cannot put it away; say so with `set-tool`".into()),
        }
    }

    pub(crate) fn open_change(&mut self, number: u32) -> Result<Exchange, String> {
        self.expect_known_tool()?;
        let exchange = self.coordinates.setup().plan_exchange(&self.machine, self.loaded_tool, number)?;
        self.set_spindle(Spindle::Off)?;
        self.changing = Some(Changing { exchange, has_begun: false, has_named_tool: false });
        Ok(exchange)
    }

    /// Records the change before the first command that might move a tool. Until then a stop leaves no doubt.
    pub(super) fn begin_change_for(&mut self, command: &Command) -> Result<(), String> {
        let is_harmless = match *command {
            Command::Act(Action::Spindle(spindle)) => spindle == Spindle::Off,
            Command::Act(action) => {
                matches!(
                    action,
                    Action::Read
                        | Action::Changer(ChangeStep::RunDown)
                        | Action::Coolant(_)
                        | Action::AwaitInput { .. }
                        | Action::PollInput { .. }
                )
            }
            _ => !command.is_motion() || command.is_rapid() || self.is_measuring,
        };
        let Some(changing) = self.changing.as_mut().filter(|it| !it.has_begun && !is_harmless) else {
            return Ok(());
        };
        changing.has_begun = true;
        let exchange = changing.exchange;
        self.stop_spindle_fully()?;
        self.coordinates.change(Change::Exchange(Some(exchange)));
        self.catch_up()?;
        self.step_changer(ChangeStep::Begin)
    }

    /// Stops the spindle, and has the machine wait until it stands, even if the spindle does not tell.
    pub(crate) fn stop_spindle_fully(&mut self) -> Result<(), String> {
        self.set_spindle(Spindle::Off)?;
        self.step_changer(ChangeStep::RunDown)
    }

    /// Does what M6 does within a change: works the handshake, or waits for the operator.
    pub(crate) fn exchange(&mut self, number: u32) -> Result<(), String> {
        if self.machine.changer.handshake {
            self.step_changer(ChangeStep::Exchange)?;
        }
        if self.machine.changer.handshake || self.machine.changer.is_automatic() {
            return self.name_tool(number);
        }
        self.changing.iter_mut().for_each(|changing| changing.has_named_tool = true);
        self.interrupt(Action::ToolChange(number))
    }

    /// Does what M61 does within a change: says which tool is now in the spindle.
    pub(crate) fn name_tool(&mut self, number: u32) -> Result<(), String> {
        self.changing.iter_mut().for_each(|changing| changing.has_named_tool = true);
        self.step_changer(ChangeStep::Holds(number))?;
        self.push(Command::Act(Action::ToolChange(number)))
    }

    pub(crate) fn close_change(&mut self, length: NewLength) -> Result<(), String> {
        let Some(Changing { exchange, has_named_tool, .. }) = self.changing else { return Ok(()) };
        if has_named_tool && self.loaded_tool != exchange.to && !self.questions.has_guessed {
            let (named, wanted) = (self.loaded_tool, exchange.to);
            return Err(format!(
                "the change has ended with tool {named}, and not tool {wanted}; correct the macro's M61"
            ));
        } else if !has_named_tool || self.loaded_tool != exchange.to {
            self.name_tool(exchange.to)?;
        }
        // The macro may have left the spindle at its angle.
        self.set_spindle(Spindle::Off)?;
        self.step_changer(ChangeStep::End)?;
        (self.changing, self.prepared) = (None, None);
        self.settle_pockets()?;
        self.catch_up()?;
        self.apply_length(length)
    }

    pub(super) fn settle_pockets(&mut self) -> Result<(), String> {
        let changes = self.coordinates.setup().settle(&self.machine, self.loaded_tool)?;
        changes.into_iter().for_each(|change| self.coordinates.change(change));
        Ok(())
    }

    /// Lets a tool with no length pass, which would have been measured if a machine had made the moves.
    pub(crate) fn assume_measured(&mut self, number: u32) {
        if number != 0 && !self.tool(number).is_some_and(|tool| tool.has_length) {
            self.coordinates.unmeasured.push(number);
        }
    }

    fn step_changer(&mut self, step: ChangeStep) -> Result<(), String> {
        self.push(Command::Act(Action::Changer(step)))
    }

    fn apply_length(&mut self, length: NewLength) -> Result<(), String> {
        let number = self.loaded_tool;
        match length {
            NewLength::Keep => Ok(()),
            NewLength::Follow => self.follow_table(),
            NewLength::Table => self.set_length(self.length_of(number), LengthBasis::Table(number)),
            NewLength::Unlisted => self.set_length(self.length_of(number), LengthBasis::Given),
        }
    }
}
