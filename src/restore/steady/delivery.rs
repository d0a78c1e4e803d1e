//! The steady state of each island, solved by the load model once and then remembered.

use std::rc::Rc;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustc_hash::FxHashMap;

use super::{ceiling, neighbour};
use crate::diag::{Diagnostic, Error};
use crate::grid::Network;
use crate::lower::{Entry, Instance, Supplied};
use crate::parallel;
use crate::restore::effort::Effort;
use crate::restore::topology::{Grid, Island};
use crate::restore::warnings::Warnings;
use crate::results::Reader;
use crate::run::{self, Job, Solved, SteadyState, Study, column};
use crate::solver::{Settings, Stop};

/// Settles the dispatch without costing load; see `tie_break` in `std.load_delivery`.
const TIE_BREAK: &str = "0.001";
/// A load that is kept may fall by this fraction, so that the solver has room within its bounds.
const KEPT_WITHIN: f64 = 1e-6;
/// Load counts in MW, and the network in per unit. Unscaled, a large island takes several times the iterations.
const LARGE_SCALE: f64 = 0.01;
/// From a neighbour's state a solve takes about 40 iterations. One that takes far more starts afresh.
const WARM_ITERATIONS: i32 = 120;
/// Islands are solved in this many runs, each island from the one before. It is fixed, so that the states do not depend on the machine.
const RUNS: usize = 2;
/// A shunt that was off in the neighbour is tried again once in this many lines.
const RETRY_LINES: usize = 32;

pub struct State {
    /// The weighted load served.
    pub value: f64,
    pub served_mw: f64,
    /// In the order of the island's own network.
    pub steady: SteadyState,
}

/// Solves the islands of one grid.
pub struct Delivery<'a> {
    pub grid: &'a Grid,
    study: Study,
    job: Job,
    effort: Effort,
    warnings: &'a Warnings,
    /// What serving all of each load counts for.
    pub worth: Vec<f64>,
    /// Whether [`Self::ceiling`] is a true bound, and not only a guide.
    pub ceiling_is_sure: bool,
    memory: Mutex<Memory>,
}

#[derive(Default)]
struct Memory {
    /// `None` where no steady state was found.
    states: FxHashMap<Island, Option<Arc<State>>>,
    ceilings: FxHashMap<Island, f64>,
    openings: FxHashMap<Island, Vec<usize>>,
    replay_faults: FxHashMap<Island, String>,
    error: Option<Error>,
    ceilings_asked: usize,
    /// By load, the least fraction that new solves must serve; empty for no such limit.
    floors: Vec<f64>,
    /// An island was asked for that Ctrl-C left unsolved.
    was_cut_off: bool,
}

impl<'a> Delivery<'a> {
    pub fn new(
        grid: &'a Grid,
        mut study: Study,
        (settings, effort): (&Settings, Effort),
        warnings: &'a Warnings,
    ) -> Result<Self, Error> {
        run::contract::LOAD_MODEL.check(&study.model)?;
        study.set_by_default("tie_break", TIE_BREAK);
        study.values.extend(
            study
                .model
                .settable("damaged", None)
                .is_ok()
                .then(|| ("damaged".to_owned(), "".into())),
        );
        let whole = Study { network: Some(Arc::new(grid.network.clone())), ..study.clone() };
        let mut whole = Instance::new(&whole.model, whole.inputs(settings)?.0)?;
        let worth = column(
            &Reader(&mut whole).named("worth")?,
            grid.network.loads.iter().map(|load| load.id),
        );
        // Further constraints can only lower what is served. Dropping one may raise it.
        let keeps_flow_laws = Reader(&mut whole).named("keeps_to_lossless_bound")? == true
            && study.model.dropped.is_empty();
        // A warning about the whole grid is fuller than any island's. What fails here may pass on each.
        whole.run_checks();
        warnings.extend(whole.warnings);
        let mut settings = settings.clone();
        settings.options.most_nodes = settings.options.most_nodes.min(effort.switching_nodes());
        // Many dispatches serve the same load, and the closings start from the one that the full solver finds.
        settings.options.allows_quick_method = false;
        let ceiling_is_sure = keeps_flow_laws && ceiling::is_sure(grid);
        Ok(Self {
            grid,
            study,
            job: Job { settings, skip_verdict: true, ..Job::default() },
            effort,
            warnings,
            worth,
            ceiling_is_sure,
            memory: Mutex::default(),
        })
    }

    /// The same with nothing remembered, for states that keep the load of the one before.
    pub fn keeping_load(&self) -> Result<Self, Error> {
        run::contract::KEEPING_MODEL.check(&self.study.model)?;
        let memory = Memory { floors: vec![0.0; self.worth.len()], ..Memory::default() };
        let (study, job, worth) = (self.study.clone(), self.job.clone(), self.worth.clone());
        Ok(Self { study, job, worth, memory: Mutex::new(memory), ..*self })
    }

    pub fn keeps_load(&self) -> bool {
        !self.memory().floors.is_empty()
    }

    /// From now on, no new state serves less of any load than this one.
    pub fn keep(&self, closed: &[bool]) {
        for island in self.grid.partition(closed).islands.iter().filter(|own| !self.is_idle(own)) {
            let Some(state) = self.state(island) else { continue };
            let floors = &mut self.memory().floors;
            for (load, served) in self.grid.loads_in(island).zip(&state.steady.served) {
                if self.grid.load_mw(load) > 0.0 {
                    floors[load] = floors[load].max(served - KEPT_WITHIN);
                }
            }
        }
    }

    /// Whether an answer since the last such call was only for want of a solve.
    pub fn was_cut_off(&self) -> bool {
        std::mem::take(&mut self.memory().was_cut_off)
    }

    pub fn ceilings_asked(&self) -> usize {
        self.memory().ceilings_asked
    }

    /// An island's value if that is known, and else its ceiling.
    pub fn hope(&self, island: &Island) -> f64 {
        let known = self
            .memory()
            .states
            .get(island)
            .map(|state| state.as_ref().map_or(0.0, |state| state.value));
        known.unwrap_or_else(|| self.ceiling(island))
    }

    fn memory(&self) -> MutexGuard<'_, Memory> {
        self.memory.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn solves(&self) -> usize {
        self.memory().states.len()
    }

    /// A fault in the model or its settings, if any solve has met one.
    pub fn first_error(&self) -> Result<(), Error> {
        self.memory().error.clone().map_or(Ok(()), Err)
    }

    /// The most that an island can be worth.
    pub fn ceiling(&self, island: &Island) -> f64 {
        if let Some(known) = self.memory().ceilings.get(island) {
            return *known;
        }
        let ceiling = ceiling::ceiling(self.grid, island, &self.worth);
        let mut memory = self.memory();
        memory.ceilings_asked += 1;
        // Keys are as long as islands, and a search asks for very many.
        if memory.ceilings.len() * self.grid.ends.len() > 20_000_000 {
            memory.ceilings.clear();
        }
        memory.ceilings.insert(island.clone(), ceiling);
        ceiling
    }

    /// Without a source, or without load, there is nothing to gain by solving.
    pub fn is_idle(&self, island: &Island) -> bool {
        !self.grid.has_source(island)
            || self.grid.loads_in(island).all(|load| self.worth[load] == 0.0)
    }

    /// What an island is worth; `None` if it has load to serve but no steady state.
    pub fn value(&self, island: &Island) -> Option<f64> {
        if self.is_idle(island) { Some(0.0) } else { self.state(island).map(|state| state.value) }
    }

    /// `None` for a dark island.
    pub fn state(&self, island: &Island) -> Option<Arc<State>> {
        self.state_near(island, None)
    }

    fn state_near(&self, island: &Island, near: Option<(&Island, &State)>) -> Option<Arc<State>> {
        if !self.grid.has_source(island) {
            return None;
        }
        if let Some(known) = self.memory().states.get(island) {
            return known.clone();
        }
        let warm = || self.solve(island, self.manner_near(island, near?)?);
        let cold = || self.solve(island, self.manner(island, false));
        let state =
            if self.job.settings.interrupted() { None } else { warm().or_else(cold).map(Arc::new) };
        if self.job.settings.interrupted() {
            self.memory().was_cut_off = true;
            return None;
        }
        self.memory().states.insert(island.clone(), state.clone());
        state
    }

    pub fn is_known(&self, island: &Island) -> bool {
        self.memory().states.contains_key(island)
    }

    fn missing(&self, islands: impl Iterator<Item = Island>) -> Vec<Island> {
        let mut missing: Vec<Island> = Vec::new();
        for island in islands.filter(|island| self.grid.has_source(island)) {
            if !self.is_known(&island) && !missing.contains(&island) {
                missing.push(island);
            }
        }
        missing
    }

    /// Solves those that are not known yet, on all cores.
    pub fn prefetch(&self, islands: impl Iterator<Item = Island>) {
        parallel::each(self.missing(islands).iter(), |island| drop(self.state(island)));
    }

    /// The same for islands that follow one another from the state `closed`. A large one starts from the one before.
    pub fn prefetch_after(&self, closed: &[bool], islands: Vec<Island>) {
        let largest =
            self.grid.partition(closed).islands.into_iter().max_by_key(|island| island.buses.len());
        let Some(first) = largest.filter(|island| self.is_large(island) && self.is_known(island))
        else {
            return self.prefetch(islands.into_iter());
        };
        let missing = self.missing(islands.into_iter());
        parallel::each(missing.chunks(missing.len().div_ceil(RUNS).max(1)), |run| {
            let mut near = self.state(&first).map(|state| (&first, state));
            for island in run {
                let state = self
                    .state_near(island, near.as_ref().map(|(island, state)| (*island, &**state)));
                near =
                    state.filter(|_| self.is_large(island)).map(|state| (island, state)).or(near);
            }
        });
    }

    fn is_large(&self, island: &Island) -> bool {
        island.buses.len() > self.effort.most_searched_buses()
    }

    fn manner(&self, island: &Island, may_open_lines: bool) -> (Study, Job) {
        let (mut study, mut job) = (self.study.clone(), self.job.clone());
        let is_barred = !may_open_lines && study.model.settable("may_open_lines", None).is_ok();
        study.values.extend(is_barred.then(|| ("may_open_lines".to_owned(), "false".into())));
        if self.is_large(island) {
            job.settings.options.prefer_adaptive_barrier();
            study.set_by_default("ease_shunts", "true");
            job.settings.options.prefer_objective_scale(LARGE_SCALE);
        }
        (study, job)
    }

    /// From a neighbour's state, with its shunts off. `None` if the island is better solved afresh.
    fn manner_near(
        &self,
        island: &Island,
        (near, state): (&Island, &State),
    ) -> Option<(Study, Job)> {
        let (lines, off) = (island.lines.len(), &state.steady.shunts_off);
        let is_whole =
            lines >= self.grid.network.lines.iter().filter(|line| line.in_service).count();
        if !self.is_large(island) || (!off.is_empty() && (is_whole || lines % RETRY_LINES == 0)) {
            return None;
        }
        let start = neighbour::start_from(self.grid, island, (near, &state.steady))?;
        let mut job =
            Job { start_values: Some(Arc::new(start)), skip_fallbacks: true, ..self.job.clone() };
        job.settings.options.prefer_objective_scale(LARGE_SCALE);
        job.settings.options.prefer_few_iterations(WARM_ITERATIONS);
        let mut study = self.study.clone();
        study.set_by_default(
            "shunts_left_off",
            &Vec::from_iter(off.iter().map(u64::to_string)).join(","),
        );
        Some((study, job))
    }

    /// The lines to open so that an island with no steady state has one.
    pub fn lines_to_open(&self, island: &Island) -> Vec<usize> {
        if let Some(known) = self.memory().openings.get(island) {
            return known.clone();
        }
        let opened = self
            .solve(island, self.manner(island, true))
            .map_or(Vec::new(), |state| state.steady.lines_opened);
        if self.job.settings.interrupted() {
            self.memory().was_cut_off = true;
            return Vec::new();
        }
        let lines: Vec<usize> = island
            .lines
            .iter()
            .copied()
            .filter(|line| opened.contains(&self.grid.network.lines[*line].id))
            .collect();
        self.memory().openings.insert(island.clone(), lines.clone());
        lines
    }

    /// The active power through each of an island's lines, in MW.
    pub fn flows(&self, island: &Island) -> Option<Vec<f64>> {
        self.with_solution(island, self.manner(island, true), |instance, network| {
            Ok(column(
                &Reader(instance).named("flow_mw")?,
                network.lines.iter().map(|line| line.id),
            ))
        })
    }

    fn solve(&self, island: &Island, manner: (Study, Job)) -> Option<State> {
        let state = self.with_solution(island, manner, |instance, network| {
            let steady = SteadyState::read(instance, network)?;
            let total = |size: &dyn Fn(usize) -> f64| {
                self.grid
                    .loads_in(island)
                    .zip(&steady.served)
                    .map(|(load, fraction)| size(load) * fraction)
                    .sum()
            };
            Ok(State {
                value: total(&|load| self.worth[load]),
                served_mw: total(&|load| self.grid.load_mw(load).max(0.0)),
                steady,
            })
        })?;
        let generators = &self.grid.network.generators;
        let is_running = |generator: usize| {
            generators[generator].pmax > 0.0
                && !state.steady.generators_off.contains(&generators[generator].id)
        };
        // With every source off, whatever the equations allow, the island is dark.
        self.grid.generators_in(island).any(is_running).then_some(state)
    }

    /// A load model may have a replay of its own. What that does not find to hold is kept for the plan.
    fn report_replay(&self, solved: &mut Solved, island: &Island, job: &Job) -> Result<(), Error> {
        let verdicts =
            run::replay(&mut solved.compiled, (&job.settings, true), |_| Default::default())?;
        if let Some(verdict) = verdicts.iter().find(|own| !own.holds()) {
            let word = if verdict.reasons.is_empty() { "is not checked" } else { "does not hold" };
            let fault = format!("{word} in its replay: {}", verdict.explanations().join("; "));
            self.memory().replay_faults.insert(island.clone(), fault);
        }
        Ok(())
    }

    /// Why the load model's replay did not pass an island's state.
    pub fn replay_fault(&self, island: &Island) -> Option<String> {
        self.memory().replay_faults.get(island).cloned()
    }

    fn with_solution<T>(
        &self,
        island: &Island,
        (study, job): (Study, Job),
        read: impl FnOnce(&mut Instance, &Network) -> Result<T, Diagnostic>,
    ) -> Option<T> {
        if self.memory().error.is_some() {
            return None;
        }
        let network = Arc::new(self.grid.network_of(island));
        let study = Study { network: Some(network.clone()), ..study };
        let attempt = || {
            let mut inputs = study.inputs(&job.settings)?.0;
            if self.keeps_load() {
                let floors = &self.memory().floors;
                let entry = |load: usize| Entry {
                    key: vec![self.grid.network.loads[load].id.into()],
                    value: floors[load].into(),
                    place: "--keep-load".into(),
                };
                let entries =
                    Supplied::Entries(Rc::new(self.grid.loads_in(island).map(entry).collect()));
                inputs.supplied.insert(study.model.settable("least_served", None)?, entries);
            }
            let mut solved = run::solve(&study.model, inputs, &job)?;
            self.warnings.extend(solved.compiled.instance.warnings.drain(..));
            // A steady state that serves a little less than it might is better than a dark island.
            let is_feasible = solved.outcome.stop == Stop::Stalled && solved.outcome.is_feasible();
            let found = solved.outcome.stop.is_solved()
                || is_feasible
                || solved.outcome.search.is_some_and(|search| search.gap.is_some());
            if found {
                self.report_replay(&mut solved, island, &job)?;
            }
            Ok::<_, Error>(
                found.then(|| read(&mut solved.compiled.instance, &network)).transpose()?,
            )
        };
        attempt().map_err(|error| _ = self.memory().error.get_or_insert(error)).ok().flatten()
    }
}
