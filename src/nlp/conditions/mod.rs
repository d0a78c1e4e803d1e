//! Comparisons of variables at which a problem's functions jump. No derivative shows a jump, so a
//! solver's claim may rest on one. Where the two branches meet, there is only a kink.

mod crossings;
mod jump;
mod pieces;

pub use jump::{Jump, are_dormant, jumps};
pub use pieces::Pieces;
