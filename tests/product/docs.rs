//! Runs the manual. In each page, a `tsr` block is a whole model, saved under the name in its first
//! line if it has one; in a `console` block, each `$` line is run and the lines below it must appear.

use crate::support::*;

fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'))
}

fn run_session(folder: &Folder, session: &str) {
    for exchange in format!("\n{}", session.replace("\\\n", " ")).split("\n$ ").skip(1) {
        let (command, shown) = exchange.split_once('\n').unwrap_or((exchange, ""));
        let run = Run::from(folder.shell(command).output().unwrap());
        assert!(run.code == Some(0) || !shown.trim().is_empty(), "{command}: {}", run.err);
        let printed = (run.out + &run.err).split_whitespace().collect::<Vec<_>>().join(" ");
        for fragment in shown.lines().flat_map(|line| line.split("...")) {
            assert_says(&printed, &[&fragment.split_whitespace().collect::<Vec<_>>().join(" ")]);
        }
    }
}

#[test]
fn every_snippet_runs() {
    let pages = std::fs::read_dir(project("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    let mut snippets = 0;
    for path in pages.chain([project("README.md")]) {
        let (page, folder) = (std::fs::read_to_string(&path).unwrap(), Folder::new());
        for (language, text) in blocks(&page) {
            let named = text
                .lines()
                .next()
                .and_then(|line| line.strip_prefix("# "))
                .filter(|name| name.ends_with(".tsr") || name.ends_with(".csv"));
            match (language, named) {
                ("console", _) => run_session(&folder, text),
                ("tsr", Some(name)) => folder.write(name, text),
                ("csv", Some(name)) => folder.write(name, text.split_once('\n').unwrap().1),
                ("tsr", None) => {
                    folder.write("snippet.tsr", text);
                    assert_eq!(
                        folder.json("solve snippet.tsr")["status"],
                        "optimal",
                        "{}:\n{text}",
                        path.display()
                    );
                }
                _ => continue,
            }
            assert!(
                named.is_none_or(|name| page.matches(name).count() > 1),
                "{} never runs {named:?}",
                path.display()
            );
            snippets += 1;
        }
    }
    assert!(snippets > 20, "only {snippets} snippets were found");
}

#[test]
fn every_example_solves_and_holds() {
    let examples = std::fs::read_dir(project("examples"))
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap());
    // These need a study or machine data beside them, and the tests of devices and of tuning give that.
    let partial = ["battery.tsr", "load_shedding.tsr", "tuned_stabiliser.tsr"];
    for example in
        examples.filter(|name| name.ends_with(".tsr") && !partial.contains(&name.as_str()))
    {
        let result = Folder::new().json(&format!("solve examples/{example}"));
        assert!(
            result["status"] == "optimal"
                && result["replay"]["holds"] != false
                && items(&result["warnings"]).len() == usize::from(example == "closing9.tsr"),
            "{example}"
        );
    }
}

#[test]
fn the_library_reference_is_current() {
    let stored = std::fs::read_to_string(project("docs/library.md")).unwrap();
    assert!(
        Folder::new().run("std --reference").out == stored,
        "run: tsrc std --reference > docs/library.md"
    );
}
