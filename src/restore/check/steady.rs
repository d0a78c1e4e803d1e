//! The steady state after an action, and the set-points that would keep it clear of its limits.

use serde_json::Value as Json;

use super::findings::{Check, Findings, Verdict};
use super::studies::{Studies, keyed, posed};
use crate::diag::Error;
use crate::grid::{Line, Load, Network};
use crate::restore::action::SetPoint;
use crate::restore::action::state::{State, spare_load_id};
use crate::restore::action::units::Scene;
use crate::restore::topology::Island;
use crate::results::Reader;
use crate::run::{self, Job, SteadyState, column};

/// What is wanted of a remedy besides room within every limit.
#[derive(Clone, Default)]
pub struct Wish {
    /// Any load of the island that is out may be picked up, to this many MW.
    pub block_mw: f64,
    pub lowers_voltages: bool,
    /// An open line whose ends' voltages should match.
    pub matched: Option<usize>,
}

pub struct Remedy {
    /// For every unit that runs.
    pub set_points: Vec<SetPoint>,
    pub block: Vec<(usize, f64)>,
    pub steady: SteadyState,
}

fn ramps(scene: &Scene, island: &Island) -> (&'static str, Json) {
    let ramp = |unit: usize| (scene.grid.network.generators[unit].id, scene.units[unit].ramp);
    ("ramp_mw_per_min", keyed(scene.grid.generators_in(island).map(ramp)))
}

impl Studies<'_> {
    /// Solves the island's power flow into `state`. The units that are not `stated` make up the `shortfall_mw`.
    pub fn settle(
        &self,
        scene: &Scene,
        (state, island, minute): (&mut State, &Island, f64),
        stated: &[SetPoint],
        shortfall_mw: f64,
    ) -> Result<Findings, Error> {
        let network = state.network(scene, island, minute);
        self.settle_on(&network, scene, (state, island, minute), stated, shortfall_mw)
    }

    /// Across a wide angle a power flow can leap to the wrong solution, or to none. So the line that closes a loop comes in by degrees.
    pub fn ease_in(
        &self,
        scene: &Scene,
        (state, island, minute): (&mut State, &Island, f64),
        line: usize,
    ) -> Result<(), Error> {
        let (mut eased, place) =
            (state.clone(), island.lines.partition_point(|other| *other < line));
        for factor in [16.0, 4.0, 2.0] {
            let mut network = eased.network(scene, island, minute);
            let weak = &mut network.lines[place];
            (weak.r, weak.x) = (weak.r * factor, weak.x * factor);
            self.settle_on(&network, scene, (&mut eased, island, minute), &[], 0.0)?;
        }
        island.buses.iter().for_each(|bus| state.buses[*bus] = eased.buses[*bus]);
        Ok(())
    }

    fn settle_on(
        &self,
        network: &Network,
        scene: &Scene,
        (state, island, minute): (&mut State, &Island, f64),
        stated: &[SetPoint],
        shortfall_mw: f64,
    ) -> Result<Findings, Error> {
        let grid = scene.grid;
        let stated = stated.iter().filter(|point| point.mw.is_some());
        let stated: Json =
            stated.map(|point| grid.network.generators[point.generator].id).collect();
        let solve = |shortfall_mw: f64| {
            let values = [
                ramps(scene, island),
                ("stated", stated.clone()),
                ("shortfall_mw", shortfall_mw.into()),
            ];
            self.run(&posed(&self.state, network.clone(), values), |instance| {
                SteadyState::read(instance, network)
            })
        };
        let (mut findings, mut steady) = solve(shortfall_mw)?;
        // The shares were chosen for the shortfall alone, and a large change in the losses can take a unit past its room.
        if let Some(first) = steady.as_ref().filter(|_| !findings.passes()) {
            let made: f64 =
                first.pg.iter().zip(&network.generators).map(|(pg, unit)| pg - unit.p).sum();
            let is_past = |(unit, pg): (usize, &f64)| {
                !(scene.units[unit].least..=state.most_mw(scene, unit, minute))
                    .contains(&(pg * network.base_mva))
            };
            if grid.generators_in(island).zip(&first.pg).any(is_past) {
                (findings, steady) = solve(made * network.base_mva)?;
            }
        }
        let steady = steady.filter(|steady| steady.vm.iter().all(|vm| *vm > 0.0));
        island.buses.iter().for_each(|bus| state.buses[*bus].is_unsolved = steady.is_none());
        let Some(steady) = steady else {
            let words = "the power flow finds no steady state; pick up less, raise the voltages, or close a loop first";
            return Ok(Findings::only(Check::in_words("steady_state", Verdict::Fails, words)));
        };
        state.take_voltages(island, &steady);
        for (place, generator) in grid.generators_in(island).enumerate() {
            let unit = &mut state.units[generator];
            (unit.mw, unit.mvar) =
                (steady.pg[place] * network.base_mva, steady.qg[place] * network.base_mva);
            unit.is_below_minimum &= unit.mw < scene.units[generator].least;
        }
        Ok(findings)
    }

    /// `None` if no state within the limits was found. Set-points are rounded as an operator would type them.
    pub fn remedy(
        &self,
        scene: &Scene,
        (state, island, minute): (&State, &Island, f64),
        wish: &Wish,
    ) -> Result<Option<Remedy>, Error> {
        let (grid, mut network) = (scene.grid, state.network(scene, island, minute));
        let out = grid
            .loads_in(island)
            .filter(|load| wish.block_mw > 0.0 && state.unserved_mw(scene, *load) > 0.0);
        let out =
            Vec::from_iter(out.map(|load| (load, spare_load_id(scene, scene.units.len() + load))));
        network.loads.extend(out.iter().map(|&(load, id)| {
            let lacking = grid.network.loads[load]
                .scaled((1.0 - state.loads[load].served) * scene.cold_factor);
            Load { id, priority: scene.priority[load], ..lacking }
        }));
        let matched =
            wish.matched.map(|line| Line { in_service: false, ..grid.network.lines[line].clone() });
        let values = [
            ramps(scene, island),
            ("offered", out.iter().map(|(_, id)| *id).collect()),
            ("block_mw", (wish.block_mw * scene.cold_factor).into()),
            (
                "usual_mvar",
                keyed(
                    grid.generators_in(island)
                        .map(|unit| &grid.network.generators[unit])
                        .map(|own| (own.id, own.q * network.base_mva)),
                ),
            ),
            ("lowers_voltages", wish.lowers_voltages.into()),
            ("matched", matched.as_ref().map_or(0, |line| line.id).into()),
        ];
        network.lines.extend(matched);
        let study = posed(&self.remedy, network.clone(), values);
        let mut job = Job { skip_fallbacks: true, ..self.job.clone() };
        job.settings.options.prefer_few_iterations(REMEDY_ITERATIONS);
        let mut solved = run::solve(&study.model, study.inputs(&job.settings)?.0, &job)?;
        if !(solved.outcome.stop.is_solved() || solved.outcome.is_feasible()) {
            return Ok(None);
        }
        let instance = &mut solved.compiled.instance;
        let steady = SteadyState::read(instance, &network)?;
        let set_point = |(place, generator): (usize, usize)| {
            let vm = steady.vm[island.buses.partition_point(|bus| *bus < scene.bus_of(generator))];
            let net = steady.pg[place] * network.base_mva - scene.units[generator].crank_mw;
            SetPoint {
                generator,
                mw: Some((net * 1e3).round() / 1e3),
                voltage: Some((vm * 1e4).round() / 1e4),
            }
        };
        let taken = column(&Reader(instance).named("taken")?, out.iter().map(|(_, id)| *id));
        let mut block: Vec<(usize, f64)> = Vec::new();
        for (&(load, _), part) in out.iter().zip(taken) {
            let bus = island
                .buses
                .iter()
                .copied()
                .find(|bus| grid.loads_at[*bus].contains(&load))
                .unwrap_or(0);
            let mw = part * state.unserved_mw(scene, load);
            match block.last_mut().filter(|last| last.0 == bus) {
                Some(last) => last.1 += mw,
                None => block.push((bus, mw)),
            }
        }
        let set_points = grid.generators_in(island).enumerate().map(set_point).collect();
        Ok(Some(Remedy { set_points, block, steady }))
    }
}

/// A remedy that exists is found in about 20.
const REMEDY_ITERATIONS: i32 = 80;
