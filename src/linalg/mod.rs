//! Sparse factorisations.

mod lu;

pub use lu::SparseLu;
