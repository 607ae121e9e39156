//! G2 and G3.

use dmac_geometry::{Arc, Vec3};

use super::Fault;
use super::block::Block;
use super::frames::Placement;
use super::interpreter::Notation;
use crate::circle::{ArcEnds, SAME_POINT_MM};

const CENTER_LETTERS: [u8; 3] = *b"IJK";
const MAX_TURNS: u32 = 10_000;

/// Makes the arc of a G2 or G3 block. `offset` is where a fault of the whole arc is shown.
pub(super) fn arc(
    block: &mut Block,
    modes: &Notation,
    placement: &Placement,
    [from, to]: [Vec3; 2],
    clockwise: bool,
    offset: usize,
) -> Result<Arc, Fault> {
    let across = modes.plane as usize;
    let ends = ArcEnds {
        from,
        to,
        normal: placement.turn(Vec3::ith(across, if clockwise { -1.0 } else { 1.0 })),
        closure: SAME_POINT_MM,
        inches: modes.inches,
    };
    // Some posts write all three letters, with a zero across the plane.
    if let Some(word) = block.take(CENTER_LETTERS[across]).filter(|word| word.value != 0.0) {
        let (name, code) = (word.name(), 19 - across);
        return Err(
            word.fault(format!("{name} is not in the plane of G{code}; remove it or select the arc's plane"))
        );
    }
    let in_plane = modes.plane.axes();
    let letters = || format!("{} and {}", ["J", "I", "I"][across], ["K", "K", "J"][across]);
    let center_words = in_plane.map(|axis| block.take(CENTER_LETTERS[axis]));
    let mut arc = match (block.take(b'R'), center_words) {
        (Some(radius), [None, None]) => {
            ends.with_radius(radius.value * modes.scale()).map_err(|message| radius.fault(message))?
        }
        (Some(radius), _) => return Err(radius.fault("the arc has both a radius and a centre; remove one")),
        (None, [None, None]) => {
            return Err(Fault::at(offset, format!("the arc has no centre; give {}, or R", letters())));
        }
        (None, [Some(word), None] | [None, Some(word)]) if modes.absolute_centers => {
            return Err(word.fault(format!("G90.1 needs the whole centre; give both {}", letters())));
        }
        (None, _) => {
            let here = if modes.absolute_centers { placement.read(from) } else { Vec3::zeros() };
            let mut spoke = Vec3::zeros();
            for (axis, word) in in_plane.into_iter().zip(center_words) {
                spoke[axis] = word.map_or(0.0, |word| word.value * modes.scale()) - here[axis];
            }
            let center = from + placement.turn(spoke);
            ends.about(center).map_err(|message| Fault::at(offset, message))?
        }
    };
    if let Some(word) = block.take(b'P') {
        let turns = word.whole()?;
        if !(1..=MAX_TURNS).contains(&turns) {
            return Err(word.fault(format!("P counts the arc's turns; give 1 to {MAX_TURNS}")));
        }
        arc.angle += 360.0 * f64::from(turns - 1);
    }
    Ok(arc)
}
