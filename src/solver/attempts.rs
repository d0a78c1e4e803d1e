//! The record of what a solve tried.

use std::sync::{Arc, Mutex};

use super::{Outcome, Stop};

#[derive(Clone)]
pub struct Attempt {
    pub method: &'static str,
    /// What it started from, or what led to it.
    pub why: &'static str,
    pub stop: Stop,
    pub iterations: usize,
}

/// Clones share one record. The default keeps none, as for the inner solves of a method.
#[derive(Clone, Default)]
pub struct Attempts(Option<Arc<Mutex<Record>>>);

type Record = (&'static str, Vec<Attempt>);

impl Attempts {
    pub fn new() -> Self {
        Self(Some(Arc::new(Mutex::new(("first try", Vec::new())))))
    }

    fn with<T>(&self, change: impl FnOnce(&mut Record) -> T) -> Option<T> {
        Some(change(&mut *self.0.as_ref()?.lock().ok()?))
    }

    /// The reason for the attempts that follow.
    pub fn because(&self, why: &'static str) {
        self.with(|record| record.0 = why);
    }

    pub fn note(&self, method: &'static str, outcome: &Outcome) {
        let (stop, iterations) = (outcome.stop.clone(), outcome.iterations);
        self.with(|(why, all)| all.push(Attempt { method, why, stop, iterations }));
    }

    pub fn noted(&self, method: &'static str, outcome: Outcome) -> Outcome {
        self.note(method, &outcome);
        outcome
    }

    /// For a claim that has failed a later test.
    pub fn amend(&self, stop: Stop) {
        self.with(|(_, all)| all.last_mut().map(|last| last.stop = stop));
    }

    pub fn all(&self) -> Vec<Attempt> {
        self.with(|(_, all)| all.clone()).unwrap_or_default()
    }
}
