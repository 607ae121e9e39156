//! From a job's coordinates to the machine's.

use dmac_geometry::Vec3;
use dmac_store::{Change, Setup, WorkOffset};

/// What has fixed the tool's position along one axis.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Anchor {
    /// Nothing in the job: it depends on where the machine stood at the start, or where a probe touched.
    #[default]
    Start,
    /// A place on the machine, such as the end of a G28.
    Machine,
    Work,
}

/// Unties Z from the work, since a job's first tool length shifts the tip by its difference from the length before.
pub(crate) fn loosen_for_first_length(anchors: &mut [Anchor; 3]) {
    if anchors[2] == Anchor::Work {
        anchors[2] = Anchor::Start;
    }
}

/// The setup as the job has changed it so far, and the offset in force.
#[derive(Default)]
pub(crate) struct Coordinates {
    setup: Setup,
    /// The work offset in force, or `None` in machine coordinates.
    offset: Option<WorkOffset>,
    origin: Vec3,
    changes: Vec<Change>,
    /// Counts the changes to the setup.
    pub(crate) revision: u64,
    /// Whether the job has read the setup, so what it changes there may build on it.
    pub(crate) reads_setup: bool,
    pub(crate) anchors: [Anchor; 3],
    /// For each rotary joint, whether the job has said where it stands.
    pub(crate) given_angles: [bool; 2],
    /// Whether the job has made use of where the machine stood at its start or a probing move ended, or of a stored
    /// value that it has since changed.
    pub(crate) depends_on_start: bool,
    /// Tools of no known length, which a cycle would have measured if a machine had made its moves.
    pub(crate) unmeasured: Vec<u32>,
    /// The first thing that kept the job's moves from being plain coordinates in one offset.
    pub(crate) tie: Option<String>,
    /// Whether the job has itself moved an offset.
    pub(crate) sets_origin: bool,
}

impl Coordinates {
    pub(crate) fn new(setup: Setup) -> Self {
        let active = setup.active_offset();
        let (offset, origin) = (Some(active), setup.origin(active));
        let tie = (origin != Vec3::zeros()).then(|| active.to_string());
        Self { setup, offset, origin, tie, ..Self::default() }
    }

    pub(crate) fn setup(&self) -> &Setup {
        &self.setup
    }

    pub(crate) fn offset(&self) -> Option<WorkOffset> {
        self.offset
    }

    pub(crate) fn origin(&self) -> Vec3 {
        self.origin
    }

    /// Selects an offset for the rest of the job. The machine's active offset stays as it is.
    pub(crate) fn select(&mut self, offset: Option<WorkOffset>) {
        if offset != self.offset {
            self.tie_to(&offset.map_or("G53".into(), |offset| offset.to_string()));
        }
        self.offset = offset;
        self.origin = offset.map_or(Vec3::zeros(), |offset| self.setup.origin(offset));
    }

    pub(crate) fn tie_to(&mut self, code: &str) {
        self.tie.get_or_insert_with(|| code.into());
    }

    pub(crate) fn change(&mut self, change: Change) {
        self.setup.apply(change);
        self.revision += 1;
        self.depends_on_start |= self.reads_setup;
        // A loop may set one value over and over.
        self.changes.retain(|&earlier| !change.replaces(earlier));
        self.changes.push(change);
        self.select(self.offset);
    }

    /// Moves an offset's zero along one axis, as the job itself asks.
    pub(crate) fn set_origin(&mut self, offset: WorkOffset, axis: usize, value: f64) {
        if value != self.setup.origin(offset)[axis] {
            self.tie_to("G10");
            self.sets_origin = true;
        }
        self.change(Change::Origin { offset, axis, value });
    }

    pub(crate) fn changes(&self) -> &[Change] {
        &self.changes
    }

    pub(crate) fn forget(&mut self, stored: &[Change]) {
        self.changes.retain(|change| !stored.contains(change));
    }

    pub(crate) fn take_changes(&mut self) -> Vec<Change> {
        std::mem::take(&mut self.changes)
    }
}
