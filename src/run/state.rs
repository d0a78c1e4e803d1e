//! A solved steady state, read from a model by the library's names and stored in a network.

use rustc_hash::FxHashMap;
use serde_json::Value as Json;

use crate::diag::{Diagnostic, Fallible};
use crate::grid::{BusKind, Controls, Load, Network};
use crate::lower::Instance;
use crate::results::Reader;

/// Values are per unit, in the order of the network's tables; lists hold numbers as in the case.
pub struct SteadyState {
    pub served: Vec<f64>,
    /// 0 at a dark bus.
    pub vm: Vec<f64>,
    pub va: Vec<f64>,
    pub pg: Vec<f64>,
    pub qg: Vec<f64>,
    pub generators_off: Vec<u64>,
    pub shunts_off: Vec<u64>,
    pub lines_opened: Vec<u64>,
    references: Vec<u64>,
    /// What a model has of the network's controls: the power of each converter, each tap and each bank.
    controls: [Option<Vec<f64>>; 4],
}

/// The values of something indexed by one number, in the order of `ids`; 0 for any that it lacks.
pub fn column(value: &Json, ids: impl Iterator<Item = u64>) -> Vec<f64> {
    let entries = value["index"]
        .as_array()
        .into_iter()
        .flatten()
        .zip(value["value"].as_array().into_iter().flatten());
    let by_id: FxHashMap<u64, f64> =
        entries.filter_map(|(key, value)| Some((key[0].as_u64()?, value.as_f64()?))).collect();
    ids.map(|id| by_id.get(&id).copied().unwrap_or(0.0)).collect()
}

impl SteadyState {
    pub fn read(instance: &mut Instance, network: &Network) -> Fallible<Self> {
        let model = &instance.model.name;
        let mut needed = |name: &str, ids: &mut dyn Iterator<Item = u64>| match Reader(instance)
            .named(name)?
        {
            value
                if value["index"].as_array().is_some_and(|index| {
                    index.iter().all(|key| key.as_array().is_some_and(|key| key.len() == 1))
                }) =>
            {
                Ok(column(&value, ids))
            }
            _ => Err(Diagnostic::plain(format!(
                "{model} has no single steady state: that needs `vm` and `va` by bus, and `pg` and `qg` by generator"
            ))),
        };
        let (buses, generators) = (
            network.buses.iter().map(|bus| bus.id),
            network.generators.iter().map(|generator| generator.id),
        );
        let (vm, va) = (needed("vm", &mut buses.clone())?, needed("va", &mut buses.clone())?);
        let (pg, qg) =
            (needed("pg", &mut generators.clone())?, needed("qg", &mut generators.clone())?);
        let served = match Reader(instance).named("served")? {
            Json::Null => vec![1.0; network.loads.len()],
            served => column(&served, network.loads.iter().map(|load| load.id)),
        };
        let Controls { dc_lines, tap_changers, shunt_banks } = &network.controls;
        let mut optional = |name: &str, count: usize| match count {
            0 => Ok(None),
            _ => Reader(instance)
                .named(name)
                .map(|own| (!own.is_null()).then(|| column(&own, 1..=count as u64))),
        };
        let controls = [
            optional("converter_p", 2 * dc_lines.len())?,
            optional("converter_q", 2 * dc_lines.len())?,
            optional("tap_ratio", tap_changers.len())?,
            optional("bank_susceptance", shunt_banks.len())?,
        ];
        let mut ids = |name: &str| {
            Reader(instance).named(name).map(|ids| {
                ids.as_array().map(|ids| ids.iter().filter_map(Json::as_u64).collect::<Vec<_>>())
            })
        };
        let mut lines_opened = ids("lines_opened")?.unwrap_or_default();
        if let Some(mut closed) = ids("closed")? {
            closed.sort_unstable();
            lines_opened.extend(
                network
                    .lines
                    .iter()
                    .filter(|line| line.in_service && closed.binary_search(&line.id).is_err())
                    .map(|line| line.id),
            );
        }
        let (generators_off, shunts_off, references) = (
            ids("generators_off")?.unwrap_or_default(),
            ids("shunts_off")?.unwrap_or_default(),
            ids("references")?.unwrap_or_default(),
        );
        Ok(Self {
            served,
            vm,
            va,
            pg,
            qg,
            generators_off,
            shunts_off,
            lines_opened,
            references,
            controls,
        })
    }

    /// The network as a solved case file would have it, so that a power flow finds this state again.
    pub fn stored_in(&self, mut network: Network) -> Network {
        for (place, bus) in network.buses.iter_mut().enumerate() {
            match self.vm[place] {
                0.0 => bus.kind = BusKind::Isolated,
                vm => (bus.vm, bus.va) = (vm, self.va[place]),
            }
            if self.references.contains(&bus.id) && bus.kind != BusKind::Isolated {
                bus.kind = BusKind::Slack;
            }
            if self.shunts_off.contains(&bus.id) {
                (bus.gs, bus.bs) = (0.0, 0.0);
            }
        }
        let live: FxHashMap<u64, f64> = network
            .buses
            .iter()
            .filter(|bus| bus.kind != BusKind::Isolated)
            .map(|bus| (bus.id, bus.vm))
            .collect();
        for (place, generator) in network.generators.iter_mut().enumerate() {
            generator.in_service &=
                live.contains_key(&generator.bus) && !self.generators_off.contains(&generator.id);
            if generator.in_service {
                // Plants that share a remote bus may not share as their weights say, so each holds its own.
                generator.regulates = generator.bus;
                (generator.p, generator.q, generator.vset) =
                    (self.pg[place], self.qg[place], live[&generator.bus]);
            }
        }
        for (load, fraction) in network.loads.iter_mut().zip(&self.served) {
            load.in_service &= live.contains_key(&load.bus);
            *load = load.scaled(*fraction);
        }
        network.lines.iter_mut().for_each(|line| {
            line.in_service &=
                live.contains_key(&line.from) && !self.lines_opened.contains(&line.id)
        });
        self.freeze_controls(&mut network);
        network
    }

    /// Taps and banks stay where they were solved, and converters become loads.
    fn freeze_controls(&self, network: &mut Network) {
        let (controls, [p, q, taps, banks]) =
            (std::mem::take(&mut network.controls), &self.controls);
        let ends = controls.dc_lines.iter().flat_map(|line| &line.ends);
        for (end, (p, q)) in ends.zip(p.iter().flatten().zip(q.iter().flatten())) {
            let id = network.loads.iter().map(|load| load.id).max().unwrap_or(0) + 1;
            network.loads.push(Load::constant(id, end.bus, (-p, -q), 0));
        }
        for (changer, tap) in controls.tap_changers.iter().zip(taps.iter().flatten()) {
            network
                .lines
                .iter_mut()
                .filter(|line| line.id == changer.line)
                .for_each(|line| line.tap = *tap);
        }
        for (bank, b) in controls.shunt_banks.iter().zip(banks.iter().flatten()) {
            network
                .buses
                .iter_mut()
                .filter(|bus| bus.id == bank.bus)
                .for_each(|bus| bus.bs += b - bank.b);
        }
    }
}

/// The warning for a case that is written from this network.
pub fn devices_left_out(network: &Network) -> Option<Diagnostic> {
    let message =
        "a case file cannot hold the devices, so the one written lacks them and their power";
    (!network.attachments.devices.is_empty()).then(|| Diagnostic::plain(message).into_warning())
}
