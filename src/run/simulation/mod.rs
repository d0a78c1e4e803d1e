//! Simulates a model: step by step where it allows that, and else lowered whole.

mod accuracy;
mod excesses;
pub mod failure;

use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use super::compiled::{Compiled, warm_start};
use super::{Job, Status, Timings, timed};
use crate::check::{self, Model, Stepping, Timing};
use crate::data::{Method, TimeGrid};
use crate::diag::{Diagnostic, Error};
use crate::dynamics::march::{Halt, March, Observer, Plan, Steps, Switch};
use crate::dynamics::{Doubt, Failure, Simulator};
use crate::limits;
use crate::lower::{Inputs, Instance, Layout, Point};
use crate::nlp::{Evaluator, FEASIBLE, Problem};
use crate::results;
use excesses::Excesses;

/// With the adaptive method, a limit counts as met within so many times its tolerance.
const SLACK: f64 = 10.0;

pub struct Simulated<'m> {
    pub instance: Instance<'m>,
    pub failure: Option<(Status, Diagnostic)>,
    /// A warning for each inequality or bound that is exceeded.
    pub excesses: Vec<Diagnostic>,
    /// Why its values are in doubt. The instance has these warnings too.
    pub doubts: Vec<Diagnostic>,
    pub switches: Vec<Switch>,
    /// The method that was used, and its steps.
    pub steps: Option<(Method, Steps)>,
    /// The problem and its solution, if it was lowered whole.
    pub whole: Option<(Arc<Problem>, Vec<f64>)>,
    pub timings: Timings,
}

/// Gives a problem with as many equations as unknowns, in place of one that has not.
pub type Mend<'a, 'm> = &'a mut dyn FnMut(&Compiled<'m>) -> Arc<Problem>;

pub fn simulate<'m>(model: &'m Model, inputs: Inputs, job: &Job) -> Result<Simulated<'m>, Error> {
    simulate_as(check::timing(model), model, inputs, job, &mut |compiled| compiled.problem.clone())
}

pub fn simulate_as<'m>(
    timing: Timing,
    model: &'m Model,
    inputs: Inputs,
    job: &Job,
    mend: Mend<'_, 'm>,
) -> Result<Simulated<'m>, Error> {
    let mut simulated =
        Simulated::new(model, Inputs { is_simulated: true, ..inputs }, Timings::default())?;
    job.settings.report(|| format!("simulating {}", model.name));
    let Ok(grid) = simulated.instance.time_grid_in_use() else {
        return simulated.lowered_whole(timing, job, mend);
    };
    let most_steps =
        job.most_steps_per_second.map_or(f64::INFINITY, |own| own * (grid.end() - grid.times[0]));
    let most_steps = limits::TIME_POINTS.min(most_steps as usize);
    let free =
        |method| Plan { keeps_rates: timing.reads_rates, most_steps, ..Plan::free(method, &grid) };
    let method = if job.prefers_adaptive { Method::Adaptive } else { grid.method };
    let needs_freedom = method == Method::Adaptive || model.has_events();
    if timing.is_continuous
        && needs_freedom
        && simulated.march(free(method), (timing, &grid), job)?
    {
        return simulated.with_sound_outputs();
    }
    let on_grid = if grid.method == Method::Adaptive { Method::Trapezoidal } else { grid.method };
    let plan = Plan { stepping: Some(timing.stepping), ..free(on_grid) };
    let is_marched = timing.stepping != Stepping::Whole
        && !model.has_events()
        && simulated.march(plan, (timing, &grid), job)?;
    let mut simulated = match is_marched {
        true => simulated.with_sound_outputs()?,
        false => simulated.lowered_whole(timing, job, mend)?,
    };
    // Only a step that is solved again and again can be shortened.
    let has_failed = matches!(simulated.failure, Some((Status::Failed, _)));
    if has_failed && timing.is_continuous && !needs_freedom && timing.stepping != Stepping::Repeated
    {
        let mut again =
            Simulated::new(model, simulated.instance.inputs.clone(), simulated.timings)?;
        if again.march(free(method), (timing, &grid), job)? {
            return again.with_sound_outputs();
        }
    }
    if grid.method == Method::Adaptive && simulated.failure.is_none() {
        simulated.instance.warnings.push(failure::bound_to_grid(model));
    }
    Ok(simulated)
}

struct Onlooker<'a> {
    job: &'a Job,
    excesses: Excesses,
    warning: Option<Diagnostic>,
    doubt: Option<Diagnostic>,
}

impl Observer for Onlooker<'_> {
    fn should_stop(&self) -> bool {
        self.job.settings.out_of_time()
    }

    fn begin(&mut self, layout: &Layout, x: &mut [f64]) {
        self.warning =
            self.job.start_values.as_ref().and_then(|values| warm_start(layout, values, x));
    }

    fn solved(
        &mut self,
        instance: &Instance,
        evaluator: &mut Evaluator,
        x: &[f64],
        (simulator, stage): (&Simulator, Option<u32>),
    ) {
        let schedule = &simulator.schedule;
        // What reads no unknown, such as a limit on a discrete variable, belongs to every step.
        let is_new = |own: u32| stage.is_none_or(|stage| own == stage || (own == 0 && stage > 1));
        let row = |row: usize| is_new(schedule.row_stages[row]);
        let variable = |at: usize| is_new(schedule.variable_stages[at]);
        self.excesses.look(instance, evaluator, x, [&row, &variable]);
    }

    fn doubt(&mut self, instance: &Instance, problem: &Problem, doubt: Doubt) {
        self.doubt.get_or_insert_with(|| failure::doubt(instance, problem, doubt));
    }
}

impl<'m> Simulated<'m> {
    fn new(model: &'m Model, inputs: Inputs, mut timings: Timings) -> Result<Self, Error> {
        let mut instance = timed(&mut timings.compile, || Instance::new(model, inputs))?;
        timed(&mut timings.compile, || instance.check_data())?;
        let (excesses, doubts, switches) = Default::default();
        Ok(Self {
            instance,
            failure: None,
            excesses,
            doubts,
            switches,
            steps: None,
            whole: None,
            timings,
        })
    }

    fn with_sound_outputs(mut self) -> Result<Self, Error> {
        match results::mistakes_in_outputs(&mut self.instance, &[]) {
            mistakes if mistakes.is_empty() => Ok(self),
            mistakes => Err(Error(mistakes)),
        }
    }

    fn add_doubt(&mut self, doubt: Option<Diagnostic>) {
        self.instance.warnings.extend(doubt.clone());
        self.doubts.extend(doubt);
    }

    /// Returns false if the model cannot be simulated by this plan.
    fn march(
        &mut self,
        plan: Plan,
        (timing, grid): (Timing, &Rc<TimeGrid>),
        job: &Job,
    ) -> Result<bool, Error> {
        let slack = if plan.method == Method::Adaptive { SLACK * plan.tolerance } else { 0.0 };
        let (began, excesses) = (Instant::now(), Excesses::within(slack.max(FEASIBLE)));
        let mut onlooker = Onlooker { job, excesses, warning: None, doubt: None };
        let mut march = March::new(&mut self.instance, &mut onlooker, grid.clone(), plan);
        let (outcome, compile_time) = (march.run(), march.compile_time);
        self.timings.compile += compile_time;
        match outcome {
            Ok(()) => {}
            Err(Halt::Lowering(error)) if error.0[0].unsolved => return Err(error),
            Err(Halt::Unsuited | Halt::Lowering(_) | Halt::Failed(Failure::NotSquare(_), ..)) => {
                return Ok(false);
            }
            Err(Halt::Failed(fault, problem, x)) => {
                self.failure = Some(failure::explain(fault, march.instance(), &problem, &x)?)
            }
        }
        let mut marched = march.finish();
        self.excesses = onlooker.excesses.into_warnings();
        self.instance.warnings.extend(onlooker.warning);
        self.add_doubt(onlooker.doubt);
        if plan.method != Method::Adaptive && self.failure.is_none() {
            marched.recording.locate(grid);
            let (model, motions) =
                (self.instance.model, || accuracy::marched_motions(&marched, grid));
            // Points that fall at one phase of a forcing show nothing of it.
            let unseen = (marched.is_forced && timing.is_continuous).then(|| motions().next());
            let estimate = accuracy::estimate(model, motions(), grid);
            let doubt =
                estimate.or(unseen.flatten().map(accuracy::Estimate::none)).and_then(|estimate| {
                    match timing.is_continuous {
                        true => accuracy::compare(
                            &mut self.instance,
                            (motions(), estimate),
                            grid,
                            &|| job.settings.out_of_time(),
                        ),
                        false => accuracy::unchecked(model, estimate, grid),
                    }
                });
            self.add_doubt(doubt);
        }
        (self.switches, self.steps) = (marched.switches, Some((plan.method, marched.steps)));
        let mut recording = marched.recording;

        let recorded = |grid: &TimeGrid| -> Rc<dyn crate::lower::Trajectories> {
            recording.locate(grid);
            Rc::new(recording)
        };
        self.instance.adopt_trajectories(recorded, &marched.between)?;
        self.timings.simulation += began.elapsed().as_secs_f64() - compile_time;
        Ok(true)
    }

    fn lowered_whole(
        mut self,
        timing: Timing,
        job: &Job,
        mend: Mend<'_, 'm>,
    ) -> Result<Self, Error> {
        self.instance.leave_window();
        let mut compiled = Compiled::of(self.instance, &mut self.timings)?;
        let mut x = compiled.start(job.start_values.as_deref());
        let (mut doubt, stop) = (None, || job.settings.out_of_time());
        let mut run = |problem: &Problem, x: &mut [f64]| {
            let simulator = Simulator::exact(problem)?;
            simulator.run(x, &stop)?;
            doubt = simulator.doubt.take();
            Ok(())
        };
        let mut is_continuous = timing.is_continuous;
        let outcome =
            timed(&mut self.timings.simulation, || match run(&compiled.problem, &mut x) {
                Err(Failure::NotSquare(imbalance)) => {
                    let mended = mend(&compiled);
                    if Arc::ptr_eq(&mended, &compiled.problem) {
                        return Err(Failure::NotSquare(imbalance));
                    }
                    is_continuous = false;
                    x.clone_from(&mended.start);
                    compiled.evaluator.borrow_mut().satisfy_definitions(&mut x);
                    run(&mended, &mut x)
                }
                outcome => outcome,
            });
        let (Compiled { mut instance, problem, evaluator }, mut excesses) =
            (compiled, Excesses::within(FEASIBLE));
        let mut failure = outcome
            .err()
            .map(|fault| failure::explain(fault, &instance, &problem, &x))
            .transpose()?;
        excesses.look(&instance, &mut evaluator.borrow_mut(), &x, [&|_| true; 2]);
        let doubt = doubt.map(|own| failure::doubt(&instance, &problem, own));
        instance.set_point(Point { x: x.clone(), ..Point::default() });
        if failure.is_none() {
            failure =
                instance.first_firing()?.map(|own| (Status::Failed, failure::unsimulated(own)));
        }
        let mut inaccuracy = None;
        if let (None, Ok(grid)) = (&failure, instance.time_grid_in_use()) {
            let motions = accuracy::whole_motions(&instance, &problem, &x);
            inaccuracy = match accuracy::estimate(instance.model, motions.iter(), &grid) {
                Some(estimate) if is_continuous => {
                    let mut again = Instance::new(instance.model, instance.inputs.clone())?;
                    accuracy::compare(&mut again, (motions.into_iter(), estimate), &grid, &stop)
                }
                estimate => {
                    estimate.and_then(|own| accuracy::unchecked(instance.model, own, &grid))
                }
            };
        }
        let mut simulated = Self {
            instance,
            failure,
            excesses: excesses.into_warnings(),
            whole: Some((problem, x)),
            ..self
        };
        [doubt, inaccuracy].into_iter().for_each(|own| simulated.add_doubt(own));
        Ok(simulated)
    }
}
