use dmac_geometry::{Bounds, Vec3};

/// The material before it is cut.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Stock {
    Block(Bounds),
    /// A round bar along X (0), Y (1) or Z (2).
    Bar {
        axis: usize,
        center: Vec3,
        diameter: f64,
        length: f64,
    },
}

impl Stock {
    #[must_use]
    pub fn shifted(self, by: Vec3) -> Self {
        match self {
            Self::Block(Bounds { min, max }) => Self::Block(Bounds { min: min + by, max: max + by }),
            Self::Bar { axis, center, diameter, length } => {
                Self::Bar { axis, center: center + by, diameter, length }
            }
        }
    }

    /// Whether `point` is in the stock, allowing `slack` all round.
    pub fn holds(&self, point: &Vec3, slack: f64) -> bool {
        let is_within_round = match *self {
            Self::Block(_) => true,
            Self::Bar { axis, center, diameter, .. } => {
                (point - center).cross(&Vec3::ith(axis, 1.0)).norm() <= 0.5 * diameter + slack
            }
        };
        is_within_round && self.bounds().distance(point) <= slack
    }

    pub fn bounds(&self) -> Bounds {
        match *self {
            Self::Block(bounds) => bounds,
            Self::Bar { axis, center, diameter, length } => {
                Bounds::centered(center, Vec3::from_fn(|row, _| if row == axis { length } else { diameter }))
            }
        }
    }
}
