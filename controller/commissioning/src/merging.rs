//! Makes a joint's modes from what its motor feels, what a sensor sees, and what its file says.

use std::f64::consts::TAU;

use dmac_config::{FlexMode, Joint, MOST_MODES, USUAL_UNCERTAINTY};

use crate::modal::{ModalFit, Resonance};
use crate::suggestion::rounded;

/// Two frequencies within this share of each other are the same mode.
const SAME_MODE: f64 = 0.08;
/// A mode with this share of the inertia or more is the screw's, behind which the whole tool swings.
const LEAST_LOAD: f64 = 0.15;

/// Gives a mode that the motor feels, without what the `lag` of a commanded torque adds to its share.
pub(crate) fn load(found: &Resonance, lag_seconds: f64) -> Option<Resonance> {
    let share = found.share / (TAU * found.hertz * lag_seconds).hypot(1.0);
    (share > 0.0).then_some(Resonance { share, ..*found })
}

/// Makes a joint's modes from those that the motor feels and those that a sensor has `sensed`. With no sensor, the file's
/// shares stand, and so do its modes that the motor cannot feel.
pub(crate) fn merged(joint: &Joint, loads: &[Resonance], sensed: Option<&ModalFit>) -> Vec<FlexMode> {
    let seen = sensed.map(|fit| &fit.resonances[..]);
    let is_too_fast = |load: &Resonance| sensed.is_some_and(|fit| load.hertz > fit.highest_hertz);
    let is_same = |a: f64, b: f64| (a / b - 1.0).abs() < SAME_MODE;
    let stated = |hertz: f64| joint.modes.iter().find(|mode| is_same(mode.frequency_hz, hertz));
    let mode = |found: &Resonance, share: f64, inertia_share: f64| FlexMode {
        frequency_hz: rounded(found.hertz),
        damping: (1e3 * found.damping).round().max(5.0) / 1e3,
        share: (1e3 * share.clamp(-2.0, 2.0)).round() / 1e3,
        uncertainty: stated(found.hertz).map_or(USUAL_UNCERTAINTY, |mode| mode.uncertainty),
        inertia_share: (1e3 * inertia_share).round() / 1e3,
    };
    let (all, heavy) = (
        loads.iter().map(|load| load.share),
        loads.iter().map(|load| load.share).filter(|share| *share >= LEAST_LOAD),
    );
    let (scale, heavy) = ((0.9 / all.sum::<f64>()).min(1.0), heavy.sum::<f64>());
    let load_of = |hertz: f64| {
        let same = loads.iter().filter(|load| is_same(load.hertz, hertz));
        same.min_by(|a, b| (a.hertz - hertz).abs().total_cmp(&(b.hertz - hertz).abs()))
    };
    let felt = loads.iter().map(|load| {
        let share = match (seen, stated(load.hertz)) {
            // What the sensor's modes leave of the tool's motion goes to those that it is too slow for.
            (Some(seen), _) if is_too_fast(load) => {
                let left = 1.0 - seen.iter().map(|it| it.share).sum::<f64>();
                left.max(0.0) / loads.iter().filter(|load| is_too_fast(load)).count() as f64
            }
            (Some(seen), _) => {
                seen.iter().filter(|it| load_of(it.hertz) == Some(load)).fold(0.0, |sum, it| sum + it.share)
            }
            (None, Some(stated)) => stated.share,
            (None, None) => f64::from(load.share >= LEAST_LOAD) * load.share / heavy,
        };
        mode(load, share, scale * load.share)
    });
    let is_unfelt = |hertz: f64| load_of(hertz).is_none();
    let mut modes: Vec<FlexMode> = match seen {
        Some(seen) => felt
            .chain(seen.iter().filter(|it| is_unfelt(it.hertz)).map(|it| mode(it, it.share, 0.0)))
            .collect(),
        None => felt
            .chain(
                joint
                    .modes
                    .iter()
                    .filter(|it| is_unfelt(it.frequency_hz) && (it.inertia_share == 0.0 || loads.is_empty()))
                    .copied(),
            )
            .collect(),
    };
    modes.sort_by(|a, b| a.frequency_hz.total_cmp(&b.frequency_hz));
    modes.truncate(MOST_MODES);
    modes
}
