//! Puts finishing passes in order, and joins them.

mod lead;
mod sweep;
mod transfer;

use self::lead::lead;
use self::transfer::{approach, hop, stand_up, withdraw};
use crate::finishing::{Finishing, Linking, Pass};
use crate::route::{Pace, Route, Station, ToolPath};
use crate::scene::Work;

/// The tool stays down over a gap of up to this many diameters, or this many millimetres.
const HOP_DIAMETERS: f64 = 4.0;
const HOP_MM: f64 = 10.0;

impl Work<'_> {
    pub(crate) fn longest_hop(&self) -> f64 {
        (2.0 * HOP_DIAMETERS * self.cutter.radius).max(HOP_MM)
    }
}

/// Joins passes, which come sorted by row, into one tool path.
pub(crate) fn join(work: Work, finishing: &Finishing, passes: Vec<Pass>) -> ToolPath {
    let (mut route, mut last) = (Route::new(work), None::<Vec<Station>>);
    let stays_down = finishing.linking == Linking::Lace;
    for stations in
        if stays_down { laced(&work, passes) } else { passes.into_iter().map(|pass| pass.stations).collect() }
    {
        match route.at().filter(|_| stays_down).and_then(|from| hop(&work, &from, &stations[0].pose)) {
            Some(way) => route.follow(way, Pace::Cut),
            None => {
                last.iter().for_each(|last| leave(&mut route, &work, last, finishing.lead_length));
                enter(&mut route, &work, &stations, finishing.lead_length);
            }
        }
        route.follow(stations.iter().copied(), Pace::Cut);
        last = Some(stations);
    }
    last.iter().for_each(|last| leave(&mut route, &work, last, finishing.lead_length));
    stand_up(&mut route);
    route.finish()
}

/// Orders passes by going on to the nearest end in the next row while there is one, so that the tool finishes one side
/// of a hole before it starts on the other.
fn laced(work: &Work, passes: Vec<Pass>) -> Vec<Vec<Station>> {
    let mut rows: Vec<Vec<Pass>> = vec![Vec::new(); passes.last().map_or(0, |pass| pass.row + 2)];
    passes.into_iter().for_each(|pass| rows[pass.row].push(pass));
    let mut order: Vec<Vec<Station>> = Vec::new();
    for first in 0..rows.len() {
        while !rows[first].is_empty() {
            for (further, row) in rows[first..].iter_mut().enumerate() {
                let at = order.last().and_then(|pass| pass.last()).map(|station| station.pose.tip);
                let gap = |end: &Station| at.map_or(0.0, |at| (end.pose.tip - at).norm());
                let ends = row.iter().enumerate().flat_map(|(index, pass)| {
                    let Pass { stations, is_one_way, .. } = pass;
                    let back = (!is_one_way).then(|| (gap(&stations[stations.len() - 1]), index, true));
                    [(gap(&stations[0]), index, false)].into_iter().chain(back)
                });
                let nearest = ends.min_by(|a, b| a.0.total_cmp(&b.0));
                let Some((_, index, is_reversed)) =
                    nearest.filter(|end| further == 0 || end.0 <= work.longest_hop())
                else {
                    break;
                };
                let mut pass = row.remove(index).stations;
                if is_reversed {
                    pass.reverse();
                }
                order.push(pass);
            }
        }
    }
    order
}

fn enter(route: &mut Route, work: &Work, pass: &[Station], length: f64) {
    let way = lead(work, pass.iter(), length);
    approach(route, work, &way[way.len() - 1].pose);
    route.follow(way.into_iter().rev(), Pace::Cut);
}

fn leave(route: &mut Route, work: &Work, pass: &[Station], length: f64) {
    route.follow(lead(work, pass.iter().rev(), length), Pace::Cut);
    withdraw(route, work);
}
