//! Places, as messages give them and as the tool visits them.

use dmac_config::LengthUnit;
use dmac_geometry::Vec3;

use crate::drop::Vec2;

const MOST_IN_MESSAGE: usize = 5;

pub(crate) fn listed(places: &[Vec3], unit: LengthUnit) -> String {
    let (digits, symbol) = if unit == LengthUnit::Inch { (2, " in") } else { (1, "") };
    let shown =
        |at: &Vec3| format!("({}){symbol}", [at.x, at.y, at.z].map(|mm| unit.bare(mm, digits)).join(", "));
    let more = (places.len() > MOST_IN_MESSAGE).then(|| format!("{} more", places.len() - MOST_IN_MESSAGE));
    places.iter().take(MOST_IN_MESSAGE).map(shown).chain(more).collect::<Vec<_>>().join(", ")
}

/// Orders items so that each is the nearest to the one before, and the first to `tool`, which ends at the last.
pub(crate) fn nearest_first<T>(mut items: Vec<T>, tool: &mut Vec2, place: impl Fn(&T) -> Vec2) -> Vec<T> {
    for first in 0..items.len() {
        let gaps = (first..items.len()).map(|index| ((place(&items[index]) - *tool).norm_squared(), index));
        let nearest = gaps.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(first, |(_, index)| index);
        items.swap(first, nearest);
        *tool = place(&items[first]);
    }
    items
}
