//! A network as the language sees it: sets whose members have fields.

use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::column::{Data, Kind};
use super::fields::{self, CostPiece, Field};
use super::sets::{ABSENT, Domain, Set};
use super::texts::Texts;
use crate::check::{Builtin, Equipment, Name};
use crate::diag::{Diagnostic, Fallible, Span};
use crate::grid::{BusKind, Cost, DyrRecord, Network};

pub struct GridTables {
    pub network: Arc<Network>,
    terms: Vec<CostPiece>,
    segments: Vec<CostPiece>,
    records: Vec<(u64, DyrRecord)>,
    /// Every member of each kind, in service or not, in the order of its table.
    all: [Rc<Set>; Equipment::ALL.len()],
    sets: FxHashMap<Builtin, Rc<Set>>,
    columns: FxHashMap<(Equipment, String), Data>,
}

impl GridTables {
    pub fn new(network: Arc<Network>) -> Self {
        let (mut terms, mut segments, mut records) = (Vec::new(), Vec::new(), Vec::new());
        for g in network.generators.iter().filter(|g| g.in_service) {
            records.extend(g.records.iter().map(|own| (g.id, own.clone())));
            for (cost, reactive) in [(&g.cost, false), (&g.reactive_cost, true)] {
                let piece = |degree, coefficient, intercept| CostPiece {
                    generator: g.id,
                    reactive,
                    degree,
                    coefficient,
                    intercept,
                };
                match cost {
                    Some(Cost::Polynomial(all)) => terms.extend(
                        all.iter()
                            .enumerate()
                            .filter(|(_, c)| **c != 0.0)
                            .map(|(degree, c)| piece(degree, *c, 0.0)),
                    ),
                    Some(Cost::Piecewise(points)) => {
                        segments.extend(points.windows(2).map(|ends| {
                            let slope = (ends[1].1 - ends[0].1) / (ends[1].0 - ends[0].0);
                            piece(1, slope, ends[0].1 - slope * ends[0].0)
                        }))
                    }
                    None => {}
                }
            }
        }
        let controls = &network.controls;
        let counted = |equipment, count: usize| members(equipment, 1..=count as u64);
        let all = Equipment::ALL.map(|equipment| match equipment {
            Equipment::Bus => members(equipment, network.buses.iter().map(|bus| bus.id)),
            Equipment::Branch => members(equipment, network.lines.iter().map(|line| line.id)),
            Equipment::Generator => members(equipment, network.generators.iter().map(|g| g.id)),
            Equipment::Load => members(equipment, network.loads.iter().map(|load| load.id)),
            Equipment::CostTerm => counted(equipment, terms.len()),
            Equipment::CostSegment => counted(equipment, segments.len()),
            Equipment::Record => counted(equipment, records.len()),
            Equipment::DcLine => counted(equipment, controls.dc_lines.len()),
            Equipment::Converter => counted(equipment, 2 * controls.dc_lines.len()),
            Equipment::TapChanger => counted(equipment, controls.tap_changers.len()),
            Equipment::ShuntBank => counted(equipment, controls.shunt_banks.len()),
            Equipment::Device => {
                members(equipment, network.attachments.devices.iter().map(|own| own.id))
            }
            Equipment::ShuntLevel => {
                counted(equipment, controls.shunt_banks.iter().map(|bank| bank.levels.len()).sum())
            }
        });
        Self {
            network,
            terms,
            segments,
            records,
            all,
            sets: FxHashMap::default(),
            columns: FxHashMap::default(),
        }
    }

    /// One of the network's sets.
    pub fn set(&mut self, name: Builtin) -> Rc<Set> {
        let (network, equipment) = (&self.network, name.equipment().unwrap_or(Equipment::Bus));
        let running = network.generators.iter().filter(|g| g.in_service);
        let make = || match name {
            Builtin::Buses => {
                let live = network.buses.iter().filter(|bus| bus.kind != BusKind::Isolated);
                members(equipment, live.map(|bus| bus.id))
            }
            Builtin::Lines => members(
                equipment,
                network.lines.iter().filter(|own| own.in_service).map(|own| own.id),
            ),
            Builtin::Generators => members(equipment, running.map(|g| g.id)),
            Builtin::Machines => {
                members(equipment, running.filter(|g| g.machine.is_some()).map(|g| g.id))
            }
            Builtin::Loads => members(
                equipment,
                network.loads.iter().filter(|own| own.in_service).map(|own| own.id),
            ),
            _ => self.all[equipment as usize].clone(),
        };
        self.sets.entry(name).or_insert_with(make).clone()
    }

    /// The row in its table of each of `numbers`.
    pub fn rows(&self, equipment: Equipment, numbers: &Data, span: &Span) -> Fallible<Vec<u32>> {
        let (all, keys) = (&self.all[equipment as usize], std::slice::from_ref(numbers));
        let missing = |row: usize| {
            Diagnostic::error(
                span,
                format!("the network has no {} {}", equipment.noun(), numbers.at(row)),
            )
        };
        let rows = Domain::new(vec![all.clone()]).entries(keys, numbers.values.len());
        rows.iter().position(|row| *row == ABSENT).map_or(Ok(rows), |row| Err(missing(row)))
    }

    /// A field of the whole table, and the row there of each member.
    pub fn field(
        &mut self,
        equipment: Equipment,
        members: &Data,
        field: &Name,
        texts: &Texts,
    ) -> Fallible<(Data, Vec<u32>)> {
        let key = (equipment, field.text.clone());
        if !self.columns.contains_key(&key) {
            self.columns.insert(key.clone(), self.whole_column(equipment, field, texts)?);
        }
        let (column, rows) =
            (self.columns[&key].clone(), self.rows(equipment, members, &field.span)?);
        let has_limits =
            matches!(equipment, Equipment::Bus | Equipment::Branch | Equipment::Generator);
        let faults = self
            .network
            .faults
            .iter()
            .filter(|own| has_limits && own.fields.contains(&field.text.as_str()));
        let faults = FxHashMap::from_iter(faults.map(|own| (own.id, &own.error)));
        if !faults.is_empty()
            && let Some(error) = members.values.iter().find_map(|id| faults.get(&(*id as u64)))
        {
            return Err(Diagnostic::from((*error).clone())
                .via(&field.span, "the model reads that limit here"));
        }
        if let Some(at) = rows.iter().position(|row| column.at(*row as usize).is_nan()) {
            let error = Diagnostic::error(
                &field.span,
                format!("{} {} has no `{}`", equipment.noun(), members.at(at), field.text),
            );
            return Err(error.hint("give machine data with `--dyn FILE`; `g.has_machine` tells which generators have it"));
        }
        Ok((column, rows))
    }

    fn whole_column(&self, equipment: Equipment, name: &Name, texts: &Texts) -> Fallible<Data> {
        let (network, controls) = (&self.network, &self.network.controls);
        let ids = &self.all[equipment as usize].columns[0];
        let of = Request { network, ids, equipment, name, texts };
        match equipment {
            _ if name.text == "id" => Ok(ids.clone().with_kind(Kind::Number)),
            Equipment::Bus => of.column(fields::BUS, &network.buses),
            Equipment::Branch => of.column(fields::BRANCH, &network.lines),
            Equipment::Generator => of.column(fields::GENERATOR, &network.generators),
            Equipment::Load => of.column(fields::LOAD, &network.loads),
            Equipment::CostTerm => of.column(fields::COST_TERM, &self.terms),
            Equipment::CostSegment => of.column(fields::COST_SEGMENT, &self.segments),
            Equipment::Record => of.column(fields::RECORD, &self.records),
            Equipment::DcLine => of.column(fields::DC_LINE, &controls.dc_lines),
            Equipment::Converter => {
                let ends = controls.dc_lines.iter().flat_map(|line| line.ends.clone());
                of.column(fields::CONVERTER, &Vec::from_iter((0..).zip(ends)))
            }
            Equipment::TapChanger => of.column(fields::TAP_CHANGER, &controls.tap_changers),
            Equipment::ShuntBank => of.column(fields::SHUNT_BANK, &controls.shunt_banks),
            Equipment::Device => of.column(fields::DEVICE, &network.attachments.devices),
            Equipment::ShuntLevel => {
                let levels = (1..)
                    .zip(&controls.shunt_banks)
                    .flat_map(|(id, bank)| bank.levels.iter().map(move |b| (id, *b)));
                of.column(fields::SHUNT_LEVEL, &Vec::from_iter(levels))
            }
        }
    }
}

fn members(equipment: Equipment, ids: impl Iterator<Item = u64>) -> Rc<Set> {
    Set::of(ids.map(|id| id as f64).collect(), Kind::Member(equipment))
}

/// A field that is asked for.
struct Request<'a> {
    network: &'a Network,
    ids: &'a Data,
    equipment: Equipment,
    name: &'a Name,
    texts: &'a Texts,
}

impl Request<'_> {
    fn column<T>(&self, fields: &[(&str, Field<T>)], table: &[T]) -> Fallible<Data> {
        let (name, rows) = (self.name, table.iter());
        let Some((_, field)) = fields.iter().find(|(known, _)| *known == name.text) else {
            let known: Vec<&str> = fields.iter().map(|(known, _)| *known).collect();
            let error = Diagnostic::error(
                &name.span,
                format!("a {} has no field `{}`", self.equipment.noun(), name.text),
            );
            return Err(error
                .suggest(&name.text, known.iter().copied())
                .hint(format!("its fields are id, {}", known.join(", "))));
        };
        Ok(match field {
            Field::Number(get) => Data::new(rows.map(get).collect(), Kind::Number),
            Field::Flag(get) => {
                Data::new(rows.map(|row| f64::from(get(row))).collect(), Kind::Bool)
            }
            Field::Member(equipment, get) => {
                Data::new(rows.map(|row| get(row) as f64).collect(), Kind::Member(*equipment))
            }
            Field::Text(get) => {
                Data::new(rows.map(|row| self.texts.code(get(row))).collect(), Kind::Text)
            }
            Field::Sound(limit) => {
                let faults = self.network.faults.iter().filter(|own| own.fields.contains(limit));
                let faulty = rustc_hash::FxHashSet::from_iter(faults.map(|own| own.id));
                self.ids.map(|id| f64::from(!faulty.contains(&(id as u64)))).with_kind(Kind::Bool)
            }
        })
    }
}
