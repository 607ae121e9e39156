//! The probing entries of a tool path.

use super::record::{Kind, Record, Setting, need};
use crate::probing::{Correction, Feature, Probing};

impl Record {
    pub(super) fn take_probing(&mut self, kind: Kind) -> Result<Probing, String> {
        let usual = Probing::of(match kind {
            Kind::ProbeEdge => Feature::Edge {
                at: need(&mut self.at, "at")?.0,
                normal: need(&mut self.normal, "normal")?.0,
                distance: need(&mut self.distance, "distance")?,
            },
            Kind::ProbeBore => Feature::Bore {
                center: self.center.take().map(|center| center.0),
                diameter: need(&mut self.diameter, "diameter")?,
                distance: self.distance.take(),
            },
            _ => Feature::Tool { distance: self.distance.take() },
        });
        let correction = self.set.take().map(|setting| self.take_correction(setting, kind)).transpose()?;
        Ok(Probing {
            correction,
            limit: match correction {
                Some(_) => Some(need(&mut self.max_correction, "max_correction")?),
                None if self.max_correction.is_some() => return Err("`set` is missing; add it".into()),
                None => self.tolerance.take(),
            },
            feed: self.feed.take().unwrap_or(usual.feed),
            slow_feed: self.slow_feed.take().unwrap_or(usual.slow_feed),
            retract: self.retract.take().unwrap_or(usual.retract),
            ..usual
        })
    }

    /// Reads what a cycle corrects. A forgotten `tool` must not correct the probe in place of the cutter.
    fn take_correction(&mut self, setting: Setting, kind: Kind) -> Result<Correction, String> {
        let mut tool = || match kind {
            Kind::ProbeTool => Ok(None),
            _ => need(&mut self.tool, "tool").map(|number| Some(number.0)),
        };
        Ok(match setting {
            Setting::WorkOffset => Correction::WorkOffset,
            Setting::ToolLength => Correction::ToolLength(tool()?),
            Setting::LengthWear => Correction::LengthWear(tool()?),
            Setting::DiameterWear => Correction::DiameterWear(tool()?),
        })
    }
}
