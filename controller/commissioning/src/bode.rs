//! A measured frequency response, and the figures that it gives.

use nalgebra::Complex;

use crate::error::{Result, refuse};
use crate::modal::Resonance;

/// A point is trusted if its uncertainty is below this share of it.
const TRUSTED_SHARE: f64 = 0.15;
const HALF_POWER_DECIBELS: f64 = -3.0103;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Response {
    pub decibels: f64,
    /// The phase, which is continuous from the lowest frequency on.
    pub degrees: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BodePoint {
    pub hertz: f64,
    /// The closed loop's response, from the command to the position, without feed-forward.
    pub closed: Response,
    /// The open loop's response. `None` where it is lost in noise, or cannot be derived.
    pub open: Option<Response>,
    /// The standard error of `closed`, as a share of it.
    pub uncertainty: f64,
    value: Complex<f64>,
}

/// Why a loop is given no margins.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NoMargins {
    /// The joint went on swinging at this frequency.
    Oscillates(f64),
    LoopIsInTheDrive,
    /// With `velocity_feed_forward` other than 1, command and position pass through different gains.
    PartFeedForward,
}

/// A figure, and the frequency at which it is found.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Figure {
    pub value: f64,
    pub hertz: f64,
}

/// A Bode plot and its figures. A figure is `None` if it does not lie among the trusted points.
#[derive(Clone, Debug)]
pub struct Bode {
    pub points: Vec<BodePoint>,
    /// Where the closed loop first falls through -3 dB.
    pub bandwidth_hertz: Option<f64>,
    pub peak_decibels: Figure,
    /// How long the position trails the command at the lowest trusted frequency.
    pub delay_seconds: Figure,
    pub no_margins: Option<NoMargins>,
    /// The phase margin, or the least one if the open loop crosses more than once.
    pub phase_margin_degrees: Option<Figure>,
    pub gain_margin_decibels: Option<Figure>,
    /// The modes that the motor feels.
    pub resonances: Vec<Resonance>,
}

impl Response {
    /// Converts `value` to a gain and a phase, choosing the phase that is nearest to `near` degrees.
    fn of(value: Complex<f64>, near: f64) -> Self {
        let degrees = value.arg().to_degrees();
        Self {
            decibels: 20.0 * value.norm().log10(),
            degrees: degrees + 360.0 * ((near - degrees) / 360.0).round(),
        }
    }
}

impl BodePoint {
    pub(crate) fn new(hertz: f64, value: Complex<f64>, error: f64) -> Self {
        Self { hertz, closed: Response::of(value, 0.0), open: None, uncertainty: error / value.norm(), value }
    }

    pub fn is_trusted(&self) -> bool {
        self.uncertainty < TRUSTED_SHARE
    }
}

impl Bode {
    pub(crate) fn new(mut points: Vec<BodePoint>, no_margins: Option<NoMargins>) -> Result<Self> {
        // Each of our loops has two or three integrators, so it starts between -90 and -270 degrees.
        let (mut closed_phase, mut open_phase) = (0.0, -180.0);
        for point in &mut points {
            point.closed = Response::of(point.value, closed_phase);
            closed_phase = if point.is_trusted() { point.closed.degrees } else { closed_phase };
            let rest = 1.0 - point.value;
            if no_margins.is_none() && point.is_trusted() && point.uncertainty / rest.norm() < TRUSTED_SHARE {
                let open = Response::of(point.value / rest, open_phase);
                (point.open, open_phase) = (Some(open), open.degrees);
            }
        }
        let trusted: Vec<_> = points.iter().filter(|point| point.is_trusted()).collect();
        let Some(peak) = trusted.iter().max_by(|a, b| a.closed.decibels.total_cmp(&b.closed.decibels)) else {
            return refuse(
                "the response is lost in the encoder's steps or in noise; give it more travel or amplitude",
            );
        };
        let closed: Vec<_> = trusted.iter().map(|point| (point.hertz, point.closed)).collect();
        let open: Vec<_> = trusted.iter().filter_map(|point| Some((point.hertz, point.open?))).collect();
        let least = |a: &Figure, b: &Figure| a.value.total_cmp(&b.value);
        let phase_margins =
            falls(&open, |at| at.decibels).map(|(hertz, at)| Figure { value: 180.0 + at.degrees, hertz });
        // Where the phase passes -180 degrees at a gain above 1, it is a lower gain that would be unstable.
        let gain_margins = falls(&open, |at| at.degrees + 180.0)
            .filter(|(_, at)| at.decibels < 0.0)
            .map(|(hertz, at)| Figure { value: -at.decibels, hertz });
        let bandwidth_hertz =
            falls(&closed, |at| at.decibels - HALF_POWER_DECIBELS).next().map(|(hertz, _)| hertz);
        let (lowest_hertz, lowest) = closed[0];
        Ok(Self {
            bandwidth_hertz,
            peak_decibels: Figure { value: peak.closed.decibels, hertz: peak.hertz },
            delay_seconds: Figure { value: -lowest.degrees / (360.0 * lowest_hertz), hertz: lowest_hertz },
            no_margins,
            phase_margin_degrees: phase_margins.min_by(least),
            gain_margin_decibels: gain_margins.min_by(least),
            resonances: Vec::new(),
            points,
        })
    }
}

/// Finds each place where `level` falls through zero, interpolated on the logarithm of the frequency.
fn falls(
    curve: &[(f64, Response)],
    level: impl Fn(&Response) -> f64,
) -> impl Iterator<Item = (f64, Response)> {
    curve.windows(2).filter_map(move |pair| {
        let ((low_hertz, low), (high_hertz, high)) = (pair[0], pair[1]);
        let share = level(&low) / (level(&low) - level(&high));
        let between = |from: f64, to: f64| from + share * (to - from);
        let at = Response {
            decibels: between(low.decibels, high.decibels),
            degrees: between(low.degrees, high.degrees),
        };
        (level(&low) >= 0.0 && level(&high) < 0.0)
            .then(|| (between(low_hertz.ln(), high_hertz.ln()).exp(), at))
    })
}
