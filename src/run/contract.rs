//! What `restore`, `cct` and `--write-case` need of a model, by name. It is checked before any solve.

use crate::check::{Kind, Model};
use crate::diag::{Diagnostic, Fallible};

pub struct Contract {
    /// What a model that meets it can do, and a library file that does.
    role: &'static str,
    base: &'static str,
    needs: &'static [&'static [Need]],
}

enum Need {
    /// Numbers with this one index.
    Column(&'static str, &'static str),
    /// The same, where a model may do without.
    OptionalColumn(&'static str, &'static str),
    Param(&'static str),
    Value(&'static str),
    Replay,
}

use Need::{Column, OptionalColumn, Param, Replay, Value};

/// The sets `closed`, `references`, `lines_opened`, `generators_off` and `shunts_off` are read too, if there.
const STATE: &[Need] = &[
    Column("vm", "bus"),
    Column("va", "bus"),
    Column("pg", "generator"),
    Column("qg", "generator"),
    OptionalColumn("served", "load"),
];

pub const STEADY_STATE: Contract =
    Contract { role: "has no single steady state to write", base: "std.opf", needs: &[STATE] };

/// The params `damaged`, `tie_break`, `ease_shunts`, `shunts_left_off` and `may_open_lines` are set, and `keeps_to_lossless_bound` is read, if there.
pub const LOAD_MODEL: Contract = Contract {
    role: "cannot serve as the load model",
    base: "std.load_delivery",
    needs: &[
        &[Column("served", "load")],
        STATE,
        &[Column("worth", "load"), OptionalColumn("flow_mw", "branch")],
    ],
};

pub const KEEPING_MODEL: Contract = Contract {
    role: "cannot keep restored load",
    base: "std.load_delivery",
    needs: &[&[Param("least_served")]],
};

/// `max_swing`, `load_change_mw` and `standing_angle_deg` are read, a first try sets `static_only`, and a
/// retry sets `dt` or `keep_margin`, if there. The replay's `has_margin` says whether that is needed.
pub const CLOSING_MODEL: Contract = Contract {
    role: "cannot serve as the closing model",
    base: "std.line_closing",
    needs: &[&[
        Param("line"),
        Replay,
        OptionalColumn("redispatch_mw", "generator"),
        OptionalColumn("redispatch_mvar", "generator"),
    ]],
};

/// For a timed plan's states, remedies, blocks, energising and synchronising. Each that has a plot `trace` shows it.
pub const TIMED_MODELS: [Contract; 5] = [
    Contract {
        role: "cannot give a timed plan its states",
        base: "std.operating_state",
        needs: &[
            STATE,
            &[
                Value("checks"),
                Param("stated"),
                Param("shortfall_mw"),
                Param("ramp_mw_per_min"),
                Value("switch_min"),
            ],
        ],
    },
    Contract {
        role: "cannot find remedies",
        base: "std.remedy",
        needs: &[STATE, &[Column("taken", "load")]],
    },
    Contract {
        role: "cannot check a block of load",
        base: "std.load_pickup",
        needs: &[&[Value("checks"), Param("block_mw"), Param("running_mw"), Param("event")]],
    },
    Contract {
        role: "cannot check the energising of a branch",
        base: "std.energize",
        needs: &[&[Value("checks"), Param("line"), Param("shunt_bus"), Param("shunt_step")]],
    },
    Contract {
        role: "cannot check the joining of two islands",
        base: "std.synchronize",
        needs: &[&[Value("checks"), Param("line"), Param("angle_sign"), Param("slip_sign")]],
    },
];

pub const TIMED_CLOSING_MODEL: Contract = Contract {
    role: "cannot check the loops of a timed plan",
    base: "std.line_closing",
    needs: &[&[Value("checks")]],
};

pub const BLACK_START_MODEL: Contract = Contract {
    role: "gives no timetable",
    base: "std.black_start",
    needs: &[&[Column("start_min", "generator"), Param("ready_min")]],
};

/// `slip_time` is when a machine loses step, or infinite. `horizon` is set and `swing_deg` is read, if there.
pub const FAULT_MODEL: Contract = Contract {
    role: "has no clearing time",
    base: "std.transient",
    needs: &[&[Param("clear_after"), Value("fault_bus"), Value("slip_time")]],
};

impl Contract {
    pub fn check(&self, model: &Model) -> Fallible<()> {
        let Some(lack) = self.needs.iter().copied().flatten().find_map(|need| need.lack(model))
        else {
            return Ok(());
        };
        let error = Diagnostic::plain(format!("{} has no {lack}, so it {}", model.name, self.role));
        Err(error.hint(format!("start it with `use {}`", self.base)))
    }
}

impl Need {
    fn lack(&self, model: &Model) -> Option<String> {
        match self {
            Param(name) => model.settable(name, None).is_err().then(|| format!("param `{name}`")),
            Value(name) => model.named(name).is_none().then(|| format!("`{name}`")),
            Replay => model.replay.is_none().then(|| "`replay`".into()),
            Column(name, index) | OptionalColumn(name, index) => {
                match model.named(name).map(|id| &model.decls[id].ty.kind) {
                    None => matches!(self, Column(..)).then(|| format!("`{name}`")),
                    Some(Kind::Any | Kind::Indexed(None | Some(1), _)) => None,
                    Some(_) => Some(format!("`{name}` by {index} alone")),
                }
            }
        }
    }
}
