//! Reads the PDOs that a device offers, and chooses among them.

use dmac_config::{Mode, Object, Pdo};
use roxmltree::Node;

use crate::modules::{OBJECT, PDO, Part};
use crate::xml::{Element, Fault};

/// What dmac can use of a drive's outputs and inputs, the most needed first. Every drive has room for as many.
const OUTPUTS: [u32; 6] = [0x6040_0010, 0x607A_0020, 0x60FF_0020, 0x6071_0010, 0x60B8_0010, 0x6060_0008];
const INPUTS: [u32; 8] =
    [0x6041_0010, 0x6064_0020, 0x6077_0010, 0x603F_0010, 0x60FD_0020, 0x60B9_0010, 0x60BA_0020, 0x6061_0008];
/// The most bits of padding that one entry holds, in whole bytes.
const MOST_PADDING: u32 = 248;

#[derive(Clone)]
pub(crate) struct Offered {
    /// The PDO as it comes. It has a sync manager if it is in use at the start.
    pub(crate) pdo: Pdo,
    pub(crate) is_fixed: bool,
    pub(crate) is_mandatory: bool,
    /// Whether it cannot do with one sample in a cycle.
    pub(crate) oversamples: bool,
    excludes: Vec<u16>,
    /// Each object with its name and its type of data.
    pub(crate) described: Vec<(Object, String, String)>,
}

pub(crate) fn read(part: &Part, node: Node) -> Result<Offered, Fault> {
    if node.has_attribute("Ref") {
        return Err(node.fault("this old file only names its PDOs; get a newer one from its maker"));
    }
    let mut pdo = Pdo {
        index: part.index_of(node, PDO)?,
        sync_manager: node.attribute_number("Sm")?,
        ..Pdo::default()
    };
    let mut described = Vec::new();
    for entry in node.each("Entry") {
        let (index, bits) =
            (part.index_of(entry, OBJECT)?, u32::from(entry.number_of::<u16>("BitLen")?.unwrap_or(0)));
        match u8::try_from(bits) {
            Ok(bits @ 1..) if index >= 0x1000 => {
                let object = Object { index, sub: entry.number_of("SubIndex")?.unwrap_or(0), bits };
                pdo.entries.push(object);
                described.push((object, entry.words_of("Name").into(), entry.words_of("DataType").into()));
            }
            _ => pdo.entries.extend(
                (0..bits).step_by(MOST_PADDING as usize).map(|done| padding((bits - done).min(MOST_PADDING))),
            ),
        }
    }
    let shift = pdo.index.wrapping_sub(node.one("Index")?.number()?);
    let excluded = |other: Node| Ok(other.number::<u16>()?.wrapping_add(shift));
    Ok(Offered {
        is_fixed: node.flag("Fixed"),
        is_mandatory: node.flag("Mandatory"),
        oversamples: node.attribute_number::<u32>("OSMin")?.is_some_and(|least| least > 1),
        excludes: node.each("Exclude").map(excluded).collect::<Result<_, Fault>>()?,
        pdo,
        described,
    })
}

pub(crate) fn padding(bits: u32) -> Object {
    Object { index: 0, sub: 0, bits: bits as u8 }
}

pub(crate) fn usable(are_outputs: bool, axis: u8) -> Vec<Object> {
    let words: &[u32] = if are_outputs { &OUTPUTS } else { &INPUTS };
    words.iter().map(|&word| Object::from_word(word).of_axis(axis)).collect()
}

pub(crate) fn as_delivered(offered: &[Offered]) -> Vec<Pdo> {
    offered.iter().map(|it| it.pdo.clone()).filter(|pdo| pdo.sync_manager.is_some()).collect()
}

/// Fills one free PDO for each axis with what the drive `has` of the usable objects. `None` if there are too few.
pub(crate) fn written(
    offered: &[Offered],
    are_outputs: bool,
    axes: u8,
    has: impl Fn(Object) -> bool,
) -> Option<Vec<Pdo>> {
    if offered.iter().any(|it| it.is_mandatory && it.is_fixed) {
        return None;
    }
    let fill = |axis| {
        let wanted = usable(are_outputs, axis);
        // A drive with several axes may keep each PDO for the axis whose objects it comes with.
        let free = offered.iter().find(|it| !it.is_fixed && it.pdo.entries.contains(&wanted[0]))?;
        Some(Pdo { entries: wanted.into_iter().filter(|&object| has(object)).collect(), ..free.pdo.clone() })
    };
    let pdos: Vec<Pdo> = (0..axes).map(fill).collect::<Option<_>>()?;
    let are_apart =
        pdos.iter().enumerate().all(|(axis, pdo)| pdos[..axis].iter().all(|other| other.index != pdo.index));
    let has_mandatory =
        offered.iter().all(|it| !it.is_mandatory || pdos.iter().any(|pdo| pdo.index == it.pdo.index));
    (are_apart && has_mandatory).then_some(pdos)
}

/// Chooses, for each mode, the PDOs that bring the most of what it can use, and the least else.
pub(crate) fn chosen(offered: &[Offered], are_outputs: bool, axes: u8) -> Vec<Pdo> {
    let sets = Mode::ALL.map(|mode| {
        // The control word and the mode's own target, or the status word and the position.
        let needed = if are_outputs { [0, 1 + mode as usize] } else { [0, 1] };
        let worth = |object: &Object| {
            let rank = (0..axes)
                .find_map(|axis| usable(are_outputs, axis).iter().position(|usable| usable == object));
            rank.map_or(-1, |rank| if needed.contains(&rank) { 1000 } else { 10 })
        };
        let mut set: Vec<&Offered> = offered.iter().filter(|it| it.is_mandatory).collect();
        let score = |it: &&Offered| it.pdo.entries.iter().map(worth).sum::<i32>();
        while let Some(best) = offered
            .iter()
            .rev()
            .filter(|it| score(it) > 0 && set.iter().all(|other| go_together(it, other)))
            .max_by_key(score)
        {
            set.push(best);
        }
        set
    });
    let with_modes = |it: &Offered| {
        let is_used = |mode: &Mode| sets[*mode as usize].iter().any(|other| other.pdo.index == it.pdo.index);
        let modes: Vec<Mode> = Mode::ALL.into_iter().filter(is_used).collect();
        (!modes.is_empty())
            .then(|| Pdo { modes: if modes == Mode::ALL { Vec::new() } else { modes }, ..it.pdo.clone() })
    };
    offered.iter().filter_map(with_modes).collect()
}

fn go_together(a: &Offered, b: &Offered) -> bool {
    let overlap = a.pdo.entries.iter().any(|object| object.index != 0 && b.pdo.entries.contains(object));
    !(overlap
        || a.pdo.index == b.pdo.index
        || a.excludes.contains(&b.pdo.index)
        || b.excludes.contains(&a.pdo.index))
}
