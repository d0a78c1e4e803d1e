//! Checks a model's limits over time on the trajectories of its replay.

use std::sync::Arc;

use super::allowance::{Judge, Miss, Place};
use super::{Replayer, Runs, end_of};
use crate::check::{DeclId, Equalities, Reach, Timed};
use crate::data::Grid;
use crate::diag::{Diagnostic, Fallible, Span, significant};
use crate::lower::{Handover, Instance, Layout, Limits, Subject};
use crate::run::simulation::Simulated;

/// A limit, and how to read it.
#[derive(Clone, Copy)]
struct Limit {
    subject: Subject,
    reach: Reach,
    tests_equalities: bool,
    /// It is in the files that name another model as their replay.
    in_base: bool,
}

/// What one pass over some limits found.
#[derive(Default)]
struct Findings {
    /// The run, and its worst miss of one limit in words.
    misses: Vec<(usize, String)>,
    /// The run, a limit that could not be read there, and why.
    faults: Vec<(usize, Limit, Diagnostic)>,
}

fn grid_of(run: &Instance, end: Option<f64>) -> Grid {
    Grid { step: run.layout().step, end, between: run.added_times() }
}

fn in_words(layout: &Layout, miss: &Miss) -> String {
    let name = match miss.place {
        Place::Row(row) => layout.row_name(row),
        Place::Variable(at) => format!("the bound of {}", layout.variable_name(at)),
    };
    format!("{name} is exceeded by {}", significant(miss.by, 4))
}

/// Of the misses with equal keys, the largest.
fn worst_of_each<K: PartialEq>(misses: impl Iterator<Item = (K, Miss)>) -> Vec<(K, Miss)> {
    let mut worst: Vec<(K, Miss)> = Vec::new();
    for (key, miss) in misses {
        match worst.iter_mut().find(|(known, _)| *known == key) {
            Some((_, known)) if known.by < miss.by => *known = miss,
            Some(_) => {}
            None => worst.push((key, miss)),
        }
    }
    worst
}

impl<'m> Replayer<'_, 'm> {
    fn limits(&mut self) -> Vec<Limit> {
        let bounded =
            Handover(&mut self.solved.instance).bounded_trajectories(&self.solved.problem);
        let (instance, is_base) = (&self.solved.instance, &self.replay.is_base);
        let of_constraint = |timed: &Timed| {
            let tests_equalities = match timed.equalities {
                Equalities::Limits => true,
                Equalities::Simulated => self.adjustments.unenforced.contains(&timed.constraint),
                Equalities::Ignored | Equalities::Lost(_) => false,
            };
            let in_base = !self.replayed.is_itself
                && is_base[instance.model.constraints[timed.constraint].scope];
            let subject = Subject::Constraint(timed.constraint);
            ((timed.has_inequality || tests_equalities)
                && instance.layout().has_rows(timed.constraint))
            .then_some(Limit { subject, reach: timed.reach, tests_equalities, in_base })
        };
        let of_variable = |id: DeclId| Limit {
            subject: Subject::Bounds(id),
            reach: Reach::default(),
            tests_equalities: false,
            in_base: !self.replayed.is_itself && is_base[instance.model.decls[id].scope],
        };
        let bounded = bounded.into_iter().filter(|id| self.replayed.is_on_grid[*id]);
        self.replayed
            .timed
            .iter()
            .filter_map(of_constraint)
            .chain(bounded.map(of_variable))
            .collect()
    }

    fn name_of(&self, subject: Subject) -> (&'m str, &'m Span) {
        let model = self.solved.instance.model;
        match subject {
            Subject::Constraint(own) => {
                (&model.constraints[own].label, &model.constraints[own].name.span)
            }
            Subject::Bounds(id) => (&model.decls[id].label, &model.decls[id].name.span),
        }
    }

    fn cannot_check(&mut self, run: usize, subject: Subject, why: &str) {
        let (name, span) = self.name_of(subject);
        let message = format!("the replay cannot check `{name}`: {why}");
        self.solved.instance.warnings.push(Diagnostic::warning(span, message.clone()));
        self.verdicts[run].leave_unchecked(name, message);
    }

    /// Each limit is checked at the replay's points. One that means something else there, or cannot
    /// be read there, is checked at the model's own.
    pub(super) fn check_limits(&mut self, runs: &mut Runs<'m>) -> Fallible<()> {
        let (replay, limits) = (self.replay, self.limits());
        let horizon = self.horizon();
        for (run, simulated) in runs.iter().enumerate() {
            for timed in &self.replayed.timed {
                if let Equalities::Lost(why) = &timed.equalities
                    && self.solved.instance.layout().has_rows(timed.constraint)
                {
                    self.cannot_check(run, Subject::Constraint(timed.constraint), why);
                }
            }
            let why = match (simulated, self.verdicts[run].unchecked.first()) {
                (None, Some((_, why))) => why.clone(),
                (Some(simulated), _)
                    if end_of(simulated) + simulated.layout().step / 2.0 < horizon =>
                {
                    "the replay ends before the model does".into()
                }
                _ => continue,
            };
            for limit in limits.iter().filter(|limit| simulated.is_none() || !limit.in_base) {
                let name = self.name_of(limit.subject).0;
                self.verdicts[run].leave_unchecked(name, why.clone());
            }
        }
        let (mut coarse, fine): (Vec<Limit>, _) =
            limits.iter().partition(|limit| limit.reach.by_points);
        let finely = self.examine(runs, &fine, |run| Some(grid_of(run, None)))?;
        for (_, limit, _) in finely.faults {
            coarse.extend(coarse.iter().all(|own| own.subject != limit.subject).then_some(limit));
        }
        let coarsely = self.examine(runs, &coarse, |_| None)?;
        for (run, miss) in finely.misses.into_iter().chain(coarsely.misses) {
            self.verdicts[run].reasons.push(miss);
        }
        for (run, limit, fault) in coarsely.faults {
            // A statement without `covers` does not say for which of its own file's limits `holds` stands.
            let is_left_to_holds = limit.in_base && replay.covers.is_empty() && !fault.unsolved;
            if !is_left_to_holds {
                self.cannot_check(run, limit.subject, &fault.message);
            }
        }
        Ok(())
    }

    /// Only a limit on each instant has a meaning past the horizon.
    pub(super) fn remark_on_later_limits(&mut self, later: &mut Runs<'m>) -> Fallible<()> {
        let mut limits = self.limits();
        limits.retain(|Limit { reach, tests_equalities, .. }| {
            !(reach.by_points || reach.integrates || reach.to_end || *tests_equalities)
        });
        let grid = |run: &Instance| Some(grid_of(run, Some(end_of(run))));
        for (run, miss) in self.examine(later, &limits, grid)?.misses {
            self.verdicts[run].exceeded_later.push(miss);
        }
        Ok(())
    }

    fn examine(
        &mut self,
        runs: &mut Runs<'m>,
        limits: &[Limit],
        grid: impl Fn(&Instance) -> Option<Grid>,
    ) -> Fallible<Findings> {
        let (mut findings, count) = (Findings::default(), runs.len());
        let subjects = Vec::from_iter(limits.iter().map(|limit| limit.subject));
        for current in (0..count).filter(|_| !limits.is_empty()) {
            let Some(grid) = runs[current].as_ref().map(&grid) else { continue };
            let lowered = Handover(&mut self.solved.instance).limits_over(
                (self.replay, self.replayed),
                (runs, current),
                grid,
                &subjects,
            );
            let mut lowered = match lowered {
                Ok(lowered) => lowered,
                Err(fault) => {
                    findings
                        .faults
                        .extend(limits.iter().map(|limit| (current, *limit, fault.clone())));
                    continue;
                }
            };
            let served = if lowered.spans_runs { 0..count } else { current..current + 1 };
            for (subject, fault) in &lowered.faults {
                let limit = limits.iter().filter(|limit| limit.subject == *subject);
                let each_run =
                    limit.flat_map(|limit| served.clone().map(|run| (run, *limit, fault.clone())));
                findings.faults.extend(each_run);
            }
            for ((_, named), miss) in misses(&mut lowered, limits)? {
                let runs = named.map_or(served.clone(), |run| run..run + 1);
                findings.misses.extend(runs.map(|run| (run, in_words(&lowered.layout, &miss))));
            }
            if lowered.spans_runs {
                break;
            }
        }
        Ok(findings)
    }

    /// The inequalities and bounds that another model states itself.
    pub(super) fn check_own_limits(&self, simulated: &Simulated<'m>) -> Fallible<Vec<String>> {
        let Some((problem, x)) = simulated
            .whole
            .as_ref()
            .filter(|_| !self.replayed.is_itself && !simulated.excesses.is_empty())
        else {
            return Ok(Vec::new());
        };
        let instance = &simulated.instance;
        let layout = instance.layout();
        let is_own = |place: Place| !matches!(place, Place::Row(row) if problem.bounds.is_equality(row) || layout.constraint_of(row).is_none());
        let span_of = |miss: &Miss| match miss.place {
            Place::Row(row) => layout.row_span(row),
            Place::Variable(at) => layout.variable_span(at),
        };
        let mut judge = Judge::new(problem.clone(), instance.lines(problem), x.clone());
        let misses = judge.misses(|place| is_own(place).then_some(false));
        let worst = worst_of_each(misses.into_iter().map(|miss| (span_of(&miss), miss)));
        Ok(worst.iter().map(|(_, miss)| in_words(layout, miss)).collect())
    }
}

/// A limit, and the run that the indices of its miss name, if they name one.
type Culprit = (Subject, Option<usize>);

fn misses(lowered: &mut Limits, limits: &[Limit]) -> Fallible<Vec<(Culprit, Miss)>> {
    let problem = Arc::new(std::mem::take(&mut lowered.problem));
    let mut judge =
        Judge::new(problem.clone(), std::mem::take(&mut lowered.lines), problem.start.clone());
    judge.derive_rates();
    let limit_at = |place: Place| {
        let (subject, is_equality) = match place {
            Place::Row(row) => (
                Subject::Constraint(lowered.layout.constraint_of(row)?),
                problem.bounds.is_equality(row),
            ),
            Place::Variable(at) => (Subject::Bounds(lowered.layout.declaration_of(at)?), false),
        };
        let is_sound = lowered.faults.iter().all(|(faulty, _)| *faulty != subject);
        limits.iter().find(|limit| {
            limit.subject == subject && is_sound && (limit.tests_equalities || !is_equality)
        })
    };
    let spans_time = |limit: &Limit| limit.reach.integrates || limit.reach.by_points;
    let culprit = |miss: Miss| {
        let run = match miss.place {
            Place::Row(row) => lowered.run_of_row(row),
            Place::Variable(at) => lowered.run_of_variable(at),
        };
        Some(((limit_at(miss.place)?.subject, run.filter(|_| lowered.spans_runs)), miss))
    };
    let found = judge.misses(|place| limit_at(place).map(spans_time));
    Ok(worst_of_each(found.into_iter().filter_map(culprit)))
}
