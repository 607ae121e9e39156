//! Keeps the last seconds of samples, and writes them as a trace file when an alarm comes.

use std::collections::VecDeque;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use dmac_config::Machine;
use dmac_protocol::{Remote, Sample};

use crate::{Trace, TraceError};

const SECONDS_BEFORE: f64 = 5.0;
/// The time recorded after an alarm, which is long enough to show how the machine stopped.
const SECONDS_AFTER: f64 = 0.5;
const FILES_KEPT: usize = 20;
const PREFIX: &str = "alarm-";

pub(crate) struct AlarmRecorder {
    folder: PathBuf,
    machine: Machine,
    remote: Remote,
    recent: VecDeque<Sample>,
    most_samples: usize,
    has_alarm: bool,
    /// The cycle at which the alarm that is still to be written was seen, and the time.
    unwritten: Option<(u64, SystemTime)>,
}

impl AlarmRecorder {
    pub(crate) fn new(folder: PathBuf, machine: &Machine, remote: Remote) -> Self {
        let most_samples = ((SECONDS_BEFORE + SECONDS_AFTER) / machine.cycle_seconds()) as usize;
        let recent = VecDeque::with_capacity(most_samples);
        Self {
            folder,
            machine: machine.clone(),
            remote,
            recent,
            most_samples,
            has_alarm: false,
            unwritten: None,
        }
    }

    pub(crate) fn record(&mut self, sample: Sample) {
        if self.recent.len() == self.most_samples {
            self.recent.pop_front();
        }
        self.recent.push_back(sample);
    }

    /// Looks for an alarm, and writes the one that is due. If this `is_last_look`, it does not wait.
    pub(crate) fn look(&mut self, is_last_look: bool) {
        let (Ok(status), Some(&Sample { cycle: now, .. })) = (self.remote.status(), self.recent.back())
        else {
            return;
        };
        let had_alarm = std::mem::replace(&mut self.has_alarm, status.alarm.is_some());
        if self.has_alarm && !had_alarm {
            self.unwritten.get_or_insert((status.cycle, SystemTime::now()));
        }
        let is_due = |cycle| now.saturating_sub(cycle) as f64 * self.machine.cycle_seconds() >= SECONDS_AFTER;
        let Some((_, time)) = self.unwritten.take_if(|&mut (cycle, _)| is_last_look || is_due(cycle)) else {
            return;
        };
        let name = format!("{PREFIX}{}.csv", humantime::format_rfc3339_millis(time)).replace(':', "");
        let file = self.folder.join(name);
        match self.write(&file) {
            Ok(()) => {
                tracing::info!(file = %file.display(), first_cycle = self.recent[0].cycle, "alarm recorded")
            }
            Err(error) => tracing::warn!(%error, "alarm not recorded"),
        }
        let files = fs::read_dir(&self.folder).into_iter().flatten().flatten();
        let mut names: Vec<_> = files.filter_map(|file| file.file_name().into_string().ok()).collect();
        names.retain(|name| name.starts_with(PREFIX) && name.ends_with("Z.csv"));
        names.sort_unstable();
        names.iter().rev().skip(FILES_KEPT).for_each(|name| _ = fs::remove_file(self.folder.join(name)));
    }

    fn write(&self, file: &Path) -> Result<(), TraceError> {
        let mut trace = Trace::create(file, &self.machine, !self.machine.drives.are_real())?;
        self.recent.iter().for_each(|sample| trace.record(sample, None));
        trace.finish(self.recent.len() as u64)
    }
}
