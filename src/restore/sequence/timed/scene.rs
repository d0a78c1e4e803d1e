//! Sets the scene of a timed plan from its models and tables, and finds the state before its first action.

use serde_json::Value as Json;

use crate::diag::{Diagnostic, Error, Fallible, list_some};
use crate::grid::BusKind;
use crate::lower::Instance;
use crate::restore::action::Deed;
use crate::restore::action::state::{State, UnitState};
use crate::restore::action::units::{Scene, Unit, read_units};
use crate::restore::check::checker::Checker;
use crate::restore::check::findings::Findings;
use crate::restore::check::steady::Wish;
use crate::restore::check::studies::{Studies, keyed, posed};
use crate::restore::damage::schedule::{Repair, hours};
use crate::restore::item::Item;
use crate::restore::order::{Method, Repairs};
use crate::restore::request::Timed;
use crate::restore::setup::Setup;
use crate::restore::steady::delivery::Delivery;
use crate::restore::steady::progression::Progress;
use crate::restore::topology::Island;
use crate::results::Reader;
use crate::run::{self, Job, column, contract};

/// With the crews' schedule, if there are crews.
pub fn read<'a>(
    studies: &Studies<'a>,
    timed: &Timed,
) -> Result<(Scene<'a>, Option<Vec<Repair>>), Error> {
    let (setup, grid) = (studies.setup, &studies.setup.grid);
    let (network, whole) = (&grid.network, posed(&studies.state, grid.network.clone(), []));
    let mut instance = Instance::new(&whole.model, whole.inputs(setup.settings)?.0)?;
    instance.check_data()?;
    let mut named = |name: &str| Reader(&mut instance).named(name);
    let mut by_unit = |name: &str| {
        named(name).map(|own| column(&own, network.generators.iter().map(|unit| unit.id)))
    };
    let (least, most, ramp) =
        (by_unit("least_mw")?, by_unit("most_mw")?, by_unit("ramp_mw_per_min")?);
    let mut units = Vec::from_iter((0..least.len()).map(|unit| {
        Unit::plain(
            network.generators[unit].pmax * network.base_mva,
            (least[unit], most[unit]),
            ramp[unit].max(1e-6),
        )
    }));
    if let Some(table) = &timed.units {
        setup.warnings.extend(read_units(table, grid, &mut units)?);
    }
    let mut number = |name: &str| Fallible::Ok(named(name)?.as_f64().unwrap_or(0.0));
    let delivery = setup.delivery(setup.load_study.clone())?;
    let schedule = schedule(setup, &delivery)?;
    let worth_of_a_mw = |load: usize| {
        if grid.load_mw(load) > 0.0 { delivery.worth[load] / grid.load_mw(load) } else { 0.0 }
    };
    let mut scene = Scene {
        grid,
        units,
        ready: ready_minutes(setup, schedule.as_deref()),
        priority: (0..network.loads.len()).map(worth_of_a_mw).collect(),
        switch_min: number("switch_min")?,
        block_min: number("block_min")?,
        cold_factor: number("cold_factor")?,
        cold_min: number("cold_min")?,
    };
    if timed.black_start_model.is_some() {
        follow_timetable(studies, timed, &mut scene)?;
    }
    let bare = network
        .generators
        .iter()
        .filter(|unit| unit.in_service && unit.machine.is_none() && unit.records.is_empty());
    let bare = Vec::from_iter(bare.map(|unit| unit.id));
    setup.warnings.extend((!bare.is_empty()).then(|| {
        let names = list_some(bare, 10);
        Diagnostic::plain(format!("generator {names} has no machine data, so the default data stand in, on the larger of its MBASE and its Pmax"))
            .hint("give machines and governors with `--dyn`")
            .into_warning()
    }));
    Ok((scene, schedule))
}

fn schedule(setup: &Setup, delivery: &Delivery) -> Result<Option<Vec<Repair>>, Error> {
    let Some(crews) = &setup.crews else { return Ok(None) };
    let method = Method::choose(&setup.grid, setup.request.order.as_deref())?;
    let (linear, start) = (&setup.linear(delivery)?, &Progress::start(delivery));
    let (items, effort, settings) =
        (&setup.grid.damaged[..], setup.request.aims.effort, setup.settings);
    let (schedule, _) =
        method.schedule(&Repairs { delivery, linear, start, items, effort, settings }, crews)?;
    delivery.first_error()?;
    Ok(Some(schedule))
}

/// Without crews every repair begins at once, and one with no hours has ended.
fn ready_minutes(setup: &Setup, schedule: Option<&[Repair]>) -> Vec<f64> {
    let network = &setup.grid.network;
    let is_in_service = |item: usize| match Item::of(item, network) {
        Item::Line(line) => network.lines[line].in_service,
        Item::Bus(bus) => network.buses[bus].kind != BusKind::Isolated,
        Item::Generator(unit) => network.generators[unit].in_service,
    };
    let mut ready = Vec::from_iter(
        (0..Item::count(network)).map(|item| if is_in_service(item) { 0.0 } else { f64::INFINITY }),
    );
    for (item, hours) in setup.damage.items.iter().zip(&setup.damage.hours) {
        ready[*item] = 60.0 * hours.unwrap_or(0.0);
    }
    schedule.into_iter().flatten().for_each(|repair| ready[repair.item] = 60.0 * hours(repair.end));
    ready
}

/// No unit starts before the minute that the user's model gives it.
fn follow_timetable(studies: &Studies, timed: &Timed, scene: &mut Scene) -> Result<(), Error> {
    let (setup, network) = (studies.setup, &scene.grid.network);
    let (Some(units), Some(study)) = (&timed.units, setup.timed_studies.get(timed.models.len()))
    else {
        return Err(Diagnostic::plain("a timetable needs a table of units")
            .hint("give `--units FILE`")
            .into());
    };
    contract::BLACK_START_MODEL.check(&study.model)?;
    let ready =
        network.lines.iter().enumerate().map(|(line, own)| (own.id, scene.line_ready(line)));
    let ready: Json = keyed(ready.filter(|(_, minute)| minute.is_finite()));
    let mut study = posed(study, network.clone(), [("ready_min", ready)]);
    study.data.push(units.clone());
    let job = Job { settings: setup.settings.clone(), ..Job::default() };
    let mut solved = run::solve(&study.model, study.inputs(&job.settings)?.0, &job)?;
    if let Some(mut diagnosis) = run::diagnose(&mut solved)
        .filter(|_| !solved.outcome.is_feasible() || solved.reachable.is_some())
    {
        diagnosis.diagnostic.unsolved = true;
        return Err(diagnosis.diagnostic.into());
    }
    let unmet = solved.compiled.instance.unmet_wishes()?;
    setup.warnings.extend(unmet.into_iter().map(Diagnostic::into_warning));
    let starts = Reader(&mut solved.compiled.instance).named("start_min")?;
    let starts = column(&starts, network.generators.iter().map(|unit| unit.id));
    scene
        .units
        .iter_mut()
        .zip(starts)
        .for_each(|(unit, start)| unit.earliest = unit.earliest.max(start));
    Ok(())
}

/// With a table of units all is dark. Without one, each island serves what it can.
pub fn initial_state(checker: &Checker, timed: &Timed) -> Result<(State, Findings), Error> {
    let (scene, setup) = (checker.scene, checker.studies.setup);
    let (mut state, mut findings) = (State::dark(scene), Findings::default());
    if timed.units.is_some() {
        return Ok((state, findings));
    }
    let delivery = setup.delivery(setup.load_study.clone())?;
    for island in scene.grid.partition(&Progress::start(&delivery).closed).islands {
        let Some(found) = delivery.state(&island) else { continue };
        let mut begun = state.clone();
        begun.begin_with(scene, &island, &found.steady);
        let island = without_surplus_units(scene, &mut begun, island.buses[0]);
        let found = leave_room(checker, &mut begun, &island)?;
        // No governor holds a unit below its valve's least opening, so that island is dark.
        if found.passes()
            || scene.grid.generators_in(&island).all(|unit| !begun.units[unit].is_below_minimum)
        {
            findings.keep_worse(found);
            state = begun;
        }
    }
    delivery.first_error()?;
    Ok((state, findings))
}

/// Switches units off until the island's load can keep the rest at their minimum. The last may idle below it, as a black-start unit does.
fn without_surplus_units(scene: &Scene, state: &mut State, bus: usize) -> Island {
    loop {
        let island = state.island(scene, &[bus]);
        let (mut running, least) =
            (Vec::from_iter(scene.grid.generators_in(&island)), |unit: &usize| {
                scene.units[*unit].least
            });
        running.sort_by(|a, b| least(b).total_cmp(&least(a)));
        let is_enough = running.iter().map(least).sum::<f64>()
            <= 0.98 * state.demand_mw(scene, &island, 0.0).max(0.0);
        match running[..] {
            [last] if !is_enough => state.units[last].is_below_minimum = true,
            [largest, ..] if !is_enough => {
                state.units[largest] =
                    UnitState { vset: state.units[largest].vset, ..UnitState::default() };
                continue;
            }
            _ => {}
        }
        return island;
    }
}

/// The most load is served with many figures on their limits, and from there no action could hold.
/// So the set-points move clear of them. Where they cannot, the loads that are cut already are cut further,
/// since they may be at the point of voltage collapse. Failing that, the loads are chosen anew.
fn leave_room(checker: &Checker, state: &mut State, island: &Island) -> Result<Findings, Error> {
    let (scene, studies) = (&Scene { cold_factor: 1.0, ..checker.scene.clone() }, checker.studies);
    let loads =
        Vec::from_iter(scene.grid.loads_in(island).filter(|load| scene.grid.load_mw(*load) > 0.0));
    let remedied = |mut trial: State, block_mw: f64| {
        let remedy =
            studies.remedy(scene, (&trial, island, 0.0), &Wish { block_mw, ..Wish::default() })?;
        Ok::<_, Error>(remedy.map(|remedy| {
            trial.apply(scene, &Deed::PickUp(remedy.block), 0.0);
            trial.set(scene, &remedy.set_points);
            trial.take_voltages(island, &remedy.steady);
            trial
        }))
    };
    for is_chosen_anew in [false, true] {
        let mut start = state.clone();
        if is_chosen_anew {
            loads.iter().for_each(|load| start.loads[*load].served = 0.0);
            let Some(chosen) =
                remedied(start, loads.iter().map(|load| scene.grid.load_mw(*load)).sum())?
            else {
                break;
            };
            start = chosen;
        }
        for kept in [1.0, 0.9, 0.7] {
            let mut trial = start.clone();
            let cut = loads.iter().filter(|load| start.loads[**load].served < 0.999);
            cut.for_each(|load| trial.loads[*load].served *= kept);
            let Some(mut trial) = remedied(trial, 0.0)? else { continue };
            let findings = studies.settle(scene, (&mut trial, island, 0.0), &[], 0.0)?;
            if findings.passes() {
                *state = trial;
                return Ok(findings);
            }
        }
    }
    studies.settle(scene, (state, island, 0.0), &[], 0.0)
}
