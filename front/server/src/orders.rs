//! Carries out a client's orders.

use std::sync::Arc;
use std::time::Duration;

use dmac_api::{Correct, Cycle, Knob, Order, RunKind, Way};
use dmac_config::Length;
use dmac_job::{Axis, Correction, Jog, Probing, Spindle, Task, ToolSize};
use dmac_protocol::Urgent;
use serde::Deserialize;
use serde_json::{Map, Value, json};

use crate::last_seen::LastSeen;
use crate::machine::{axis_named, top_feed};
use crate::refusal::{Answer, Refusal};
use crate::{Server, aside};

/// An operator who has waited this long no longer expects the machine to move.
const OLDEST_STATUS: Duration = Duration::from_secs(2);

/// An order that came with no key but its own. Serde passes over the keys of one that has none, such as `resume_job`.
#[derive(Deserialize)]
#[serde(try_from = "OrderWithKeys")]
pub(crate) struct StrictOrder(pub(crate) Order);

#[derive(Deserialize)]
struct OrderWithKeys {
    #[serde(flatten)]
    order: Order,
    #[serde(flatten)]
    keys: Map<String, Value>,
}

impl TryFrom<OrderWithKeys> for StrictOrder {
    type Error = String;

    fn try_from(OrderWithKeys { order, keys }: OrderWithKeys) -> Result<Self, String> {
        let own = json!(order);
        match keys.iter().find(|(key, value)| !value.is_null() && own.get(key).is_none()) {
            Some((key, _)) if !is_halt(&order) => Err(format!("unknown field `{key}`, expected none")),
            _ => Ok(Self(order)),
        }
    }
}

/// Whether an order halts the machine. Nothing that comes with such an order is a reason to refuse it.
pub(crate) fn is_halt(order: &Order) -> bool {
    matches!(order, Order::Estop | Order::Stop | Order::Hold)
}

impl Server {
    /// Carries out an order. A stop is with the controller before this returns. The future gives the run started.
    pub(crate) fn order(
        self: &Arc<Self>,
        order: Order,
        key: String,
        stamp: Option<&str>,
    ) -> impl Future<Output = Answer<Option<u64>>> + use<> {
        let remote = &self.client.remote;
        match order {
            Order::Estop => remote.estop(),
            Order::Stop => _ = remote.order(Urgent::Stop),
            Order::Hold => _ = remote.order(Urgent::Hold),
            _ => {}
        }
        tracing::info!(?order, "order");
        let (server, last_seen) = (self.clone(), LastSeen::of(self, stamp));
        aside(move || match order {
            Order::Estop => Ok(server.client.confirm_estop().map(|()| None)?),
            Order::Stop | Order::Hold => Ok(server.client.confirm_urgent().map(|()| None)?),
            order => server.obey(order, &key, last_seen?),
        })
    }

    /// Starts a jog. Gives `None` if the operator has let go before its turn came.
    pub(crate) fn jog(
        &self,
        axis: &str,
        feed: f64,
        key: &str,
        last_seen: LastSeen,
        is_held: impl Fn() -> bool,
    ) -> Answer<Option<Jog>> {
        let _turn = self.runs.take_turn()?;
        self.admit(key, last_seen)?;
        let axis = self.jog_axis(axis, feed)?;
        Ok(is_held().then(|| self.client.jog(&axis, feed)).transpose()?)
    }

    pub(crate) fn admit(&self, key: &str, last_seen: LastSeen) -> Answer<()> {
        self.control.require(key)?;
        last_seen.require_fresh(self, OLDEST_STATUS)
    }

    fn obey(self: &Arc<Self>, order: Order, key: &str, last_seen: LastSeen) -> Answer<Option<u64>> {
        let is_knob =
            matches!(order, Order::Override { .. } | Order::SingleStep { .. } | Order::OptionalStop { .. });
        let turn = (!is_knob).then(|| self.runs.take_turn()).transpose()?;
        if let (Order::Gcode { .. }, Some(turn)) = (&order, &turn) {
            self.control.require(key).and_then(|()| self.require_no_job())?;
            self.forget_others_modes(turn);
        }
        self.admit(key, last_seen)?;
        self.require_unturned(&order)?;
        let launch = match order {
            Order::Gcode { text } => self.launch(RunKind::Gcode, None, Task::typed(&text), last_seen),
            Order::Probe { cycle, set, tool, limit, distance } => {
                let cycle = distance.into_iter().fold(probing(cycle)?, Probing::distance);
                let cycle =
                    limit.into_iter().fold(cycle, Probing::limit).correcting(correction(set, tool)?)?;
                self.launch(RunKind::Probe, None, Task::probing(cycle), last_seen)
            }
            Order::Start { job, from, force } => self.start_job(job, from.as_deref(), force, last_seen),
            Order::ResumeJob => self.resume_job(last_seen),
            order => {
                self.at_once(order)?;
                if !is_knob {
                    self.read_setup();
                }
                return Ok(None);
            }
        }?;
        drop(turn);
        launch.wait().map(Some)
    }

    /// Gives the axis to jog. A speed beyond it is refused as a slip of the finger, and not taken for its fastest.
    fn jog_axis(&self, name: &str, feed: f64) -> Answer<Axis> {
        let axis = axis_named(name);
        let most = top_feed(&self.client.machine, &axis)?;
        if feed.abs() > most {
            let unit = axis.unit_on(&self.client.machine)?;
            let (feed, name) = (Length::new(feed.abs(), unit), name.trim_start_matches("joint:"));
            return Err(Refusal::refused(format!(
                "a speed of {feed} a minute is more than {name} can do; give at most {}",
                Length::new(most, unit)
            )));
        }
        Ok(axis)
    }

    /// Refuses to measure on a turned table: plain G-code takes an offset on the slides, and other jobs on the table.
    fn require_unturned(&self, order: &Order) -> Answer<()> {
        let axes = match *order {
            Order::TouchOff { x, y, z } => [x, y, z].map(|reading| reading.is_some()),
            Order::TouchOffTool { .. } => [false, false, true],
            Order::Probe { cycle, .. } if cycle != Cycle::Tool => [true; 3],
            _ => return Ok(()),
        };
        let status = self.client.status()?;
        match (0..3).any(|axis| axes[axis] && status.is_turned(axis)) {
            true => Err(Refusal::refused(
                "the table is turned, so this could mean the work or the slides; turn it to zero first",
            )),
            false => Ok(()),
        }
    }

    fn at_once(self: &Arc<Self>, order: Order) -> Answer<()> {
        let client = &self.client;
        let given = |values: [Option<f64>; 3]| {
            let given: Vec<_> = [Axis::X, Axis::Y, Axis::Z]
                .into_iter()
                .zip(values)
                .filter_map(|(axis, value)| Some((axis, value?)))
                .collect();
            if given.is_empty() {
                Err(Refusal::invalid("give at least one of x, y and z"))
            } else {
                Ok(given)
            }
        };
        Ok(match order {
            Order::Resume => client.resume(),
            Order::Reset => client.reset(),
            Order::Enable => client.enable(),
            Order::Disable => client.disable(),
            Order::Home { joint } => {
                client.begin_homing(joint.as_deref()).map(|halts| self.follow_homing(halts))
            }
            Order::Step { axis, distance, feed } => client.step(&self.jog_axis(&axis, feed)?, distance, feed),
            Order::Reference => client.go_to_reference(),
            Order::SingleStep { on } => client.set_single_step(on),
            Order::OptionalStop { on } => client.set_optional_stop(on),
            Order::Override { what: Knob::Feed, percent } => client.set_feed_override(percent),
            Order::Override { what: Knob::Rapid, percent } => client.set_rapid_override(percent),
            Order::Override { what: Knob::Spindle, percent } => client.set_spindle_override(percent),
            Order::Spindle { rpm } if rpm > 0.0 => client.set_spindle(Spindle::Clockwise(rpm)),
            Order::Spindle { rpm } if rpm < 0.0 => client.set_spindle(Spindle::CounterClockwise(-rpm)),
            Order::Spindle { .. } => client.set_spindle(Spindle::Off),
            Order::Coolant { flood, mist } => client.set_coolant(flood, mist),
            Order::Output { name, on } => client.set_output(&name, on),
            Order::SelectOffset { name } => client.select_offset(&name),
            Order::SetOffset { name, x, y, z } => client.set_offset(&name, &given([x, y, z])?),
            Order::TouchOff { x, y, z } => client.touch_off(&given([x, y, z])?),
            Order::TouchOffTool { z } => client.touch_off_tool(z).map(drop),
            Order::Tool { number, length, diameter, length_wear, diameter_wear } => client
                .set_tool_sizes(number, &ToolSize::given([length, diameter, length_wear, diameter_wear])),
            Order::Pocket { tool, pocket } => client.set_pocket(tool, pocket),
            Order::ForgetTool { number } => client.forget_tool(number),
            Order::SetTool { number } => client.load_tool(number),
            Order::Open { job } => return self.open_job(job).map(drop),
            _ => return Err(Refusal::bug()),
        }?)
    }
}

fn probing(cycle: Cycle) -> Answer<Probing> {
    Ok(match cycle {
        Cycle::Tool => Probing::tool(),
        Cycle::Edge { way, reading } => {
            Probing::edge_along(way as usize / 2, matches!(way, Way::XUp | Way::YUp), reading)
        }
        Cycle::Axes { diameter } => Probing::rotary_axes(diameter),
        Cycle::Bore { diameter, center } => Probing::bore(diameter, center.map(|[x, y]| [x, y, 0.0])),
        _ => return Err(Refusal::bug()),
    })
}

fn correction(set: Option<Correct>, tool: Option<u32>) -> Answer<Option<Correction>> {
    let Some(set) = set else { return Ok(None) };
    Ok(Some(match set {
        Correct::Offset if tool.is_none() => Correction::WorkOffset,
        Correct::Length => Correction::Length(tool),
        Correct::LengthWear => Correction::LengthWear(tool),
        Correct::DiameterWear => Correction::DiameterWear(tool),
        _ => return Err(Refusal::refused("an offset belongs to no tool; remove `tool`")),
    }))
}
