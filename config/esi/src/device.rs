//! Makes a profile of one `<Device>`.

use std::collections::{BTreeSet, HashSet};

use dmac_config::{
    Download, Identity, Maps, Object, Pdo, Profile, Signal, SignalKind, Startup, SyncManager, Traffic,
};
use roxmltree::Node;

use crate::modules::{self, OBJECT, Part};
use crate::pdos::{self, Offered};
use crate::xml::{Element, Fault};

/// The objects that dmac or its emulator would otherwise take a drive to have.
const USUAL_OBJECTS: [u16; 16] = [
    0x603F, 0x605A, 0x6065, 0x606C, 0x6072, 0x6076, 0x607C, 0x6085, 0x608F, 0x6091, 0x6098, 0x6099, 0x609A,
    0x60B1, 0x60B8, 0x60C2,
];
const MOST_AXES: u8 = 8;
/// The list of the modules that a device is told to expect.
const MODULE_LIST: u16 = 0xF030;

/// Gives the profile, and what its user should be told of it.
pub(crate) fn describe<'a>(
    device: Node<'a, 'a>,
    known: &[Node<'a, 'a>],
    wanted: &[String],
) -> Result<(Profile, Vec<String>), Fault> {
    let coe = device.each("Mailbox").find_map(|mailbox| mailbox.each("CoE").next());
    if coe.is_none() && device.each("Mailbox").any(|mailbox| mailbox.each("SoE").count() > 0) {
        return Err(device.fault("it uses SoE, and dmac drives only CoE"));
    }
    let filled = modules::fill(device, known, wanted)?;
    let parts: Vec<Part> = [Part::whole(device)].into_iter().chain(filled.modules.iter().copied()).collect();
    let offered = [offer(&parts, "RxPdo")?, offer(&parts, "TxPdo")?];
    let is_offered =
        |way: usize, object: Object| offered[way].iter().any(|it| it.pdo.entries.contains(&object));
    let is_axis = |&axis: &u8| coe.is_some() && is_offered(0, pdos::usable(true, axis)[0]);
    let info = device.ancestors().find(|node| node.has_tag_name("EtherCATInfo")).unwrap_or(device);
    let mut profile = Profile {
        axes: (0..MOST_AXES).take_while(is_axis).count() as u8,
        identity: Identity {
            vendor: Some(info.one("Vendor")?.one("Id")?.number()?),
            product: device.one("Type")?.attribute_number("ProductCode")?,
            ..Identity::default()
        },
        sync_managers: device.each("Sm").map(sync_manager).collect::<Result<_, _>>()?,
        ..Profile::default()
    };
    let dictionary = dictionary(&parts)?;
    let has = |object: Object| {
        is_offered(0, object) || is_offered(1, object) || dictionary.mappable.contains(&object.index)
    };
    choose_pdos(&mut profile, &offered, coe, has);
    let is_used =
        |it: &&Offered| profile.outputs.iter().chain(&profile.inputs).any(|pdo| pdo.index == it.pdo.index);
    if offered.iter().flatten().filter(is_used).any(|it| it.oversamples) {
        return Err(device.fault("it takes several samples in a cycle, which dmac cannot"));
    }
    choose_clock(device, &mut profile)?;
    take_commands(&parts, &filled.idents, &mut profile)?;
    let mut remarks = Vec::new();
    let names: Vec<&str> = filled.modules.iter().map(|module| module.node.words_of("Type")).collect();
    remarks.extend((!names.is_empty()).then(|| format!("Its modules are {}.", names.join(", "))));
    if profile.is_drive() {
        if pdos::usable(true, 0)[1..4].iter().all(|target| profile.output(target.index, 0).is_none()) {
            return Err(device.fault("it takes none of CiA 402's cyclic targets: 0x607A, 0x60FF and 0x6071"));
        }
        profile.name_switches();
        let lacks = |index: &u16| {
            !dictionary.all.contains(index)
                && !offered
                    .iter()
                    .flatten()
                    .flat_map(|it| &it.pdo.entries)
                    .any(|object| object.index == *index)
        };
        profile.emulation.lacks = USUAL_OBJECTS
            .into_iter()
            .filter(|index| dictionary.all.contains(&0x6040) && lacks(index))
            .collect();
        remarks.extend(drive_remarks(&profile));
    } else {
        name_channels(&mut profile, &offered);
    }
    Ok((profile, remarks))
}

fn offer(parts: &[Part], tag: &'static str) -> Result<Vec<Offered>, Fault> {
    let is_real = |pdo: &Node| !(pdo.flag("Virtual") || pdo.flag("OverwrittenByModule") && parts.len() > 1);
    parts
        .iter()
        .flat_map(|part| part.node.each(tag).filter(is_real).map(|pdo| pdos::read(part, pdo)))
        .collect()
}

fn sync_manager(node: Node) -> Result<SyncManager, Fault> {
    let is_used = !node.flag("Virtual") && !node.words().starts_with("Dynamic");
    let address = node.attribute_number("StartAddress")?.filter(|_| is_used).unwrap_or(0);
    let mut manager =
        SyncManager { address, control: node.attribute_number("ControlByte")?.unwrap_or(0), bytes: 0 };
    if node.words().starts_with("MBox") {
        manager.bytes =
            node.attribute_number("DefaultSize")?.or(node.attribute_number("MaxSize")?).unwrap_or(0);
    }
    Ok(manager)
}

/// The indices of a device's objects, as far as its file lists them.
#[derive(Default)]
struct Dictionary {
    all: BTreeSet<u16>,
    mappable: BTreeSet<u16>,
}

fn dictionary(parts: &[Part]) -> Result<Dictionary, Fault> {
    let mut dictionary = Dictionary::default();
    for part in parts {
        for object in part.node.all("Objects").flat_map(|list| list.each("Object")) {
            let index = part.index_of(object, OBJECT)?;
            dictionary.all.insert(index);
            dictionary
                .mappable
                .extend(object.all("PdoMapping").any(|ways| !ways.words().is_empty()).then_some(index));
        }
    }
    Ok(dictionary)
}

fn choose_pdos(
    profile: &mut Profile,
    offered: &[Vec<Offered>; 2],
    coe: Option<Node>,
    has: impl Fn(Object) -> bool,
) {
    let [can_assign, can_map] = ["PdoAssign", "PdoConfig"].map(|name| coe.is_some_and(|coe| coe.flag(name)));
    let axes = profile.axes;
    let written =
        || pdos::written(&offered[0], true, axes, &has).zip(pdos::written(&offered[1], false, axes, &has));
    let has_choice = can_assign && offered.iter().flatten().any(|it| !it.is_mandatory);
    let (maps, (outputs, inputs)) = match (axes > 0 && can_assign && can_map).then(written).flatten() {
        Some(pdos) => (Maps::Written, pdos),
        None if axes > 0 && has_choice => {
            (Maps::Chosen, (pdos::chosen(&offered[0], true, axes), pdos::chosen(&offered[1], false, axes)))
        }
        None => (
            if has_choice { Maps::Chosen } else { Maps::Fixed },
            (pdos::as_delivered(&offered[0]), pdos::as_delivered(&offered[1])),
        ),
    };
    profile.maps = maps;
    profile.outputs = arranged(outputs, &profile.sync_managers, Traffic::Outputs);
    profile.inputs = arranged(inputs, &profile.sync_managers, Traffic::Inputs);
}

/// Puts the PDOs in the order of their sync managers, each of which begins at a whole byte, and names no object twice.
fn arranged(mut pdos: Vec<Pdo>, managers: &[SyncManager], traffic: Traffic) -> Vec<Pdo> {
    let carriers: Vec<u8> = (0..)
        .zip(managers)
        .filter(|(_, it)| it.traffic() == Some(traffic))
        .map(|(number, _)| number)
        .collect();
    pdos.retain(|pdo| pdo.sync_manager.is_none_or(|number| carriers.contains(&number)));
    pdos.iter_mut().for_each(|pdo| {
        pdo.sync_manager = pdo.sync_manager.or(carriers.first().copied()).filter(|_| carriers.len() > 1)
    });
    pdos.sort_by_key(|pdo| pdo.sync_manager);
    let mut seen = HashSet::new();
    for entry in pdos.iter_mut().filter(|pdo| pdo.modes.is_empty()).flat_map(|pdo| &mut pdo.entries) {
        if !seen.insert((entry.index, entry.sub)) {
            *entry = pdos::padding(entry.bits.into());
        }
    }
    for run in pdos.chunk_by_mut(|a, b| a.sync_manager == b.sync_manager).rev().skip(1) {
        let spare = Pdo::bits_of(&*run).next_multiple_of(8) - Pdo::bits_of(&*run);
        run.last_mut()
            .into_iter()
            .for_each(|last| last.entries.extend((spare > 0).then(|| pdos::padding(spare as u32))));
    }
    pdos
}

/// Takes a drive's first mode with a SYNC0 in each cycle, and a terminal's first mode of all.
fn choose_clock(device: Node, profile: &mut Profile) -> Result<(), Fault> {
    const SYNC0: u16 = 0x0300;
    const SYNC1: u16 = 0x0400;
    for mode in device.each("Dc").flat_map(|clock| clock.each("OpMode")).take(if profile.is_drive() {
        usize::MAX
    } else {
        1
    }) {
        let activation: u16 = mode.number_of("AssignActivate")?.unwrap_or(0);
        let factor =
            |tag| mode.each(tag).next().map_or(Ok(None), |time| time.attribute_number::<u32>("Factor"));
        let is_each_cycle = matches!(factor("CycleTimeSync0")?.unwrap_or(1).cast_signed(), 1 | -1)
            || mode.number_of::<u32>("CycleTimeSync0")?.unwrap_or(0) == 0
                && factor("CycleTimeSync0")? == Some(0);
        if activation & SYNC0 != SYNC0 {
            continue;
        } else if !is_each_cycle {
            return Err(
                mode.fault("its SYNC0 must come at another pace than the cycle, which dmac cannot give")
            );
        }
        // With a factor of 0 the time itself is the delay, as is a shift.
        let own_time = mode
            .number_of::<u32>("CycleTimeSync1")?
            .filter(|_| factor("CycleTimeSync1").is_ok_and(|factor| factor.unwrap_or(0) == 0));
        let shift: u32 = mode.number_of("ShiftTimeSync1")?.unwrap_or(0);
        profile.sync0 = true;
        profile.sync1_delay_ns =
            (activation & SYNC1 != 0).then(|| own_time.unwrap_or(0).saturating_add(shift));
        break;
    }
    Ok(())
}

/// Takes the start-up commands, but for those that dmac gives by itself: the PDOs' lists, the mode and the cycle.
fn take_commands(parts: &[Part], idents: &[u32], profile: &mut Profile) -> Result<(), Fault> {
    let mut commands = Vec::new();
    if parts[0].node.each("Slots").any(|slots| slots.flag("DownloadModuleIdentList")) {
        let write = |sub, data: &[u8]| Download {
            index: MODULE_LIST,
            sub,
            data: data.to_vec(),
            complete_access: false,
        };
        commands.push(write(0, &[0]));
        commands.extend((1..=u8::MAX).zip(idents).map(|(sub, ident)| write(sub, &ident.to_le_bytes())));
        commands.push(write(0, &[idents.len() as u8]));
    }
    for part in parts {
        for command in part
            .node
            .each("Mailbox")
            .flat_map(|mailbox| mailbox.each("CoE"))
            .flat_map(|coe| coe.each("InitCmd"))
        {
            let index = part.index_of(command, OBJECT)?;
            let is_ours = (0x1600..0x1C30).contains(&index)
                || profile.is_drive()
                    && (Profile::is_driven(index) || index & 0x7FF == 0x0C2 && index >= 0x6000);
            let is_on_the_way_up =
                command.each("Transition").any(|change| ["IP", "PS", "SO"].contains(&change.words()));
            let data = hex::decode(command.words_of("Data"))
                .map_err(|_| command.fault("a start-up command's data are not hexadecimal bytes"))?;
            if is_on_the_way_up && !is_ours && !data.is_empty() {
                commands.push(Download {
                    index,
                    sub: command.number_of("SubIndex")?.unwrap_or(0),
                    data,
                    complete_access: command.flag("CompleteAccess"),
                });
            }
        }
    }
    // The two lists are written one after the other, so mixing them would change the maker's order.
    let as_number = |Download { index, sub, data, complete_access }: &Download| {
        let value = data.iter().rfold(0_u32, |value, &byte| value << 8 | u32::from(byte));
        let object = Object { index: *index, sub: *sub, bits: 8 * data.len().min(4) as u8 };
        (!complete_access && [1, 2, 4].contains(&data.len())).then_some(Startup { object, value })
    };
    match commands.iter().map(as_number).collect() {
        Some(numbers) => profile.startup = numbers,
        None => profile.downloads = commands,
    }
    Ok(())
}

fn name_channels(profile: &mut Profile, offered: &[Vec<Offered>; 2]) {
    let described = || offered.iter().flatten().flat_map(|it| &it.described);
    let signed: HashSet<u32> =
        described().filter(|(.., kind)| kind == "INT").map(|(object, ..)| object.word()).collect();
    profile.number_signals(|object| signed.contains(&object.word()));
    let is_counter = |object: &&Object| {
        [16, 32].contains(&object.bits)
            && described()
                .any(|(other, name, _)| other == *object && name.to_lowercase().ends_with("counter value"))
    };
    let counters: Vec<Object> =
        profile.inputs.iter().flat_map(|pdo| &pdo.entries).filter(is_counter).copied().collect();
    for (number, object) in (1..).zip(counters) {
        let name = if number == 1 { "count".into() } else { format!("count_{number}") };
        profile.signals.push((name, Signal { object, is_output: false, kind: SignalKind::Counter }));
    }
}

fn drive_remarks(profile: &Profile) -> Vec<String> {
    let mut remarks = vec![
        "An ESI file gives no units. Until they are added from the drive's manual, it runs in position or torque mode only,".into(),
        "and makes its quick stop on its own ramp. docs/machine/ethercat.md says how to add them.".into(),
    ];
    if let Some(known) = Profile::built_in_for(profile.identity) {
        remarks
            .push(format!("The built-in profile {} knows more of this drive, so prefer that.", known.name));
    }
    if !profile.sync0 {
        remarks.push("The file gives it no mode with a distributed clock, so its motion will be as uneven as the frames.".into());
    }
    if profile.emulation.lacks.contains(&0x605A) {
        remarks.push("It has no object 0x605A, so a brake belongs on its own brake output.".into());
    }
    remarks
}
