//! Work offsets and the tool table, which live in the controller's state folder.

use dmac_config::{ChangerKind, Machine, Tool};
use dmac_geometry::Pose;
use dmac_protocol::Order;
use dmac_store::{Change, Setup, WorkOffset};

use super::{Axis, Client, Status};
use crate::{Error, Result};

/// A work offset.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Offset {
    /// The offset's name, from `G54` to `G59.3`.
    pub name: String,
    /// Where its zero lies, in machine coordinates.
    pub origin: [f64; 3],
    /// Whether the next job starts in it.
    pub active: bool,
}

/// A column of the tool table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ToolSize {
    /// The tool's length. Setting it clears the length's wear.
    Length,
    /// The tool's diameter. Setting it clears the diameter's wear.
    Diameter,
    /// The wear that is added to the length.
    LengthWear,
    /// The wear that is added to the diameter.
    DiameterWear,
}

impl ToolSize {
    /// Pairs each value that is given with its size. `values` are in the order of the variants.
    #[doc(hidden)]
    pub fn given(values: [Option<f64>; 4]) -> Vec<(Self, f64)> {
        let sizes = [Self::Length, Self::Diameter, Self::LengthWear, Self::DiameterWear];
        sizes.into_iter().zip(values).filter_map(|(size, value)| Some((size, value?))).collect()
    }
}

fn offset_named(name: &str) -> Result<WorkOffset> {
    name.parse().map_err(Error::refused)
}

fn expect_known_tool(status: &Status) -> Result<()> {
    let message = "it is not known which tool is in the spindle; say so first, as `set-tool` does";
    if status.is_tool_known() { Ok(()) } else { Err(Error::refused(message)) }
}

pub fn recovery(machine: &Machine, status: &Status, setup: &Setup) -> Option<String> {
    let usual = || "it is not known which tool is in the spindle; say so with `set-tool`".to_owned();
    (!status.is_tool_known() && !status.has_job())
        .then(|| setup.exchange().map_or_else(usual, |it| it.recovery(machine)))
}

fn coordinate(axis: &Axis) -> Result<usize> {
    match axis {
        Axis::X => Ok(0),
        Axis::Y => Ok(1),
        Axis::Z => Ok(2),
        _ => Err(Error::refused("a work offset has only X, Y and Z; name one of them")),
    }
}

/// Nothing here may be changed while a job is open: that job was checked with the old values, and would go
/// on with them.
impl Client {
    /// Gives all nine work offsets.
    pub fn offsets(&self) -> Result<Vec<Offset>, Error> {
        let setup = self.store.setup()?;
        let describe = |offset: WorkOffset| Offset {
            name: offset.to_string(),
            origin: setup.origin(offset).into(),
            active: offset == setup.active_offset(),
        };
        Ok(WorkOffset::ALL.map(describe).into())
    }

    /// Gives the tool tip of `status` in the active work offset, once the machine is homed. A job may be working in
    /// another. It reads a file.
    pub fn work_position(&self, status: &Status) -> Result<Option<[f64; 3]>, Error> {
        let setup = self.store.setup()?;
        Ok(status.pose().map(|pose| (pose.tip - setup.origin(setup.active_offset())).into()))
    }

    /// Makes a work offset, such as `G55`, the active one.
    pub fn select_offset(&self, name: &str) -> Result<(), Error> {
        self.change(&[Change::ActiveOffset(offset_named(name)?)])
    }

    /// Puts the zero of a work offset at these machine coordinates. Axes that are not given stay.
    pub fn set_offset(&self, name: &str, origin: &[(Axis, f64)]) -> Result<(), Error> {
        let offset = offset_named(name)?;
        let change = |(axis, value): &(Axis, f64)| {
            Ok(Change::Origin { offset, axis: coordinate(axis)?, value: *value })
        };
        self.change(&origin.iter().map(change).collect::<Result<Vec<_>>>()?)
    }

    /// Moves the active work offset so that the tip now has these readings.
    pub fn touch_off(&self, readings: &[(Axis, f64)]) -> Result<(), Error> {
        let (status, pose) = self.standing()?;
        let tool = self.store.setup()?.tool(&self.machine, status.tool()).filter(|tool| tool.has_length);
        if readings.iter().any(|(axis, _)| *axis == Axis::Z) {
            expect_known_tool(&status)?;
            if tool.is_none() && status.tool() != 0 && !self.machine.drives.assume_zero {
                let message = format!(
                    "tool {} has no length, so its tip shows no height; give it one first",
                    status.tool()
                );
                return Err(Error::refused(message));
            }
        }
        if let Some(tool) = tool
            && (tool.worn_length() - status.tool_length()).abs() > 1e-6
        {
            let (number, length, in_force) = (
                tool.number,
                self.machine.units.show(tool.worn_length()),
                self.machine.units.show(status.tool_length()),
            );
            let message = format!(
                "tool {number} is {length} long, but a length of {in_force} is in force; load the tool again first, or type G43"
            );
            return Err(Error::refused(message));
        }
        tracing::info!(?readings, tip = ?pose.tip.as_slice(), "touch-off");
        let readings: Vec<_> = readings
            .iter()
            .map(|(axis, reading)| Ok((coordinate(axis)?, *reading)))
            .collect::<Result<_>>()?;
        Ok(self.store.update(|setup| {
            readings.iter().for_each(|&(axis, reading)| {
                let offset = setup.active_offset();
                setup.touch_off(offset, axis, &pose, reading);
                if status.is_turned(axis) {
                    setup.apply(Change::Turned { offset, axis });
                }
            });
        })?)
    }

    /// Gives the tool in the spindle the length at which its tip now reads `z`, and puts that in force.
    pub fn touch_off_tool(&self, z: f64) -> Result<f64, Error> {
        let (status, pose) = self.standing()?;
        expect_known_tool(&status)?;
        let (mut setup, tool) = (self.store.setup()?, status.tool());
        if !setup.is_set(setup.active_offset(), 2) && !self.machine.drives.assume_zero {
            let message = format!("{} has never been set along Z; touch it off first", setup.active_offset());
            return Err(Error::refused(message));
        }
        let value = setup.touch_off_tool(tool, &pose, status.tool_length(), z).map_err(Error::refused)?;
        self.change_tool(tool, &[Change::Length { tool, value }])?;
        Ok(value)
    }

    /// Gives the tool table, by number.
    pub fn tools(&self) -> Result<Vec<Tool>, Error> {
        Ok(self.settled_setup()?.tools(&self.machine))
    }

    /// Says which pocket of the changer a tool is in, or with `None` that it is in none.
    pub fn set_pocket(&self, tool: u32, pocket: Option<u32>) -> Result<(), Error> {
        let (status, setup, changer) = (self.without_job()?, self.settled_setup()?, self.machine.changer);
        if let Some(exchange) = setup.exchange() {
            return Err(Error::refused(exchange.recovery(&self.machine)));
        }
        let other = pocket
            .and_then(|pocket| setup.tools_in(&self.machine, pocket).into_iter().find(|&it| it != tool));
        let fault = match (pocket, other) {
            _ if changer.pockets == 0 => {
                "the machine has no pockets; give `pockets` under [changer] in its file".into()
            }
            (Some(pocket), _) if !(1..=changer.pockets).contains(&pocket) => {
                format!("there is no pocket {pocket}; give one from 1 to {}", changer.pockets)
            }
            (Some(pocket), Some(other)) => format!(
                "tool {other} is in pocket {pocket}; take it out first, with `tool {other} --pocket 0`"
            ),
            (Some(_), _) if changer.kind == ChangerKind::Random && status.tool() == tool => {
                format!("tool {tool} is in the spindle; say first which one is there now, with `set-tool`")
            }
            _ => {
                return self
                    .settle(&status)
                    .and_then(|()| self.change(&[Change::Pocket { tool, pocket: pocket.unwrap_or(0) }]));
            }
        };
        Err(Error::refused(fault))
    }

    /// Says how to go on, if the tool in the spindle is not known and no change is under way. It reads a file.
    pub fn tool_recovery(&self, status: &Status) -> Result<Option<String>, Error> {
        Ok(recovery(&self.machine, status, &self.store.setup()?))
    }

    /// Gives the setup with what follows from the tool that the controller knows to be in the spindle.
    fn settled_setup(&self) -> Result<Setup> {
        let mut setup = self.store.setup()?;
        if setup.exchange().is_some() {
            let status = self.status()?;
            let changes = setup.settle(&self.machine, status.tool()).ok().filter(|_| status.is_tool_known());
            changes.into_iter().flatten().for_each(|change| setup.apply(change));
        }
        Ok(setup)
    }

    /// Stores that.
    fn settle(&self, status: &Status) -> Result<()> {
        let changes = self.store.setup()?.settle(&self.machine, status.tool()).map_err(Error::refused)?;
        if changes.is_empty() { Ok(()) } else { self.change(&changes) }
    }

    /// Changes or adds a tool. If it is the one in the spindle, its length is put in force.
    pub fn set_tool_sizes(&self, tool: u32, sizes: &[(ToolSize, f64)]) -> Result<(), Error> {
        let mut sizes = sizes.to_vec();
        // A size clears its wear, so it must come first.
        sizes.sort_by_key(|&(size, _)| size as u8);
        let change = |(size, value)| match size {
            ToolSize::Length => Change::Length { tool, value },
            ToolSize::Diameter => Change::Diameter { tool, value },
            ToolSize::LengthWear => Change::LengthWear { tool, value },
            ToolSize::DiameterWear => Change::DiameterWear { tool, value },
        };
        self.change_tool(tool, &sizes.into_iter().map(change).collect::<Vec<_>>())
    }

    /// Goes back to what the machine file says of a tool, if anything.
    pub fn forget_tool(&self, tool: u32) -> Result<(), Error> {
        self.change_tool(tool, &[Change::ForgetTool(tool)])
    }

    /// Says which tool is in the spindle (0 for none), and puts its length with wear in force. One that is not
    /// in the table has no length. Nothing moves, and the spindle stops. It also ends a tool change that was cut short.
    pub fn load_tool(&self, number: u32) -> Result<(), Error> {
        let status = self.status()?;
        if status.is_tool_known() && !status.has_job() {
            self.settle(&status)?;
        }
        let setup = self.store.setup()?;
        setup.settle(&self.machine, number).map_err(Error::refused)?;
        let length = setup.tool(&self.machine, number).map_or(0.0, |tool| tool.worn_length());
        self.operate(Order::SetTool { number, length })?;
        self.settle(&self.status()?)
    }

    fn change_tool(&self, tool: u32, changes: &[Change]) -> Result<()> {
        let status = self.status()?;
        let mut setup = self.store.setup()?;
        changes.iter().for_each(|&change| setup.apply(change));
        setup.expect_likely(&self.machine, changes).map_err(Error::refused)?;
        let is_loaded = status.tool() == tool && tool != 0 && status.is_tool_known();
        if is_loaded && !status.has_job() {
            // Finds out whether the controller would take a length, before the table and the machine can differ.
            self.operate(Order::SetTool { number: tool, length: status.tool_length() })?;
        }
        self.change(changes)?;
        if is_loaded { self.load_tool(tool) } else { Ok(()) }
    }

    fn change(&self, changes: &[Change]) -> Result<()> {
        self.without_job()?;
        tracing::info!(?changes, "setup changed");
        Ok(self.store.update(|setup| changes.iter().for_each(|&change| setup.apply(change)))?)
    }

    fn without_job(&self) -> Result<Status> {
        let status = self.status()?;
        if status.has_job() {
            let message = "the open job would go on with the old offsets and tools; stop it first, and resume it afterwards";
            return Err(Error::refused(message));
        }
        Ok(status)
    }

    fn standing(&self) -> Result<(Status, Pose)> {
        let status = self.without_job()?;
        match status.pose() {
            _ if !status.is_at_rest() => {
                Err(Error::refused("the machine is moving; wait for it to stand still"))
            }
            None => Err(Error::refused("the tip's position is not known; home the machine first")),
            Some(pose) => Ok((status, pose)),
        }
    }
}
