//! Which of X, Y and Z a block may name, and how. The other controller has its own offsets, tool lengths and
//! starting place, so a word that the job did not give could move it where this machine stands still.

use crate::Note;
use crate::coordinates::Anchor;

pub(super) type Marks = [bool; 3];

pub(super) const UNKNOWN_START: &str =
    "the move depends on where the machine happens to stand; go to a point with X, Y and Z before it";

/// What a block's words count from, and which it has.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Words {
    Work(Marks),
    /// Machine coordinates, with G53.
    Machine(Marks),
    /// Steps from where the tool is, with G91.
    Steps(Marks),
}

/// What the text so far has said of an axis.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Standing {
    #[default]
    Unstated,
    Machine,
    /// It was named in the offset and with the length in force.
    Work,
    /// It was named in an earlier offset or length. If the job gives the axis again, that will show as a move.
    Carried,
    /// It was named in an earlier offset or length that is equal to the present one here, so a move need not show.
    Doubtful,
}

#[derive(Default)]
pub(super) struct Axes {
    standings: [Standing; 3],
    /// The job's anchors, after the present entry.
    anchors: [Anchor; 3],
    /// The axes that the present entry's block has placed, if it is G-code.
    named: Option<Marks>,
}

fn marks(test: impl Fn(usize) -> bool) -> Marks {
    [0, 1, 2].map(test)
}

impl Axes {
    pub(super) fn follow(&mut self, note: &Note) {
        self.anchors = note.anchors.map(|anchor| match (anchor, note.offset) {
            (Anchor::Work, None) => Anchor::Machine,
            _ => anchor,
        });
        self.named = note.named;
        for (standing, anchor) in self.standings.iter_mut().zip(self.anchors) {
            if anchor == Anchor::Start {
                *standing = Standing::Unstated;
            }
        }
    }

    /// Notes that the zero of an axis's words has changed, by `distance` on this machine.
    pub(super) fn shift(&mut self, axis: usize, distance: f64) {
        if !matches!(self.standings[axis], Standing::Unstated | Standing::Machine) {
            self.standings[axis] = if distance == 0.0 { Standing::Doubtful } else { Standing::Carried };
        }
    }

    /// Notes that the axis must not be named again until the job moves it.
    pub(super) fn carry(&mut self, axis: usize) {
        if self.standings[axis] == Standing::Work {
            self.standings[axis] = Standing::Carried;
        }
    }

    /// Notes that the text has taken Z to the top by itself.
    pub(super) fn lift(&mut self) {
        self.standings[2] =
            if self.anchors[2] == Anchor::Work { Standing::Carried } else { Standing::Unstated };
    }

    pub(super) fn is_on_work(&self, axis: usize) -> bool {
        self.standings[axis] == Standing::Work
    }

    /// Gives the axes that the present entry has tied to something new.
    pub(super) fn fresh(&self) -> Marks {
        marks(|axis| match self.anchors[axis] {
            Anchor::Start => false,
            Anchor::Machine => self.standings[axis] != Standing::Machine,
            Anchor::Work => matches!(self.standings[axis], Standing::Unstated | Standing::Machine),
        })
    }

    /// Whether the present entry completes the job's first X and Y.
    pub(super) fn reach_the_work(&self) -> bool {
        !self.anchors[..2].contains(&Anchor::Start) && self.fresh()[..2].contains(&true)
    }

    pub(super) fn are_all_given(&self) -> bool {
        !self.anchors.contains(&Anchor::Start)
    }

    /// Whether an axis was last named in another offset or with another length.
    pub(super) fn are_stale(&self) -> bool {
        (0..3).any(|axis| self.is_stale(axis))
    }

    /// Whether the job may have placed a stale axis anew, where that shows as no move here.
    pub(super) fn may_be_restated(&self) -> bool {
        (0..3).any(|axis| self.is_stale(axis) && self.named.is_none_or(|named| named[axis]))
    }

    fn is_stale(&self, axis: usize) -> bool {
        matches!(self.standings[axis], Standing::Carried | Standing::Doubtful)
    }

    /// Gives the words as [`for_block`](Self::for_block) does, but a stale axis that G-code has left out stays out.
    pub(super) fn for_line(&self, moves: Marks, settle: bool, can_use_g53: bool) -> Result<Words, String> {
        let Some(named) = self.named else { return self.for_block(moves, settle, can_use_g53) };
        Ok(match self.for_block(moves, true, can_use_g53)? {
            Words::Work(all) => {
                Words::Work(marks(|axis| all[axis] && (!self.is_stale(axis) || named[axis] || moves[axis])))
            }
            words => words,
        })
    }

    /// Gives the words for a move of one block, which changes the axes in `moves`. A carried axis stays out of it
    /// unless the block must `settle` the tool on the work, as before a cut.
    pub(super) fn for_block(&self, moves: Marks, settle: bool, can_use_g53: bool) -> Result<Words, String> {
        let fresh = self.fresh();
        let named = marks(|axis| moves[axis] || fresh[axis]);
        let uses = |anchor| (0..3).any(|axis| named[axis] && self.anchors[axis] == anchor);
        match [Anchor::Start, Anchor::Machine, Anchor::Work].map(uses) {
            [false, false, _] => Ok(Words::Work(marks(|axis| {
                self.anchors[axis] == Anchor::Work
                    && (named[axis] || settle || self.standings[axis] != Standing::Carried)
            }))),
            [false, true, false] if can_use_g53 => Ok(Words::Machine(named)),
            _ if !fresh.contains(&true) => Ok(Words::Steps(moves)),
            [false, true, false] => {
                Err("a Fanuc goes to machine coordinates only at a rapid; make this move one".into())
            }
            _ => Err(UNKNOWN_START.into()),
        }
    }

    /// Gives the words for blocks that start where the text has put the tool, and stray along the axes in `varies`.
    pub(super) fn for_run(&self, varies: Marks) -> Words {
        let stated = self.standings.map(|standing| standing == Standing::Work);
        if (0..3).all(|axis| stated[axis] || !varies[axis]) {
            Words::Work(stated)
        } else {
            Words::Steps(varies)
        }
    }

    pub(super) fn stated(&mut self, words: Words) {
        let (named, standing) = match words {
            Words::Work(named) => (named, Standing::Work),
            Words::Machine(named) => (named, Standing::Machine),
            Words::Steps(_) => return,
        };
        (0..3).filter(|&axis| named[axis]).for_each(|axis| self.standings[axis] = standing);
    }
}
