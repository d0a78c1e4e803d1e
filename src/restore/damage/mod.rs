//! What is broken, and who repairs it. Lists and tables in; items, hours and crews out.

pub mod list;
pub mod roster;
pub mod schedule;
mod table;
