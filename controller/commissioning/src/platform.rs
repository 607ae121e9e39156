//! A hexapod's platform, where the lengths of its legs are known.

use dmac_config::Machine;
use dmac_geometry::Vec3;
use dmac_kinematics::{FirmnessRule, Hexapod, Joints, Placement};

use crate::error::{Result, refuse};
use crate::plan::Standing;
use crate::plan::{Plan, largest};

/// A stride is short enough that the search for the platform cannot end on another of its poses.
const STRIDE_MM: f64 = 1.0;
const STRIDES_FROM_HOME: u32 = 1000;

#[derive(Clone, Debug)]
pub(crate) struct Platform {
    hexapod: Hexapod,
    rule: FirmnessRule,
    nose: Placement,
}

impl Platform {
    /// Finds the platform from its legs. Gives `None` unless the machine is a homed hexapod.
    pub(crate) fn find(machine: &Machine, standing: &Standing) -> Result<Option<Self>> {
        let Some(hexapod) = machine.kinematics.legs() else { return Ok(None) };
        if standing.known.contains(&false) {
            return Ok(None);
        }
        let rule = FirmnessRule::new(&machine.kinematics, &machine.home_pose);
        let mut platform = Self { hexapod: hexapod.clone(), rule, nose: machine.home_pose.into() };
        let home = machine.home();
        for stride in 1..=STRIDES_FROM_HOME {
            let share = f64::from(stride) / f64::from(STRIDES_FROM_HOME);
            let legs = std::array::from_fn(|leg| home[leg] + share * (standing.position[leg] - home[leg]));
            if platform.follow(&legs).is_none() {
                return refuse(
                    "no pose of the platform has the legs that the encoders give; check their homing",
                );
            }
        }
        Ok(Some(platform))
    }

    pub(crate) fn tip(&self) -> Vec3 {
        self.nose.pose.tip
    }

    /// Moves the platform to these leg lengths, which must be near the last ones, and gives the tip.
    pub(crate) fn follow(&mut self, legs: &Joints) -> Option<Vec3> {
        self.nose = self.hexapod.forward(legs, &self.nose)?;
        Some(self.tip())
    }

    /// By how much each leg grows if the platform shifts without turning.
    pub(crate) fn growth(&self, shift: &Vec3) -> Joints {
        self.hexapod.struts(&self.nose).map(|strut| (strut + shift).norm() - strut.norm())
    }

    /// Refuses a plan that comes nearer to a singular pose than a job may.
    pub(crate) fn check(mut self, plan: &Plan, remedy: &str) -> Result<()> {
        let mut checked = plan.origin;
        for cycle in 0..plan.cycles() {
            let legs = plan.set_point(&plan.origin, cycle).position;
            if largest((0..legs.len()).map(|leg| legs[leg] - checked[leg])) < STRIDE_MM {
                continue;
            }
            checked = legs;
            if self.follow(&legs).is_none() || self.rule.margin(self.hexapod.firmness(&self.nose)) < 0.0 {
                return refuse(format!(
                    "the platform would come too near a singular pose; move it towards home, or {remedy}"
                ));
            }
        }
        Ok(())
    }
}
