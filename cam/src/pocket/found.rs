//! Finds a solid's pockets: all that its walls enclose on any level, and every floor that is open to a side.

use super::{Layout, Pocket, floor_roughness};
use crate::clearing::{Area, Clearing, Level, RoomCarver, carve, frame};
use crate::features::{Floor, floors, openings, silhouette};
use crate::scene::Work;
use crate::target::Target;

/// Lays out a solid's pockets. Those that go right through end at `bottom`.
pub(super) fn layout(
    work: &Work,
    clearing: &Clearing,
    pocket: &Pocket,
    target: &Target,
    bottom: f64,
) -> Result<Layout, String> {
    let (model, tolerance) = (&work.scene.model, work.scene.tolerance);
    let mut floors = floors(model, tolerance.chord());
    if let Some(face) =
        target.faces.iter().flatten().find(|face| floors.iter().all(|floor| !floor.faces.contains(face)))
    {
        return Err(format!(
            "face {} is no floor that can be seen from above; choose among the \"Floor faces\" of `dmac inspect`",
            face + 1
        ));
    }
    let takes_all = target.faces.is_none();
    floors.retain(|floor| {
        floor.height > bottom && (takes_all || floor.faces.iter().any(|&face| target.has_face(face)))
    });
    let stops = floors.iter().map(|floor| (floor.height, floor_roughness(floor, pocket.finish, target)));
    let stops: Vec<_> = stops.chain(takes_all.then_some((bottom, None))).collect();
    let levels = carve(work, &RoomCarver::snug(*work), &pocket.heights(work, &stops))?;

    // From the lowest, since what stands over a pocket must go first.
    let (mut areas, mut area, outside) = (Vec::new(), Area::default(), frame(work).grown(-tolerance.0));
    for Level { height, rooms } in levels.iter().rev() {
        let on_level: Vec<Area> = floors
            .iter()
            .filter(|floor| (floor.height - height).abs() <= tolerance.chord())
            .map(|floor| floor.area.grown(clearing.cutter.radius, clearing.sag()))
            .collect();
        for (_, room) in rooms {
            let bounds = room.bounds();
            if takes_all && bounds.min.xy() > outside.min.xy() && bounds.max.xy() < outside.max.xy() {
                area = area.with(room);
            } else {
                area = on_level.iter().fold(area, |area, floor| area.with(&floor.within(room)));
            }
        }
        areas.push((*height, area.clone()));
    }
    areas.reverse();
    let openings = takes_all.then(|| Floor {
        height: bottom,
        area: openings(&silhouette(model, bottom)),
        faces: Vec::new(),
    });
    Ok(Layout { areas, floors, openings })
}
