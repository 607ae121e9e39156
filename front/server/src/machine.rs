//! What the API tells of the machine itself.

use dmac_config::Machine;
use dmac_job::Axis;
use dmac_job::client::find_joint;
use serde_json::{Map, Value, json};

use crate::Server;
use crate::refusal::Answer;

impl Server {
    pub(crate) fn describe_machine(&self) -> Value {
        let machine = &self.client.machine;
        let kinematics = match (machine.kinematics.legs(), machine.kinematics.chain()) {
            (Some(legs), _) => json!({"type": "hexapod", "base": legs.base, "platform": legs.platform}),
            (_, Some(chain)) => {
                let [head, table] = [chain.head(), chain.table()].map(|links| {
                    let links = links
                        .iter()
                        .map(|it| json!({"joint": 3 + it.angle, "axis": it.axis, "through": it.through}));
                    links.collect::<Value>()
                });
                json!({"type": "chain", "head": head, "table": table})
            }
            (_, None) => json!({"type": "cartesian"}),
        };
        let joint = |(index, joint): (usize, &dmac_config::Joint)| {
            json!({
                "name": joint.name, "rotary": machine.kinematics.is_rotary(index), "min": joint.min, "max": joint.max,
                "max_velocity": joint.max_velocity, "max_following_error": joint.max_following_error,
            })
        };
        json!({
            "name": machine.name,
            "units": machine.units.name(),
            "dmac": env!("CARGO_PKG_VERSION"),
            "drives": machine.drives.to_string(),
            "simulated": !machine.drives.are_real(),
            "kinematics": kinematics,
            "joints": machine.joints.iter().enumerate().map(joint).collect::<Value>(),
            "max_jog_feeds": top_feeds(machine),
            "probe_tool": machine.probe.as_ref().and_then(|probe| probe.tool),
            "pockets": machine.changer.pockets,
            "max_upload": self.folder.most_bytes(),
        })
    }
}

/// Gives an axis's highest feed per minute. A motion that takes several joints may be slower, as the pose demands.
pub(crate) fn top_feed(machine: &Machine, axis: &Axis) -> Answer<f64> {
    let is_direct = machine.kinematics.joints_are_xyz();
    let joints = match axis {
        Axis::Joint(name) => vec![find_joint(machine, name)?.into()],
        _ if machine.kinematics.legs().is_some() => (0..machine.joints.len()).collect(),
        Axis::X if is_direct => vec![0],
        Axis::Y if is_direct => vec![1],
        Axis::Z if is_direct => vec![2],
        Axis::Tool if machine.kinematics.chain().is_none_or(|chain| chain.head().is_empty()) => vec![2],
        _ => vec![0, 1, 2],
    };
    Ok(60.0 * joints.into_iter().map(|joint| machine.joints[joint].max_velocity).fold(0.0, f64::max))
}

/// Gives the highest feed of each axis that a step or a jog may name.
fn top_feeds(machine: &Machine) -> Map<String, Value> {
    let joints = machine.joints.iter().map(|joint| format!("joint:{}", joint.name));
    let names = ["X", "Y", "Z", "tool"].map(String::from).into_iter().chain(joints);
    names
        .filter_map(|name| Some((name.clone(), top_feed(machine, &axis_named(&name)).ok()?.into())))
        .collect()
}

pub(crate) fn axis_named(name: &str) -> Axis {
    name.strip_prefix("joint:").map_or_else(|| Axis::named(name), |joint| Axis::Joint(joint.into()))
}
