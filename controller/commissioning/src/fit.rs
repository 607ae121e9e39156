//! Fits `torque = inertia a + viscous v + coulomb sign(v) + weight` to a record.
//!
//! The equation is linear, so it also holds for means under a smooth window, in which the encoder's steps all
//! but vanish. Only windows in which the joint moves one way are used. The loop turns the noise that is left
//! into torque, which would bias plain least squares, so the command serves as an instrumental variable.

use std::f64::consts::PI;

use nalgebra::{SMatrix, SVector};

use crate::course::differences;
use crate::error::{Result, refuse};
use crate::modal::Resonance;

/// The fit's terms: inertia, viscous and Coulomb friction, weight, and inertia times the error in the torque's delay.
const TERMS: usize = 5;
type Terms = SVector<f64, TERMS>;

/// Below this share of the top speed the joint may stick.
const CRAWL_SHARE: f64 = 0.05;
/// Windows overlap, so that this many in a row hold about as much as one.
const WINDOWS_PER_LENGTH: usize = 8;
const OVERLAP: f64 = 4.0;
const LEAST_WINDOWS: usize = 100;
/// The torque's usual delay: a set point waits a cycle on the bus, and is held for another.
const BUS_DELAY_CYCLES: f64 = 1.5;
/// The greatest standard error that is accepted, as a share of the inertia.
const GREATEST_UNCERTAINTY: f64 = 0.05;

/// The recorded motion and torque to fit, in radians of the motor and in N m.
pub(crate) struct Observations {
    pub(crate) commanded: Vec<f64>,
    pub(crate) measured: Vec<f64>,
    pub(crate) torque: Vec<f64>,
    pub(crate) torque_is_commanded: bool,
    pub(crate) top_speed: f64,
    /// The length of a window, in cycles.
    pub(crate) window: usize,
    pub(crate) cycle_seconds: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub value: f64,
    /// The standard error, from the scatter about the model. It knows nothing of a wrong torque scale.
    pub standard_error: f64,
}

/// A joint's fitted mechanics, as the motor's shaft feels them, in the units of `[joint.actuator]`.
#[derive(Clone, Debug)]
pub struct Fit {
    pub inertia: Estimate,
    pub coulomb_friction: Estimate,
    pub viscous_friction: Estimate,
    pub gravity_torque: Estimate,
    /// By how long the torque follows its set point, beyond the bus's usual delay. Only torque mode shows it.
    pub current_lag_seconds: Option<Estimate>,
    /// The root mean square of what the model leaves unexplained, in N m.
    pub residual: f64,
    /// The share of the torque's variance that the model explains.
    pub explained: f64,
    pub windows: Vec<Window>,
    /// The modes that the motor feels. With any, the rigid model holds only for slow motion.
    pub resonances: Vec<Resonance>,
}

/// The means of the motion and the torque in a window about one moment.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Window {
    pub seconds: f64,
    /// The mean velocity, in rad/s.
    pub velocity: f64,
    /// The mean acceleration, in rad/s².
    pub acceleration: f64,
    pub torque: f64,
    pub fitted_torque: f64,
}

struct Row {
    start: usize,
    measured: Terms,
    commanded: Terms,
}

impl Fit {
    pub(crate) fn of(seen: &Observations) -> Result<Self> {
        let rows = seen.rows();
        if rows.len() < LEAST_WINDOWS {
            return refuse(
                "the joint did not follow smoothly enough for a fit; give it more travel, or mend its gains",
            );
        }
        let moments = |left: fn(&Row) -> Terms, right: fn(&Row) -> Terms| {
            rows.iter().map(|row| left(row) * right(row).transpose()).sum::<SMatrix<f64, TERMS, TERMS>>()
        };
        let Some(inverse) = moments(|row| row.commanded, |row| row.measured).lu().try_inverse() else {
            return refuse("the motion does not tell inertia from friction; give it more travel or effort");
        };

        let mut delay = if seen.torque_is_commanded { BUS_DELAY_CYCLES } else { 0.0 };
        let (mut terms, mut torques) = (Terms::zeros(), Vec::new());
        for _ in 0..3 {
            torques = rows.iter().map(|row| seen.mean_torque(row.start, delay)).collect();
            terms = inverse
                * rows.iter().zip(&torques).map(|(row, torque)| row.commanded * *torque).sum::<Terms>();
            let most = seen.margin() as f64;
            delay = (delay + terms[4] / terms[0] / seen.cycle_seconds).max(-most).min(most);
        }

        let window = |(row, &torque): (&Row, &f64)| Window {
            seconds: (row.start as f64 + 0.5 * seen.window as f64) * seen.cycle_seconds,
            velocity: row.measured[1],
            acceleration: row.measured[0],
            torque,
            fitted_torque: row.measured.dot(&terms),
        };
        let windows: Vec<_> = rows.iter().zip(&torques).map(window).collect();
        let mean = |of: &dyn Fn(&Window) -> f64| windows.iter().map(of).sum::<f64>() / windows.len() as f64;
        let (unexplained, mean_torque) =
            (mean(&|at| (at.torque - at.fitted_torque).powi(2)), mean(&|at| at.torque));
        let covariance = inverse
            * moments(|row| row.commanded, |row| row.commanded)
            * inverse.transpose()
            * unexplained
            * OVERLAP;
        let estimate =
            |term: usize| Estimate { value: terms[term], standard_error: covariance[(term, term)].sqrt() };
        let fit = Self {
            inertia: estimate(0),
            viscous_friction: estimate(1),
            coulomb_friction: estimate(2),
            gravity_torque: estimate(3),
            current_lag_seconds: seen.torque_is_commanded.then(|| Estimate {
                value: (delay - BUS_DELAY_CYCLES) * seen.cycle_seconds,
                standard_error: estimate(4).standard_error / terms[0],
            }),
            residual: unexplained.sqrt(),
            explained: 1.0 - unexplained / mean(&|at| (at.torque - mean_torque).powi(2)),
            windows,
            resonances: Vec::new(),
        };
        fit.check().map(|()| fit)
    }

    fn check(&self) -> Result<()> {
        let Estimate { value, standard_error } = self.inertia;
        if standard_error < GREATEST_UNCERTAINTY * value {
            Ok(())
        } else if standard_error < -GREATEST_UNCERTAINTY * value {
            refuse("the torque opposes the acceleration; check the sign of the drive's torque")
        } else {
            refuse(format!(
                "the inertia comes out as {value:.2e} ± {standard_error:.1e} kg m², too uncertain to use; \
                 give it more travel or effort, and check that the drive's torque reads true"
            ))
        }
    }
}

impl Observations {
    /// How far the torque's window may be shifted, in cycles.
    fn margin(&self) -> usize {
        self.window / 4
    }

    /// Gives the window's weight `cycles` after its start. The weight and its first two derivatives end at zero.
    fn weight(&self, cycles: f64) -> f64 {
        let length = self.window as f64;
        if (0.0..length).contains(&cycles) {
            (PI * cycles / length).sin().powi(3) * 0.75 * PI / length
        } else {
            0.0
        }
    }

    /// Gives the mean of the torque that acts in a window, if it acts `delay` cycles after it was noted.
    fn mean_torque(&self, start: usize, delay: f64) -> f64 {
        let noted = start - self.margin()..start + self.window + self.margin();
        noted.map(|at| self.torque[at] * self.weight(at as f64 + delay - start as f64)).sum()
    }

    fn rows(&self) -> Vec<Row> {
        let starts = self.margin()..self.measured.len().saturating_sub(self.window + self.margin());
        let row = |start| {
            let direction = self.direction(start).filter(|_| self.mean_torque(start, 0.0).is_finite())?;
            let terms = |series| self.terms(series, start, direction);
            Some(Row { start, measured: terms(&self.measured), commanded: terms(&self.commanded) })
        };
        starts.step_by((self.window / WINDOWS_PER_LENGTH).max(1)).filter_map(row).collect()
    }

    /// Gives the direction in which the command and the joint both go throughout a window, if there is one.
    fn direction(&self, start: usize) -> Option<f64> {
        let velocity = |at| differences(&self.commanded, at, self.cycle_seconds)[1];
        let (direction, half_span) = (velocity(start).signum(), (self.margin() / 2).max(1));
        let goes_on = |at: usize| {
            direction * velocity(at) > CRAWL_SHARE * self.top_speed
                && direction * (self.measured[at + half_span] - self.measured[at - half_span]) > 0.0
                && direction * (self.measured[at + 1] - self.measured[at]) >= 0.0
        };
        (start..start + self.window).all(goes_on).then_some(direction)
    }

    fn terms(&self, series: &[f64], start: usize, direction: f64) -> Terms {
        let at = |cycle: usize| {
            let [_, velocity, acceleration, jerk] = differences(series, start + cycle, self.cycle_seconds);
            Terms::new(acceleration, velocity, direction, 1.0, jerk) * self.weight(cycle as f64)
        };
        (0..self.window).map(at).sum()
    }
}
