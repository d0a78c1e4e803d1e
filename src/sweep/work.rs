//! What each job of a sweep does.

use std::sync::Arc;

use crate::check::Model;
use crate::restore::Restoration;

/// What each job does.
pub enum Work {
    Solve(Arc<Model>),
    Simulate(Arc<Model>),
    Restore(Box<Restoration>),
}
