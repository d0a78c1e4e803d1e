//! Files in, what each name stands for out. The compiler and the language server both ask here.

mod definitions;
mod files;
mod gather;
pub mod library;
mod resolve;
mod statements;

pub use files::{File, Files, beside, identity};
pub use gather::{Item, Names, Written};
pub use resolve::{Resolver, wrong_count};
