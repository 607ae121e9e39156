//! Cutting along contours, with the side of the tool.

mod lap;
mod laps;
mod lead;
mod pen;
mod tabs;

use dmac_drawing::{Span, SpanIndex};

use self::lap::Lap;
use self::laps::Walls;
use self::lead::Leads;
use self::pen::LapPen;
use self::tabs::TabSite;
pub use self::tabs::{TabPlaces, Tabs};
use crate::clearing::{LONGEST_RAMP_MM, MOST_LEVELS, RAMP_LIFT_MM, expect_on_grid, heights};
use crate::features::outline;
use crate::finish::{Finish, finest};
use crate::route::{Route, ToolPath};
use crate::scene::Work;
use crate::target::Target;

/// In an inside corner the finishing lap is further from the roughing lap than its skin, up to so many times.
const CORNER_SKINS: f64 = 4.0;

#[derive(Clone, Debug, PartialEq)]
pub struct Profile {
    pub side: Side,
    pub climbs: bool,
    pub step_down: f64,
    /// The ramp's angle in degrees. With none, the tool plunges.
    pub ramp_angle: Option<f64>,
    /// The radius of the leads.
    pub lead_length: f64,
    pub tabs: Option<Tabs>,
    pub finish: Finish,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    Outside,
    Inside,
    On,
}

/// How a set of laps is cut.
struct Pass<'a> {
    heights: Vec<f64>,
    /// The steepest entry, as a slope.
    ramp: Option<f64>,
    leads: Leads<'a>,
    /// A tab is a lap's if it is this near.
    tab_reach: f64,
    /// Whether its last level leaves the final surface.
    is_last: bool,
}

/// Plans a profile. `cutting_length` is that of the straight part of the flutes.
pub(crate) fn plan(
    work: Work,
    cutting_length: f64,
    profile: &Profile,
    target: &Target,
) -> Result<ToolPath, String> {
    // The allowance is left on the walls alone.
    let (distance, work) = (work.cutter.radius, Work::new(work.scene, work.bare_cutter(), 0.0));
    let (bottom, top, tolerance) =
        (target.bottom(&work)?, work.scene.stock.bounds().max.z, work.scene.tolerance);
    let ramp = profile.ramp_angle.map(|angle| angle.to_radians().tan());
    if (top - bottom) / profile.step_down > MOST_LEVELS {
        return Err(format!("the cut would take over {MOST_LEVELS} levels; use a larger `step_down`"));
    } else if ramp.is_some_and(|slope| profile.step_down.min(top - bottom) / slope > LONGEST_RAMP_MM) {
        return Err(format!(
            "each ramp would be over {} m long; use a larger `ramp_angle`",
            1e-3 * LONGEST_RAMP_MM
        ));
    }
    let walls = walls(&work, profile, target, bottom)?;
    let (laps, missed) = walls.laps(&work, profile, distance, bottom)?;
    let mut warnings = Vec::from_iter(missed);
    let has_roughness =
        laps.iter().flat_map(|lap| &lap.contour.segments).any(|segment| segment.roughness.is_some());
    let foot = bottom.max(target.underside);
    let skin =
        (has_roughness && profile.side != Side::On).then_some(profile.finish.skin.min(0.5 * (top - foot)));
    let site = TabSite { work: &work, walls: &walls, laps: &laps, distance, skin: skin.unwrap_or(0.0), foot };
    let bridges =
        profile.tabs.as_ref().map(|tabs| tabs.place(&site, &mut warnings)).transpose()?.unwrap_or_default();

    let pass = |offset: f64, bottom: f64, is_last: bool| Pass {
        heights: heights(top, [bottom], profile.step_down, 0.0),
        ramp,
        leads: Leads {
            walls: &walls.index,
            bridges: &bridges,
            offset: offset * walls.side.abs(),
            slack: 2.0 * tolerance.squeeze(),
            radius: profile.lead_length,
            rise: None,
            is_waste_on_left: profile.climbs,
        },
        tab_reach: tolerance.0 + CORNER_SKINS * skin.unwrap_or(0.0),
        is_last,
    };
    let mut route = Route::new(work);
    let whole = pass(distance, bottom, true);
    if let Some(skin) = skin {
        // The skin on the floor holds each part until it is finished.
        let rough_laps = walls.laps(&work, profile, distance + skin, bottom)?.0;
        let roughing = pass(distance + skin, foot + skin, false);
        rough_laps.iter().for_each(|lap| roughing.cut(&mut route, &work, lap));
        let roughed = SpanIndex::new(rough_laps.iter().flat_map(|lap| lap.contour.spans()));
        let mut light = Pass {
            heights: heights(top, [bottom], cutting_length.max(profile.step_down), 0.0),
            ramp: None,
            ..pass(distance, bottom, true)
        };
        light.leads.rise = Some(skin);
        for lap in &laps {
            // Where the roughing did not fit, there is a whole slot still to cut.
            let is_near = |span: Span| {
                (0..=8).all(|step| roughed.distance(span.at(f64::from(step) / 8.0)) <= CORNER_SKINS * skin)
            };
            let pass = if lap.contour.spans().all(is_near) { &light } else { &whole };
            pass.cut(&mut route, &work, lap);
        }
    } else {
        laps.iter().for_each(|lap| whole.cut(&mut route, &work, lap));
    }
    route.retract();
    Ok(ToolPath { warnings, ..route.finish() })
}

fn walls(work: &Work, profile: &Profile, target: &Target, bottom: f64) -> Result<Walls, String> {
    let (mut figure, mut chosen) = match &target.figure {
        Some(figure) => (figure.clone(), vec![true; figure.contours.len()]),
        None => expect_on_grid(&work.scene.model.bounds).map(|()| outline(work.scene, target, bottom))?,
    };
    let side = match (profile.side, &target.figure) {
        (Side::On, _) => 0.0,
        (Side::Inside, Some(_)) => 1.0,
        (Side::Outside, _) => -1.0,
        // A solid's inside is its openings.
        (Side::Inside, None) => {
            chosen.iter_mut().zip(&figure.depths).for_each(|(chosen, &depth)| *chosen &= depth > 0);
            -1.0
        }
    };
    if !chosen.contains(&true) {
        return Err("seen from above, the part has no such contour; check `side`, `faces` and `depth`".into());
    }
    for segment in figure.contours.iter_mut().flat_map(|contour| &mut contour.segments) {
        segment.roughness = finest([segment.roughness, profile.finish.roughness]);
    }
    Ok(Walls { index: SpanIndex::of(&figure.contours), figure, chosen, side })
}

impl Pass<'_> {
    fn cut<'a>(&self, route: &mut Route<'a>, work: &Work<'a>, lap: &Lap) {
        let (is_closed, length) = (lap.contour.is_closed(), lap.length());
        let (mut along, leads) = if is_closed { self.leads.start(lap) } else { (0.0, None) };
        let leads = leads.filter(|_| self.ramp.is_none());
        let mut height = work.scene.stock.bounds().max.z + RAMP_LIFT_MM;
        let entry = leads.map_or(lap.tangent(along).from, |[lead, _]| lead.from);
        route.descend_on(
            entry.push(if self.ramp.is_some() { height } else { work.approach_height() }),
            work.approach_height(),
        );
        let mut pen = LapPen {
            route,
            work,
            lap,
            bridges: self.leads.bridges,
            tabs: self.leads.bridges.on(lap, self.tab_reach),
            finishes: false,
        };
        for (index, &level) in self.heights.iter().enumerate() {
            let is_lowest = index + 1 == self.heights.len();
            // An open lap is cut to and fro.
            let way = if is_closed || along == 0.0 { 1.0 } else { -1.0 };
            match self.ramp.map(|slope| (height - level) / slope) {
                Some(ramp) if is_closed => {
                    pen.run([along, along + ramp], [height, level]);
                    along += ramp;
                }
                Some(ramp) => zigzag(&mut pen, along, way, ramp, [height, level]),
                None => pen.lift_to(pen.height_at(along, level)),
            }
            // Each level of a wall is the final surface there.
            pen.finishes = self.is_last;
            leads.iter().for_each(|&[lead, _]| pen.lead(lead));
            pen.run([along, along + way * length], [level; 2]);
            match leads {
                Some([lead_in, lead_out]) => {
                    pen.lead(lead_out);
                    (!is_lowest).then(|| pen.lead(Span::line(lead_out.to, lead_in.from)));
                }
                None if !is_closed => along = length - along,
                None if is_lowest && self.ramp.is_some() => {
                    self.leads.out(lap, along).into_iter().for_each(|lead| pen.lead(lead))
                }
                None => {}
            }
            height = level;
        }
    }
}

/// Ramps down at an end of an open lap, and comes back to that end.
fn zigzag(pen: &mut LapPen, end: f64, way: f64, ramp: f64, [top, bottom]: [f64; 2]) {
    let legs = 2.0 * (0.5 * ramp / pen.lap.length()).ceil();
    let turns = [end, end + way * ramp / legs];
    for leg in 0..legs as usize {
        let heights = [leg, leg + 1].map(|done| bottom + (top - bottom) * (1.0 - done as f64 / legs));
        pen.run([turns[leg % 2], turns[1 - leg % 2]], heights);
    }
}
