//! A dynamic model in; the eigenvalues of its steady state out.
//!
//! The equations are those of the last step, which follows every event. The search for their steady
//! state starts from the first point.

mod instant;
mod settle;
mod shifted;
mod sparse;

use std::rc::Rc;
use std::sync::Arc;

use num_complex::Complex64;

use super::Simulator;
use super::march::record::Record;
use super::march::{Event, Halt, March, Marched, Plan};
use crate::data::{Method, TimeGrid};
use crate::linalg::{Eigenpair, eigenpairs};
use crate::lower::{Instance, Stretch};
use crate::nlp::{Evaluator, Problem};
use instant::Instant;

pub use instant::Refusal;

/// A state that takes less part than this is not named.
const LEAST_SHARE: f64 = 0.02;
/// Up to so many states, every mode is found. The time for that grows with their cube.
const MOST_DENSE_STATES: usize = 1000;

/// Whether to stop, and who hears what is being done.
pub struct Progress<'a> {
    pub stop: &'a dyn Fn() -> bool,
    pub report: &'a dyn Fn(&dyn Fn() -> String),
}

impl Progress<'_> {
    fn say(&self, message: impl Fn() -> String) -> Result<(), Refusal> {
        (self.report)(&message);
        if (self.stop)() { Err(Refusal::Stopped) } else { Ok(()) }
    }
}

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
    /// For a large model: `modes` has only those with less damping than this.
    pub complete_below: Option<f64>,
    /// Otherwise the steady state is one that the model settles to.
    pub is_start: bool,
    /// The states that rest on a limit, and so take no part.
    pub held: Vec<String>,
}

/// Lowers the step that ends at a point, and solves the first point if it has that.
fn lower_step(
    instance: &mut Instance,
    (from, to): (usize, usize),
    record: Option<&Record>,
) -> Result<(Stretch, Arc<Problem>, Vec<f64>), Halt> {
    let mut stretch = instance.lower_stretch((from, to)).map_err(Halt::Lowering)?;
    if let Some(record) = record.filter(|_| from > 0) {
        record.fix(&mut stretch, true).ok_or(Halt::Unsuited)?;
    }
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

/// What the search for a steady state starts from: the first point, or the last if a `when` has acted by then.
fn origin(
    instance: &mut Instance,
    grid: &Rc<TimeGrid>,
    mut stop: &dyn Fn() -> bool,
) -> Result<(Record, bool), Halt> {
    if instance.model.constraints.iter().any(|own| own.event().is_some()) {
        let mut march =
            March::new(instance, &mut stop, grid.clone(), Plan::free(Method::Adaptive, grid));
        march.run()?;
        let Marched { mut record, switches, .. } = march.finish();
        if switches.iter().any(|own| !matches!(own.event, Event::Limit { .. })) {
            instance.latch(record.take_discrete());
            return Ok((record, false));
        }
    }
    let (stretch, _, x) = lower_step(instance, (0, grid.step_end(0).ok_or(Halt::Unsuited)?), None)?;
    Ok((Record::new(&stretch, &x), true))
}

/// With the sizes below which a mode, and its real part, are 0.
fn all_modes(
    system: &Instant,
    x: &[f64],
    free: &[usize],
    named: usize,
) -> Option<(Vec<Eigenpair>, [f64; 2])> {
    let matrix = system.state_matrix(x, free)?;
    let largest = matrix.iter().flatten().fold(0.0, |most: f64, own| most.max(own.abs()));
    // Rounding splits a double zero, as of an angle and its speed, by about its own square root.
    // A simple eigenvalue is known to nearly all its digits.
    let noise = [10.0 * (f64::EPSILON * largest * largest.min(1.0)).sqrt(), 1e-12 * largest];
    Some((eigenpairs(&matrix, named > 0)?, noise))
}

/// Names up to `named` states for each mode.
pub fn spectrum(
    instance: &mut Instance,
    named: usize,
    progress: &Progress,
) -> Result<Spectrum, Refusal> {
    let unsuited = || Refusal::Halt(Halt::Unsuited);
    let grid =
        instance.time_grid_in_use().map_err(|error| Refusal::Halt(Halt::Lowering(error.into())))?;
    let (record, is_first) = origin(instance, &grid, progress.stop).map_err(Refusal::Halt)?;
    let end = grid.times.len() - 1;
    let (stretch, problem, mut x) =
        lower_step(instance, (grid.links[end].start, end), Some(&record)).map_err(Refusal::Halt)?;
    let simulator = Simulator::exact(&problem).map_err(|_| unsuited())?;
    let mut system = Instant::new(&stretch, &simulator, instance.layout())?;
    let is_start = settle::settle(&mut system, &mut x, grid.step, progress.stop)? && is_first;
    let (free, held) = system.free_states(&x);
    let (pairs, [noise, real_noise], complete_below) = if free.len() <= MOST_DENSE_STATES {
        let (pairs, noise) = all_modes(&system, &x, &free, named).ok_or(Refusal::NoEigenvalues)?;
        (pairs, noise, None)
    } else {
        let (pairs, damping) =
            sparse::least_damped(&system.pencil(&x, &free), named > 0, progress)?;
        (pairs, [sparse::MAGNITUDES[0], sparse::SAME], Some(damping))
    };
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
        let re = if pair.value.re.abs() <= real_noise { 0.0 } else { pair.value.re };
        modes.push(Mode {
            value: if is_zero { Complex64::ZERO } else { Complex64::new(re, pair.value.im) },
            states,
        });
    }
    let rank = |mode: &Mode| {
        (mode.damping(), mode.value == Complex64::ZERO, -mode.value.re, mode.value.im)
    };
    modes.sort_by(|a, b| rank(a).partial_cmp(&rank(b)).unwrap_or(std::cmp::Ordering::Equal));
    Ok(Spectrum {
        modes,
        states: free.len(),
        complete_below,
        is_start,
        held: held.into_iter().map(name).collect(),
    })
}
