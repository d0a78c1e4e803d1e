//! A sweep as the user asked for it.

use std::time::Duration;

use super::{Job, Work};
use crate::solver::Settings;

pub struct Sweep {
    pub work: Work,
    pub jobs: Vec<Job>,
    pub settings: Settings,
    /// For each job.
    pub time_limit: Option<Duration>,
}
