//! The product as users meet it: the `tsrc` command and the public library.
//!
//! Tests marked `ignore` need the outside cases; `TSRC_CASES` names their folder.

mod adaptive;
mod api;
mod architecture;
mod attached;
mod branches;
mod cases;
mod closing;
mod command_line;
mod components;
mod condensed;
mod crews;
mod data;
mod device_cases;
mod devices;
mod docs;
mod dynamics;
mod errors;
mod events;
mod failures;
mod grids;
mod jumps;
mod language;
mod limits;
mod modes;
mod operation_cases;
mod power_flow;
mod relays;
mod replay;
mod replay_cases;
mod researchers;
mod restoration;
mod scaling;
mod solvers;
mod starts;
mod statuses;
mod stored;
mod storms;
mod support;
mod sweep;
mod timed;
mod traps;
mod tuning;
mod verdicts;
mod verify;
