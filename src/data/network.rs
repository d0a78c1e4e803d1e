//! A network as the language sees it: sets whose members have fields.

use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::column::{Data, Kind};
use super::sets::{ABSENT, Domain, Set};
use super::texts::Texts;
use crate::check::{Builtin, Equipment, Name};
use crate::diag::{Diagnostic, Fallible, Span};
use crate::grid::{Bus, BusKind, Cost, DyrRecord, Generator, Line, Load, Network};
use Field::{Flag, Member, Number, Text};

/// `coefficient * power^degree`, or the line `coefficient * power + intercept`.
struct CostPiece {
    generator: u64,
    reactive: bool,
    degree: usize,
    coefficient: f64,
    intercept: f64,
}

enum Field<T> {
    Number(fn(&T) -> f64),
    Flag(fn(&T) -> bool),
    Member(Equipment, fn(&T) -> u64),
    Text(fn(&T) -> &str),
}

const BUS: &[(&str, Field<Bus>)] = &[
    ("name", Text(|bus| &bus.name)),
    ("kind", Text(|bus| ["pq", "pv", "slack", "isolated"][bus.kind as usize])),
    ("vm", Number(|bus| bus.vm)),
    ("va", Number(|bus| bus.va)),
    ("vmin", Number(|bus| bus.vmin)),
    ("vmax", Number(|bus| bus.vmax)),
    ("gs", Number(|bus| bus.gs)),
    ("bs", Number(|bus| bus.bs)),
    ("base_kv", Number(|bus| bus.base_kv)),
    ("area", Number(|bus| bus.area as f64)),
    ("zone", Number(|bus| bus.zone as f64)),
    ("damaged", Flag(|bus| bus.damaged)),
];

const BRANCH: &[(&str, Field<Line>)] = &[
    ("from", Member(Equipment::Bus, |line| line.from)),
    ("to", Member(Equipment::Bus, |line| line.to)),
    ("r", Number(|line| line.r)),
    ("x", Number(|line| line.x)),
    ("b", Number(|line| line.b)),
    ("tap", Number(|line| line.tap)),
    ("shift", Number(|line| line.shift)),
    ("g_from", Number(|line| line.g_from)),
    ("b_from", Number(|line| line.b_from)),
    ("g_to", Number(|line| line.g_to)),
    ("b_to", Number(|line| line.b_to)),
    ("rating", Number(|line| line.rating)),
    ("angmin", Number(|line| line.angmin)),
    ("angmax", Number(|line| line.angmax)),
    ("in_service", Flag(|line| line.in_service)),
    ("damaged", Flag(|line| line.damaged)),
];

const GENERATOR: &[(&str, Field<Generator>)] = &[
    ("bus", Member(Equipment::Bus, |g| g.bus)),
    ("unit", Text(|g| &g.unit)),
    ("p", Number(|g| g.p)),
    ("q", Number(|g| g.q)),
    ("pmin", Number(|g| g.pmin)),
    ("pmax", Number(|g| g.pmax)),
    ("qmin", Number(|g| g.qmin)),
    ("qmax", Number(|g| g.qmax)),
    ("vset", Number(|g| g.vset)),
    ("mbase", Number(|g| g.mbase)),
    ("has_cost", Flag(|g| g.cost.is_some())),
    ("c0", Number(|g| coefficient(g, 0))),
    ("c1", Number(|g| coefficient(g, 1))),
    ("c2", Number(|g| coefficient(g, 2))),
    ("has_machine", Flag(|g| g.machine.is_some())),
    ("h", Number(|g| g.machine.map_or(f64::NAN, |machine| machine.h))),
    ("xd", Number(|g| g.machine.map_or(f64::NAN, |machine| machine.xd))),
    ("d", Number(|g| g.machine.map_or(f64::NAN, |machine| machine.d))),
    ("ra", Number(|g| g.ra)),
    ("damaged", Flag(|g| g.damaged)),
];

const LOAD: &[(&str, Field<Load>)] = &[
    ("bus", Member(Equipment::Bus, |load| load.bus)),
    ("p", Number(|load| load.p)),
    ("q", Number(|load| load.q)),
    ("ip", Number(|load| load.ip)),
    ("iq", Number(|load| load.iq)),
    ("yp", Number(|load| load.yp)),
    ("yq", Number(|load| load.yq)),
    ("priority", Number(|load| load.priority)),
];

const COST_TERM: &[(&str, Field<CostPiece>)] = &[
    ("generator", Member(Equipment::Generator, |piece| piece.generator)),
    ("reactive", Flag(|piece| piece.reactive)),
    ("degree", Number(|piece| piece.degree as f64)),
    ("coefficient", Number(|piece| piece.coefficient)),
];

const COST_SEGMENT: &[(&str, Field<CostPiece>)] = &[
    ("generator", Member(Equipment::Generator, |piece| piece.generator)),
    ("reactive", Flag(|piece| piece.reactive)),
    ("slope", Number(|piece| piece.coefficient)),
    ("intercept", Number(|piece| piece.intercept)),
];

const RECORD: &[(&str, Field<(u64, DyrRecord)>)] = &[
    ("generator", Member(Equipment::Generator, |(generator, _)| *generator)),
    ("model", Text(|(_, own)| &own.component.name)),
    ("kind", Text(|(_, own)| &own.component.kind)),
    ("place", Text(|(_, own)| &own.place)),
    ("fault", Text(|(_, own)| &own.fault)),
];

fn coefficient(generator: &Generator, degree: usize) -> f64 {
    match &generator.cost {
        Some(Cost::Polynomial(terms)) => terms.get(degree).copied().unwrap_or(0.0),
        _ => 0.0,
    }
}

pub struct GridTables {
    pub network: Arc<Network>,
    terms: Vec<CostPiece>,
    segments: Vec<CostPiece>,
    records: Vec<(u64, DyrRecord)>,
    /// Every member of each kind, in service or not, in the order of its table.
    all: [Rc<Set>; 7],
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
        let all = [
            members(Equipment::Bus, network.buses.iter().map(|bus| bus.id)),
            members(Equipment::Branch, network.lines.iter().map(|line| line.id)),
            members(Equipment::Generator, network.generators.iter().map(|g| g.id)),
            members(Equipment::Load, network.loads.iter().map(|load| load.id)),
            members(Equipment::CostTerm, 1..=terms.len() as u64),
            members(Equipment::CostSegment, 1..=segments.len() as u64),
            members(Equipment::Record, 1..=records.len() as u64),
        ];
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
            let network = &self.network;
            let column = match equipment {
                _ if field.text == "id" => {
                    Ok(self.all[equipment as usize].columns[0].clone().with_kind(Kind::Number))
                }
                Equipment::Bus => column(BUS, &network.buses, equipment, field, texts),
                Equipment::Branch => column(BRANCH, &network.lines, equipment, field, texts),
                Equipment::Generator => {
                    column(GENERATOR, &network.generators, equipment, field, texts)
                }
                Equipment::Load => column(LOAD, &network.loads, equipment, field, texts),
                Equipment::CostTerm => column(COST_TERM, &self.terms, equipment, field, texts),
                Equipment::Record => column(RECORD, &self.records, equipment, field, texts),
                Equipment::CostSegment => {
                    column(COST_SEGMENT, &self.segments, equipment, field, texts)
                }
            };
            self.columns.insert(key.clone(), column?);
        }
        let (column, rows) =
            (self.columns[&key].clone(), self.rows(equipment, members, &field.span)?);
        if let Some(at) = rows.iter().position(|row| column.at(*row as usize).is_nan()) {
            let error = Diagnostic::error(
                &field.span,
                format!("{} {} has no `{}`", equipment.noun(), members.at(at), field.text),
            );
            return Err(error.hint("give machine data with `--dyn FILE`; `g.has_machine` tells which generators have it"));
        }
        Ok((column, rows))
    }
}

fn members(equipment: Equipment, ids: impl Iterator<Item = u64>) -> Rc<Set> {
    Set::of(ids.map(|id| id as f64).collect(), Kind::Member(equipment))
}

fn column<T>(
    fields: &[(&str, Field<T>)],
    table: &[T],
    equipment: Equipment,
    name: &Name,
    texts: &Texts,
) -> Fallible<Data> {
    let Some((_, field)) = fields.iter().find(|(known, _)| *known == name.text) else {
        let known: Vec<&str> = fields.iter().map(|(known, _)| *known).collect();
        let error = Diagnostic::error(
            &name.span,
            format!("a {} has no field `{}`", equipment.noun(), name.text),
        );
        return Err(error
            .suggest(&name.text, known.iter().copied())
            .hint(format!("its fields are id, {}", known.join(", "))));
    };
    let rows = table.iter();
    Ok(match field {
        Number(get) => Data::new(rows.map(get).collect(), Kind::Number),
        Flag(get) => Data::new(rows.map(|row| f64::from(get(row))).collect(), Kind::Bool),
        Member(equipment, get) => {
            Data::new(rows.map(|row| get(row) as f64).collect(), Kind::Member(*equipment))
        }
        Text(get) => Data::new(rows.map(|row| texts.code(get(row))).collect(), Kind::Text),
    })
}

#[cfg(test)]
#[test]
fn the_fields_are_those_that_the_checker_knows() {
    use crate::check::builtins::Holds;
    fn agree<T>(equipment: Equipment, fields: &[(&str, Field<T>)]) {
        let known = Vec::from_iter(equipment.fields().skip(1));
        assert_eq!(known.len(), fields.len(), "{equipment:?}");
        for ((name, holds), (own, field)) in known.into_iter().zip(fields) {
            let is_alike = match (holds, field) {
                (Holds::Member(a), Member(b, _)) => a == *b,
                (Holds::Number | Holds::Quantity(_), field) => matches!(field, Number(_)),
                (holds, field) => {
                    matches!((holds, field), (Holds::Flag, Flag(_)) | (Holds::Text, Text(_)))
                }
            };
            assert!(name == *own && is_alike, "{name}");
        }
    }
    agree(Equipment::Bus, BUS);
    agree(Equipment::Branch, BRANCH);
    agree(Equipment::Generator, GENERATOR);
    agree(Equipment::Load, LOAD);
    agree(Equipment::CostTerm, COST_TERM);
    agree(Equipment::CostSegment, COST_SEGMENT);
    agree(Equipment::Record, RECORD);
}
