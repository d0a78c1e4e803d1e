//! The actions of a timed plan, the grid's state at one minute, and what each action does to that state.

pub mod state;
pub mod table;
pub mod units;

/// Buses, lines and generators are places in the network's tables.
#[derive(Clone)]
pub struct Action {
    pub minute: f64,
    pub deed: Deed,
    /// Those that move with it.
    pub set_points: Vec<SetPoint>,
}

#[derive(Clone, PartialEq)]
pub enum Deed {
    Start(usize),
    Connect(usize),
    /// What closing it does depends on the state. A table may say what it expects.
    Close(usize, Option<Kind>),
    /// The MW at each of these buses.
    PickUp(Vec<(usize, f64)>),
    Dispatch,
    Shunt {
        bus: usize,
        is_on: bool,
    },
}

#[derive(Clone, Copy)]
pub struct SetPoint {
    pub generator: usize,
    /// Net of its auxiliaries.
    pub mw: Option<f64>,
    pub voltage: Option<f64>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Start,
    Connect,
    Energize,
    Synchronize,
    Loop,
    /// A line closes between dark buses.
    Dead,
    PickUp,
    Dispatch,
    Shunt,
}

impl Kind {
    pub const WORDS: [(Self, &'static str); 9] = [
        (Self::Start, "start"),
        (Self::Connect, "connect"),
        (Self::Energize, "energize"),
        (Self::Synchronize, "synchronize"),
        (Self::Loop, "loop"),
        (Self::Dead, "dead"),
        (Self::PickUp, "pick_up"),
        (Self::Dispatch, "dispatch"),
        (Self::Shunt, "shunt"),
    ];

    pub fn word(self) -> &'static str {
        Self::WORDS[self as usize].1
    }

    /// Whether it is a step in load.
    pub fn is_block(self) -> bool {
        matches!(self, Self::Start | Self::PickUp)
    }

    pub fn is_switching(self) -> bool {
        !self.is_block() && self != Self::Dispatch
    }
}

/// The first tenth of a minute that is not before `minute`.
pub fn next_tenth(minute: f64) -> f64 {
    (minute * 10.0 - 1e-6).ceil() / 10.0 + 0.0
}
