//! Logs what changes in the machine's status. The servo cycle has only handed over its snapshot.

use dmac_protocol::Status;
use tracing::{error, info};

pub(super) fn changes(before: &Status, after: &Status) {
    let (cycle, line) = (after.cycle, after.source.line());
    if let Some(alarm) = after.alarm.as_ref().filter(|_| after.alarm != before.alarm) {
        error!(cycle, line, cause = alarm.message, position_known = alarm.position_known, "alarm");
    }
    if (before.state, before.wait) != (after.state, after.wait) {
        info!(cycle, line, from = ?before.state, to = ?after.state, wait = ?after.wait, "state");
    }
    let tool = |status: &Status| (status.tool, status.tool_is_unknown, status.tool_length);
    if tool(before) != tool(after) {
        info!(
            cycle,
            line,
            tool = after.tool,
            known = !after.tool_is_unknown,
            length = after.tool_length,
            "tool"
        );
    }
    if before.homed != after.homed {
        info!(cycle, joints = ?after.homed, "homed");
    }
    if before.signals.outputs != after.signals.outputs {
        info!(cycle, line, lowest_last = format_args!("{:b}", after.signals.outputs), "outputs");
    }
    if (before.spindle, before.coolant) != (after.spindle, after.coolant) {
        info!(
            cycle,
            line,
            rpm = after.spindle.rpm(),
            angle = after.spindle.angle(),
            flood = after.coolant.flood,
            mist = after.coolant.mist,
            "spindle"
        );
    }
}
