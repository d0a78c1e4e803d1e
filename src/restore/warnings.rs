//! The warnings of many solves, each once.

use std::sync::{Mutex, PoisonError};

use crate::diag::Diagnostic;

/// Thousands of solves repeat the same few warnings, so each source line keeps only its fullest.
#[derive(Default)]
pub struct Warnings(pub Mutex<Vec<Diagnostic>>);

impl Warnings {
    pub(super) fn extend(&self, found: impl IntoIterator<Item = Diagnostic>) {
        let mut kept = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        for warning in found {
            match kept.iter_mut().find(|seen| {
                seen.message == warning.message
                    || (seen.span.is_some() && seen.span == warning.span)
            }) {
                Some(seen)
                    if (seen.message.len(), &seen.message)
                        < (warning.message.len(), &warning.message) =>
                {
                    *seen = warning
                }
                Some(_) => {}
                None => kept.push(warning),
            }
        }
    }
}
