//! A family's pattern in, machine code out: values, Jacobian and Hessian, each a loop over tables.

mod abi;
mod codegen;
mod function;
mod kernel;
#[cfg(test)]
mod tests;
mod trig;

pub use function::{Buffers, Indices, Tables, TablesRef};
pub use kernel::{Kernel, Part, compile_ahead, compile_all, compiled_so_far};
