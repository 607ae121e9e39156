//! CUTCOM: how far beside the programmed path the cutter goes.

use dmac_geometry::{MAX_GAP_MM, Vec3};

use super::hints::{Hints, System, Traced};
use super::record::Argument::{Number, Word};
use super::record::{Fault, Record};
use crate::compensation::{Compensation, LeadIn};
use crate::output::Output;

#[derive(Debug, Default)]
pub(super) struct Cutcom {
    /// The cutter's side: 1 for left and -1 for right. CUTCOM / ON takes it up again.
    side: Option<f64>,
    compensation: Option<Compensation>,
}

impl Cutcom {
    pub(super) fn is_on(&self) -> bool {
        self.compensation.is_some()
    }

    pub(super) fn switch_off(&mut self, output: &mut Output) -> Result<(), String> {
        self.compensation = None;
        output.compensate(None)
    }

    pub(super) fn switch(
        &mut self,
        record: &Record,
        hints: &Hints,
        output: &mut Output,
    ) -> Result<(), Fault> {
        let (arguments, forms) = (record.arguments()?, "LEFT, RIGHT, ON or OFF");
        match arguments.first() {
            Some(Word("OFF")) if !arguments.contains(&Word("LENGTH")) => return Ok(self.switch_off(output)?),
            None => return Err(record.expected(0, forms)),
            _ => {}
        }
        for (index, &argument) in arguments.iter().enumerate() {
            match argument {
                Word("LEFT") => self.side = Some(1.0),
                Word("RIGHT") => self.side = Some(-1.0),
                Word("ON" | "XYPLAN" | "ADJUST" | "OSETNO") => {}
                Number(register) if index > 0 && register >= 0.0 && register.fract() == 0.0 => {
                    if register != 0.0 && register != f64::from(output.loaded_tool()) {
                        output.warn(format!("CUTCOM names register {register}, but goes by the loaded tool"));
                    }
                }
                _ => return Err(record.expected(index, forms)),
            }
        }
        let side = self.side.ok_or("CUTCOM has had no side yet; write LEFT or RIGHT")?;
        let radius = side * offset(hints, output)?;
        self.compensation = Some(Compensation {
            radius,
            normal: output.pose().axis,
            lead_in: LeadIn::BesideNext,
            unit: output.machine().units,
        });
        Ok(output.compensate(self.compensation)?)
    }

    /// Puts a move back on a tilted tool's axis if only the file's rounding has it off, which must not give it a side.
    pub(super) fn straightened(&self, from: Vec3, to: Vec3) -> Vec3 {
        let Some(Compensation { normal, .. }) = self.compensation.filter(|on| on.radius != 0.0) else {
            return to;
        };
        let on_axis = from + normal * normal.dot(&(to - from));
        if (to - on_axis).norm() < 0.25 * MAX_GAP_MM { on_axis } else { to }
    }
}

/// Gives how far beside the path the cutter goes. A wrong choice here would cut a whole radius too deep.
fn offset(hints: &Hints, output: &mut Output) -> Result<f64, String> {
    let traced = match (hints.traced, hints.system) {
        (Some(traced), _) => traced,
        (None, System::SolidWorks) if !output.is_strict => {
            output.warn(
                "the path under CUTCOM is taken as the cutter's centre, so only the tool's wear applies; \
                 if it is the part's profile, put `$$ contact contour data` before it",
            );
            Traced::Centre
        }
        (None, _) => {
            return Err("the file does not say whether the path under CUTCOM is the cutter's centre or the \
                        part's profile; put `$$ centerline data` or `$$ contact contour data` before it"
                .into());
        }
    };
    let number = output.loaded_tool();
    match traced {
        Traced::Centre => Ok(0.5 * output.diameter_of(number, true)?),
        Traced::Profile if output.tool(number).is_some_and(|tool| tool.diameter > 0.0) => {
            Ok(0.5 * output.diameter_of(number, false)?)
        }
        Traced::Profile => Err(format!(
            "the path is the part's profile, but tool {number} has no diameter to keep away from it by; \
             give it one in the tool table"
        )),
    }
}
