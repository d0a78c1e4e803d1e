//! Gives unit tests a problem from a model's text.

use std::sync::Arc;

use super::compiled::Compiled;
use super::{Study, Timings};
use crate::check;
use crate::diag::Source;
use crate::solver::Settings;

pub fn study_of(text: &str) -> Study {
    Study::new(Arc::new(check::load_source(Source::new("test.tsr", text)).unwrap()))
}

/// `inspect` gets the compiled model and its start.
pub fn with_compiled<T>(text: &str, inspect: impl FnOnce(&mut Compiled, &[f64]) -> T) -> T {
    let (study, mut timings) = (study_of(text), Timings::default());
    let inputs = study.inputs(&Settings::default()).unwrap().0;
    let mut compiled = Compiled::new(&study.model, inputs, &mut timings).unwrap();
    compiled.prepare_derivatives(&mut timings).unwrap();
    let start = compiled.start(None);
    inspect(&mut compiled, &start)
}
