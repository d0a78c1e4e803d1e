//! Sparse factorisations.

mod arnoldi;
mod block;
mod block_ldl;
mod buckets;
mod components;
mod coupling;
mod definitions;
mod dense_tail;
mod eigen;
mod elimination;
mod levels;
mod lu;
mod markowitz;
mod ordering;
mod pairing;
mod refinement;
mod rows;
#[cfg(test)]
mod tests;
mod updates;

pub use arnoldi::{irregular_vector, normalise, ritz_values};
pub use block_ldl::BlockLdl;
pub use buckets::Buckets;
pub use components::components;
pub use eigen::{Eigenpair, eigenpairs};
pub use elimination::{Elimination, irregular};
pub use lu::SparseLu;
pub use refinement::{Refinement, largest};
pub use rows::{Rows, add_multiple, add_padded_multiple, vectorised};
pub use updates::Updates;

/// An entry of a sparse matrix: row, column and value.
pub type Triplet = (usize, usize, f64);
