//! Holds the imports of `src/` to the table in `docs/architecture.md`, and keeps them out of circles.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::support::project;

type Module = Vec<String>;

#[derive(Default)]
struct File {
    /// Each path that a `use` names, and whether it is only passed on.
    uses: Vec<(Module, bool)>,
    /// The stages that it names anywhere after `crate::`.
    stages: BTreeSet<String>,
}

/// `a::{b, c::{d, e}}` as three paths.
fn paths(tree: &str) -> Vec<Module> {
    let (mut prefixes, mut found, mut word) = (vec![String::new()], Vec::new(), String::new());
    for letter in tree.chars().chain([',']) {
        let whole = format!("{}{}", prefixes.last().unwrap(), word.trim());
        match letter {
            '{' => prefixes.push(whole),
            ',' | '}' if !word.trim().is_empty() => found
                .push(whole.split(" as ").next().unwrap().split("::").map(Into::into).collect()),
            ',' | '}' => {}
            _ => {
                word.push(letter);
                continue;
            }
        }
        word.clear();
        prefixes.truncate(prefixes.len() - usize::from(letter == '}'));
    }
    found
}

fn read(folder: &Path, module: &Module, all: &mut BTreeMap<Module, File>) {
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let mut own = module.clone();
        own.extend((!["mod", "lib"].contains(&name)).then(|| name.to_owned()));
        if name.contains("test") || name.contains("fixture") || name == "main" {
            continue;
        } else if path.is_dir() {
            read(&path, &own, all);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let text = std::fs::read_to_string(&path).unwrap();
            let (text, file) =
                (text.split("mod tests {").next().unwrap(), all.entry(own).or_default());
            for (start, is_passed_on) in
                [("\nuse ", false), ("\npub use ", true), ("\npub(crate) use ", true)]
            {
                let trees = text.split(start).skip(1).map(|rest| rest.split(';').next().unwrap());
                file.uses.extend(trees.flat_map(paths).map(|path| (path, is_passed_on)));
            }
            let first_word =
                |rest: &str| rest.split(|own: char| !own.is_alphanumeric()).next().map(Into::into);
            let named = file
                .uses
                .iter()
                .filter(|(path, _)| path[0] == "crate")
                .map(|(path, _)| path[1].clone());
            file.stages =
                text.split("crate::").skip(1).filter_map(first_word).chain(named).collect();
        }
    }
}

fn sources() -> BTreeMap<Module, File> {
    let mut all = BTreeMap::new();
    read(&project("src"), &Module::new(), &mut all);
    all
}

/// The file that defines what `path` names in `from`, if that is in this crate.
fn definer(all: &BTreeMap<Module, File>, from: &Module, path: &[String]) -> Option<Module> {
    let mut at = from.clone();
    for (place, word) in path.iter().enumerate() {
        let inner = [&at[..], std::slice::from_ref(word)].concat();
        match word.as_str() {
            "crate" => at.clear(),
            "super" => _ = at.pop(),
            "self" => {}
            _ if all.contains_key(&inner) => at = inner,
            _ if place == 0 => return None,
            _ => {
                let passed = all[&at].uses.iter().find(|(own, _)| own.last() == Some(word));
                return passed.and_then(|(own, _)| definer(all, &at, own)).or(Some(at));
            }
        }
    }
    Some(at)
}

#[test]
fn imports_run_down_the_table() {
    let page = std::fs::read_to_string(project("docs/architecture.md")).unwrap();
    let rows = page
        .lines()
        .skip_while(|line| !line.starts_with("| `"))
        .take_while(|line| line.starts_with('|'));
    let cells = rows.flat_map(|row| row.split('|').nth(1).unwrap().split(','));
    let stages =
        Vec::from_iter(cells.map(|cell| cell.trim().trim_matches('`').trim_end_matches(".rs")));
    let all = sources();
    for (module, file) in all.iter().filter(|(module, _)| !module.is_empty()) {
        let place = stages.iter().position(|stage| *stage == module[0]);
        let above = &stages[..place.unwrap_or_else(|| panic!("the table lacks `{}`", module[0]))];
        let upward = Vec::from_iter(file.stages.iter().filter(|own| above.contains(&own.as_str())));
        assert!(upward.is_empty(), "{} imports {upward:?}", module.join("::"));
    }
    assert!(stages.iter().all(|stage| all.contains_key(&vec![stage.to_string()])), "{stages:?}");
}

#[test]
fn no_files_import_one_another_in_a_circle() {
    let all = sources();
    let imports = |(module, file): (&Module, &File)| {
        let own = file.uses.iter().filter(|(_, is_passed_on)| !is_passed_on);
        let others =
            own.filter_map(|(path, _)| definer(&all, module, path)).filter(|other| other != module);
        (module.clone(), BTreeSet::from_iter(others))
    };
    let mut left = BTreeMap::from_iter(all.iter().map(imports));
    assert!(left.values().map(BTreeSet::len).sum::<usize>() > 1000);
    // What imports nothing, or is imported by nothing, is in no circle.
    loop {
        let before = left.clone();
        left.retain(|module, others| {
            others.iter().any(|other| before.contains_key(other))
                && before.values().any(|own| own.contains(module))
        });
        if left.len() == before.len() {
            break;
        }
    }
    assert!(left.is_empty(), "{:?}", Vec::from_iter(left.keys().map(|own| own.join("::"))));
}
