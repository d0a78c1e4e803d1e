//! Simulates a model: step by step where it allows that, and else lowered whole.

mod excesses;
pub mod failure;

use std::sync::Arc;
use std::time::Instant;

use super::compiled::{Compiled, warm_start};
use super::{Job, Status, Timings, timed};
use crate::check::{self, Model, Stepping};
use crate::diag::{Diagnostic, Error};
use crate::dynamics::march::{Halt, March, Observer, Switch};
use crate::dynamics::{Failure, Simulator};
use crate::lower::{Inputs, Instance, Layout, Point};
use crate::nlp::{Evaluator, Problem};
use crate::results;
use excesses::Excesses;

pub struct Simulated<'m> {
    pub instance: Instance<'m>,
    pub failure: Option<(Status, Diagnostic)>,
    /// A warning for each inequality or bound that is exceeded.
    pub excesses: Vec<Diagnostic>,
    /// Why its values are in doubt. The instance has this warning too.
    pub doubt: Option<Diagnostic>,
    pub switches: Vec<Switch>,
    /// The problem and its solution, if it was lowered whole.
    pub whole: Option<(Arc<Problem>, Vec<f64>)>,
    pub timings: Timings,
}

/// Gives a problem with as many equations as unknowns, in place of one that has not.
pub type Mend<'a, 'm> = &'a mut dyn FnMut(&Compiled<'m>) -> Arc<Problem>;

pub fn simulate<'m>(model: &'m Model, inputs: Inputs, job: &Job) -> Result<Simulated<'m>, Error> {
    simulate_as(check::stepping(model), model, inputs, job, &mut |compiled| {
        compiled.problem.clone()
    })
}

pub fn simulate_as<'m>(
    stepping: Stepping,
    model: &'m Model,
    inputs: Inputs,
    job: &Job,
    mend: Mend<'_, 'm>,
) -> Result<Simulated<'m>, Error> {
    let (mut timings, inputs) = (Timings::default(), Inputs { is_simulated: true, ..inputs });
    let mut instance = timed(&mut timings.compile, || Instance::new(model, inputs))?;
    timed(&mut timings.compile, || instance.check_data())?;
    job.settings.report(|| format!("simulating {}", model.name));
    let mut simulated = Simulated {
        instance,
        failure: None,
        excesses: Vec::new(),
        doubt: None,
        switches: Vec::new(),
        whole: None,
        timings,
    };
    if stepping == Stepping::Whole || !simulated.march(stepping, job)? {
        simulated.instance.leave_window();
        return simulated.lowered_whole(job, mend);
    }
    match results::mistakes_in_outputs(&mut simulated.instance, &[]) {
        mistakes if mistakes.is_empty() => Ok(simulated),
        mistakes => Err(Error(mistakes)),
    }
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
        let row = |row: usize| stage.is_none_or(|stage| schedule.row_stages[row] == stage);
        let variable = |at: usize| stage.is_none_or(|stage| schedule.variable_stages[at] == stage);
        if self.doubt.is_none() {
            self.doubt = simulator.doubt.get().map(|own| failure::doubt(instance, own));
        }
        self.excesses.look(instance, evaluator, x, [&row, &variable]);
    }
}

impl<'m> Simulated<'m> {
    /// Returns false if only lowering the whole can tell what the model does.
    fn march(&mut self, stepping: Stepping, job: &Job) -> Result<bool, Error> {
        let (began, mut onlooker) = (
            Instant::now(),
            Onlooker { job, excesses: Excesses::default(), warning: None, doubt: None },
        );
        let Ok(mut march) = March::new(&mut self.instance, &mut onlooker) else { return Ok(false) };
        let outcome = march.run(stepping);
        self.timings.compile += march.compile_time;
        self.timings.simulation += began.elapsed().as_secs_f64() - march.compile_time;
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
        self.switches = march.finish();
        self.excesses = onlooker.excesses.into_warnings();
        self.instance.warnings.extend(onlooker.warning);
        self.instance.warnings.extend(onlooker.doubt.clone());
        self.doubt = onlooker.doubt;
        Ok(true)
    }

    fn lowered_whole(mut self, job: &Job, mend: Mend<'_, 'm>) -> Result<Self, Error> {
        let mut compiled = Compiled::of(self.instance, &mut self.timings)?;
        let mut x = compiled.start(job.start_values.as_deref());
        let mut doubt = None;
        let mut run = |problem: &Problem, x: &mut [f64]| {
            let simulator = Simulator::exact(problem)?;
            simulator.run(x, &|| job.settings.out_of_time())?;
            doubt = simulator.doubt.get();
            Ok(())
        };
        let outcome =
            timed(&mut self.timings.simulation, || match run(&compiled.problem, &mut x) {
                Err(Failure::NotSquare(imbalance)) => {
                    let mended = mend(&compiled);
                    if Arc::ptr_eq(&mended, &compiled.problem) {
                        return Err(Failure::NotSquare(imbalance));
                    }
                    x.clone_from(&mended.start);
                    compiled.evaluator.borrow_mut().satisfy_definitions(&mut x);
                    run(&mended, &mut x)
                }
                outcome => outcome,
            });
        let (Compiled { mut instance, problem, evaluator }, mut excesses) =
            (compiled, Excesses::default());
        let failure = outcome
            .err()
            .map(|fault| failure::explain(fault, &instance, &problem, &x))
            .transpose()?;
        excesses.look(&instance, &mut evaluator.borrow_mut(), &x, [&|_| true; 2]);
        let doubt = doubt.map(|own| failure::doubt(&instance, own));
        instance.warnings.extend(doubt.clone());
        instance.set_point(Point { x: x.clone(), ..Point::default() });
        Ok(Self {
            instance,
            failure,
            excesses: excesses.into_warnings(),
            doubt,
            whole: Some((problem, x)),
            ..self
        })
    }
}
