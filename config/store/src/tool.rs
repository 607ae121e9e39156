use dmac_config::Machine;

/// More than this is a slipped decimal point, or a size typed into the wrong column.
const MOST_WEAR_MM: f64 = 2.0;

/// A row of the tool table, in millimetres. Wear is added, so a worn tool's is negative.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tool {
    pub number: u32,
    pub length: f64,
    pub diameter: f64,
    pub length_wear: f64,
    pub diameter_wear: f64,
    /// Whether anyone has given it. If not, it reads as zero.
    pub has_length: bool,
    pub has_diameter: bool,
}

impl Tool {
    pub fn worn_length(&self) -> f64 {
        self.length + self.length_wear
    }

    /// Refuses a path that was made for another diameter, if the table has one.
    pub fn expect_diameter(&self, diameter: f64) -> Result<(), String> {
        const SLACK_MM: f64 = 0.02;
        let (number, listed) = (self.number, self.worn_diameter());
        if self.diameter > 0.0 && (listed - diameter).abs() > SLACK_MM {
            return Err(format!(
                "the job has a tool of {diameter} mm, and tool {number} has {listed:.3} mm in the tool table; \
                 correct the `diameter`, or give another `number`"
            ));
        }
        Ok(())
    }

    pub fn worn_diameter(&self) -> f64 {
        self.diameter + self.diameter_wear
    }

    /// Refuses a length that is most likely a slip.
    pub fn expect_likely_length(&self, machine: &Machine) -> Result<(), String> {
        if self.length < 0.0 && !machine.spindle.relative_lengths {
            return Err(format!(
                "tool {} has a length of {:.3} mm, which puts its tip inside the spindle; correct that, or if \
                 lengths count from a reference tool, set `relative_lengths = true` under [spindle] in the machine file",
                self.number, self.length
            ));
        }
        self.expect_likely_wear("length", self.length_wear, MOST_WEAR_MM)
    }

    /// The same for the diameter.
    pub fn expect_likely_diameter(&self) -> Result<(), String> {
        let most = if self.diameter > 0.0 { MOST_WEAR_MM.min(0.5 * self.diameter) } else { MOST_WEAR_MM };
        self.expect_likely_wear("diameter", self.diameter_wear, most)
    }

    fn expect_likely_wear(&self, size: &str, wear: f64, most: f64) -> Result<(), String> {
        if wear.abs() > most {
            return Err(format!(
                "tool {} has a {size} wear of {wear:.3} mm, and no tool wears by over {most} mm; \
                 correct the wear, or give the {size} itself anew",
                self.number
            ));
        }
        Ok(())
    }
}
