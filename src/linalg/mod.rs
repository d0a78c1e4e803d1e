//! Sparse factorisations.

mod block_ldl;
mod elimination;
mod lu;
mod pairing;
#[cfg(test)]
mod tests;

pub use block_ldl::BlockLdl;
pub use elimination::{Elimination, add_multiple};
pub use lu::SparseLu;

/// An entry of a sparse matrix: row, column and value.
pub type Triplet = (usize, usize, f64);
