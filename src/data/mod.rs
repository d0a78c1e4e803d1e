//! What a model's data is held in: columns, sets, time grids, and the tables of a network.

mod column;
mod fields;
mod network;
mod numbers;
mod positions;
mod sets;
mod texts;
mod time;

pub use column::{Data, Kind};
pub use network::GridTables;
pub use numbers::{Numbers, key_bits};
pub use positions::{Positions, fingerprint};
pub use sets::{ABSENT, Domain, Set, first_occurrences, key_of, refuse_too_many};
pub use texts::Texts;
pub use time::{Grid, Link, METHODS, Method, TimeGrid, just_before};
