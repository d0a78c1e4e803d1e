//! Between paths and `file:` URIs.

use std::io;
use std::path::{Path, PathBuf};

use lsp_types::Uri;

/// `None` for a document that is no file, such as one that was never saved.
pub fn to_path(uri: &Uri) -> Option<PathBuf> {
    uri.scheme().filter(|scheme| scheme.as_str().eq_ignore_ascii_case("file"))?;
    let path = uri.path().as_estr().decode().into_string_lossy();
    let host = uri
        .authority()
        .map(|own| own.as_str())
        .filter(|own| !own.is_empty() && *own != "localhost");
    if let Some(host) = host {
        return Some(format!("//{host}{path}").into());
    }
    // Windows paths come as `/C:/folder`.
    Some(if cfg!(windows) { path.trim_start_matches('/') } else { &path }.into())
}

/// `path` must be absolute.
pub fn from_path(path: &Path) -> io::Result<Uri> {
    let mut path = path.to_string_lossy().into_owned();
    if cfg!(windows) {
        path = path.replace(r"\\?\UNC\", r"\\").trim_start_matches(r"\\?\").replace('\\', "/");
        path.insert_str(0, if path.starts_with("//") { "" } else { "/" });
    }
    // A share's server is the URI's host.
    let mut uri = String::from(if path.starts_with("//") { "file:" } else { "file://" });
    for byte in path.bytes() {
        if byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte) {
            uri.push(byte.into());
        } else {
            uri += &format!("%{byte:02X}");
        }
    }
    uri.parse().map_err(|_| io::Error::other(format!("{path} has no URI")))
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn awkward_characters_are_percent_encoded_both_ways() {
        let path = Path::new("/my grids/é #1%.tsr");
        let uri = from_path(path).unwrap();
        assert_eq!(uri.as_str(), "file:///my%20grids/%C3%A9%20%231%25.tsr");
        assert_eq!(to_path(&uri).unwrap(), path);
        let shared: Uri = "file://server/share/x.tsr".parse().unwrap();
        assert_eq!(from_path(&to_path(&shared).unwrap()).unwrap(), shared);
        assert_eq!(to_path(&"file://localhost/x".parse().unwrap()).unwrap().to_str(), Some("/x"));
        assert_eq!(to_path(&"untitled:Untitled-1".parse().unwrap()), None);
    }
}
