//! Networks in the language: those that a model states, and the matrices that it makes of one.

mod attach;
mod inline;
mod matrices;
