//! Puts jobs, typed G-code and probing cycles on the machine.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use dmac_api::{JobState, RunKind};
use dmac_job::client::StartOptions;
use dmac_job::pipeline::CheckedJob;
use dmac_job::{Place, Task};

use crate::Server;
use crate::jobs::{Job, idle_spindle};
use crate::last_seen::LastSeen;
use crate::log::Level;
use crate::refusal::{Answer, Refusal};
use crate::runs::Launch;

impl Server {
    pub(crate) fn start_job(
        self: &Arc<Self>,
        id: u64,
        from: Option<&str>,
        force: bool,
        last_seen: LastSeen,
    ) -> Answer<Launch> {
        let job = self.jobs.find(id)?;
        let place = from.map(str::parse::<Place>).transpose()?;
        job.require_fit(force)?;
        self.open_job(id)?;
        let task = place.map_or(Task::file(&job.path), |place| Task::file_from(&job.path, place));
        self.launch_open_job(if force { task.forced() } else { task }, last_seen)
    }

    pub(crate) fn resume_job(self: &Arc<Self>, last_seen: LastSeen) -> Answer<Launch> {
        self.require_no_job()?;
        if self.jobs.open_job().is_some_and(|job| job.is_dry_run) {
            return Err(Refusal::refused(
                "a dry run is open, and going on would be a real cut; open the job without the dry run first",
            ));
        }
        let last = self.client.unfinished_job()?;
        let Some(file) = last.as_ref().and_then(|(path, _)| self.folder.name_of(path)) else {
            // A job from outside the folder cannot be shown, and no other may be while it runs.
            last.iter().for_each(|_| self.jobs.close());
            return self.launch(RunKind::Job, None, Task::last_job(), last_seen);
        };
        if self.jobs.open_job().is_none_or(|job| job.file != file) {
            self.open_job(self.prepare_job(file, false)?.id)?;
        }
        self.launch_open_job(Task::last_job(), last_seen)
    }

    /// Starts the open job if the machine's own start button has been pressed since the last call.
    pub(crate) fn heed_start_button(self: &Arc<Self>) {
        let (last_seen, Ok(status)) = (LastSeen::now(self), self.client.status()) else { return };
        if self.starts.swap(status.inner.starts, Relaxed) == status.inner.starts {
            return;
        }
        let start = || {
            let busy = || Refusal::refused("another order is being carried out; press it again");
            let _turn = self.runs.take_turn_if_free().ok_or_else(busy)?;
            let job = self
                .jobs
                .open_job()
                .ok_or_else(|| Refusal::refused("no job is open; choose one in the panel"))?;
            // A start that came only after a long check would surprise the operator.
            if job.outline().state == JobState::Checking {
                return Err(Refusal::refused("the job is being checked; press it again when that is done"));
            }
            self.start_job(job.id, None, false, last_seen)
        };
        if let Err(refusal) = start() {
            self.say(Level::Warning, &format!("the start button did nothing: {}", refusal.0.message));
        }
    }

    /// Runs the machine's macro once homing is over, if it has one.
    pub(crate) fn follow_homing(self: &Arc<Self>, halts: u64) {
        let (server, last_seen) = (self.clone(), LastSeen::now(self));
        thread::spawn(move || {
            let Ok(Some(task)) = server.client.macro_after_homing(halts) else { return };
            if let Err(refusal) =
                server.runs.take_turn().and_then(|_turn| server.launch(RunKind::Gcode, None, task, last_seen))
            {
                server
                    .say(Level::Error, &format!("the macro after homing was not run: {}", refusal.0.message));
            }
        });
    }

    fn launch_open_job(self: &Arc<Self>, task: Task, last_seen: LastSeen) -> Answer<Launch> {
        self.renew_open_job();
        let job = self.jobs.open_job().ok_or_else(Refusal::bug)?;
        let task = job.adapt(task);
        self.launch(RunKind::Job, Some(job), task, last_seen)
    }

    pub(crate) fn launch(
        self: &Arc<Self>,
        kind: RunKind,
        job: Option<Arc<Job>>,
        task: Task,
        last_seen: LastSeen,
    ) -> Answer<Launch> {
        self.begin_run(kind, job.clone(), None, move |handle| {
            let server = &handle.server;
            let is_overtaken = || last_seen.is_overtaken(server);
            job.iter().try_for_each(|job| job.await_fit(task.is_forced, is_overtaken))?;
            let has_changed =
                |checked: &CheckedJob| job.as_ref().is_some_and(|job| job.require_the_same(checked).is_err());
            let cam_session = job.as_ref().map(|job| job.cam_session.clone()).unwrap_or_default();
            let options = StartOptions { cam_session, waypoints: Some(handle.waypoints.clone()) };
            let running =
                server.client.start_unless(&task, options, |checked| is_overtaken() || has_changed(checked));
            if running.is_err() {
                job.iter().try_for_each(|job| job.require_unchanged())?;
            }
            let running = running?;
            handle.note_begun();
            let ending = running.wait_with(|notice| server.pass_on(&notice));
            if let (Some(job), Ok(status)) = (&job, server.client.status()) {
                let mut facts = job.facts.lock();
                facts.spindle = idle_spindle(&status);
                if status.is_tool_known() {
                    facts.tool = Some(status.tool());
                }
            }
            Ok(ending.map(drop)?)
        })
    }
}
