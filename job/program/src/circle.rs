//! Arcs that are given by their ends, as in G-code and APT.

use dmac_config::{Length, LengthUnit};
use dmac_geometry::{Arc, Vec3};

/// Ends closer than this differ only by our own arithmetic.
pub(crate) const SAME_POINT_MM: f64 = 1e-8;

const MIN_RADIUS_MM: f64 = 1e-6;

/// An arc that turns counter-clockwise about the unit vector `normal`.
pub(crate) struct ArcEnds {
    pub(crate) from: Vec3,
    pub(crate) to: Vec3,
    pub(crate) normal: Vec3,
    /// Ends this close, seen along the normal, make a full circle.
    pub(crate) closure: f64,
    /// Whether the file is in inches, which are rounded more coarsely.
    pub(crate) inches: bool,
}

/// Gives the change of radius that LinuxCNC allows, so that every arc that runs there runs here.
pub(crate) fn radius_slack(inches: bool) -> f64 {
    2.0 * std::f64::consts::SQRT_2 * if inches { 0.0254 } else { 0.01 }
}

impl ArcEnds {
    fn slack(&self) -> f64 {
        radius_slack(self.inches)
    }

    /// Shows a length in the file's unit.
    pub(crate) fn show(&self, mm: f64) -> Length {
        if self.inches { LengthUnit::Inch } else { LengthUnit::Millimetre }.show(mm)
    }

    pub(crate) fn flattened(&self, vector: Vec3) -> Vec3 {
        vector - self.normal * self.normal.dot(&vector)
    }

    pub(crate) fn radii_agree(&self, a: f64, b: f64) -> bool {
        (a - b).abs() <= (1e-3 * a.max(b)).clamp(self.slack(), 100.0 * self.slack())
    }

    /// Gives the arc about `center`, of at most one turn.
    pub(crate) fn about(&self, center: Vec3) -> Result<Arc, String> {
        let (spoke, chord) = (self.flattened(self.from - center), self.flattened(self.to - self.from));
        let (start_radius, end_radius) = (spoke.norm(), (spoke + chord).norm());
        if start_radius.min(end_radius) < MIN_RADIUS_MM {
            return Err("the arc's centre lies on its start or its end; correct the centre".into());
        }
        if !self.radii_agree(start_radius, end_radius) {
            let (start_radius, end_radius) = (self.show(start_radius), self.show(end_radius));
            return Err(format!(
                "the arc starts {start_radius:.4} from its centre and ends {end_radius:.4} from it; \
                 correct the centre or the end"
            ));
        }
        // Lengths decide what is a full circle. On a huge radius, a real arc has next to no angle.
        let ahead = self.normal.dot(&spoke.cross(&chord)) / start_radius;
        let outward = spoke.dot(&chord) / start_radius;
        let angle = if chord.norm() <= self.closure {
            360.0
        } else if ahead.abs() <= 0.5 * SAME_POINT_MM && start_radius + outward > 0.0 {
            return Err(format!(
                "the arc ends {:.6} from its start, in line with the centre, so it may be a full circle or \
                 none; make the ends equal, or use a straight move",
                self.show(chord.norm())
            ));
        } else {
            ahead.atan2(start_radius + outward).to_degrees().rem_euclid(360.0)
        };
        Ok(Arc { to: self.to, center, normal: self.normal, angle })
    }

    /// Gives the arc of this radius: the short way, or the long way if it is negative.
    pub(crate) fn with_radius(&self, radius: f64) -> Result<Arc, String> {
        let chord = self.flattened(self.to - self.from);
        let half = 0.5 * chord.norm();
        if chord.norm() <= self.closure {
            return Err("a radius does not fix a full circle; give its centre with I, J or K".into());
        }
        if radius == 0.0 || half - radius.abs() > 0.1 * self.slack() {
            return Err(format!(
                "the arc's ends are {:.4} apart, too far for a radius of {:.4}; correct R or the end",
                self.show(2.0 * half),
                self.show(radius.abs())
            ));
        }
        let depth = ((radius.abs() - half).max(0.0) * (radius.abs() + half)).sqrt().copysign(radius);
        self.about(self.from + chord * 0.5 + self.normal.cross(&chord).normalize() * depth)
    }
}
