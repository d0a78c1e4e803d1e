//! Read-only copies of the embedded library, since an editor can only jump to a file.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

use crate::check::library;
use crate::diag::Source;
use crate::input::write_atomically;

pub struct LibraryCache {
    /// `None` where the environment names no cache directory.
    pub folder: Option<PathBuf>,
}

impl LibraryCache {
    pub fn for_user() -> Self {
        let folder = |name| env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
        let root = folder("XDG_CACHE_HOME")
            .or_else(|| folder("LOCALAPPDATA"))
            .or_else(|| Some(folder("HOME")?.join(".cache")));
        Self { folder: root.map(|root| root.join("tsrc").join(env!("CARGO_PKG_VERSION"))) }
    }

    /// The copy of a library file, written now if it is missing or differs.
    pub fn file(&self, source: &Source) -> io::Result<PathBuf> {
        let folder = self.folder.as_ref().ok_or_else(|| {
            io::Error::other("there is nowhere to copy the library to; set XDG_CACHE_HOME")
        })?;
        let path = folder.join(format!("{}.tsr", source.name.trim_start_matches("std.")));
        if !fs::read(&path).is_ok_and(|bytes| bytes == source.text.as_bytes()) {
            write_read_only(folder, &path, &source.text).map_err(|error| {
                io::Error::other(format!("cannot write {}: {error}", path.display()))
            })?;
        }
        Ok(path)
    }

    /// The library name, such as `std.opf`, of the copy at `path`.
    pub fn name_of(&self, path: &Path) -> Option<String> {
        let name = format!("std.{}", path.file_name()?.to_str()?.strip_suffix(".tsr")?);
        library::find(&name).ok()?;
        let folder = self.folder.as_ref()?.canonicalize().ok()?;
        (path.parent()?.canonicalize().ok()? == folder).then_some(name)
    }
}

fn write_read_only(folder: &Path, path: &Path, text: &str) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    // An old copy is read-only too. If it cannot be removed, the write says why.
    let _ = fs::remove_file(path);
    write_atomically(path, text.as_bytes())?;
    let mut permissions = fs::metadata(path)?.permissions();
    permissions.set_readonly(true);
    fs::set_permissions(path, permissions)
}
