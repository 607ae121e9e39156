//! The real `dmac controller` on an emulated mill, with ways to disturb a cut and to recover from that.

use std::time::Instant;

use dmac::{Client, ErrorKind, RunningJob, Spindle, Task};
use dmac_emulator::{Disturbance, Emulator, Options};

use super::emulate;
use super::machines::{FIXED_DRIVE, mill};
use crate::drives::enable_and_home;
use crate::plant::machine;
use crate::rig::{Folder, Process, assert_says, eventually, is_near};

pub(super) struct Shop {
    // Dropped in this order, so that the bus outlives its master.
    pub(super) client: Client,
    pub(super) controller: Process,
    pub(super) emulator: Emulator,
    pub(super) folder: Folder,
}

impl Shop {
    /// Homed on its switches. `change` may name the profile `FIXED`.
    pub(super) fn open(label: &str, change: impl Fn(String) -> String) -> Option<Self> {
        let folder = Folder::with(&[("fixed.toml", FIXED_DRIVE)]);
        let text = change(mill("position")).replace("FIXED", &format!("{:?}", folder.path("fixed.toml")));
        std::fs::write(folder.path("mill.toml"), &text).unwrap();
        let emulator =
            emulate(&machine(&text), Options { cold: true, start_counts: 77_000_000, ..Options::default() })?;
        Some(Self::start(label, emulator, folder))
    }

    pub(super) fn start(label: &str, emulator: Emulator, folder: Folder) -> Self {
        let (controller, _, client) = folder.attached(label, "mill.toml");
        enable_and_home(&client);
        Self { client, controller, emulator, folder }
    }

    pub(super) fn x(&self) -> f64 {
        self.emulator.panel().true_position()[0]
    }

    /// Returns once X truly moves, with spindle and coolant on.
    pub(super) fn cut(&self) -> RunningJob {
        let from = self.x();
        self.client.set_spindle(Spindle::Clockwise(500.0)).unwrap();
        let job = self.client.start(&Task::typed("M8 G1 X45 Y20 Z10 F300")).unwrap();
        eventually(|| self.x() > from + 0.5);
        job
    }

    pub(super) fn is_dead(&self) -> bool {
        let panel = self.emulator.panel();
        panel.powered() == [false; 6] && panel.spindle_rpm() == 0.0 && !panel.coolant().0
    }

    #[track_caller]
    pub(super) fn stops(&self, cause: impl FnOnce(), parts: &[&str]) {
        let job = self.cut();
        cause();
        let error = job.wait().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Faulted);
        assert_says(&error.to_string(), parts);
        eventually(|| self.is_dead());
        assert_says(&self.client.status().unwrap().alarm().unwrap().message, parts);
        assert!(self.x() < 20.0);
    }

    #[track_caller]
    pub(super) fn stops_at(&self, disturbance: Disturbance, parts: &[&str]) {
        self.stops(|| self.emulator.disturb(disturbance), parts);
    }

    /// One reset must do, and then a job must end in the right place.
    #[track_caller]
    pub(super) fn recovers(&self, keeps_position: bool) {
        let start = Instant::now();
        self.client.reset().unwrap();
        println!("the reset took {:.2?}", start.elapsed());
        assert!(self.is_dead());
        assert_eq!(self.client.status().unwrap().is_homed(), keeps_position);
        if keeps_position {
            self.client.enable().unwrap()
        } else {
            enable_and_home(&self.client)
        }
        self.runs_a_job();
    }

    #[track_caller]
    pub(super) fn runs_a_job(&self) {
        self.client.start(&Task::typed("G0 X-1 Y1 Z0.5")).unwrap().wait().unwrap();
        eventually(|| is_near(&self.emulator.panel().true_position(), &[-1.0, 1.0, 0.5], 0.03));
    }
}
