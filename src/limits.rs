//! The sizes past which input is refused. `docs/limits.md` lists them for users.

/// Bytes in one `.tsr` file.
pub const SOURCE_BYTES: usize = 32 << 20;
/// Brackets, conditionals and operators nested in one expression.
pub const NESTING: usize = 200;
/// Files that `use` or `run` one another in a chain.
pub const IMPORT_DEPTH: usize = 32;
/// Members of one set, and instances of one declaration or sum.
pub const INSTANCES: usize = 20_000_000;
/// Points in one time grid.
pub const TIME_POINTS: usize = 1_000_000;
/// Variables in one model; solvers count in 32 bits.
pub const VARIABLES: usize = 40_000_000;
/// Expression steps taken to expand one model, which bounds `fn`s that multiply out.
pub const EXPANSION_STEPS: usize = 10_000_000;

/// Members of one use of a component, with all that it nests.
pub const SIGNALS: usize = 100_000;

/// Runs `work` with room on the stack, for walks whose depth follows the user's model.
pub fn with_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(256 << 10, 8 << 20, work)
}
