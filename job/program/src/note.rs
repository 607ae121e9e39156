use dmac_kinematics::Angles;
use dmac_protocol::Entry;
use dmac_store::WorkOffset;

use crate::coordinates::Anchor;

/// What the source said of an entry, beyond what the machine needs. A [`Writer`](crate::Writer) keeps it.
#[derive(Clone, Debug, Default)]
pub struct Note {
    /// The names and comments since the entry before.
    pub(crate) remarks: Vec<String>,
    /// The work offset in force, or `None` in machine coordinates.
    pub(crate) offset: Option<WorkOffset>,
    /// What has fixed each axis, after the entry.
    pub(crate) anchors: [Anchor; 3],
    /// The place that the move goes to, G28's (0) or G30's (1), and the axes on which it does.
    pub(crate) reference: Option<(u8, [bool; 3])>,
    /// In G-code, the axes that the move's block has placed. The other formats always give all three.
    pub(crate) named: Option<[bool; 3]>,
    /// The tool whose length this is, or 0 for G49.
    pub(crate) length_of: Option<u32>,
    /// The table's angles after the entry, if they are known.
    pub(crate) angles: Option<Angles>,
    /// Whether the G-code has come to the line that the job is to start at.
    pub(crate) is_reached: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Noted {
    pub(crate) entry: Entry,
    /// The entry's note, or `None` unless someone wants it.
    pub(crate) note: Option<Box<Note>>,
}
