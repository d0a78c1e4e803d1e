//! Says when a fixed step was too long for what was simulated.
//!
//! The local errors of the steps are estimated from differences, and added up. That costs little, and
//! mostly overstates. Where the sum is not small, the adaptive method runs too, and the two are compared.

use std::borrow::Borrow;
use std::rc::Rc;

use crate::check::{DeclId, Model, Origin};
use crate::data::{Method, TimeGrid, just_before};
use crate::diag::{Diagnostic, significant};
use crate::dynamics::march::{March, Marched, Plan, Recording};
use crate::lower::{Instance, Line, Trajectories};
use crate::nlp::{FEASIBLE, Problem};

/// Parts of a state's size. From the first the estimate is checked, and from the second an error is large.
const SUSPECT: f64 = 0.02;
const LARGE: f64 = 0.05;
/// An estimate that cannot be checked is believed from here.
const UNCHECKED: f64 = 0.1;
/// The step that is recommended should leave this.
const WANTED: f64 = 0.01;
/// A block's state may be this much further off, as it is for a moment after each event where its time constant is short.
const INNER: f64 = 5.0;
/// A state that keeps its sign is judged by its own value, down to this part of its largest.
const DECAYED: f64 = 1e-3;
/// Of the adaptive run.
const TOLERANCE: f64 = 1e-5;
const FEWEST_STEPS: usize = 20_000;

/// One state over time.
struct Curve {
    /// Its place among the quantities of its declaration.
    line: usize,
    times: Rc<[f64]>,
    values: Vec<f64>,
}

/// The states of one declaration.
pub struct Motion {
    decl: DeclId,
    curves: Vec<Curve>,
}

/// A declaration at a time, since all of them would be as large as the result.
pub fn marched_motions<'a>(
    marched: &'a Marched,
    grid: &TimeGrid,
) -> impl Iterator<Item = Motion> + use<'a> {
    let (times, record) = (Rc::<[f64]>::from(&grid.times[..]), &marched.record);
    Recording::positions(&record.tracks).filter_map(move |(track, first)| {
        let rates = &record.latest.0.get(1)?[first..][..track.lines];
        let lines = Vec::from_iter((0..track.lines).filter(|line| !rates[*line].is_nan()));
        let all = lines.first().and_then(|_| marched.recording.of(track.decl, false))?;
        let curve = |line: usize| {
            let values = all[track.entry(line, 0, times.len())..].iter().step_by(track.inner);
            Curve {
                line,
                times: times.clone(),
                values: values.take(times.len()).copied().collect(),
            }
        };
        Some(Motion { decl: track.decl, curves: lines.into_iter().map(curve).collect() })
    })
}

pub fn whole_motions(instance: &Instance, problem: &Problem, x: &[f64]) -> Vec<Motion> {
    let (lines, mut motions) = (instance.lines(problem), Vec::new());
    let declaration = |own: &Line| instance.layout().declaration_of(own.variables[0] as usize);
    for lines in lines.chunk_by(|a, b| declaration(a) == declaration(b)) {
        let states = lines.iter().enumerate().filter(|(_, own)| own.rates.is_some());
        let curve = |(line, own): (usize, &Line)| Curve {
            line,
            times: own.times[..].into(),
            values: own.variables.iter().map(|at| x[*at as usize]).collect(),
        };
        motions.extend(
            declaration(&lines[0]).map(|decl| Motion { decl, curves: states.map(curve).collect() }),
        );
    }
    motions
}

fn ends(values: &[f64]) -> [f64; 2] {
    values.iter().fold([f64::INFINITY, f64::NEG_INFINITY], |[least, most], own| {
        [least.min(*own), most.max(*own)]
    })
}

/// What errors are measured by, in one declaration.
struct Sizes {
    /// The furthest that any of its states moves.
    range: f64,
    keeps_sign: bool,
}

impl Sizes {
    fn of<'a>(curves: impl Iterator<Item = &'a [f64]>, is_inner: bool) -> Self {
        let all = Vec::from_iter(curves.map(ends));
        let range = all.iter().fold(0.0, |widest: f64, [least, most]| widest.max(most - least));
        let keeps_sign = all.iter().all(|own| own[0] >= -FEASIBLE * own[1])
            || all.iter().all(|own| own[1] <= -FEASIBLE * own[0]);
        Self {
            range: if is_inner { INNER * range } else { range },
            keeps_sign: keeps_sign && !is_inner,
        }
    }

    /// At each point of one curve.
    fn along(&self, values: &[f64]) -> Vec<f64> {
        let mut sizes = vec![self.range; values.len()];
        if self.keeps_sign {
            let [least, most] = ends(values);
            let mut ahead = DECAYED * self.range.min(most.max(-least)).max(DECAYED * self.range);
            for (size, value) in sizes.iter_mut().zip(values).rev() {
                ahead = ahead.max(value.abs());
                *size = size.min(ahead);
            }
        }
        sizes
    }
}

fn is_inner(model: &Model, motion: &Motion) -> bool {
    model.decls[motion.decl].origin == Origin::Expanded
}

/// A method's order; and the derivative and the factor that give its local error at each point.
fn error_terms(method: Method) -> (f64, usize, f64) {
    match method {
        Method::BackwardEuler => (1.0, 2, 0.5),
        Method::Trapezoidal | Method::Adaptive => (2.0, 3, 1.0 / 12.0),
        // The points inside a step are of order 3, so this is the lowest derivative that can be trusted.
        Method::Radau => (5.0, 4, 1.0 / 600.0),
    }
}

/// The sum of the local errors, each as a part of its size.
fn local_errors(Curve { times, values, .. }: &Curve, sizes: &[f64], grid: &TimeGrid) -> f64 {
    let (_, degree, factor) = error_terms(grid.method);
    let (mut total, mut first) = (None, 0);
    for times in times.chunk_by(|a, b| *a < just_before(just_before(*b))) {
        let mut slopes = values[first..][..times.len()].to_vec();
        for taken in 1..=degree {
            for at in 0..times.len().saturating_sub(taken) {
                slopes[at] = (slopes[at + 1] - slopes[at])
                    * (taken as f64 * grid.step / (times[at + taken] - times[at]));
            }
        }
        let errors = slopes.iter().zip(&sizes[first..]).take(times.len().saturating_sub(degree));
        total = errors
            .map(|(slope, size)| factor * slope.abs() / size)
            .chain(total)
            .reduce(|a, b| a + b);
        first += times.len();
    }
    // There are too few points to tell.
    total.unwrap_or(1.0)
}

/// The largest sum of local errors, and whose it is.
pub struct Estimate {
    part: f64,
    /// The same in the state's own units.
    size: f64,
    decl: DeclId,
}

impl Estimate {
    pub fn none(motion: Motion) -> Self {
        Self { part: 0.0, size: 0.0, decl: motion.decl }
    }
}

/// `None` if it is small.
pub fn estimate(
    model: &Model,
    motions: impl Iterator<Item = impl Borrow<Motion>>,
    grid: &TimeGrid,
) -> Option<Estimate> {
    let of_motion = |motion: &Motion| {
        let sizes =
            Sizes::of(motion.curves.iter().map(|own| &own.values[..]), is_inner(model, motion));
        let errors = motion
            .curves
            .iter()
            .filter(|_| sizes.range > 0.0)
            .map(|own| local_errors(own, &sizes.along(&own.values), grid));
        let part = errors.reduce(f64::max).filter(|own| *own > SUSPECT)?;
        Some(Estimate { part, size: part * sizes.range, decl: motion.decl })
    };
    motions.filter_map(|own| of_motion(own.borrow())).max_by(|a, b| a.part.total_cmp(&b.part))
}

/// Where a state is furthest from what the adaptive method finds.
struct Miss {
    part: f64,
    decl: DeclId,
    position: usize,
    time: f64,
    /// By the fixed steps, and by the adaptive ones.
    values: [f64; 2],
}

/// Runs the adaptive method on `instance`, whose layout is then that of its last step.
pub fn compare(
    instance: &mut Instance,
    (motions, estimate): (impl Iterator<Item = Motion>, Estimate),
    grid: &Rc<TimeGrid>,
    mut stop: &dyn Fn() -> bool,
) -> Option<Diagnostic> {
    let most_steps = FEWEST_STEPS.max(3 * grid.times.len());
    let plan = Plan { tolerance: TOLERANCE, most_steps, ..Plan::free(Method::Adaptive, grid) };
    let mut march = March::new(instance, &mut stop, grid.clone(), plan);
    let is_whole = march.run().is_ok();
    let mut reference = march.finish();
    reference.recording.locate(grid);
    let reached = grid.times.partition_point(|time| Some(*time) <= reference.recording.trace.end());
    let misses = motions
        .filter(|_| reached > 0)
        .filter_map(|own| worst_miss(instance.model, &own, (&reference, reached)));
    let Some(miss) = misses.filter(|own| own.part > LARGE).max_by(|a, b| a.part.total_cmp(&b.part))
    else {
        return unchecked(instance.model, estimate, grid).filter(|_| !is_whole);
    };
    let name = instance.layout().quantity_name(reference.variables[miss.position] as usize);
    let [found, right] = miss.values.map(|own| significant(own, 4));
    let fault = format!(
        "at t = {} s {name} is {found}, where shorter steps give {right}",
        significant(miss.time, 6)
    );
    // An error as large as the motion no longer grows with the step.
    let part = if miss.part > 0.5 { miss.part.max(estimate.part) } else { miss.part };
    Some(warning(instance.model, miss.decl, ("is too long", &fault), part, grid))
}

fn worst_miss(
    model: &Model,
    motion: &Motion,
    (reference, reached): (&Marched, usize),
) -> Option<Miss> {
    let (track, first) =
        Recording::positions(&reference.record.tracks).find(|own| own.0.decl == motion.decl)?;
    let (all, points) =
        (reference.recording.of(motion.decl, false)?, reference.recording.samples.len());
    let line = |own: &Curve| {
        Vec::from_iter((0..reached).map(|point| all[track.entry(own.line, point, points)]))
    };
    let rights = Vec::from_iter(motion.curves.iter().map(line));
    let sizes = Sizes::of(rights.iter().map(|own| &own[..]), is_inner(model, motion));
    let worst = |(curve, right): (&Curve, &Vec<f64>)| {
        let (position, sizes) = (first + curve.line, sizes.along(right));
        let errors = curve
            .values
            .iter()
            .zip(right)
            .map(|(found, right)| (found - right).abs() - reference.negligible[position]);
        let parts = errors
            .zip(sizes)
            .map(|(error, size)| error / size)
            .enumerate()
            .filter(|own| own.1 > LARGE);
        let (point, part) = parts.max_by(|a, b| a.1.total_cmp(&b.1))?;
        Some(Miss {
            part,
            decl: motion.decl,
            position,
            time: curve.times[point],
            values: [curve.values[point], right[point]],
        })
    };
    motion.curves.iter().zip(&rights).filter_map(worst).max_by(|a, b| a.part.total_cmp(&b.part))
}

/// For a model that the adaptive method cannot simulate.
pub fn unchecked(
    model: &Model,
    Estimate { part, size, decl }: Estimate,
    grid: &TimeGrid,
) -> Option<Diagnostic> {
    let fault = format!(
        "the errors of `{}` may add up to {}% of its size",
        model.decls[decl].label,
        significant(100.0 * part, 2)
    );
    (part > UNCHECKED && size > FEASIBLE)
        .then(|| warning(model, decl, ("may be too long", &fault), part, grid))
}

fn warning(
    model: &Model,
    decl: DeclId,
    (verdict, fault): (&str, &str),
    part: f64,
    grid: &TimeGrid,
) -> Diagnostic {
    let better = grid.step * (WANTED / part.min(1e6)).powf(error_terms(grid.method).0.recip());
    let power = 10_f64.powf(better.log10().floor());
    let better =
        [5.0, 2.0].into_iter().map(|own| own * power).find(|own| *own <= better).unwrap_or(power);
    let [step, better] = [grid.step, better].map(|own| significant(own, 6));
    let message =
        format!("the step of {step} s {verdict}: {fault}; use a step of {better} s or less");
    let warning = Diagnostic::warning(&model.decls[decl].name.span, message);
    model.trace_to_user(warning.hint("with `method \"adaptive\"` the steps follow their error"))
}
