//! A family's pattern in, machine code out: values, Jacobian and Hessian, each a loop over tables.

mod abi;
mod codegen;
mod function;
mod kernel;
mod tape;
#[cfg(test)]
mod tests;
mod tiers;
mod trig;

pub use function::{Buffers, Indices, Tables, TablesRef};
pub use kernel::{Kernel, Part, compile_ahead, compile_all};
pub use tiers::compiled_so_far;
