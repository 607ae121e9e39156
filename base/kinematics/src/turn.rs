use dmac_geometry::Vec3;

/// A rotation by a joint's angle.
pub(crate) struct Turn {
    sin: f64,
    /// One minus the cosine. The cosine itself would lose small angles.
    versine: f64,
}

impl Turn {
    pub(crate) fn new(degrees: f64) -> Self {
        let (sin, cos) = (0.5 * degrees.to_radians()).sin_cos();
        Self { sin: 2.0 * sin * cos, versine: 2.0 * sin * sin }
    }

    /// Turns `vector` right-handed about the unit vector `axis`, by Rodrigues' formula.
    pub(crate) fn about(&self, axis: &Vec3, vector: &Vec3) -> Vec3 {
        let across = axis.cross(vector);
        vector + across * self.sin + axis.cross(&across) * self.versine
    }
}

/// The same angle, give or take whole turns, that is nearest to `near`.
pub(crate) fn nearest_turn(degrees: f64, near: f64) -> f64 {
    degrees + 360.0 * ((near - degrees) / 360.0).round_ties_even()
}

/// The right-handed turn about the unit vector `axis` that takes `from` nearest to `to`, in degrees.
pub(crate) fn angle_about(axis: &Vec3, from: &Vec3, to: &Vec3) -> f64 {
    let (from, to) = (axis.cross(from), axis.cross(to));
    from.cross(&to).dot(axis).atan2(from.dot(&to)).to_degrees()
}
