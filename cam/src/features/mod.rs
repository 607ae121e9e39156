//! What a solid has that an operation can be aimed at.

mod flanks;
mod floors;
mod holes;
mod hollows;
mod outline;
mod plan;
mod pockets;

pub(crate) use self::flanks::Flanks;
pub(crate) use self::floors::{Floor, flats, floors};
pub use self::holes::{Hole, holes};
pub(crate) use self::hollows::{Hollow, hollows};
pub(crate) use self::outline::outline;
pub(crate) use self::plan::{openings, silhouette};
pub use self::pockets::{Recess, RecessKind, pockets};
