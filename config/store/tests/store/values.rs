use dmac_config::Machine;
use dmac_geometry::{Pose, Vec3};
use dmac_protocol::{JobId, Source};
use dmac_store::{Change, Progress, Setup, WorkOffset};

use crate::{PROGRESS, store_with};

#[test]
fn after_a_touch_off_the_tip_reads_the_value() {
    let (mut setup, offset) = (Setup::default(), WorkOffset::ALL[3]);
    let pose = Pose::upright(Vec3::new(10.0, 20.0, -30.0));
    setup.touch_off(offset, 0, &pose, -3.0);
    setup.touch_off(offset, 2, &pose, 0.5);
    assert_eq!(pose.tip - setup.origin(offset), Vec3::new(-3.0, 20.0, 0.5));
    assert_eq!(setup.origin(WorkOffset::default()), Vec3::zeros());
}

#[test]
fn a_tool_touched_off_gets_its_true_length_upright_or_leaning() {
    let machine = Machine::preset("nutating").unwrap();
    for (tilt, in_force) in [(0.0, 0.0), (0.0, 80.0), (40.0, 15.0)] {
        let joints = [5.0, 6.0, 7.0, tilt, 30.0, 0.0];
        let tip_with = |length| machine.kinematics.forward(&joints, length, &machine.home_pose).unwrap();
        let mut setup = Setup::default();
        setup.apply(Change::LengthWear { tool: 3, value: -0.2 });
        setup.apply(Change::Origin { offset: WorkOffset::default(), axis: 2, value: -100.0 });
        let length =
            setup.touch_off_tool(3, &tip_with(in_force), in_force, tip_with(61.5).tip.z + 100.0).unwrap();
        assert!((length - 61.5).abs() < 1e-9 && setup.tool(&machine, 3).unwrap().worn_length() == length);
    }
    let mut setup = Setup::default();
    assert!(setup.touch_off_tool(3, &Pose { tip: Vec3::zeros(), axis: Vec3::x() }, 0.0, 0.0).is_err());
    assert!(setup.touch_off_tool(0, &machine.home_pose, 0.0, 0.0).is_err());
    assert_eq!(setup, Setup::default());
}

#[test]
fn only_the_last_job_moves_the_place_to_resume_from() {
    let (_folder, store) = store_with(&[("progress.json", PROGRESS.as_bytes())]);
    let before = store.last_job().unwrap().unwrap();
    let of = |job| Progress {
        job: Some(JobId(job)),
        source: Source::Line(1),
        finished: true,
        tool: 2,
        tool_is_unknown: false,
        tool_length: 8.0,
    };
    store.save_progress(&[of(4)]).unwrap();
    assert_eq!((store.take_over().unwrap().tool, store.last_job().unwrap().as_ref()), (2, Some(&before)));
    // The new controller has given the old job's number to a typed command.
    store.save_progress(&[of(3)]).unwrap();
    assert_eq!(store.last_job().unwrap().as_ref(), Some(&before));

    store.save_last_job(&before, JobId(4)).unwrap();
    store.save_progress(&[Progress { source: Source::Unknown, finished: false, ..of(4) }]).unwrap();
    assert_eq!(store.last_job().unwrap().as_ref(), Some(&before));
    store.save_progress(&[of(4)]).unwrap();
    store.hand_over().unwrap();
    assert_eq!(store.progress().unwrap(), of(4));
}

#[test]
fn a_controller_that_never_made_its_last_save_leaves_the_tool_in_doubt() {
    let (_folder, store) = store_with(&[("progress.json", PROGRESS.as_bytes())]);
    assert!(!store.take_over().unwrap().tool_is_unknown);
    let lock = std::fs::File::create(store.controller_lock()).unwrap();
    lock.lock().unwrap();
    assert!(!store.progress().unwrap().tool_is_unknown);
    drop(lock);
    for left in [store.progress(), store.take_over()].map(Result::unwrap) {
        assert_eq!((left.tool, left.tool_is_unknown), (1, true));
    }
    assert!(!store.last_job().unwrap().unwrap().is_stale);
}

#[test]
fn a_failed_save_makes_the_record_stale_until_one_works() {
    let (folder, store) = store_with(&[("progress.json", PROGRESS.as_bytes())]);
    let (progress, draft) = (store.progress().unwrap(), folder.path().join("progress.draft"));
    let fail = || {
        std::fs::create_dir(&draft).unwrap();
        store.save_progress(&[progress]).unwrap_err();
        std::fs::remove_dir(&draft).unwrap();
    };
    fail();
    assert!(store.last_job().unwrap().unwrap().is_stale);
    store.save_progress(&[progress]).unwrap();
    assert!(!store.last_job().unwrap().unwrap().is_stale);

    fail();
    let left = store.take_over().unwrap();
    assert_eq!((left.tool, left.tool_is_unknown), (0, true));
    store.save_progress(&[Progress::default()]).unwrap();
    assert!(store.last_job().unwrap().unwrap().is_stale);
}
