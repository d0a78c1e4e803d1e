//! Lowers a solved model's limits again, over the trajectories that its replay gave.
//!
//! Whatever has no time keeps its solved value. Each trajectory becomes variables again, which
//! start at the replay's values, so that a limit is read exactly as it was for the solver.

use std::rc::Rc;

use super::Handover;
use super::resample::at_keys;
use crate::check::{ConstraintId, DeclId, Definition, Replay, Replayed};
use crate::data::{Data, Domain, Grid, key_bits};
use crate::diag::{Diagnostic, Fallible};
use crate::lower::build::{Layout, Line, Role};
use crate::lower::constraints::Lowering;
use crate::lower::eval::{Instance, Playback};
use crate::lower::graph::{Phasor, Real};
use crate::lower::value::{Array, Frame, Value};
use crate::nlp::Problem;

#[derive(Clone, Copy, PartialEq)]
pub enum Subject {
    Constraint(ConstraintId),
    /// The bounds of a variable over time.
    Bounds(DeclId),
}

pub struct Limits {
    /// It starts at the replay's values, apart from rates and the compiler's own variables.
    pub problem: Problem,
    pub layout: Layout,
    pub lines: Vec<Line>,
    /// The subjects that could not be lowered. Whatever rows they have mean nothing.
    pub faults: Vec<(Subject, Diagnostic)>,
    /// Every trajectory was named by its run, so this serves all runs at once.
    pub spans_runs: bool,
    members: Rc<Domain>,
}

impl Limits {
    /// The run that the first indices of a row name, if they name one.
    pub fn run_of_row(&self, row: usize) -> Option<usize> {
        self.layout.row_entry(row).and_then(|(domain, entry)| run_of(&self.members, domain, entry))
    }

    pub fn run_of_variable(&self, variable: usize) -> Option<usize> {
        let block = self.layout.variable_block(variable);
        run_of(&self.members, &block.domain, variable - block.first)
    }
}

fn run_of(members: &Domain, domain: &Domain, entry: usize) -> Option<usize> {
    let bits = |(column, row): (&Data, usize)| key_bits(column.at(row));
    let is_named = |run: &usize| {
        members.key(*run).map(bits).eq(domain.key(entry).map(bits).take(members.arity()))
    };
    (0..members.len()).find(is_named)
}

impl<'m> Handover<'_, 'm> {
    /// The variables over time that have a bound, as declarations. The instance must have been lowered to `problem`.
    pub fn bounded_trajectories(&self, problem: &Problem) -> Vec<DeclId> {
        let is_bounded = |at: usize| {
            problem.bounds.lower[at].is_finite() || problem.bounds.upper[at].is_finite()
        };
        let blocks = self
            .0
            .build
            .layout
            .variables
            .iter()
            .filter(|block| block.domain.time_index().is_some());
        let bounded =
            blocks.filter(|block| (block.first..block.first + block.domain.len()).any(is_bounded));
        bounded
            .filter_map(|block| if let Role::Declared(id) = block.role { Some(id) } else { None })
            .collect()
    }

    /// `runs` are lent for the call. The instance must have its point.
    pub fn limits_over(
        &mut self,
        (replay, replayed): (&'m Replay, &'m Replayed),
        (runs, current): (&mut Vec<Option<Instance<'m>>>, usize),
        grid: Option<Grid>,
        subjects: &[Subject],
    ) -> Fallible<Limits> {
        let (members, _) = self.0.domain(&Frame::ROOT, &replayed.domain)?;
        let mut again = Instance::new(self.0.model, self.0.inputs.clone())?;
        again.inputs.supplied.extend(self.0.tabulated()?);
        for (id, decl) in self.0.model.decls.iter_enumerated() {
            let block = self.0.build.layout.block_of(id);
            if block.is_some_and(|block| block.domain.time_index().is_none()) {
                again.values[id] = Some(self.0.declared(id)?);
            } else if !decl.timed {
                again.values[id].clone_from(&self.0.values[id]);
            }
        }
        let (own_runs, lent) = (std::mem::take(&mut self.0.runs), std::mem::take(runs));
        (again.runs, again.other_grid) = (own_runs, grid);
        again.playback = Some(Box::new(Playback {
            replay,
            replayed,
            runs: lent,
            members: members.clone(),
            current,
            reads_current: false,
        }));
        let faults = again.lower_subjects(subjects);
        let problem = again.build.finish(&again.timekeeper());
        self.0.runs = std::mem::take(&mut again.runs);
        let spans_runs = again.playback.take().is_some_and(|playback| {
            *runs = playback.runs;
            !playback.reads_current
        });
        let problem = problem?;
        let lines = again.build.lines(&problem);
        Ok(Limits { problem, layout: again.build.layout, lines, faults, spans_runs, members })
    }
}

impl<'m> Instance<'m> {
    /// Every quantity over time in the `problem` that this instance was lowered to.
    pub fn lines(&self, problem: &Problem) -> Vec<Line> {
        self.build.lines(problem)
    }

    fn lower_subjects(&mut self, subjects: &[Subject]) -> Vec<(Subject, Diagnostic)> {
        let (mut faults, mut lowering) = (Vec::new(), Lowering::new(self));
        for subject in subjects {
            let outcome = match subject {
                Subject::Constraint(id) => lowering.constraint(*id),
                Subject::Bounds(id) => lowering.instance.declared(*id).map(drop),
            };
            faults.extend(outcome.err().map(|fault| (*subject, fault)));
        }
        faults
    }

    /// In a playback, the value of a trajectory that the replay has too. A `let` that it lacks follows from others.
    pub(in crate::lower) fn played_back(&mut self, id: DeclId) -> Fallible<Option<Value>> {
        let (Some(playback), decl) = (&self.playback, &self.model.decls[id]) else {
            return Ok(None);
        };
        let (replay, replayed, root) = (playback.replay, playback.replayed, Frame::ROOT);
        let is_recorded = match decl.definition {
            Definition::Var(_) => true,
            Definition::Let(_) => decl.timed && decl.symbolic && replay.is_base[decl.scope],
            _ => false,
        };
        if !is_recorded {
            return Ok(None);
        }
        let (domain, Some(frame)) = self.domain(&root, &decl.domain)? else {
            return Ok(None);
        };
        let recorded = domain.time_index().and_then(|_| self.playback.as_mut()?.read(id, &domain));
        let value = match (&decl.definition, recorded) {
            (Definition::Var(variable), Some([values, _])) => {
                let first = self.build.problem.variables();
                let node = self.variables(id, variable, &domain, Some(&frame))?;
                self.build.problem.start[first..][..values.len()].copy_from_slice(&values);
                node
            }
            (Definition::Var(_), None) => {
                let message =
                    format!("{} has no `{}` with these indices", replayed.model.name, decl.label);
                return Err(Diagnostic::error(&decl.name.span, message));
            }
            (_, Some([real, imaginary])) if imaginary.is_empty() => {
                Value::Real(self.recorded(id, &domain, &real)?)
            }
            (_, Some([real, imaginary])) => Value::Phasor(Phasor::new(
                self.recorded(id, &domain, &real)?,
                self.recorded(id, &domain, &imaginary)?,
            )),
            (_, None) => return Ok(None),
        };
        Ok(Some(Array::keyed(domain, value)))
    }

    fn recorded(&mut self, id: DeclId, domain: &Rc<Domain>, values: &[f64]) -> Fallible<Real> {
        let (first, node) = self.declare_variables(id, domain)?;
        self.build.problem.start[first..].copy_from_slice(values);
        self.build.place_in_time(first, domain);
        node.into_real(&self.model.decls[id].name.span)
    }
}

impl Playback<'_> {
    /// The real and imaginary parts of a declaration for each entry of `domain`. A real one has no second part.
    fn read(&mut self, id: DeclId, domain: &Domain) -> Option<[Vec<f64>; 2]> {
        let (own, keys) = (self.replayed.counterparts[id]?, domain.columns());
        let arity = match self.runs[self.current].as_mut()?.declared(own).ok()? {
            Value::Array(array) => array.domain.arity(),
            _ => return None,
        };
        let leading =
            keys.len().checked_sub(arity).filter(|n| [0, self.members.arity()].contains(n))?;
        let is_named = leading > 0 || self.replayed.is_confined(own);
        self.reads_current |= !is_named;
        let mut entries_of = vec![Vec::new(); self.runs.len()];
        for entry in 0..domain.len() {
            let run = if is_named { run_of(&self.members, domain, entry)? } else { self.current };
            entries_of[run].push(entry);
        }
        let mut parts = [vec![0.0; domain.len()], Vec::new()];
        for (run, entries) in
            self.runs.iter_mut().zip(entries_of).filter(|(_, own)| !own.is_empty())
        {
            let run = run.as_mut()?;
            let Value::Array(array) = run.declared(own).ok()? else { return None };
            let keys =
                Vec::from_iter(keys[leading..].iter().map(|key| key.pick(entries.iter().copied())));
            let sources = match &array.value {
                Value::Real(real) => vec![real.clone()],
                Value::Phasor(phasor) => {
                    <[Real; 2]>::from(phasor.rectangular(&mut run.build.graph)).into()
                }
                _ => return None,
            };
            for (part, source) in parts.iter_mut().zip(sources) {
                part.resize(domain.len(), 0.0);
                let values = at_keys(&array.domain, source.as_data()?, &keys, entries.len())?;
                entries.iter().zip(values).for_each(|(entry, value)| part[*entry] = value);
            }
        }
        Some(parts)
    }
}
