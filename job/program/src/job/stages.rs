//! What holds if a job is stopped. The reader runs ahead of the machine, so its own state is of no use then.

use dmac_geometry::{Bounds, Vec3};
use dmac_protocol::Source;
use dmac_store::{Change, WorkOffset};

use super::{Job, Text};
use crate::gcode::{Modes, Notation};

/// Entries in a row that were made with the same setup and modes.
pub(super) struct Stage {
    marks: Marks,
    /// The changes to the setup since the job's changes were last taken.
    changes: Vec<Change>,
    /// A typed command's modes. A program may have many stages, and its marks hold all that it passes on.
    modes: Option<Box<Modes>>,
    /// The least and the greatest of the stage's places in the file.
    places: [(Option<u32>, Option<u32>); 2],
    /// The box round the ends of the stage's moves.
    path: Bounds,
}

/// What the entries of a stage share. The stage ends where any of it changes.
#[derive(PartialEq)]
struct Marks {
    revision: u64,
    offset: Option<WorkOffset>,
    notation: Option<(Notation, bool)>,
    typed_line: Option<u32>,
}

fn place_of(source: Source) -> (Option<u32>, Option<u32>) {
    (source.line(), source.number())
}

impl Job {
    /// Prepares for [`cut_short`](Self::cut_short), for the entries from here on.
    pub fn keep_stages(&mut self) {
        self.stages.get_or_insert_default();
    }

    /// Gives what must be stored, and the modes that stay, of a job that stopped at `source` with the tip at `tip`.
    pub fn cut_short(&mut self, source: Source, tip: Vec3) -> (Vec<Change>, Option<Modes>) {
        let stages = self.stages.take().unwrap_or_default().into_iter();
        // A loop comes to a line again, but then in another place.
        let distance = |stage: &Stage| stage.path.distance(&tip);
        let reached = stages
            .filter(|stage| (stage.places[0]..=stage.places[1]).contains(&place_of(source)))
            .min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let Some(Stage { marks, mut changes, modes, .. }) = reached else { return Default::default() };
        let active = self.context.setup.active_offset();
        changes.extend(marks.offset.filter(|&offset| offset != active).map(Change::ActiveOffset));
        (changes, modes.map(|modes| *modes).or(marks.notation.map(Modes::of_program)))
    }

    /// Adds an entry that is being handed out to its stage.
    pub(super) fn note_stage(&mut self, source: Source) {
        if self.approach_left > 0 {
            (self.approach_left, self.last_tip) = (self.approach_left - 1, self.output.pose().tip);
            return;
        }
        let Some(stages) = self.stages.as_mut().filter(|_| source != Source::Unknown) else { return };
        let (coordinates, tip, place) = (&self.output.coordinates, self.output.pose().tip, place_of(source));
        let marks = Marks {
            revision: coordinates.revision,
            offset: coordinates.offset(),
            notation: self.reader.notation(),
            typed_line: source.line().filter(|_| matches!(self.text, Text::Typed { .. })),
        };
        // A macro's changes, and a changer's, are stored when the machine has come to them.
        let is_own = |change: &&Change| {
            !self.output.is_in_macro()
                && !matches!(change, Change::Exchange(_) | Change::Pocket { .. } | Change::Parameter { .. })
        };
        if stages.last().is_none_or(|stage| stage.marks != marks && !self.output.is_in_macro()) {
            let changes = coordinates.changes().iter().filter(is_own).copied().collect();
            let modes = self.reader.modes(&self.output).map(Box::new);
            stages.push(Stage {
                marks,
                changes,
                modes,
                places: [place; 2],
                path: Bounds::of([self.last_tip]),
            });
        }
        if let Some(Stage { places: [first, last], path, .. }) = stages.last_mut() {
            (*first, *last, *path) = (place.min(*first), place.max(*last), path.union(&Bounds::of([tip])));
        }
        self.last_tip = tip;
    }

    /// Drops the past stages, once the machine has caught up with the reader and the changes are being stored.
    pub(super) fn forget_stages(&mut self) {
        if let Some(stages) = &mut self.stages {
            stages.drain(..stages.len().saturating_sub(1));
            stages.iter_mut().for_each(|stage| stage.changes.clear());
        }
    }
}
