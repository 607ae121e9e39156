use dmac_geometry::{Bounds, Vec3};

/// The material before it is cut.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Stock {
    Block(Bounds),
    /// Round, along X (0), Y (1) or Z (2).
    Bar {
        axis: usize,
        center: Vec3,
        diameter: f64,
        length: f64,
    },
}

impl Stock {
    pub fn bounds(&self) -> Bounds {
        match *self {
            Self::Block(bounds) => bounds,
            Self::Bar { axis, center, diameter, length } => {
                let half = 0.5 * Vec3::from_fn(|row, _| if row == axis { length } else { diameter });
                Bounds { min: center - half, max: center + half }
            }
        }
    }
}
