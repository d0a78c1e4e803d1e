//! What a march tells its caller, and asks of it.

use crate::dynamics::{Doubt, Simulator};
use crate::lower::{Instance, Layout};
use crate::nlp::{Evaluator, Problem};

pub trait Observer {
    fn should_stop(&self) -> bool;
    /// May change the start of the first stretch.
    fn begin(&mut self, _layout: &Layout, _x: &mut [f64]) {}
    /// `x` has been solved. With a stage, that alone is new.
    fn solved(
        &mut self,
        _instance: &Instance,
        _evaluator: &mut Evaluator,
        _x: &[f64],
        _solver: (&Simulator, Option<u32>),
    ) {
    }
    fn doubt(&mut self, _instance: &Instance, _problem: &Problem, _doubt: Doubt) {}
}

/// For a caller that wants only the result.
impl Observer for &dyn Fn() -> bool {
    fn should_stop(&self) -> bool {
        self()
    }
}
