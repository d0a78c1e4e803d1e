//! A dynamic model in; the eigenvalues of its steady state out.
//!
//! The equations are those of the last step, which follows every event. The search for their steady
//! state starts from the first point.

mod instant;
mod settle;

use std::sync::Arc;

use num_complex::Complex64;

use super::Simulator;
use super::march::Halt;
use super::march::record::Record;
use crate::linalg::eigenpairs;
use crate::lower::{Instance, Stretch};
use crate::nlp::{Evaluator, Problem};
use instant::Instant;

pub use instant::Refusal;

/// A state that takes less part than this is not named.
const LEAST_SHARE: f64 = 0.02;

pub struct Mode {
    pub value: Complex64,
    /// The states that take most part, with their shares.
    pub states: Vec<(String, f64)>,
}

impl Mode {
    /// A mode that neither grows nor oscillates, such as a shift of all angles, counts as fully damped.
    pub fn damping(&self) -> f64 {
        if self.value == Complex64::ZERO { 1.0 } else { -self.value.re / self.value.norm() }
    }

    pub fn hertz(&self) -> f64 {
        self.value.im / std::f64::consts::TAU
    }
}

pub struct Spectrum {
    /// The least damped first. One stands for a conjugate pair.
    pub modes: Vec<Mode>,
    pub states: usize,
    /// Otherwise the steady state is one that the model settles to.
    pub is_start: bool,
    /// The states that rest on a limit, and so take no part.
    pub held: Vec<String>,
}

/// Lowers the step that ends at a point, and solves the first point if it has that.
fn lower_step(
    instance: &mut Instance,
    (from, to): (usize, usize),
    record: &Record,
) -> Result<(Stretch, Arc<Problem>, Vec<f64>), Halt> {
    let mut stretch = instance.lower_stretch((from, to), false).map_err(Halt::Lowering)?;
    record.fix_history(&mut stretch, from).ok_or(Halt::Unsuited)?;
    let problem = Arc::new(std::mem::take(&mut stretch.problem));
    let mut x = problem.start.clone();
    let mut prepare = || {
        let (simulator, mut evaluator) =
            (Simulator::exact(&problem)?, Evaluator::new(problem.clone()));
        evaluator.satisfy_definitions(&mut x);
        simulator.run_until(if from == 0 { 2 } else { 1 }, &mut x, &|| false)?;
        // Every later point starts as a copy of the one before.
        let later = (1 + u32::from(from == 0)..simulator.schedule.stages)
            .flat_map(|stage| simulator.schedule.unknowns(stage));
        super::predict::predict(&problem, later.copied(), &mut x, 1);
        evaluator.satisfy_definitions(&mut x);
        Ok(())
    };
    match prepare() {
        Ok(()) => Ok((stretch, problem, x)),
        Err(failure) => Err(Halt::Failed(failure, problem, x)),
    }
}

/// Names up to `named` states for each mode.
pub fn spectrum(
    instance: &mut Instance,
    named: usize,
    stop: &dyn Fn() -> bool,
) -> Result<Spectrum, Refusal> {
    let unsuited = || Refusal::Halt(Halt::Unsuited);
    let grid =
        instance.time_grid_in_use().map_err(|error| Refusal::Halt(Halt::Lowering(error.into())))?;
    let (mut record, end) = (Record::new(grid.times.len()), grid.times.len() - 1);
    let first = (0, grid.step_end(0).ok_or_else(unsuited)?);
    let (stretch, _, x) = lower_step(instance, first, &record).map_err(Refusal::Halt)?;
    record.keep(&stretch, &x, 0, 0);
    record.keep_rates(&stretch, &x, true);
    let from = grid.links[end].start;
    record.hold_until(from);
    let (stretch, problem, mut x) =
        lower_step(instance, (from, end), &record).map_err(Refusal::Halt)?;
    let simulator = Simulator::exact(&problem).map_err(|_| unsuited())?;
    let mut system = Instant::new(&stretch, &simulator, instance.layout())?;
    let is_start = settle::settle(&mut system, &mut x, grid.step, stop)?;
    let (free, held) = system.free_states(&x);
    let matrix = system.state_matrix(&x, &free).ok_or(Refusal::NoSteadyState)?;
    let pairs = eigenpairs(&matrix, named > 0).ok_or(Refusal::NoSteadyState)?;
    // Rounding splits a double zero, as of an angle and its speed, by about its own square root.
    let largest = matrix.iter().flatten().fold(0.0, |most: f64, own| most.max(own.abs()));
    let noise = 10.0 * (f64::EPSILON * largest * largest.min(1.0)).sqrt();
    let name = |state: usize| instance.layout().quantity_name(system.variable_of(state));
    let mut modes = Vec::new();
    for pair in pairs {
        let mut order =
            Vec::from_iter(free.iter().zip(pair.participation).filter(|own| own.1 >= LEAST_SHARE));
        order.sort_by(|a, b| b.1.total_cmp(&a.1));
        let states = Vec::from_iter(
            order.into_iter().take(named).map(|(state, share)| (name(*state), share)),
        );
        let is_zero = pair.value.norm() <= noise;
        modes.extend(
            (is_zero && pair.value.im > 0.0)
                .then(|| Mode { value: Complex64::ZERO, states: states.clone() }),
        );
        // A simple eigenvalue is known to nearly all its digits.
        let re = if pair.value.re.abs() <= 1e-12 * largest { 0.0 } else { pair.value.re };
        modes.push(Mode {
            value: if is_zero { Complex64::ZERO } else { Complex64::new(re, pair.value.im) },
            states,
        });
    }
    let rank = |mode: &Mode| {
        (mode.damping(), mode.value == Complex64::ZERO, -mode.value.re, mode.value.im)
    };
    modes.sort_by(|a, b| rank(a).partial_cmp(&rank(b)).unwrap_or(std::cmp::Ordering::Equal));
    Ok(Spectrum { modes, states: free.len(), is_start, held: held.into_iter().map(name).collect() })
}
