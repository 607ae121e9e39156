//! What a job asks of one tool, against what the tool can take.

use std::f64::consts::PI;

use dmac_config::Tool;
use dmac_geometry::Vec3;

use crate::Kind;
use crate::dexels::{Bite, GRAZE};
use crate::reach::Holder;
use crate::sweep::Sweep;

/// How far a tool that is not described reaches and cuts, in diameters.
const ORDINARY_REACH: f64 = 5.0;
/// In diameters: the deepest slot and the deepest plunge of a mill, of a ball, and of any tool that is finishing.
const MILL_DEPTHS: [f64; 2] = [2.0, 2.0];
const BALL_DEPTHS: [f64; 2] = [1.5, 1.0];
const FINISHING_DEPTHS: [f64; 2] = [1.5, 0.6];
/// The thickest chip is this share of the diameter, up to so many millimetres.
const MOST_CHIP: (f64, f64) = (0.15, 1.0);
const USUAL_FLUTES: u32 = 2;
/// A move plunges if it goes down the tool's axis this many times as far as it goes sideways.
const PLUNGE_SLOPE: f64 = 2.0;

/// What a job needs of a tool. Lengths are millimetres from its tip.
#[derive(Clone, Debug, PartialEq)]
pub struct Needs {
    /// The tool's number, or `None` for one that is only known to be in the spindle.
    pub number: Option<u32>,
    /// The highest that stock meets the tool, or for a drill its deepest hole.
    pub flute_length: f64,
    /// The stickout with which the holder clears the table and the uncut stock.
    pub stickout: f64,
    pub gives_flutes: bool,
    pub gives_holder: bool,
    /// The stickout that it was taken to have, in a strict verification of a tool without a holder.
    pub assumed_reach: Option<f64>,
    /// Whether the tool cuts while the spindle's speed is not known, so that its chip is not either.
    pub lacks_speed: bool,
}

pub(crate) struct Excess {
    pub(crate) kind: Kind,
    pub(crate) measure: f64,
    pub(crate) limit: f64,
}

/// The volume that is cut over a stretch of the tool's way.
#[derive(Clone, Copy, Default)]
struct Stretch {
    length: f64,
    volume: f64,
    /// The height of the stock beside the tool.
    height: f64,
}

pub(crate) struct Demand {
    pub(crate) tool: Tool,
    pub(crate) holder: Holder,
    pub(crate) needs: Needs,
    /// The longest cut that the flutes allow, where no shank stands for their end.
    longest_cut: Option<f64>,
    /// The spacing of the dexels.
    pitch: f64,
    slot: Stretch,
    plunge: Stretch,
    /// Where a drill first met stock in its present hole.
    mouth: Option<Vec3>,
}

impl Demand {
    pub(crate) fn new(
        (number, tool): (Option<u32>, &Tool),
        table_length: Option<f64>,
        is_strict: bool,
        pitch: f64,
    ) -> Self {
        let (gives_flutes, gives_holder) = (tool.flute_length.is_finite(), !tool.holder.is_empty());
        let ordinary = ORDINARY_REACH * 2.0 * tool.cutter().radius;
        let reach =
            table_length.filter(|&length| length > 0.0).map_or(ordinary, |length| length.min(ordinary));
        let reach = if gives_flutes { reach.max(tool.flute_length) } else { reach };
        Self {
            holder: Holder::of(tool),
            needs: Needs {
                number,
                flute_length: 0.0,
                stickout: 0.0,
                gives_flutes,
                gives_holder,
                assumed_reach: (is_strict && !gives_holder).then_some(reach),
                lacks_speed: false,
            },
            longest_cut: match gives_flutes {
                // A shank may follow a drill into its hole, but the chips then have no way out.
                true => (tool.point > 0.0).then_some(tool.flute_length),
                false => (is_strict && gives_holder).then_some(ordinary),
            },
            pitch,
            slot: Stretch::default(),
            plunge: Stretch::default(),
            mouth: None,
            tool: tool.clone(),
        }
    }

    pub(crate) fn reach_to(&mut self, stickout: f64) -> Option<Excess> {
        self.needs.stickout = self.needs.stickout.max(stickout);
        Excess::of(Kind::OutOfReach, stickout, self.needs.assumed_reach?, GRAZE)
    }

    /// Records the length of flute that a pass needs, when the flutes or the shank meet stock.
    pub(crate) fn cut_with(&mut self, sweep: &Sweep, bite: &Bite) -> Option<Excess> {
        let (place, axis) = (bite.top?, sweep.to.axis);
        let mut length = bite.height;
        if self.tool.point > 0.0 {
            let is_same_hole = |mouth: &Vec3| {
                (mouth - sweep.to.tip).cross(&axis).norm() <= self.tool.cutter().radius
                    && (mouth - place).dot(&axis) >= 0.0
            };
            let mouth = self.mouth.filter(is_same_hole).unwrap_or(place);
            self.mouth = Some(mouth);
            length = (mouth - sweep.to.tip).dot(&axis);
        }
        self.needs.flute_length = self.needs.flute_length.max(length);
        Excess::of(Kind::BeyondFlutes, length, self.longest_cut?, GRAZE)
    }

    /// Checks the chip of a feed through stock. `mm_per_turn` is `None` if the spindle's speed is not known.
    pub(crate) fn feed_at(&mut self, mm_per_turn: Option<f64>) -> Option<Excess> {
        self.needs.lacks_speed |= mm_per_turn.is_none();
        let rating = &self.tool.rating;
        let usual = (MOST_CHIP.0 * 2.0 * self.tool.cutter().radius).min(MOST_CHIP.1);
        let chip = mm_per_turn? / f64::from(rating.flutes.unwrap_or(USUAL_FLUTES));
        Excess::of(Kind::HeavyChip, chip, rating.max_chip.unwrap_or(usual), 1e-6)
    }

    /// Takes every pass of the flutes near the stock, in order. A cut counts as the slot, or the plunge into solid,
    /// that would remove as much, so a deep cut that is narrow is a light one.
    pub(crate) fn advance(&mut self, sweep: &Sweep, bite: &Bite, is_finishing: bool) -> Option<Excess> {
        if self.tool.point > 0.0 {
            return None;
        }
        let (radius, travel) = (self.tool.cutter().radius, sweep.to.tip - sweep.from.tip);
        let (descent, sideways) = (-sweep.rise(), travel.cross(&sweep.from.axis).norm());
        let usual = match is_finishing {
            true => FINISHING_DEPTHS,
            false if self.tool.cutter().is_ball() => BALL_DEPTHS,
            false => MILL_DEPTHS,
        };
        let [most_slot, most_plunge] =
            usual.map(|depth| self.tool.rating.max_depth.unwrap_or(depth * 2.0 * radius));
        if descent > PLUNGE_SLOPE * sideways {
            if bite.volume > 0.0 {
                let entry = bite.top.map_or(descent, |top| (top - sweep.to.tip).dot(&sweep.to.axis));
                self.plunge.length += descent.min(entry);
                self.plunge.volume += bite.volume;
            }
            let depth = self.plunge.length.min(self.plunge.volume / (PI * radius * radius));
            return Excess::of(Kind::DeepPlunge, depth, most_plunge, GRAZE).filter(|_| bite.volume > 0.0);
        }
        if -descent > PLUNGE_SLOPE * sideways {
            self.plunge = Stretch::default();
        }
        let swing = 0.5 * bite.height * (sweep.to.axis - sweep.from.axis).norm();
        self.slot.length += travel.norm() + swing;
        self.slot.volume += bite.volume;
        self.slot.height = self.slot.height.max(bite.height);
        // Over a shorter way, too few needles are cut to tell a section by.
        if self.slot.length < radius.max(2.0 * self.pitch) {
            return None;
        }
        let Stretch { length, volume, height } = std::mem::take(&mut self.slot);
        self.plunge = Stretch::default();
        let depth = height.min(volume / (length * self.pitch.max(2.0 * radius)));
        Excess::of(Kind::DeepSlot, depth, most_slot, GRAZE)
    }
}

impl Excess {
    fn of(kind: Kind, measure: f64, limit: f64, slack: f64) -> Option<Self> {
        (measure > limit + slack).then_some(Self { kind, measure, limit })
    }
}
