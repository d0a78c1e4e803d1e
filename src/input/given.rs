//! An input that is a file, or is already in memory.

use std::path::PathBuf;
use std::sync::Arc;

#[derive(Debug)]
pub enum Given<T> {
    File(PathBuf),
    Memory(Arc<T>),
}

impl<T> Clone for Given<T> {
    fn clone(&self) -> Self {
        match self {
            Self::File(path) => Self::File(path.clone()),
            Self::Memory(held) => Self::Memory(held.clone()),
        }
    }
}

impl<T> Given<T> {
    /// Equal for two inputs that are the same file or the same value in memory.
    pub fn identity(&self) -> Result<&PathBuf, usize> {
        match self {
            Self::File(path) => Ok(path),
            Self::Memory(held) => Err(Arc::as_ptr(held).addr()),
        }
    }
}
