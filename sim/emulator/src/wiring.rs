//! The wires between the devices' signals and the simulated machine.

use dmac_config::{Bus, Identity, Io, Machine, Object, Pdo, Profile, SignalKind, Wire};
use dmac_drivers::{Auxiliaries, Inputs};

use crate::coe::Key;
use crate::device::Device;

/// The speed of a spindle that is only switched, if the machine file gives no `max_rpm`.
const FIXED_RPM: f64 = 1000.0;
/// The acceleration at the full scale of its input, in mm/s²: about 2 g.
const ACCELEROMETER_RANGE: f64 = 20_000.0;

fn key(wire: Wire) -> Key {
    (wire.signal.object.index, wire.signal.object.sub)
}

pub(crate) fn is_on(devices: &[Device], wire: Option<Wire>) -> bool {
    wire.is_some_and(|wire| match wire.signal.kind {
        SignalKind::Digital(bit) => devices[wire.device].dictionary.get(key(wire)) >> bit & 1 != 0,
        SignalKind::Analogue(_) | SignalKind::Counter => false,
    })
}

fn set_bit(devices: &mut [Device], wire: Wire, on: bool) {
    if let SignalKind::Digital(bit) = wire.signal.kind {
        let dictionary = &mut devices[wire.device].dictionary;
        let others = dictionary.get(key(wire)) & !(1 << bit);
        dictionary.set(key(wire), (others | u64::from(on != wire.inverted) << bit) as i64);
    }
}

fn full_scale(wire: Wire) -> f64 {
    if let SignalKind::Analogue(steps) = wire.signal.kind { steps } else { 1.0 }
}

/// What the outputs ask of the machine.
pub(crate) fn auxiliaries(bus: &Bus, devices: &[Device], machine: &Machine) -> Auxiliaries {
    let max_rpm = machine.spindle.max_rpm;
    let (wiring, on) = (&bus.wiring, |wire| is_on(devices, wire));
    let switches = [wiring.spindle_on, wiring.spindle_forward, wiring.spindle_reverse];
    let [enabled, forward, reverse] = switches.map(on);
    let runs =
        (enabled || wiring.spindle_on.is_none()) && (forward != reverse || wiring.spindle_forward.is_none());
    let rpm = match wiring.spindle_speed {
        Some(wire) => devices[wire.device].dictionary.signed(key(wire)) as f64 / full_scale(wire) * max_rpm,
        None if !(enabled || forward || reverse) => 0.0,
        None if max_rpm.is_finite() => max_rpm,
        None => FIXED_RPM,
    };
    Auxiliaries {
        spindle_rpm: match () {
            () if !runs => 0.0,
            () if wiring.spindle_bipolar => rpm,
            () if reverse => -rpm.max(0.0),
            () => rpm.max(0.0),
        },
        flood: on(wiring.flood),
        mist: on(wiring.mist),
        digital: wiring.outputs.iter().rfold(0, |bits, &wire| bits << 1 | u64::from(on(Some(wire)))),
        analogue: std::array::from_fn(|index| {
            let signal = wiring.analogue_outputs.get(index).zip(machine.io.analogue_outputs.get(index));
            signal.map_or(0.0, |(&wire, signal)| {
                devices[wire.device].dictionary.signed(key(wire)) as f64 / full_scale(wire)
                    * signal.full_scale
            })
        }),
        ..Auxiliaries::default()
    }
}

/// Shows the machine on the inputs. `spindle_share` is the spindle's speed over its `max_rpm`.
pub(crate) fn show(bus: &Bus, devices: &mut [Device], io: &Io, machine: &Inputs, spindle_share: f64) {
    let wiring = &bus.wiring;
    let switches = bus.drives().flat_map(|(_, drive)| {
        let (sensed, [lower, upper]) = (&machine.drives[drive.motor], drive.limit_switches);
        [(drive.home_switch, sensed.on_home_switch), (lower, sensed.on_limit[0]), (upper, sensed.on_limit[1])]
    });
    let named =
        wiring.inputs.iter().zip(0..).map(|(&wire, bit)| (Some(wire), machine.digital >> bit & 1 != 0));
    let contacts = switches.chain(named).chain([
        (wiring.estop_ok, !machine.estop),
        (wiring.probe, machine.probe_touching),
        (wiring.spindle_at_speed, machine.spindle_at_speed),
    ]);
    // Contacts that share an input work it if any of them does.
    for level in [false, true] {
        let wires = contacts.clone().filter_map(|(wire, on)| wire.filter(|_| on == level));
        wires.for_each(|wire| set_bit(devices, wire, level));
    }
    if let Some(wire) = wiring.spindle_feedback {
        let share = if wiring.spindle_bipolar { spindle_share } else { spindle_share.abs() };
        devices[wire.device]
            .dictionary
            .set(key(wire), (share.clamp(-1.0, 1.0) * full_scale(wire)).round() as i64);
    }
    if let (Some(wire), Some(turns)) = (wiring.spindle_encoder, machine.spindle_turns) {
        devices[wire.device]
            .dictionary
            .set(key(wire), (turns * wiring.spindle_counts_per_turn).round() as i64);
    }
    for ((&wire, signal), value) in
        wiring.analogue_inputs.iter().zip(&io.analogue_inputs).zip(machine.analogue)
    {
        let share = (value / signal.full_scale).clamp(-1.0, 1.0);
        devices[wire.device].dictionary.set(key(wire), (share * full_scale(wire)).round() as i64);
    }
    if let Some(wire) = wiring.handwheel {
        devices[wire.device].dictionary.set(key(wire), machine.handwheel_counts);
    }
    if let (Some(wire), Some(acceleration)) = (wiring.accelerometer, machine.accelerometer) {
        let share = (acceleration / ACCELEROMETER_RANGE).clamp(-1.0, 1.0);
        devices[wire.device].dictionary.set(key(wire), (share * full_scale(wire)).round() as i64);
    }
    for (_, drive) in bus.drives() {
        if let (Some(wire), Some(counts)) = (drive.scale, machine.drives[drive.motor].scale_counts) {
            devices[wire.device].dictionary.set(key(wire), counts);
        }
    }
}

/// Stands a terminal in for each that has no profile, with eight channels or more of the kinds that are wired.
pub(crate) fn equip_plain_terminals(bus: &mut Bus) -> Result<(), String> {
    const BECKHOFF: u32 = 2;
    for place in 0..bus.devices.len() {
        if !bus.devices[place].profile.is_blank() {
            continue;
        }
        let wired: Vec<_> =
            bus.wires_mut().filter(|wire| wire.device == place).map(|wire| wire.signal).collect();
        let channels = |is_output: bool, index: u16, first_pdo: u16| {
            let signals = || wired.iter().filter(|signal| signal.is_output == is_output);
            let count =
                signals().map(|signal| u16::from(signal.object.sub)).max().unwrap_or(0).next_multiple_of(8);
            let bits =
                if signals().any(|signal| matches!(signal.kind, SignalKind::Analogue(_))) { 16 } else { 1 };
            let entries = |channel| vec![Object { index: index + 16 * channel, sub: 1, bits }];
            (0..count)
                .map(|channel| Pdo {
                    index: first_pdo + channel,
                    entries: entries(channel),
                    ..Pdo::default()
                })
                .collect()
        };
        let stated = bus.devices[place].profile.identity;
        let mut profile = Profile {
            name: "terminal".into(),
            identity: Identity { vendor: stated.vendor.or(Some(BECKHOFF)), ..stated },
            outputs: channels(true, 0x7000, 0x1600),
            inputs: channels(false, 0x6000, 0x1A00),
            ..Profile::default()
        };
        profile.number_signals(|_| true);
        bus.adopt(place, profile).map_err(|predicate| format!("{} {predicate}", bus.devices[place].name))?;
    }
    Ok(())
}
