//! Chooses gains and filters on the measured response itself, so that no mode has to be understood first.
//!
//! The open loop must stay out of an ellipse about 0 dB and -180 degrees, whose half axes are the margins. For one shape
//! of controller each frequency forbids one range of gain. The highest stable gain outside them all is the shape's.

use std::f64::consts::{LN_10, PI, TAU};

use dmac_config::{Filters, Joint, Mode, Notch, Pid, VelocityPid};
use dmac_servo::{FilterChain, pid_response, velocity_pid_response};
use nalgebra::Complex;

use crate::bode::Figure;
use crate::modal::swing;
use crate::spectrum::Reading;
use crate::survey::Findings;

/// The margins that a design must prove, in decibels and degrees, and those that it aims for.
pub(crate) const LEAST_MARGINS: [f64; 2] = [6.0, 35.0];
const AIMED_MARGINS: [f64; 2] = [7.5, 40.0];
/// A notch must still serve when the resonance has moved by this share.
const DRIFT: f64 = 0.05;
/// The shares of its frequency at which a mode with play is tried.
const RATTLING_SHARES: [f64; 5] = [0.85, 0.7, 0.55, 0.4, 0.25];
/// A reading with more than this share of noise has no phase. The loop must then be below its gain margin anyway.
const NOISIEST: f64 = 0.3;
/// The ratios of proportional to derivative gain that are tried, as shares of the servo's rate.
const CORNERS: [f64; 8] = [0.012, 0.018, 0.027, 0.04, 0.055, 0.075, 0.1, 0.14];
/// The integral gain is the proportional one times this share of the corner.
const INTEGRAL_SHARE: f64 = 0.25;
/// In velocity mode, the integral gain counts with this power beside the proportional one.
const INTEGRAL_WORTH: f64 = 0.2;
/// A peak that rises this far above a rigid axis's response may deserve a notch.
const LEAST_PEAK: f64 = 1.5;
const MOST_NOTCHES: usize = 2;
/// A filter is only worth having if it allows this much more gain.
const WORTHWHILE: f64 = 1.1;
/// One count of the encoder may move the torque by this share of its limit.
const COUNT_SHARE: f64 = 0.05;

#[derive(Clone, Debug)]
pub(crate) struct Design {
    pub(crate) pid: Pid,
    pub(crate) velocity_pid: VelocityPid,
    pub(crate) filters: Filters,
    stiffness: f64,
}

/// The least margins of a loop, and where they lie. One that is beyond the frequencies measured is `None`.
#[derive(Clone, Copy, Debug)]
pub struct Margins {
    pub gain_decibels: Option<Figure>,
    pub phase_degrees: Option<Figure>,
}

impl Margins {
    pub(crate) fn suffice(&self) -> bool {
        self.gain_decibels.is_none_or(|gain| gain.value >= LEAST_MARGINS[0])
            && self.phase_degrees.is_some_and(|phase| phase.value >= LEAST_MARGINS[1])
    }
}

/// The axis at one frequency, from the effort to the motor's position.
#[derive(Clone, Copy)]
struct Point {
    hertz: f64,
    /// What one cycle's wait multiplies a sine by.
    delay: Complex<f64>,
    plant: Complex<f64>,
    noise: f64,
}

pub(crate) struct Designer<'a> {
    points: Vec<Point>,
    joint: &'a Joint,
    mode: Mode,
    cycle_seconds: f64,
    /// What else the axis may turn into, as factors on each point.
    variants: Vec<Vec<Complex<f64>>>,
}

impl<'a> Designer<'a> {
    /// `inertia_ratio` is the joint's inertia over the one with which the survey was run.
    pub(crate) fn new(findings: &Findings, joint: &'a Joint, inertia_ratio: f64) -> Self {
        let Findings { mode, cycle_seconds, .. } = *findings;
        let delay = |hertz: f64| Complex::from_polar(1.0, -TAU * hertz * cycle_seconds);
        let point = |((&hertz, motor), effort): ((&f64, &Reading), &Reading)| {
            let plant = inertia_ratio * motor.value / effort.value;
            Point {
                hertz,
                delay: delay(hertz),
                plant,
                noise: inertia_ratio * motor.noise / effort.value.norm(),
            }
        };
        let measured: Vec<_> =
            findings.hertz.iter().zip(&findings.motor).zip(&findings.effort).map(point).collect();
        // Below the sweep, every axis is rigid.
        let rigid = |hertz: f64| {
            let plant = Complex::new(0.0, TAU * hertz).powi(-order(mode)) * delay(hertz).powi(2);
            Point { hertz, delay: delay(hertz), plant, noise: 0.0 }
        };
        let slow = (1..=60).rev().map(|step| rigid(measured[0].hertz * 0.93f64.powi(step)));
        Self {
            points: slow.chain(measured.iter().copied()).collect(),
            joint,
            mode,
            cycle_seconds,
            variants: Vec::new(),
        }
    }

    /// Has each design serve a load that rattles. Its spring seems softer the wider it swings, down to none at all.
    pub(crate) fn allow_for_play(&mut self) {
        let inertia = |point: &Point, softness: f64| {
            let swinging = self.joint.modes.iter().map(|mode| {
                mode.inertia_share
                    * swing(Complex::new(0.0, TAU * point.hertz), [softness * mode.rate(), mode.damping])
            });
            1.0 - swinging.sum::<Complex<f64>>()
        };
        let softened =
            |softness| self.points.iter().map(|at| inertia(at, 1.0) / inertia(at, softness)).collect();
        self.variants =
            RATTLING_SHARES.into_iter().filter(|_| self.mode == Mode::Torque).map(softened).collect();
    }

    /// Gives the stiffest design, with `caution` decibels more of gain margin than usual.
    pub(crate) fn design(&self, caution: f64) -> Option<Design> {
        let mut best = self.with_filters(Filters::default(), caution);
        let mut consider = |options: &dyn Fn(&Filters) -> Vec<Filters>| {
            let known = best.as_ref().map_or(Filters::default(), |best| best.filters.clone());
            let designs =
                options(&known).into_iter().filter_map(|filters| self.with_filters(filters, caution));
            let least = best.as_ref().map_or(0.0, |best| WORTHWHILE * best.stiffness);
            if let Some(better) =
                designs.filter(|it| it.stiffness > least).max_by(|a, b| a.stiffness.total_cmp(&b.stiffness))
            {
                best = Some(better);
            }
        };
        let peaks = self.peaks();
        // Two resonances can each hold the gain down, so that neither notch helps alone.
        consider(&|_| {
            let notch = |&hertz: &f64| Notch { frequency_hz: hertz, width_hz: 0.7 * hertz, depth_db: 25.0 };
            vec![Filters { notches: peaks.iter().map(notch).collect(), low_pass_hz: None }]
        });
        for &peak in &peaks {
            consider(&|known| {
                let others =
                    known.notches.iter().filter(|notch| !(0.8..1.05).contains(&(notch.frequency_hz / peak)));
                let with = |notch: Option<Notch>| Filters {
                    notches: others.clone().copied().chain(notch).collect(),
                    low_pass_hz: None,
                };
                notches_for(peak).map(Some).chain([None]).map(with).collect()
            });
        }
        consider(&|known| {
            [0.1, 0.17, 0.3]
                .map(|share| Filters {
                    low_pass_hz: Some((share / self.cycle_seconds).round()),
                    ..known.clone()
                })
                .into()
        });
        best
    }

    /// Gives the frequencies of the highest resonances.
    fn peaks(&self) -> Vec<f64> {
        let height = |point: &Point| {
            (point.plant.norm() - 2.0 * point.noise) * (TAU * point.hertz).powi(order(self.mode))
        };
        let mut points: Vec<_> = self.points.iter().filter(|point| height(point) > LEAST_PEAK).collect();
        points.sort_by(|a, b| height(b).total_cmp(&height(a)));
        let is_summit = |point: &&Point| {
            let mut near = self.points.iter().filter(|other| (other.hertz / point.hertz).ln().abs() < 0.15);
            near.all(|other| height(other) <= height(point))
        };
        let hertz = points.into_iter().filter(is_summit).map(|point| point.hertz.round());
        hertz.filter(|hertz| hertz * self.cycle_seconds < 0.44).take(MOST_NOTCHES).collect()
    }

    fn with_filters(&self, filters: Filters, caution: f64) -> Option<Design> {
        let drifts = if filters.notches.is_empty() { &[1.0][..] } else { &[1.0 - DRIFT, 1.0 + DRIFT] };
        let filtered = |drift: &f64| {
            let drifted = |notch: &Notch| Notch { frequency_hz: drift * notch.frequency_hz, ..*notch };
            let chain = FilterChain::new(
                &Filters { notches: filters.notches.iter().map(drifted).collect(), ..filters },
                self.cycle_seconds,
            );
            self.points.iter().map(|point| chain.response(point.delay)).collect::<Vec<_>>()
        };
        let mut filtered: Vec<_> = drifts.iter().map(filtered).collect();
        for variant in &self.variants {
            filtered.push(variant.iter().zip(&filtered[0]).map(|(factor, filter)| factor * filter).collect());
        }
        let design = |corner: f64| {
            let controller: Vec<_> = self
                .points
                .iter()
                .map(|point| self.response(&self.gains(1.0, corner, &filters), point))
                .collect();
            let loops = filtered
                .iter()
                .map(|filter| controller.iter().zip(filter).map(|(own, filter)| own * filter).collect());
            let gain = self.highest_gain(&loops.collect::<Vec<_>>(), corner)? * 10f64.powf(-caution / 20.0);
            Some(self.gains(gain, corner, &filters))
        };
        let corners = CORNERS.into_iter().map(|share| share / self.cycle_seconds);
        // Velocity mode has no derivative, so its corner only sets the integral.
        let corners =
            corners.filter(|corner| self.mode == Mode::Torque || corner * self.cycle_seconds < 0.03);
        corners.filter_map(design).max_by(|a, b| a.stiffness.total_cmp(&b.stiffness))
    }

    /// Gives the controller of this shape, whose gain at high frequencies is `gain`.
    fn gains(&self, gain: f64, corner: f64, filters: &Filters) -> Design {
        let (mut pid, mut velocity_pid) = (self.joint.pid, self.joint.velocity_pid);
        let stiffness = if self.mode == Mode::Torque {
            (pid.proportional, pid.integral, pid.derivative) =
                (gain * corner, gain * corner * corner * INTEGRAL_SHARE, gain);
            pid.proportional
        } else {
            (velocity_pid.proportional, velocity_pid.integral, velocity_pid.derivative) =
                (gain, gain * corner, 0.0);
            gain * corner.powf(INTEGRAL_WORTH)
        };
        Design { pid, velocity_pid, filters: filters.clone(), stiffness }
    }

    fn response(&self, design: &Design, point: &Point) -> Complex<f64> {
        match self.mode {
            Mode::Torque => pid_response(&design.pid, point.delay, self.cycle_seconds),
            _ => velocity_pid_response(&design.velocity_pid, point.delay, self.cycle_seconds),
        }
    }

    /// Gives the highest gain at which each of these controllers is stable with its margins. All gains within are
    /// natural logarithms.
    fn highest_gain(&self, controllers: &[Vec<Complex<f64>>], corner: f64) -> Option<f64> {
        let (gain_margin, phase_margin) = (AIMED_MARGINS[0] * LN_10 / 20.0, AIMED_MARGINS[1].to_radians());
        let (mut ceiling, mut forbidden, mut crossings) =
            (self.quietest_gain(corner).ln(), Vec::new(), Vec::new());
        for (drift, controller) in controllers.iter().enumerate() {
            let mut last: Option<Complex<f64>> = None;
            for (point, controller) in self.points.iter().zip(controller) {
                let (open, doubt) = (point.plant * controller, point.noise / point.plant.norm());
                if doubt > NOISIEST {
                    ceiling = ceiling
                        .min(-gain_margin - (controller.norm() * (point.plant.norm() + point.noise)).ln());
                    continue;
                }
                if open.re < 0.0 {
                    let nearness = (open.im / open.re).atan().abs() / (phase_margin + doubt);
                    let reach = (gain_margin + doubt) * (1.0 - nearness * nearness).max(0.0).sqrt();
                    forbidden.extend(
                        (reach > 0.0).then(|| [-open.norm().ln() - reach, -open.norm().ln() + reach]),
                    );
                }
                if let Some(last) = last.replace(open).filter(|last| (last.im < 0.0) != (open.im < 0.0)) {
                    let real = last.re + (open.re - last.re) * last.im / (last.im - open.im);
                    if real < 0.0 {
                        crossings.push((drift, -(-real).ln(), if open.im < 0.0 { 1 } else { -1 }));
                        forbidden.push([-(-real).ln() - gain_margin, -(-real).ln() + gain_margin]);
                    }
                }
            }
        }
        // By Nyquist's criterion, a loop with three integrators must rise through -180 degrees once above a gain of 1.
        let is_stable = |gain: f64| {
            let turns = |drift| {
                crossings.iter().filter(|it| it.0 == drift && it.1 < gain).map(|it| it.2).sum::<i32>()
            };
            (0..controllers.len()).all(|drift| turns(drift) == order(self.mode) - 1)
        };
        forbidden.sort_by(|a, b| b[1].total_cmp(&a[1]));
        let mut gain = ceiling;
        for [low, high] in forbidden {
            if high <= gain && is_stable(gain) {
                return Some(gain.exp());
            }
            gain = gain.min(low);
        }
        is_stable(gain).then(|| gain.exp())
    }

    /// Gives the gain beyond which the encoder's steps would rattle the motor.
    fn quietest_gain(&self, corner: f64) -> f64 {
        let (actuator, load) = (&self.joint.actuator, &self.joint.actuator.mechanics);
        if self.mode != Mode::Torque {
            return PI / self.cycle_seconds;
        }
        let per_count = (corner + 1.0 / (self.cycle_seconds + self.joint.pid.derivative_filter_seconds))
            / actuator.counts_per_unit();
        (COUNT_SHARE * load.max_torque / (load.inertia * actuator.radians_per_unit() * per_count))
            .min(PI / self.cycle_seconds)
    }
}

/// How often the plant integrates the effort.
fn order(mode: Mode) -> i32 {
    if mode == Mode::Torque { 2 } else { 1 }
}

/// A notch a little below its resonance also turns the phase there the right way.
fn notches_for(hertz: f64) -> impl Iterator<Item = Notch> {
    let shapes = [
        (1.0, 0.4, 15.0),
        (1.0, 0.8, 15.0),
        (1.0, 0.8, 30.0),
        (1.0, 1.5, 30.0),
        (0.87, 0.4, 25.0),
        (0.87, 0.8, 25.0),
        (0.87, 1.5, 25.0),
    ];
    shapes.into_iter().map(move |(place, width, depth_db)| Notch {
        frequency_hz: (place * hertz).round(),
        width_hz: (width * hertz).round(),
        depth_db,
    })
}

impl Findings {
    /// Reads the margins off the loop as it ran. What the drive was told is the sweep over one plus the open loop, so
    /// they rest on no model of the axis or the law.
    pub(crate) fn margins(&self) -> Margins {
        let open: Vec<_> = (self.hertz.iter().zip(&self.effort))
            .map(|(&hertz, effort)| (hertz, effort.value.inv() - 1.0, effort.noise / effort.value.norm_sqr()))
            .filter(|(_, open, noise)| *noise < NOISIEST * open.norm())
            .collect();
        let mut margins = Margins { gain_decibels: None, phase_degrees: None };
        let note = |least: &mut Option<Figure>, value: f64, hertz: f64| {
            *least = least.filter(|least| least.value < value).or(Some(Figure { value, hertz }));
        };
        for pair in open.windows(2) {
            let ((hertz, from, _), (_, to, _)) = (pair[0], pair[1]);
            let (from, change) = ((-from).ln(), (to / from).ln());
            if let share @ 0.0..1.0 = -from.re / change.re {
                let phase = (from.im + share * change.im + PI).rem_euclid(TAU) - PI;
                note(&mut margins.phase_degrees, phase.abs().to_degrees(), hertz);
            }
            if let share @ 0.0..1.0 = -from.im / change.im {
                note(&mut margins.gain_decibels, (from.re + share * change.re).abs() * 20.0 / LN_10, hertz);
            }
        }
        margins
    }
}
