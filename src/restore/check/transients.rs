//! Poses the study of what happens at an action's instant, on the island as it is just before.

use std::sync::{Mutex, PoisonError};

use serde_json::{Value as Json, json};

use super::findings::{Check, Findings, Verdict};
use super::stabilise::{self, Redispatch, stabilise};
use super::studies::{Studies, figures, keyed, posed};
use crate::diag::Error;
use crate::grid::{Line, Network};
use crate::lower::Instance;
use crate::parallel;
use crate::restore::action::state::State;
use crate::restore::action::units::Scene;
use crate::restore::action::{Action, Deed, Kind};
use crate::restore::topology::Island;
use crate::run::{Job, Study};

/// The part of each limit that a redispatch leaves, since its set-points are rounded.
const ROOM: f64 = 0.02;

/// One action on its island.
pub struct Moment<'a> {
    pub scene: &'a Scene<'a>,
    pub before: &'a State,
    /// With the deed done, and perhaps not yet settled.
    pub after: &'a State,
    pub island: &'a Island,
    pub action: &'a Action,
}

impl Moment<'_> {
    /// With the line that is to close, open.
    fn network(&self) -> (Network, u64) {
        let mut network = self.before.network(self.scene, self.island, self.action.minute);
        let Deed::Close(line, _) = self.action.deed else { return (network, 0) };
        let line = &self.scene.grid.network.lines[line];
        network.lines.push(Line { in_service: false, damaged: false, ..line.clone() });
        (network, line.id)
    }
}

impl Studies<'_> {
    /// A hasty study may end at the first figure that fails.
    pub fn transient(
        &self,
        moment: &Moment,
        kind: Kind,
        is_hasty: bool,
    ) -> Result<Findings, Error> {
        Ok(match (kind, &moment.action.deed) {
            (Kind::Loop, _) => self.close_loop(moment, is_hasty)?,
            (Kind::Start | Kind::PickUp, _) => self.pick_up(moment)?,
            (Kind::Synchronize, _) => self.synchronize(moment)?,
            (Kind::Energize, _) => {
                let (network, line) = moment.network();
                self.findings(&posed(&self.energize, network, [("line", line.into())]))?
            }
            (_, &Deed::Shunt { bus, is_on }) => {
                let whole = &moment.scene.grid.network;
                let mvar = whole.buses[bus].bs * whole.base_mva * if is_on { 1.0 } else { -1.0 };
                let values =
                    [("shunt_bus", whole.buses[bus].id.into()), ("shunt_step", mvar.into())];
                self.findings(&posed(&self.energize, moment.network().0, values))?
            }
            _ => Findings::default(),
        })
    }

    fn findings(&self, study: &Study) -> Result<Findings, Error> {
        Ok(self.run(study, |_| Ok(()))?.0)
    }

    /// The block is a table of steps in load, each for one MW of the whole.
    fn pick_up(&self, moment: &Moment) -> Result<Findings, Error> {
        let &Moment { scene, before, after, island, action } = moment;
        let (grid, base) = (scene.grid, scene.grid.network.base_mva);
        let (mut steps, mut block_mw) = (Vec::new(), 0.0);
        if let Deed::Start(unit) = action.deed {
            block_mw = scene.units[unit].crank_mw;
            steps.push((grid.network.generators[unit].bus, block_mw, 0.0));
        }
        for (bus, &load) in island
            .buses
            .iter()
            .flat_map(|bus| grid.loads_at[*bus].iter().map(move |load| (*bus, load)))
        {
            let [old, new] = [before, after].map(|state| state.loads[load]);
            if new.served > old.served {
                let part = new.drawn(scene, action.minute) - old.drawn(scene, action.minute);
                let (p, q) =
                    grid.network.loads[load].scaled(part * base).power_at(before.buses[bus].vm);
                steps.push((grid.network.buses[bus].id, p, q));
                block_mw += (new.served - old.served) * grid.load_mw(load).max(0.0);
            }
        }
        // Loads that are reactive or negative make a block of no MW, and a step all the same.
        if block_mw <= 0.0 {
            block_mw = steps.iter().map(|(_, p, q)| p.hypot(*q)).sum();
        }
        if block_mw <= 0.0 {
            return Ok(Findings::default());
        }
        let each =
            |value: &dyn Fn(&(u64, f64, f64)) -> f64| keyed((1..).zip(steps.iter().map(value)));
        let events = Vec::from_iter(1..=steps.len());
        let values = [
            ("event", json!(events)),
            ("event_action", json!({ "index": events, "value": vec!["load"; steps.len()] })),
            ("event_time", each(&|_| 0.0)),
            ("event_target", each(&|step| step.0 as f64)),
            ("event_mw", each(&|step| step.1 / block_mw)),
            ("event_mvar", each(&|step| step.2 / block_mw)),
            ("block_mw", block_mw.into()),
            (
                "running_mw",
                grid.generators_in(island).map(|unit| scene.units[unit].most).sum::<f64>().into(),
            ),
        ];
        self.findings(&posed(&self.pickup, moment.network().0, values))
    }

    /// The worst of the four corners of the relay's window.
    fn synchronize(&self, moment: &Moment) -> Result<Findings, Error> {
        let (network, line) = moment.network();
        let corners = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
            .map(|signs| (signs, Mutex::new(Ok(Findings::default()))));
        parallel::each(corners.iter(), |((angle, slip), found)| {
            let values = [
                ("line", line.into()),
                ("angle_sign", Json::from(*angle)),
                ("slip_sign", Json::from(*slip)),
            ];
            let findings = self.findings(&posed(&self.synchronize, network.clone(), values));
            *found.lock().unwrap_or_else(PoisonError::into_inner) = findings;
        });
        let mut worst = Findings::default();
        for (_, found) in corners {
            worst.keep_worse(found.into_inner().unwrap_or_else(PoisonError::into_inner)?);
        }
        Ok(worst)
    }

    fn closing_job(&self) -> Job {
        let largest_hessian = Some(self.setup.request.aims.effort.largest_hessian());
        Job { skip_fallbacks: true, prefers_adaptive: false, largest_hessian, ..self.job.clone() }
    }

    /// The redispatch after which a loop would close, with a little room inside each limit. Empty if there is none.
    pub fn redispatch(&self, moment: &Moment) -> Vec<Redispatch> {
        let (Some(study), (mut network, line)) = (&self.closing, moment.network()) else {
            return Vec::new();
        };
        let narrow = |least: &mut f64, most: &mut f64| {
            let room = ROOM * (*most - *least).min(most.abs().max(least.abs())).min(1.0);
            (*least, *most) = (*least + room, *most - room);
        };
        network.buses.iter_mut().for_each(|bus| narrow(&mut bus.vmin, &mut bus.vmax));
        network.lines.iter_mut().for_each(|line| line.rating *= 1.0 - ROOM);
        network.generators.iter_mut().for_each(|unit| narrow(&mut unit.qmin, &mut unit.qmax));
        let mut study = posed(study, network, [("line", line.into())]);
        study.set_by_default("room", &ROOM.to_string());
        let closing = stabilise(study, &self.closing_job());
        if closing.verdict.is_safe() { closing.redispatch } else { Vec::new() }
    }

    /// It holds only if the closing model needs no redispatch, and its replay holds.
    fn close_loop(&self, moment: &Moment, is_hasty: bool) -> Result<Findings, Error> {
        let Some(study) = &self.closing else {
            let check = Check::in_words("closing", Verdict::LacksData, "closings are not studied");
            return Ok(Findings::only(check));
        };
        let (network, line) = moment.network();
        let study = posed(study, network, [("line", line.into())]);
        let job = self.closing_job();
        let as_it_stands = || {
            let mut instance = Instance::new(&study.model, study.inputs(&job.settings)?.0)?;
            figures(&mut instance)
        };
        let (closing, findings) = match is_hasty.then(as_it_stands) {
            Some(Ok(findings)) if !findings.passes() => return Ok(findings),
            Some(findings) => (stabilise(study.clone(), &job), findings),
            None => parallel::both(|| stabilise(study.clone(), &job), as_it_stands),
        };
        if let Some(error) = closing.error {
            return Err(error);
        }
        self.setup.warnings.extend(closing.warnings);
        let in_doubt = |error: crate::diag::Diagnostic| {
            Findings::only(Check::in_words("study", Verdict::InDoubt, &error.message))
        };
        let (mut findings, message) =
            (findings.unwrap_or_else(in_doubt), closing.message.unwrap_or_default());
        let moves = closing
            .redispatch
            .iter()
            .filter(|change| change.mw.abs().max(change.mvar.abs()) >= 0.05);
        let moves = moves.map(|change| {
            format!(
                "generator {} by {:+.1} MW and {:+.1} MVAr",
                change.generator, change.mw, change.mvar
            )
        });
        let (verdict, words) = match closing.verdict {
            stabilise::Verdict::Stable => (Verdict::Holds, String::new()),
            stabilise::Verdict::Redispatched if closing.redispatch.is_empty() => {
                (Verdict::Fails, "the closing model needs a remedy of its own first".into())
            }
            stabilise::Verdict::Redispatched => {
                (Verdict::Fails, format!("first move {}", crate::diag::list_some(moves, 6)))
            }
            stabilise::Verdict::Unchecked => (Verdict::LacksData, message),
            stabilise::Verdict::Infeasible => {
                (Verdict::Fails, format!("no redispatch makes it stable: {message}"))
            }
            stabilise::Verdict::Failed if closing.swing_deg.is_some() => (Verdict::Fails, message),
            stabilise::Verdict::Failed => (Verdict::InDoubt, message),
        };
        findings.checks.push(Check::in_words("closing", verdict, words));
        let unmet = closing.unmet_wishes.iter();
        findings
            .checks
            .extend(unmet.map(|found| Check::of_diagnostic("expectation", Verdict::Fails, found)));
        Ok(findings)
    }
}
