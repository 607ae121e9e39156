//! `dmac import` on small LinuxCNC configurations of our own.

use std::path::Path;
use std::process::Command;

use dmac_config::{BackEnd, Effect, HomingMethod, Machine};

use crate::rig::{Folder, assert_near, assert_says, repository, skip};

const TOP: &str = "[EMC]\nMACHINE = Bench \"mill\"\n[KINS]\nJOINTS = 4\nKINEMATICS = trivkins coordinates=XYYZ\n\
    [TRAJ]\nCOORDINATES = XYYZ\nLINEAR_UNITS = mm\n[EMCMOT]\nEMCMOT = motmod\nSERVO_PERIOD = 1000000\n\
    [HAL]\nHALFILE = mill.hal\n[AXIS_X]\nMAX_LIMIT = 180\n#INCLUDE joints.inc\n";
const WIRING: &str = "loadrt [KINS]KINEMATICS\n\
    loadrt [EMCMOT]EMCMOT servo_period_nsec=[EMCMOT]SERVO_PERIOD num_joints=[KINS]JOINTS\n\
    loadrt encoder num_chan=4\nloadrt and2 count=2\naddf and2.0 servo-thread\naddf and2.1 servo-thread\n\
    addf motion-command-handler servo-thread\naddf motion-controller servo-thread\n\
    net alive iocontrol.0.user-enable-out => and2.0.in0\nnet chain and2.0.in1 encoder.0.phase-A\n\
    net clear and2.0.out => iocontrol.0.emc-enable-in\n\
    net x-pos joint.0.motor-pos-cmd => joint.0.motor-pos-fb\n\
    net y-pos joint.1.motor-pos-cmd => joint.1.motor-pos-fb\n\
    net y2-pos joint.2.motor-pos-cmd => joint.2.motor-pos-fb\n\
    net z-pos joint.3.motor-pos-cmd => joint.3.motor-pos-fb\n\
    net x-switch encoder.0.phase-B joint.0.home-sw-in joint.0.neg-lim-sw-in joint.0.pos-lim-sw-in\n\
    net y-switch joint.1.home-sw-in\nnet y2-switch joint.2.home-sw-in\nnet z-switch joint.3.home-sw-in\n";

/// A gantry, with these lines added to its INI file and its HAL file.
fn configuration(ini: &str, hal: &str, files: &[(&str, &str)]) -> Folder {
    let joint = |(number, mark)| {
        format!(
            "[JOINT_{number}]\nMIN_LIMIT = 0\nMAX_LIMIT = 200\nHOME = 5\nMAX_VELOCITY = 50\nMAX_ACCELERATION = 500\n\
             FERROR = 1\nSTEP_SCALE = -400\nHOME_OFFSET = {mark}\nHOME_SEARCH_VEL = -20\nHOME_LATCH_VEL = -1\nHOME_SEQUENCE = -1\n"
        )
    };
    let joints = [(0, -2.0), (1, -3.0), (2, -3.25), (3, -4.0)].map(joint).concat();
    let (ini, hal) = (format!("{TOP}{ini}"), format!("{WIRING}{hal}"));
    let own = [("mill.ini", ini.as_str()), ("mill.hal", &hal), ("joints.inc", &joints)];
    Folder::with(&[&own, files].concat())
}

fn import(folder: &Folder) -> Machine {
    folder.dmac("import mill.ini -o new", 0);
    load(folder, "new/machine.toml")
}

fn load(folder: &Folder, name: &str) -> Machine {
    Machine::load(folder.path(name).to_str().unwrap()).unwrap()
}

fn edit(folder: &Folder, name: &str, old: &str, new: &str) {
    assert!(folder.read(name).contains(old));
    std::fs::write(folder.path(name), folder.read(name).replace(old, new)).unwrap();
}

#[test]
fn a_gantry_keeps_its_limits_and_homing_and_its_motors_are_renumbered() {
    let folder = configuration("[JOINT_0]\nBACKLASH = 0.02\n[ODD]\nCOLOUR = red\n", "", &[]);
    let machine = import(&folder);
    assert!(matches!(machine.drives.back_end, BackEnd::Hal(_)));
    let [x, y, z] = &machine.joints[..] else { panic!() };
    assert_eq!([x.max, y.max, z.homing.position, x.compensation.backlash], [180.0, 200.0, -4.0, 0.02]);
    assert_eq!(
        (x.homing.method, x.homing.direction, x.homing.latch_velocity),
        (HomingMethod::Switch, -1.0, 1.0)
    );
    assert!(x.homing.use_limit_switch && x.shared_limit_input && !y.homing.use_limit_switch);
    assert_eq!((y.gantry.unwrap().homing_position, x.actuator.counts_per_unit()), (-3.25, 400.0));
    let parts = [
        "loadrt dmac num_joints=4",
        "net z-switch joint.2.home-sw-in",
        "net y2-switch joint.3.home-sw-in",
        "\nstart\n",
    ];
    assert_says(&folder.read("new/machine.hal"), &parts);
    assert_says(&folder.read("new/machine.toml"), &["max = 180 # mill.ini:15"]);
    assert_says(
        &folder.read("new/report.txt"),
        &["mill.ini:20: COLOUR = red", "no limit switch was found for Y min"],
    );
}

#[test]
fn a_guard_that_is_not_carried_over_leaves_the_drives_simulated_and_hal_stopped() {
    let cases = [
        ("", "net panic parport.0.pin-10-in halui.estop.activate\n", "mill.hal:20"),
        ("", "net slow parport.0.pin-10-in motion.adaptive-feed\n", "mill.hal:20"),
        (
            "",
            "net still motion.in-position and2.1.in0\nnet allowed and2.1.out motion.enable\n",
            "mill.hal:20",
        ),
        ("", "net off halui.estop.is-activated parport.0.pin-01-out\n", "mill.hal:20"),
        ("", "net soft pyvcp.stop joint.1.amp-fault-in\n", "mill.hal:20"),
        ("", "net fence [PINS]FENCE joint.1.pos-lim-sw-in\n", "mill.hal:20"),
        (
            "",
            "net door-shut parport.0.pin-10-in halui.program.resume\nnet go parport.0.pin-11-in halui.program.run\n",
            "mill.hal:20",
        ),
        (
            "[DISPLAY]\nDISPLAY = qtvcp qtdragon\n",
            "net door parport.0.pin-10-in qtdragon.external-pause\n",
            "mill.hal:20",
        ),
        ("", "setp ini.x.max_limit 20\n", "mill.hal:20"),
        ("", "source guards.hal\n", "mill.hal:20"),
        ("", "unlinkp iocontrol.0.emc-enable-in\n", "emc-enable-in"),
        ("[HAL]\nHALFILE = guards.tcl\n", "", "mill.ini:18"),
        ("[RS274NGC]\nREMAP = M3 python=check_door\n", "", "mill.ini:18"),
        ("[JOINT_0]\nLOCKING_INDEXER = 1\n", "", "mill.ini:18"),
    ];
    for (ini, hal, place) in cases {
        let folder = configuration(ini, hal, &[]);
        folder.dmac("import mill.ini -o new", 0).tells(&["NOT READY FOR REAL DRIVES", place]);
        assert!(!load(&folder, "new/machine.toml").drives.are_real(), "{ini}{hal}");
        assert!(!folder.read("new/machine.hal").lines().any(|line| line == "start"));
        assert_says(folder.read("new/report.txt").split("SAFETY").next().unwrap(), &["STOP", place]);
    }
}

#[test]
fn buttons_interlocks_and_lamps_come_after_the_numbered_signals() {
    let hal = "net air parport.0.pin-02-in motion.digital-in-01\n\
        net go parport.0.pin-10-in halui.program.run halui.program.resume\n\
        net lid parport.0.pin-11-in motion.feed-hold\nnet lamp halui.program.is-running parport.0.pin-01-out\n\
        net wheel encoder.1.counts axis.z.jog-counts\nnet pick-z parport.0.pin-12-in axis.z.jog-enable\n\
        setp axis.z.jog-scale 0.0025\n";
    let folder = configuration("", hal, &[]);
    let machine = import(&folder);
    assert!(machine.drives.are_real());
    assert_eq!(machine.io.inputs, ["unused", "air", "go", "pick-z", "lid"]);
    assert_eq!(machine.controls.start.unwrap().input, 2);
    assert_eq!(machine.controls.handwheel.unwrap().step, Some(0.0025));
    assert_eq!((machine.interlocks[0].contact.input, machine.interlocks[0].effect), (4, Effect::Hold));
    let parts = [
        "num_dio=5",
        "net lid motion.digital-in-04",
        "net lamp motion.digital-out-00",
        "net wheel dmac.handwheel-counts",
    ];
    assert_says(&folder.read("new/machine.hal"), &parts);
}

#[test]
fn an_inch_machine_cuts_with_its_macro_offset_and_tool() {
    let ini = "[RS274NGC]\nPARAMETER_FILE = mill.var\nREMAP = M6 modalgroup=6 prolog=change_prolog ngc=swap\n\
        [EMCIO]\nTOOL_TABLE = tool.tbl\n[RACK]\nSTEP = 1.5\n";
    let files = [
        ("mill.var", "100 7\n5220 2\n5241 2.0\n5242 3.0\n5243 1.0\n5250 30\n"),
        ("tool.tbl", "T4 P2 Z0.5 D0.25 ;end mill\n"),
        ("swap.ngc", "o<swap> sub\no<reach> call [#<selected_pocket>]\no<swap> endsub\n"),
        ("reach.ngc", "o<reach> sub\nG53 G0 Y[#1 * #<_ini[rack]step> + 5]\no<reach> endsub\n"),
        ("job.ngc", "G20 T4 M6\nG43 G0 X1 Y#100 Z1\nM2\n"),
    ];
    let folder =
        configuration(ini, "net done hal_manualtoolchange.changed iocontrol.0.tool-changed\n", &files);
    edit(&folder, "mill.ini", "LINEAR_UNITS = mm", "LINEAR_UNITS = inch");
    edit(
        &folder,
        "joints.inc",
        "MAX_VELOCITY = 50\nMAX_ACCELERATION = 500",
        "MAX_VELOCITY = 4\nMAX_ACCELERATION = 40",
    );
    edit(&folder, "joints.inc", "HOME_OFFSET = -", "HOME_OFFSET = -0.1 ; ");
    let machine = import(&folder);
    assert!(machine.drives.are_real() && machine.tool(4).unwrap().pocket == Some(2));
    assert_says(&folder.read("new/report.txt"), &["mill.var:6: 5250 30"]);
    let trace = folder.traced("sim --machine new/machine.toml --state new/state job.ngc");
    let ends = ["X", "Y", "Z"].map(|joint| *trace.column(joint).last().unwrap() / 25.4);
    assert_near(&ends, &[3.0, 10.0, 2.5], 1e-6);
    let at_rack = trace
        .column("X")
        .iter()
        .zip(trace.column("Y"))
        .any(|(x, y)| (x - 127.0).abs() < 1e-3 && (y - 203.2).abs() < 0.05);
    assert!(at_rack);
}

#[test]
fn only_screens_are_left_out_and_a_carousel_in_hal_keeps_its_handshake() {
    let hal = "loadusr -Wn inverter hy_vfd -n inverter\nloadusr -w classicladder --nogui turret.clp\n\
        loadusr -Wn knobs pyvcp -c knobs knobs.xml\nnet shown spindle.0.on knobs.lamp inverter.spindle-on\n\
        net turn iocontrol.0.tool-prepare classicladder.0.in-00\nnet loop iocontrol.0.tool-change iocontrol.0.tool-changed\n";
    let folder = configuration(
        "[DISPLAY]\nEMBED_TAB_COMMAND = halcmd loadusr -Wn tab gladevcp -c tab tab.ui\n",
        hal,
        &[],
    );
    assert!(import(&folder).changer.handshake);
    let parts = [
        "\nloadusr -Wn inverter",
        "\nloadusr -w classicladder",
        "): loadusr -Wn knobs",
        "inverter.spindle-on # without knobs.lamp",
    ];
    assert_says(&folder.read("new/machine.hal"), &parts);
}

#[test]
fn a_machine_that_is_no_mill_still_simulates() {
    let folder = configuration("", "", &[("job.ngc", "G21 G53 G0 X20 Z30\nM2\n")]);
    edit(&folder, "mill.ini", "coordinates=XYYZ", "coordinates=XUVZ");
    folder.dmac("import mill.ini -o new", 0).tells(&["has no Y", "joint 1 (U) is left out", "NOT READY"]);
    folder.traced("sim --machine new/machine.toml job.ngc").assert_ends_at([20.0, 0.0, 30.0]);
}

#[test]
fn a_screw_file_gives_the_error_and_the_backlash() {
    for (kind, rows) in [(0, "0 -0.01 0.01\n100 100.02 100.04\n"), (1, "0 0.01 -0.01\n100 -0.02 -0.04\n")] {
        let ini = format!("[JOINT_0]\nCOMP_FILE = x.comp\nCOMP_FILE_TYPE = {kind}\n");
        let screw = import(&configuration(&ini, "", &[("x.comp", rows)])).joints.remove(0).compensation;
        assert_eq!((screw.backlash, screw.pitch), (0.02, vec![[0.0, 0.0], [100.0, 0.03]]));
    }
}

#[test]
fn an_lcec_bus_becomes_devices_and_wires() {
    let drive = |number| {
        format!(
            "<slave idx='{number}' type='generic' vid='4321' pid='10c2'><sdoConfig idx='2001' subIdx='02'><sdoDataRaw data='E8 03'/></sdoConfig></slave>\n"
        )
    };
    let xml = format!(
        "<masters><master idx='0'>\n{}<slave idx='4' type='EL1008' name='in'/></master></masters>",
        [0, 1, 2, 3].map(drive).concat()
    );
    let joint = |number: i32| {
        format!(
            "unlinkp joint.{number}.motor-pos-cmd\nnet c{number} joint.{number}.motor-pos-cmd cia402.{number}.pos-cmd\n\
             net t{number} cia402.{number}.drv-target-position lcec.0.{}.target\nsetp cia402.{number}.pos-scale -2000\n\
             unlinkp joint.{number}.home-sw-in\nnet h{number} lcec.0.in.din-{number} joint.{number}.home-sw-in\n",
            3 - number
        )
    };
    let hal = format!(
        "loadusr -W lcec_conf bus.xml\ndelsig x-switch\ndelsig clear\nnet safe lcec.0.in.din-7-not iocontrol.0.emc-enable-in\n{}",
        [0, 1, 2, 3].map(joint).concat()
    );
    let folder = configuration("", &hal, &[("bus.xml", &xml)]);
    edit(&folder, "mill.hal", "net chain and2.0.in1 encoder.0.phase-A\n", "");
    import(&folder);
    let machine = load(&folder, "new/machine-ethercat.toml");
    let bus = machine.drives.bus().unwrap();
    assert_eq!(
        bus.drives().map(|(_, drive)| (drive.motor, drive.reversed)).collect::<Vec<_>>(),
        [(2, true), (1, true), (3, true), (0, true)]
    );
    assert_eq!(
        (bus.devices[0].profile.name.as_str(), machine.joints[0].actuator.counts_per_unit()),
        ("el8", 2000.0)
    );
    assert_says(
        &folder.read("new/machine-ethercat.toml"),
        &["estop_ok = \"!device5.8\"", "object = 0x2001_02_10, value = 1000"],
    );
}

#[test]
fn bad_input_is_refused_with_its_place_and_nothing_is_overwritten_or_run() {
    for (old, new, place) in [
        ("MAX_LIMIT = 180", "MAX_LIMIT = 180,5", "mill.ini:15"),
        ("= mm", "= cubit", "mill.ini:8"),
        ("joints.inc", "mill.ini", "without end"),
    ] {
        let folder = configuration("", "", &[]);
        edit(&folder, "mill.ini", old, new);
        folder.dmac("import mill.ini -o new", 1).tells(&[place]);
        assert!(!folder.path("new").exists());
    }
    let folder = configuration(
        "[RS274NGC]\nUSER_M_PATH = .\n",
        "loadusr touch ran\n",
        &[("M101", "touch ran"), ("report.txt", "mine")],
    );
    folder.dmac("import mill.ini -o .", 1).tells(&["report.txt", "nothing was written"]);
    assert!(folder.read("report.txt") == "mine" && !folder.path("machine.toml").exists());
    assert!(import(&folder).gcode.m_codes.is_empty() && !folder.path("ran").exists());
    assert_says(&folder.read("new/machine.toml"), &["# M101 = { program"]);
}

#[test]
#[ignore = "run by make test-hal"]
fn the_converted_file_loads_in_halrun() {
    const MODULES: &str = "/usr/lib/linuxcnc/modules";
    let isolated = || {
        let mut command = Command::new("unshare");
        command.args(["--map-root-user", "--ipc", "--net", "--pid", "--mount-proc", "--kill-child"]);
        command
    };
    if !Path::new(MODULES).exists() || !isolated().arg("true").status().is_ok_and(|ran| ran.success()) {
        return skip::<()>("Debian's linuxcnc-uspace is not installed, or this user cannot make namespaces")
            .unwrap_or(());
    }
    let hal = "loadusr -W hal_manualtoolchange\nnet asked iocontrol.0.tool-change hal_manualtoolchange.change\n\
        net late halui.spindle.0.stop\nsets late 1\nnet late and2.1.in0\nnet lid and2.1.out motion.feed-hold\n";
    let folder = configuration("", hal, &[]);
    import(&folder);
    edit(
        &folder,
        "new/machine.hal",
        "loadrt dmac ",
        &format!("loadrt dmac channel=import-{} ", std::process::id()),
    );
    edit(&folder, "new/machine.hal", "\nstart\n", "\nstart\nshow sig lid\n");
    let script = format!(
        r#"cp -R {MODULES} modules && "$0" "$1" modules >&2 && mount --bind modules {MODULES} &&
           exec unshare --map-user=1000 --map-group=1000 halrun -f new/machine.hal"#
    );
    let module = Path::new(env!("CARGO_BIN_EXE_dmac")).with_file_name("libdmac_hal_module.so");
    let ran = isolated()
        .args(["sh", "-c", &script])
        .args([repository().join("packaging/install-hal-module"), module])
        .current_dir(folder.path(""))
        .env("RTAPI_FIFO_PATH", folder.path("fifo"))
        .output()
        .unwrap();
    assert!(ran.status.success(), "{}", String::from_utf8_lossy(&ran.stderr));
    assert_says(&String::from_utf8_lossy(&ran.stdout), &["==> motion.digital-in-00"]);
}

#[test]
fn a_home_in_place_outside_the_travel_is_a_stop_since_the_zero_would_shift() {
    let folder = configuration("", "", &[]);
    edit(&folder, "joints.inc", "HOME_SEARCH_VEL = -20\nHOME_LATCH_VEL = -1\n", "");
    folder.dmac("import mill.ini -o new", 0).tells(&["NOT READY FOR REAL DRIVES", "its zero would be off"]);
}
