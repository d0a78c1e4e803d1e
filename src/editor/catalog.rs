//! The library as `tsrc std` lists it, in plain text.

use super::names::outline::file_doc;
use super::names::scope::Scope;
use crate::check::library;
use crate::diag::Error;

/// Each library file with the first line of its doc.
pub fn library_index() -> String {
    let sources = || library::FILES.iter().map(|file| &file.source);
    let width = sources().map(|source| source.name.len()).max().unwrap_or(0);
    let lines = sources().map(|source| {
        format!("{:width$}  {}\n", source.name, file_doc(source).lines().next().unwrap_or_default())
    });
    lines.collect()
}

/// The params and sets that a user of the file `name` can set. The `std.` may be left out.
pub fn library_params(name: &str) -> Result<String, Error> {
    let file = library::find(&format!("std.{}", name.strip_prefix("std.").unwrap_or(name)))?;
    let (scope, mut text) = (Scope::of(&file.source), String::new());
    let mut heading = Some("\nDerived from other data, unless you set them:\n\n");
    for symbol in scope.settings() {
        text.extend(heading.take_if(|_| scope.is_derived(symbol)));
        text += &match symbol.default_text() {
            Some(default) => format!("{} {} = {default}\n", symbol.keyword, symbol.head),
            None => format!("{} {} (required)\n", symbol.keyword, symbol.head),
        };
        text.extend(symbol.doc.lines().flat_map(|line| ["    ", line, "\n"]));
    }
    if text.is_empty() {
        text = format!("{} has no params to set\n", file.source.name);
    }
    Ok(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_index_describes_every_file() {
        let index = library_index();
        assert_eq!(index.lines().count(), library::FILES.len());
        assert!(index.lines().all(|line| line.split_whitespace().count() > 2), "{index}");
        let opf = index.lines().find_map(|line| line.strip_prefix("std.opf ")).unwrap();
        assert!(opf.trim_start().starts_with("AC optimal power flow"));
    }

    #[test]
    fn params_are_inherited_unless_fixed_or_undocumented() {
        let params = library_params("std.line_closing").unwrap();
        assert!(params.starts_with("param line (required)\n    The branch to close."), "{params}");
        assert!(params.contains("param max_swing = 90 deg\n    The limit on each rotor angle"));
        let (plain, derived) = params.split_once("\nDerived from").unwrap();
        assert!(
            plain.contains("param inertia = 5\n") && derived.contains("param H[g in machines] =")
        );
        assert!(!params.contains("set closed =") && !params.contains("param replay_dt"));
        assert!(library_params("topology").unwrap().contains("set closed = lines\n"));
        assert_eq!(library_params("network").unwrap(), "std.network has no params to set\n");
    }

    #[test]
    fn a_misspelt_file_gets_a_suggestion() {
        let error = library_params("std.power_flo").unwrap_err().first();
        assert_eq!(error.hints[0], "did you mean `std.power_flow`?");
    }
}
