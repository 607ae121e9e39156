//! How far a tool must stick out for its holder to clear the table and the uncut stock.

use dmac_config::Tool;
use dmac_geometry::Pose;

use crate::body::Body;
use crate::dexels::GRAZE;
use crate::table::Table;

/// A holder that is not described is so many of its tool's radii wide, but at most so many millimetres wider.
const ORDINARY_HOLDER: (f64, f64) = (4.0, 15.0);
/// How closely the stickout is found, in millimetres.
const ACCURACY: f64 = 0.02;

/// Each section's radius, and how far above the holder's nose it begins.
pub(crate) struct Holder(Vec<(f64, f64)>);

impl Holder {
    pub(crate) fn of(tool: &Tool) -> Self {
        let radius = tool.cutter().radius;
        Self(match tool.holder.first() {
            Some(nose) => {
                tool.holder.iter().map(|section| (section.radius, section.from - nose.from)).collect()
            }
            None => vec![((ORDINARY_HOLDER.0 * radius).min(radius + ORDINARY_HOLDER.1), 0.0)],
        })
    }

    /// The stickout that a chord needs, or `least` if that is enough.
    pub(crate) fn stickout(&self, table: &Table, [from, to]: [Pose; 2], least: f64) -> f64 {
        self.0.iter().fold(least, |least, &(radius, offset)| {
            let over_table = [from, to].map(|pose| table.clearing_height(radius, &pose));
            let mut low = (least + offset).max(over_table[0]).max(over_table[1]);
            let beyond = |pose: Pose| (table.blank.farthest(&pose.axis, 0.0) - pose.tip).dot(&pose.axis);
            let mut high = beyond(from).max(beyond(to));
            let strikes = |bottom: f64| {
                table.blank.is_entered(
                    Body { radius, corner: 0.0, bottom, top: f64::INFINITY },
                    from,
                    to,
                    GRAZE,
                )
            };
            if high <= low || !strikes(low) {
                return low - offset;
            }
            // Over a level top the bound is the answer, which one test shows.
            let mut trial = high - GRAZE - ACCURACY;
            while high - low > GRAZE + 2.0 * ACCURACY {
                *(if strikes(trial) { &mut low } else { &mut high }) = trial;
                trial = 0.5 * (low + high);
            }
            high - offset
        })
    }
}
