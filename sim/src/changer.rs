//! A tool changer that knows where each tool truly is, and what a wrong macro would do to it.

use std::fmt::{self, Display};

use dmac_config::{Machine, Magazine, SimulatedChanger, bit};
use dmac_drivers::{Auxiliaries, STANDSTILL_RPM};
use dmac_geometry::Vec3;

use crate::Panel;
use crate::spindle::Spindle;

/// How near its place the spindle must be for a tool to pass.
const FIT_MM: f64 = 0.5;
const FIT_DEGREES: f64 = 2.0;
/// Within this distance of a rack's pocket, two tools would touch.
const CLASH_MM: f64 = 15.0;
const SECONDS_PER_POCKET: f64 = 0.15;
const SWING_SECONDS: f64 = 1.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mishap {
    Dropped,
    Clash,
    Turning,
    Unready,
}

#[derive(Debug)]
pub(crate) struct Changer {
    design: SimulatedChanger,
    pockets: u32,
    oriented_turns: Option<f64>,
    was_released: bool,
    /// The pocket at the arm, and how far the carousel has come towards the next.
    pocket: u32,
    indexing_seconds: f64,
    arm: Arm,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Arm {
    Home,
    /// It has held the spindle's tool and the pocket's for so long. They are in neither place.
    Swinging([u32; 2], f64),
    Swung,
}

impl Changer {
    pub(crate) fn of(machine: &Machine) -> Option<Self> {
        Some(Self {
            design: machine.world.changer.clone()?,
            pockets: machine.changer.pockets.max(1),
            oriented_turns: machine.spindle.mark_angle.map(|degrees| -degrees / 360.0),
            was_released: false,
            pocket: 1,
            indexing_seconds: 0.0,
            arm: Arm::Home,
        })
    }

    pub(crate) fn advance(
        &mut self,
        (slides, spindle): (Vec3, &Spindle),
        wanted: &Auxiliaries,
        panel: &Panel,
        seconds: f64,
    ) {
        let is_released = wanted.digital & bit(self.design.release) != 0;
        let has_switched = std::mem::replace(&mut self.was_released, is_released) != is_released;
        if is_released && spindle.rpm.abs() > STANDSTILL_RPM {
            panel.suffer(Mishap::Turning);
        }
        match self.design.magazine {
            Magazine::Rack(ref places) => {
                let within = |mm: f64| {
                    places.iter().zip(1..).find(|(place, _)| (*place - slides).norm() < mm).map(|it| it.1)
                };
                let held = panel.tool_in(0);
                if held != 0 && within(CLASH_MM).is_some_and(|pocket| panel.tool_in(pocket) != 0) {
                    panel.suffer(Mishap::Clash);
                }
                match within(FIT_MM) {
                    Some(pocket) if has_switched && is_released == (held != 0) => {
                        panel.put_tool(0, panel.tool_in(pocket));
                        panel.put_tool(pocket, held);
                    }
                    None if is_released && held != 0 => {
                        panel.put_tool(0, 0);
                        panel.suffer(Mishap::Dropped);
                    }
                    _ => {}
                }
            }
            Magazine::Carousel { place, pocket, ready, swap, swapped } => {
                let is_ready = self.index(wanted.analogue[usize::from(pocket)].round() as u32, seconds);
                let is_off_angle = |turns: f64| {
                    ((spindle.turns - turns + 0.5).rem_euclid(1.0) - 0.5).abs() > FIT_DEGREES / 360.0
                };
                let fits = (slides - place).norm() < FIT_MM && !self.oriented_turns.is_some_and(is_off_angle);
                self.swing(wanted.digital & bit(swap) != 0, is_ready && is_released && fits, panel, seconds);
                panel.work(ready, is_ready);
                panel.work(swapped, self.arm == Arm::Swung);
            }
        }
        self.design.tool_present.inspect(|&contact| panel.work(contact, panel.tool_in(0) != 0));
    }

    /// Turns the carousel the short way, and says whether the pocket has come.
    fn index(&mut self, wanted: u32, seconds: f64) -> bool {
        if wanted != self.pocket && (1..=self.pockets).contains(&wanted) && self.arm == Arm::Home {
            self.indexing_seconds += seconds;
            if self.indexing_seconds > SECONDS_PER_POCKET {
                let is_ahead = 2 * ((wanted + self.pockets - self.pocket) % self.pockets) <= self.pockets;
                let step = if is_ahead { 1 } else { self.pockets - 1 };
                (self.pocket, self.indexing_seconds) = ((self.pocket - 1 + step) % self.pockets + 1, 0.0);
            }
        }
        wanted == self.pocket
    }

    fn swing(&mut self, is_driven: bool, may_swing: bool, panel: &Panel, seconds: f64) {
        self.arm = match self.arm {
            _ if !is_driven => Arm::Home,
            Arm::Home | Arm::Swinging(..) if !may_swing => {
                panel.suffer(Mishap::Unready);
                Arm::Home
            }
            Arm::Home => {
                let tools = [0, self.pocket].map(|place| panel.tool_in(place));
                [0, self.pocket].into_iter().for_each(|place| panel.put_tool(place, 0));
                Arm::Swinging(tools, 0.0)
            }
            Arm::Swinging(tools, swung) if swung < SWING_SECONDS => Arm::Swinging(tools, swung + seconds),
            Arm::Swinging([old, new], _) => {
                panel.put_tool(0, new);
                panel.put_tool(self.pocket, old);
                Arm::Swung
            }
            Arm::Swung => Arm::Swung,
        };
    }
}

impl Mishap {
    pub(crate) const ALL: [Self; 4] = [Self::Dropped, Self::Clash, Self::Turning, Self::Unready];
}

impl Display for Mishap {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Dropped => "the drawbar opened away from a pocket, and the tool fell",
            Self::Clash => "the spindle took its tool to a pocket that is full",
            Self::Turning => "the drawbar was open with the spindle turning",
            Self::Unready => "the arm swung without the pocket there, the drawbar open, or the spindle in its place and at its angle",
        })
    }
}
