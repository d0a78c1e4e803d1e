//! Replaces one run's files with the next one's, and loses nothing of the user's.
//!
//! A hidden manifest lists what was written, with checksums. Only a file that still matches it is
//! ever overwritten or removed.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

use crate::input::{InputError, write_atomically};

const MANIFEST: &str = ".tsrc-files";

/// Writes `files`, each a name and its text, in order.
pub fn replace(dir: &Path, files: &[(String, String)]) -> Result<(), InputError> {
    fs::create_dir_all(dir).map_err(failure(dir, "create the folder"))?;
    let write = |name: &str, text: &str| {
        let path = dir.join(name);
        write_atomically(&path, text.as_bytes()).map_err(failure(&path, "write the file"))
    };
    let earlier = fs::read_to_string(dir.join(MANIFEST)).unwrap_or_default();
    let current: String =
        files.iter().map(|(name, text)| manifest_line(name, text.as_bytes()) + "\n").collect();
    // With both runs listed, whatever an interruption leaves is still known to be ours.
    write(MANIFEST, &format!("{earlier}{current}"))?;
    // Names come from the folder, never the manifest, so that nothing outside it can be touched.
    for entry in fs::read_dir(dir).map_err(failure(dir, "read the folder"))?.flatten() {
        let (path, name) = (entry.path(), entry.file_name().to_string_lossy().into_owned());
        let is_wanted = files.iter().any(|(wanted, _)| wanted.eq_ignore_ascii_case(&name));
        let was_written =
            earlier.lines().any(|line| line.split_once("  ").is_some_and(|(_, old)| old == name));
        if !(is_wanted || was_written) || !path.is_file() {
            continue;
        }
        let found = fs::read(&path).map(|bytes| manifest_line(&name, &bytes));
        if !found
            .is_ok_and(|found| earlier.lines().chain(current.lines()).any(|line| line == found))
        {
            fs::rename(&path, spare_path(dir, &name))
                .map_err(failure(&path, "move the file aside"))?;
        } else if !is_wanted {
            fs::remove_file(&path).map_err(failure(&path, "remove an earlier run's table"))?;
        }
    }
    files.iter().try_for_each(|(name, text)| write(name, text))?;
    write(MANIFEST, &current)
}

/// As `sha256sum` prints it.
fn manifest_line(name: &str, bytes: &[u8]) -> String {
    let checksum: String = Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect();
    format!("{checksum}  {name}")
}

fn spare_path(dir: &Path, name: &str) -> PathBuf {
    let (mut path, mut attempt) = (dir.join(format!("{name}.old")), 1);
    while path.symlink_metadata().is_ok() {
        attempt += 1;
        path = dir.join(format!("{name}.old{attempt}"));
    }
    path
}

fn failure(path: &Path, action: &str) -> impl FnOnce(io::Error) -> InputError {
    move |error| {
        InputError::new(&path.display().to_string(), None, format!("cannot {action}: {error}"))
            .with_hint("give `--out` a folder that you can write to")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::testing::listing;

    fn run(dir: &Path, names: &[&str], text: &str) -> Result<(), InputError> {
        let files: Vec<_> = names.iter().map(|name| (name.to_string(), text.to_owned())).collect();
        replace(dir, &files)
    }

    #[test]
    fn the_users_files_and_edits_survive() {
        let folder = tempfile::tempdir().unwrap();
        let dir = folder.path();
        for name in ["notes.csv", "taken.csv", "taken.csv.old"] {
            fs::write(dir.join(name), name).unwrap();
        }
        run(dir, &["edited.csv", "stale.csv", "taken.csv"], "first").unwrap();
        fs::write(dir.join("edited.csv"), "my sums").unwrap();
        run(dir, &["taken.csv"], "second").unwrap();
        let read =
            |name: String| format!("{name}: {}", fs::read_to_string(dir.join(&name)).unwrap());
        assert_eq!(
            listing(dir).into_iter().map(read).collect::<Vec<_>>(),
            [
                "edited.csv.old: my sums",
                "notes.csv: notes.csv",
                "taken.csv: second",
                "taken.csv.old: taken.csv.old",
                "taken.csv.old2: taken.csv",
            ]
        );
    }

    #[test]
    fn a_failed_run_is_cleared_up_by_the_next() {
        let folder = tempfile::tempdir().unwrap();
        let dir = folder.path();
        fs::create_dir(dir.join("blocked")).unwrap();
        let error = run(dir, &["early.csv", "blocked"], "first").unwrap_err();
        assert!(error.file.ends_with("blocked") && error.message.starts_with("cannot write"));
        run(dir, &["late.csv"], "second").unwrap();
        assert_eq!(listing(dir), ["blocked", "late.csv"]);
    }

    #[test]
    fn a_file_is_no_folder() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let error = run(file.path(), &["a.csv"], "").unwrap_err();
        assert!(error.message.starts_with("cannot create the folder"), "{error}");
    }
}
