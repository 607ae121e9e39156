//! The one description of a tool, which the tool table, CAM, verification and clients share.

use dmac_geometry::Vec3;

use crate::LengthUnit;

/// The most wear that is believed. More is a slipped decimal point, or a size typed into the wrong column.
const MOST_WEAR_MM: f64 = 2.0;

/// A tool, in millimetres. Wear is added, so a worn tool's is negative. Later versions may add fields.
#[derive(Clone, Debug, PartialEq)]
pub struct Tool {
    /// The number that programs call it by. A CAM job's tool has 0 if it is whichever is in the spindle.
    pub number: u32,
    /// The length from the spindle's nose to the tip.
    pub length: f64,
    pub diameter: f64,
    pub length_wear: f64,
    pub diameter_wear: f64,
    /// Whether anyone has given the length. If not, it reads as zero.
    pub has_length: bool,
    /// Whether anyone has given the diameter. If not, it reads as zero.
    pub has_diameter: bool,
    /// Its pocket in the changer. In a random changer the tool in the spindle has none.
    pub pocket: Option<u32>,
    pub shape: Option<ToolShape>,
    /// The radius of a mill's corner.
    pub corner: f64,
    /// The length of a drill's cone. A mill has none.
    pub point: f64,
    /// How far up from the tip it cuts. Infinite if that is not known.
    pub flute_length: f64,
    /// The shank, from the flutes to the holder, or without end if there is none.
    pub shank: Option<Section>,
    /// The holder's cylinders, from the tip's end upwards.
    pub holder: Vec<Section>,
    pub rating: Rating,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ToolShape {
    Ball,
    Flat,
    Bull,
    Drill,
    /// Any other shape, such as a tap or a chamfer mill.
    Other,
}

impl ToolShape {
    /// The shapes' names as files write them, with `Other` last.
    pub const NAMES: &[(&str, Self)] = &[
        ("ball", Self::Ball),
        ("flat", Self::Flat),
        ("bull", Self::Bull),
        ("bull-nose", Self::Bull),
        ("drill", Self::Drill),
        ("other", Self::Other),
    ];
}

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

/// How a tool cuts and what it can take, as far as a job says so. Lengths are millimetres.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Rating {
    /// Whether the tool cuts while the spindle turns counter-clockwise.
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

    /// The cutter made larger all round by `margin`, which may be negative. Its tip is that much lower.
    #[must_use]
    pub fn grown(&self, margin: f64) -> Self {
        Self { radius: self.radius + margin, corner: (self.corner + margin).max(0.0) }
    }

    /// The distance to a point from an endless cutter that stands upright on the origin. It is negative inside.
    pub fn distance(&self, point: &Vec3) -> f64 {
        let (outward, below) = (point.xy().norm() - self.flat(), self.corner - point.z);
        let outside = (outward.max(0.0).powi(2) + below.max(0.0).powi(2)).sqrt();
        outside + outward.max(below).min(0.0) - self.corner
    }
}

impl Default for Tool {
    fn default() -> Self {
        Self {
            number: 0,
            length: 0.0,
            diameter: 0.0,
            length_wear: 0.0,
            diameter_wear: 0.0,
            has_length: false,
            has_diameter: false,
            pocket: None,
            shape: None,
            corner: 0.0,
            point: 0.0,
            flute_length: f64::INFINITY,
            shank: None,
            holder: Vec::new(),
            rating: Rating::default(),
        }
    }
}

impl From<Cutter> for Tool {
    fn from(cutter: Cutter) -> Self {
        Self::default().with_cutter(cutter)
    }
}

impl Tool {
    /// The tool's cutting end, without wear.
    pub fn cutter(&self) -> Cutter {
        Cutter { radius: 0.5 * self.diameter, corner: self.corner }
    }

    /// The same tool with another end, and the shape that this gives it.
    #[must_use]
    pub fn with_cutter(self, cutter: Cutter) -> Self {
        let shape = match cutter {
            _ if self.point > 0.0 => ToolShape::Drill,
            _ if cutter.is_ball() => ToolShape::Ball,
            Cutter { corner: 0.0, .. } => ToolShape::Flat,
            _ => ToolShape::Bull,
        };
        Self {
            diameter: 2.0 * cutter.radius,
            corner: cutter.corner,
            has_diameter: true,
            shape: Some(shape),
            ..self
        }
    }

    /// The length with its wear.
    pub fn worn_length(&self) -> f64 {
        self.length + self.length_wear
    }

    /// Refuses a path that was made for another diameter, if the table has one.
    #[doc(hidden)]
    pub fn expect_diameter(&self, diameter: f64, unit: LengthUnit) -> Result<(), String> {
        const SLACK_MM: f64 = 0.02;
        let (number, listed) = (self.number, self.worn_diameter());
        if self.diameter > 0.0 && (listed - diameter).abs() > SLACK_MM {
            let (diameter, listed) = (unit.show(diameter), unit.show(listed));
            return Err(format!(
                "the job has a tool of {diameter}, and tool {number} has {listed:.3} in the tool table; \
                 correct the `diameter`, or give another `number`"
            ));
        }
        Ok(())
    }

    /// The diameter with its wear.
    pub fn worn_diameter(&self) -> f64 {
        self.diameter + self.diameter_wear
    }

    /// Refuses a length that is most likely a slip. Lengths that `are_relative` may be negative.
    #[doc(hidden)]
    pub fn expect_likely_length(&self, are_relative: bool, unit: LengthUnit) -> Result<(), String> {
        if self.length < 0.0 && !are_relative {
            return Err(format!(
                "tool {} has a length of {:.3}, which puts its tip inside the spindle; correct that, or if \
                 lengths count from a reference tool, set `relative_lengths = true` under [spindle] in the machine file",
                self.number,
                unit.show(self.length)
            ));
        }
        self.expect_likely_wear("length", self.length_wear, MOST_WEAR_MM, unit)
    }

    /// Refuses a wear of the diameter that is most likely a slip.
    #[doc(hidden)]
    pub fn expect_likely_diameter(&self, unit: LengthUnit) -> Result<(), String> {
        let most = if self.diameter > 0.0 { MOST_WEAR_MM.min(0.5 * self.diameter) } else { MOST_WEAR_MM };
        self.expect_likely_wear("diameter", self.diameter_wear, most, unit)
    }

    fn expect_likely_wear(&self, size: &str, wear: f64, most: f64, unit: LengthUnit) -> Result<(), String> {
        if wear.abs() > most {
            let (wear, most) = (unit.show(wear), unit.show(most));
            return Err(format!(
                "tool {} has a {size} wear of {wear:.3}, and no tool wears by over {most}; \
                 correct the wear, or give the {size} itself anew",
                self.number
            ));
        }
        Ok(())
    }
}
