//! The grid as plain data: per unit on `base_mva`, angles in radians, absent limits infinite.

use super::controls::Controls;
use super::cost::Cost;
use crate::input::InputError;

#[derive(Debug, Clone, PartialEq)]
pub struct Network {
    pub name: String,
    pub base_mva: f64,
    pub frequency_hz: f64,
    pub buses: Vec<Bus>,
    pub lines: Vec<Line>,
    pub generators: Vec<Generator>,
    pub loads: Vec<Load>,
    pub controls: Controls,
    pub faults: Vec<LimitFault>,
    pub attachments: Attachments,
}

/// What models have put on a network.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Attachments {
    pub devices: Vec<Installed>,
    /// The places of the statements that did, so that none does it twice.
    pub statements: Vec<String>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Installed {
    /// Counted from 1 in the order of attaching.
    pub id: u64,
    pub bus: u64,
    /// The generator whose place it takes.
    pub generator: Option<u64>,
    pub component: Attached,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum BusKind {
    Pq,
    Pv,
    Slack,
    /// Out of service, with everything attached to it.
    Isolated,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Bus {
    /// The number in the case file.
    pub id: u64,
    pub name: String,
    pub kind: BusKind,
    pub vm: f64,
    pub va: f64,
    pub vmin: f64,
    pub vmax: f64,
    /// The shunt admittance to ground is `gs + j bs`.
    pub gs: f64,
    pub bs: f64,
    pub base_kv: f64,
    pub area: u64,
    pub zone: u64,
    pub damaged: bool,
    /// The line of the file that states it.
    pub source_line: usize,
}

/// A line or transformer in MATPOWER's branch model, with the tap at the `from` end.
#[derive(Debug, Clone, PartialEq)]
pub struct Line {
    /// Counted from 1 in file order; a part of a network keeps the numbers of the whole.
    pub id: u64,
    pub from: u64,
    pub to: u64,
    pub r: f64,
    pub x: f64,
    /// Total charging susceptance.
    pub b: f64,
    /// Never 0: a plain line has 1.
    pub tap: f64,
    pub shift: f64,
    /// Shunts that switch with the line, on the bus side of the tap.
    pub g_from: f64,
    pub b_from: f64,
    pub g_to: f64,
    pub b_to: f64,
    pub rating: f64,
    pub angmin: f64,
    pub angmax: f64,
    pub in_service: bool,
    pub damaged: bool,
    pub source_line: usize,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Generator {
    /// Counted from 1 in file order.
    pub id: u64,
    pub bus: u64,
    /// Tells apart the generators of one bus: PSS/E's identifier, else "1", "2", ... in file order.
    pub unit: String,
    pub p: f64,
    pub q: f64,
    pub pmin: f64,
    pub pmax: f64,
    pub qmin: f64,
    pub qmax: f64,
    pub vset: f64,
    /// The bus that it holds at `vset`, and its weight among the plants that do.
    pub regulates: u64,
    pub share: f64,
    pub mbase: f64,
    /// PSS/E's source reactance, on the system base.
    pub source_x: Option<f64>,
    /// The stator's resistance, on the system base.
    pub ra: f64,
    pub step_up: Option<StepUp>,
    pub cost: Option<Cost>,
    pub reactive_cost: Option<Cost>,
    pub machine: Option<Machine>,
    pub attached: Vec<Attached>,
    pub records: Vec<DyrRecord>,
    pub in_service: bool,
    pub damaged: bool,
    pub source_line: usize,
}

/// A classical machine on the system base. `h == 0` marks an infinite bus.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Machine {
    pub h: f64,
    pub xd: f64,
    pub d: f64,
}

/// At voltage `v` it draws `(p + j q) + (ip + j iq) v + (yp + j yq) v^2`.
#[derive(Debug, Clone, PartialEq)]
pub struct Load {
    /// Counted from 1 in file order.
    pub id: u64,
    pub bus: u64,
    pub p: f64,
    pub q: f64,
    pub ip: f64,
    pub iq: f64,
    pub yp: f64,
    pub yq: f64,
    /// Its weight when load must be shed; 1 unless stated.
    pub priority: f64,
    pub in_service: bool,
    pub source_line: usize,
}

impl Load {
    pub fn scaled(&self, factor: f64) -> Self {
        let [p, q, ip, iq, yp, yq] =
            [self.p, self.q, self.ip, self.iq, self.yp, self.yq].map(|part| part * factor);
        Self { p, q, ip, iq, yp, yq, ..self.clone() }
    }

    /// Active and reactive.
    pub fn power_at(&self, v: f64) -> (f64, f64) {
        (self.p + (self.ip + self.yp * v) * v, self.q + (self.iq + self.yq * v) * v)
    }

    /// One of constant power, in service.
    pub fn constant(id: u64, bus: u64, (p, q): (f64, f64), source_line: usize) -> Self {
        Self {
            id,
            bus,
            p,
            q,
            ip: 0.0,
            iq: 0.0,
            yp: 0.0,
            yq: 0.0,
            priority: 1.0,
            in_service: true,
            source_line,
        }
    }
}

/// A component that the network gives a generator.
#[derive(Debug, Clone, PartialEq)]
pub struct Attached {
    /// The name of its interface.
    pub kind: String,
    pub name: String,
    /// NaN where a param keeps its default.
    pub arguments: Vec<f64>,
}

/// Limits that make no sense. Only a model that reads them is refused.
#[derive(Debug, Clone, PartialEq)]
pub struct LimitFault {
    /// Their names also tell the kind of equipment.
    pub fields: &'static [&'static str],
    pub id: u64,
    pub error: InputError,
}

/// What a `.dyr` file says of a generator.
#[derive(Debug, Clone, PartialEq)]
pub struct DyrRecord {
    /// The kind is empty where no component has that name.
    pub component: Attached,
    /// The file and the line.
    pub place: String,
    /// Why the component cannot take it; empty if it can.
    pub fault: String,
}

impl DyrRecord {
    pub fn is_usable(&self) -> bool {
        self.fault.is_empty() && !self.component.kind.is_empty()
    }
}

impl Network {
    pub const DEFAULT_BASE_MVA: f64 = 100.0;

    pub fn empty(name: &str) -> Self {
        Self {
            name: name.into(),
            base_mva: Self::DEFAULT_BASE_MVA,
            frequency_hz: 60.0,
            buses: vec![],
            lines: vec![],
            generators: vec![],
            loads: vec![],
            controls: Controls::default(),
            faults: vec![],
            attachments: Attachments::default(),
        }
    }
}

/// A transformer between a machine and its bus, which only a dynamic study sees.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct StepUp {
    /// On the system base, and on the machine's side.
    pub r: f64,
    pub x: f64,
    /// On the side of the bus.
    pub ratio: f64,
}
