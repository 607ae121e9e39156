use dmac_geometry::Vec3;

/// The end of a mill: a cylinder with a rounded corner. A flat end has none, and a ball is all corner.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cutter {
    pub radius: f64,
    pub corner: f64,
}

/// A cylinder that does not cut, with its heights above the tip.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Section {
    pub radius: f64,
    pub from: f64,
    pub to: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Tool {
    pub cutter: Cutter,
    /// The length of a drill's cone. A mill has none.
    pub point: f64,
    /// How far up from the tip it cuts. Infinite if that is not known.
    pub flute_length: f64,
    /// From the flutes to the holder, or without end if there is none.
    pub shank: Option<Section>,
    /// From the tip's end upwards.
    pub holder: Vec<Section>,
    pub rating: Rating,
}

/// How a tool cuts and what it can take, as far as a job says so. Lengths are millimetres.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Rating {
    /// It cuts while the spindle turns counter-clockwise.
    pub is_left_handed: bool,
    pub flutes: Option<u32>,
    /// The most feed for each tooth.
    pub max_chip: Option<f64>,
    /// The deepest slot, or plunge into solid.
    pub max_depth: Option<f64>,
}

impl Cutter {
    pub fn is_ball(&self) -> bool {
        self.corner == self.radius
    }

    /// The radius of its flat bottom.
    pub fn flat(&self) -> f64 {
        self.radius - self.corner
    }

    /// Larger all round by `margin`, which may be negative. Its tip is that much lower.
    #[must_use]
    pub fn grown(&self, margin: f64) -> Self {
        Self { radius: self.radius + margin, corner: (self.corner + margin).max(0.0) }
    }

    /// From an endless cutter that stands upright on the origin. Negative inside it.
    pub fn distance(&self, point: &Vec3) -> f64 {
        let (outward, below) = (point.xy().norm() - self.flat(), self.corner - point.z);
        let outside = (outward.max(0.0).powi(2) + below.max(0.0).powi(2)).sqrt();
        outside + outward.max(below).min(0.0) - self.corner
    }
}

impl From<Cutter> for Tool {
    fn from(cutter: Cutter) -> Self {
        Self {
            cutter,
            point: 0.0,
            flute_length: f64::INFINITY,
            shank: None,
            holder: Vec::new(),
            rating: Rating::default(),
        }
    }
}
