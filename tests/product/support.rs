use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

pub const SOLVERS: &[&str] =
    if cfg!(feature = "ipopt") { &["embedded", "ipopt"] } else { &["embedded"] };

pub const METHODS: [&str; 3] = ["trapezoidal", "backward_euler", "radau"];

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A temporary working directory with the examples in it.
pub struct Folder(tempfile::TempDir);

pub struct Run {
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Folder {
    pub fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        for example in std::fs::read_dir(project("examples"))
            .unwrap()
            .flatten()
            .filter(|entry| entry.path().is_file())
        {
            folder.write(
                &format!("examples/{}", example.file_name().display()),
                std::fs::read(example.path()).unwrap(),
            );
        }
        folder
    }

    pub fn with(name: &str, contents: impl AsRef<[u8]>) -> Self {
        let folder = Self::new();
        folder.write(name, contents);
        folder
    }

    /// With the model of this name from `tests/faults`, as `m.tsr`.
    pub fn with_fault(name: &str) -> Self {
        Self::with("m.tsr", std::fs::read(project(&format!("tests/faults/{name}.tsr"))).unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// A shell in which `tsrc` is the binary under test.
    pub fn shell(&self, line: &str) -> Command {
        let binaries = Path::new(env!("CARGO_BIN_EXE_tsrc")).parent().unwrap().display();
        let mut command = Command::new("sh");
        command
            .args(["-c", line])
            .current_dir(self.0.path())
            .env("PATH", format!("{binaries}:{}", std::env::var("PATH").unwrap()));
        command
    }

    pub fn run(&self, arguments: &str) -> Run {
        self.shell(&format!("exec tsrc {arguments}")).output().unwrap().into()
    }

    /// The document of a run that had sound input.
    #[track_caller]
    pub fn json(&self, arguments: &str) -> Value {
        let run = self.run(&format!("{arguments} --json"));
        let document: Value =
            serde_json::from_str(&run.out).unwrap_or_else(|_| panic!("{arguments}: {}", run.err));
        let succeeded =
            ["optimal", "completed", "checked"].iter().any(|status| document["status"] == *status);
        assert_eq!(run.code, Some(i32::from(!succeeded)), "{arguments}: {}", run.err);
        document
    }

    /// What a run with bad input says.
    #[track_caller]
    pub fn refusal(&self, arguments: &str) -> String {
        let run = self.run(arguments);
        assert_eq!((run.code, run.out.as_str()), (Some(2), ""), "{arguments}: {}", run.err);
        run.err
    }
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        Self {
            code: output.status.code(),
            out: String::from_utf8(output.stdout).unwrap(),
            err: String::from_utf8(output.stderr).unwrap(),
        }
    }
}

#[track_caller]
pub fn solve(model: &str) -> Value {
    Folder::with("model.tsr", model).json("solve model.tsr")
}

#[track_caller]
pub fn simulate(model: &str) -> Value {
    Folder::with("model.tsr", model).json("simulate model.tsr")
}

/// One result from each solver.
#[track_caller]
pub fn solve_with_each(model: &str) -> Vec<Value> {
    let folder = Folder::with("model.tsr", model);
    SOLVERS
        .iter()
        .map(|solver| folder.json(&format!("solve model.tsr --solver {solver}")))
        .collect()
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

pub fn warnings(result: &Value) -> String {
    result["warnings"].to_string()
}

pub fn items(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

/// The values of something indexed.
pub fn numbers(value: &Value) -> Vec<f64> {
    items(&value["value"]).iter().map(number).collect()
}

/// The (time, value) pairs of one member of something indexed by a member and a time.
pub fn curve(value: &Value, member: u64) -> Vec<(f64, f64)> {
    items(&value["index"])
        .iter()
        .zip(numbers(value))
        .filter(|(key, _)| key[0] == member)
        .map(|(key, value)| (number(&key[1]), value))
        .collect()
}

#[track_caller]
pub fn assert_within(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance,
        "found {found}, expected {expected} within {tolerance}"
    );
}

#[track_caller]
pub fn assert_near(found: &Value, expected: f64, tolerance: f64) {
    assert_within(number(found), expected, tolerance);
}

#[track_caller]
pub fn assert_all_near(found: &Value, expected: &[f64], tolerance: f64) {
    assert_eq!(numbers(found).len(), expected.len(), "{found}");
    numbers(found)
        .into_iter()
        .zip(expected)
        .for_each(|(found, expected)| assert_within(found, *expected, tolerance));
}

#[track_caller]
pub fn assert_says(text: &str, phrases: &[&str]) {
    phrases
        .iter()
        .for_each(|phrase| assert!(text.contains(phrase), "`{phrase}` is not in:\n{text}"));
}

#[track_caller]
pub fn assert_relative(found: &Value, expected: f64, tolerance: f64) {
    assert_near(found, expected, tolerance * expected.abs());
}

/// A file among the outside cases.
pub fn case(path: &str) -> String {
    let folder = std::env::var("TSRC_CASES").expect("TSRC_CASES names the folder of outside cases");
    std::path::absolute(folder).unwrap().join(path).display().to_string()
}

pub fn closing_flags(name: &str) -> String {
    format!("--case '{}.m' --dyn '{0}.csv'", case(&format!("closing/{name}")))
}

/// The rows of a table among the outside cases.
pub fn rows(path: &str) -> Vec<std::collections::HashMap<String, String>> {
    let rows: Vec<_> =
        csv::Reader::from_path(case(path)).unwrap().deserialize().map(Result::unwrap).collect();
    assert!(rows.len() > 3, "{path}");
    rows
}

/// The nine-bus grid with its detailed machines, as flags.
pub const DETAILED: &str =
    "--case examples/wscc9.tsr --dyn examples/wscc9.dyr --set dynamics=detailed";
