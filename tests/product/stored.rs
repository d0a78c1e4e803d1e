//! `tsrc report`: what was stored opens whole.

use std::path::Path;

use crate::support::*;

fn tables(folder: &Path) -> Vec<(String, String)> {
    let names = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().file_name());
    let names = names.map(|name| name.into_string().unwrap()).filter(|name| name.ends_with(".csv"));
    let read = |name: String| (std::fs::read_to_string(folder.join(&name)).unwrap(), name);
    names.map(read).map(|(text, name)| (name, text)).collect()
}

#[test]
fn each_kind_of_result_is_rebuilt_as_it_was_written() {
    let folder = Folder::new();
    for command in [
        "solve examples/closing9.tsr",
        "solve examples/closing9.tsr --set max_swing=1",
        "simulate examples/fault9.tsr",
        "restore examples/wscc9.tsr --damaged 2,5,8,9",
        "sweep examples/closing9.tsr --over max_swing=30,20",
    ] {
        folder.run(&format!("{command} --out first"));
        for source in ["first", "first/result.json"] {
            assert_eq!(folder.run(&format!("report {source} --out again")).code, Some(0));
            let names = tables(&folder.path("first")).into_iter().map(|(name, _)| name);
            for name in names.chain(["report.html".into(), "result.json".into()]) {
                let [first, again] =
                    ["first", "again"].map(|at| folder.read(&format!("{at}/{name}")));
                assert!(first == again, "{command}: {name}");
            }
        }
    }
}

#[test]
fn a_sweep_that_never_made_its_table_gives_the_jobs_that_finished() {
    let folder = Folder::new();
    folder.run("sweep examples/closing9.tsr --over max_swing=30,25,20,15 --shard 1/2 --out part");
    folder.write("part/jobs/cut.json", "{\"format\":1,\"ki");
    assert_eq!(folder.run("report part --out page").code, Some(0));
    assert_eq!(folder.read("page/sweep.csv").matches("optimal").count(), 2);
    assert_says(&folder.read("page/report.html"), &["cut.json"]);
}

#[test]
fn what_is_no_result_is_refused_and_nothing_is_written() {
    for (text, phrase) in [
        ("{\"format\":99,\"status\":\"optimal\",\"values\":{}}", "needs a newer tsrc"),
        ("{\"n\":4}", "not the result"),
        ("{\"format\":1,\"status\"", "r.json"),
    ] {
        let folder = Folder::with("r.json", text);
        assert_says(&folder.refusal("report r.json --out page"), &[phrase]);
        assert!(!folder.path("page").exists());
    }
    assert_says(&Folder::new().refusal("report examples --out page"), &["no result.json"]);
}

/// Later tables may have more rows and columns, but every stored cell is still there.
#[test]
#[ignore = "needs TSRC_CASES"]
fn what_each_release_stored_opens_whole() {
    let list =
        |folder: &Path| std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let releases = list(Path::new(&case("../released"))).filter(|path| path.is_dir());
    let stored = Vec::from_iter(releases.flat_map(|path| list(&path)).filter(|path| path.is_dir()));
    assert!(stored.len() >= 4);
    let rows = |text: &str| -> Vec<std::collections::BTreeMap<String, String>> {
        csv::Reader::from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect()
    };
    for source in stored {
        let folder = Folder::new();
        assert_eq!(folder.run(&format!("report '{}' --out new", source.display())).code, Some(0));
        assert_says(&folder.read("new/report.html"), &["id=\"verdict\"", "<table"]);
        for (name, text) in tables(&source) {
            let rebuilt = rows(&folder.read(&format!("new/{name}")));
            for row in rows(&text) {
                let is_kept =
                    rebuilt.iter().any(|new| row.iter().all(|(k, v)| new.get(k) == Some(v)));
                assert!(is_kept, "{}/{name}: {row:?}", source.display());
            }
        }
    }
}
