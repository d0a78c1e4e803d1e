//! DC lines, and what regulates voltages beside the generators. Only those in service are kept.

use super::Cost;

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Controls {
    pub dc_lines: Vec<DcLine>,
    pub tap_changers: Vec<TapChanger>,
    pub shunt_banks: Vec<ShuntBank>,
}

/// Of the power `p` that its first converter takes, the second gives `p - loss0 - loss1 * p`.
#[derive(Debug, Clone, PartialEq)]
pub struct DcLine {
    pub p: f64,
    pub pmin: f64,
    pub pmax: f64,
    pub loss0: f64,
    pub loss1: f64,
    pub cost: Option<Cost>,
    pub ends: [Converter; 2],
    pub source_line: usize,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Converter {
    pub bus: u64,
    /// The reactive power that it gives, and its limits.
    pub q: f64,
    pub qmin: f64,
    pub qmax: f64,
    /// The voltage that it holds at the bus `regulates`; 0 if none.
    pub vset: f64,
    pub regulates: u64,
    /// Of a line-commutated one, and else 0: its ideal DC voltage at 1 pu and its stored tap, and what
    /// commutation takes from that, both over its DC voltage. Then the range of its firing angle.
    pub no_load: f64,
    pub commutation: f64,
    pub angle_min: f64,
    pub angle_max: f64,
    /// `no_load` at the tap that gives the most.
    pub most_no_load: f64,
}

/// The voltages between which a control is content, at the bus that it watches.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Band {
    pub bus: u64,
    pub low: f64,
    pub high: f64,
}

#[derive(Debug, Clone, PartialEq)]
pub struct TapChanger {
    pub line: u64,
    pub band: Band,
    /// The range of the line's `tap`.
    pub least: f64,
    pub most: f64,
    /// The change of `tap` that raises the voltage by one step.
    pub step: f64,
}

#[derive(Debug, Clone, PartialEq)]
pub struct ShuntBank {
    pub bus: u64,
    pub band: Band,
    /// Its stored susceptance, which is part of its bus's.
    pub b: f64,
    /// What it can be switched to, in rising order.
    pub levels: Vec<f64>,
    /// It takes any value between those too.
    pub is_continuous: bool,
}
