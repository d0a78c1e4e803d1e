//! The fields that the language gives each kind of equipment.

use crate::check::Equipment;
use crate::grid::{
    Bus, Converter, Cost, DcLine, DyrRecord, Generator, Installed, Line, Load, ShuntBank,
    TapChanger,
};
use Field::{Flag, Member, Number, Sound, Text};

/// `coefficient * power^degree`, or the line `coefficient * power + intercept`.
pub struct CostPiece {
    pub generator: u64,
    pub reactive: bool,
    pub degree: usize,
    pub coefficient: f64,
    pub intercept: f64,
}

pub enum Field<T> {
    Number(fn(&T) -> f64),
    Flag(fn(&T) -> bool),
    Member(Equipment, fn(&T) -> u64),
    Text(fn(&T) -> &str),
    /// Whether the limit of this name makes sense.
    Sound(&'static str),
}

pub const BUS: &[(&str, Field<Bus>)] = &[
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
    ("has_limits", Sound("vmin")),
];

pub const DEVICE: &[(&str, Field<Installed>)] = &[
    ("bus", Member(Equipment::Bus, |own| own.bus)),
    ("has_generator", Flag(|own| own.generator.is_some())),
    ("generator", Member(Equipment::Generator, |own| own.generator.unwrap_or(0))),
];

pub const BRANCH: &[(&str, Field<Line>)] = &[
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

pub const GENERATOR: &[(&str, Field<Generator>)] = &[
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
    ("c0", Number(|g| coefficient(&g.cost, 0))),
    ("c1", Number(|g| coefficient(&g.cost, 1))),
    ("c2", Number(|g| coefficient(&g.cost, 2))),
    ("has_machine", Flag(|g| g.machine.is_some())),
    ("h", Number(|g| g.machine.map_or(f64::NAN, |machine| machine.h))),
    ("xd", Number(|g| g.machine.map_or(f64::NAN, |machine| machine.xd))),
    ("d", Number(|g| g.machine.map_or(f64::NAN, |machine| machine.d))),
    ("ra", Number(|g| g.ra)),
    ("rt", Number(|g| g.step_up.map_or(0.0, |own| own.r))),
    ("xt", Number(|g| g.step_up.map_or(0.0, |own| own.x))),
    ("gtap", Number(|g| g.step_up.map_or(1.0, |own| own.ratio))),
    ("zx", Number(|g| g.source_x.unwrap_or(0.0))),
    ("regulates", Member(Equipment::Bus, |g| g.regulates)),
    ("share", Number(|g| g.share)),
    ("damaged", Flag(|g| g.damaged)),
    ("has_p_limits", Sound("pmin")),
    ("has_q_limits", Sound("qmin")),
];

pub const LOAD: &[(&str, Field<Load>)] = &[
    ("bus", Member(Equipment::Bus, |load| load.bus)),
    ("p", Number(|load| load.p)),
    ("q", Number(|load| load.q)),
    ("ip", Number(|load| load.ip)),
    ("iq", Number(|load| load.iq)),
    ("yp", Number(|load| load.yp)),
    ("yq", Number(|load| load.yq)),
    ("priority", Number(|load| load.priority)),
];

pub const COST_TERM: &[(&str, Field<CostPiece>)] = &[
    ("generator", Member(Equipment::Generator, |piece| piece.generator)),
    ("reactive", Flag(|piece| piece.reactive)),
    ("degree", Number(|piece| piece.degree as f64)),
    ("coefficient", Number(|piece| piece.coefficient)),
];

pub const COST_SEGMENT: &[(&str, Field<CostPiece>)] = &[
    ("generator", Member(Equipment::Generator, |piece| piece.generator)),
    ("reactive", Flag(|piece| piece.reactive)),
    ("slope", Number(|piece| piece.coefficient)),
    ("intercept", Number(|piece| piece.intercept)),
];

pub const RECORD: &[(&str, Field<(u64, DyrRecord)>)] = &[
    ("generator", Member(Equipment::Generator, |(generator, _)| *generator)),
    ("model", Text(|(_, own)| &own.component.name)),
    ("kind", Text(|(_, own)| &own.component.kind)),
    ("place", Text(|(_, own)| &own.place)),
    ("fault", Text(|(_, own)| &own.fault)),
];

pub const DC_LINE: &[(&str, Field<DcLine>)] = &[
    ("from", Member(Equipment::Bus, |line| line.ends[0].bus)),
    ("to", Member(Equipment::Bus, |line| line.ends[1].bus)),
    ("p", Number(|line| line.p)),
    ("pmin", Number(|line| line.pmin)),
    ("pmax", Number(|line| line.pmax)),
    ("loss0", Number(|line| line.loss0)),
    ("loss1", Number(|line| line.loss1)),
    ("c0", Number(|line| coefficient(&line.cost, 0))),
    ("c1", Number(|line| coefficient(&line.cost, 1))),
    ("c2", Number(|line| coefficient(&line.cost, 2))),
];

/// Each with its place among all.
pub const CONVERTER: &[(&str, Field<(u64, Converter)>)] = &[
    ("line", Member(Equipment::DcLine, |(place, _)| place / 2 + 1)),
    ("bus", Member(Equipment::Bus, |(_, end)| end.bus)),
    ("regulates", Member(Equipment::Bus, |(_, end)| end.regulates)),
    ("is_first", Flag(|(place, _)| place % 2 == 0)),
    ("q", Number(|(_, end)| end.q)),
    ("qmin", Number(|(_, end)| end.qmin)),
    ("qmax", Number(|(_, end)| end.qmax)),
    ("vset", Number(|(_, end)| end.vset)),
    ("no_load", Number(|(_, end)| end.no_load)),
    ("most_no_load", Number(|(_, end)| end.most_no_load)),
    ("commutation", Number(|(_, end)| end.commutation)),
    ("angle_min", Number(|(_, end)| end.angle_min)),
    ("angle_max", Number(|(_, end)| end.angle_max)),
];

pub const TAP_CHANGER: &[(&str, Field<TapChanger>)] = &[
    ("line", Member(Equipment::Branch, |own| own.line)),
    ("regulates", Member(Equipment::Bus, |own| own.band.bus)),
    ("vlow", Number(|own| own.band.low)),
    ("vhigh", Number(|own| own.band.high)),
    ("least", Number(|own| own.least)),
    ("most", Number(|own| own.most)),
    ("step", Number(|own| own.step)),
];

pub const SHUNT_BANK: &[(&str, Field<ShuntBank>)] = &[
    ("bus", Member(Equipment::Bus, |bank| bank.bus)),
    ("regulates", Member(Equipment::Bus, |bank| bank.band.bus)),
    ("vlow", Number(|bank| bank.band.low)),
    ("vhigh", Number(|bank| bank.band.high)),
    ("b", Number(|bank| bank.b)),
    ("is_continuous", Flag(|bank| bank.is_continuous)),
];

pub const SHUNT_LEVEL: &[(&str, Field<(u64, f64)>)] =
    &[("bank", Member(Equipment::ShuntBank, |(bank, _)| *bank)), ("b", Number(|(_, b)| *b))];

fn coefficient(cost: &Option<Cost>, degree: usize) -> f64 {
    match cost {
        Some(Cost::Polynomial(terms)) => terms.get(degree).copied().unwrap_or(0.0),
        _ => 0.0,
    }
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
                    matches!(
                        (holds, field),
                        (Holds::Flag, Flag(_) | Sound(_)) | (Holds::Text, Text(_))
                    )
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
    agree(Equipment::DcLine, DC_LINE);
    agree(Equipment::Converter, CONVERTER);
    agree(Equipment::TapChanger, TAP_CHANGER);
    agree(Equipment::ShuntBank, SHUNT_BANK);
    agree(Equipment::ShuntLevel, SHUNT_LEVEL);
    agree(Equipment::Device, DEVICE);
}
