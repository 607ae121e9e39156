//! The `[gcode]` table.

use super::kinematics::Kind;
use crate::table::{Result, Table};
use crate::{Dialect, Gcode, Joint, MCode, Macros};

const KEYS: &[&str] = &[
    "dialect",
    "block_delete",
    "implied_decimals",
    "compensation",
    "reversed",
    "shortest_way",
    "second_h",
    "m_codes",
];

/// The M-codes that cannot be redefined. They decide which line comes next, or what the tool and the spindle do.
const FIXED_M_CODES: [u32; 10] = [0, 1, 2, 3, 4, 5, 30, 97, 98, 99];

pub(super) fn gcode(top: &Table, joints: &[Joint], kind: Kind, macros: &Macros) -> Result<Gcode> {
    let letters = [3, 4].map(|joint| {
        let role = kind.roles().get(joint).filter(|_| kind.is_rotary(joint))?;
        let name = joints[joint].name.to_ascii_uppercase();
        Some(if matches!(name.as_str(), "A" | "B" | "C") { &name } else { *role }.as_bytes()[0])
    });
    if let [Some(first), Some(second)] = letters
        && first == second
    {
        let message =
            format!("both rotary joints would be {} in G-code; name them A, B or C", char::from(first));
        return Err(top.require("joint", "it")?.error(message));
    }
    let table = top.table_or_empty("gcode", KEYS)?;
    let mut gcode = Gcode {
        letters,
        dialect: table.get("dialect").map(|name| name.choice(&Dialect::NAMES)).transpose()?,
        block_delete: table.flag_or("block_delete", false)?,
        implied_decimals: table.get("implied_decimals").map(|flag| flag.flag()).transpose()?,
        compensates_wear_only: table
            .get("compensation")
            .map_or(Ok(false), |kind| kind.choice(&[("diameter", false), ("wear", true)]))?,
        reversed: rotary_joints(&table, "reversed", joints, kind)?,
        shortest_way: rotary_joints(&table, "shortest_way", joints, kind)?,
        ..Gcode::default()
    };
    for (key, value) in table.named_values("second_h")? {
        let Some(tool) = key.strip_prefix(['T', 't']).and_then(|digits| digits.parse().ok()) else {
            return Err(
                value.error(format!("`{}` is not a tool; write it as in T1 = 21", key.escape_debug()))
            );
        };
        if gcode.second_h.insert(tool, value.whole(1..=u32::MAX)?).is_some() {
            return Err(value.error(format!("T{tool} is given twice; remove one")));
        }
    }
    for (key, value) in table.named_values("m_codes")? {
        let meaning = match (value.table(), value.text()) {
            (Ok(table), _) => super::macros::m_code(&table, macros)?,
            (_, Ok("tool tip on")) => MCode::ToolTip(true),
            (_, Ok("tool tip off")) => MCode::ToolTip(false),
            (_, blocks) => MCode::Blocks(blocks?.into()),
        };
        let fault = match key.strip_prefix(['M', 'm']).and_then(|digits| digits.parse().ok()) {
            None => format!("`{}` is not an M-code; write it as in M428", key.escape_debug()),
            Some(6) => "M6 has its own key; name a `tool_change` under [macros]".to_owned(),
            Some(code) if FIXED_M_CODES.contains(&code) => format!("M{code} has a fixed meaning; remove it"),
            Some(code) if gcode.m_codes.insert(code, meaning).is_some() => {
                format!("M{code} is given twice; remove one")
            }
            Some(_) => continue,
        };
        return Err(value.error(fault));
    }
    Ok(gcode)
}

fn rotary_joints(table: &Table, key: &'static str, joints: &[Joint], kind: Kind) -> Result<[bool; 2]> {
    let mut listed = [false; 2];
    let names = table.get(key).map(|names| names.list("a list of joints, as in [\"C\"]"));
    for name in names.transpose()?.unwrap_or_default() {
        match name.joint(joints)? {
            joint if kind.is_rotary(joint) => listed[joint - 3] = true,
            _ => return Err(name.error(format!("this joint is not rotary; remove it from `{key}`"))),
        }
    }
    Ok(listed)
}
