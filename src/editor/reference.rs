//! The library's reference in Markdown, generated from its doc comments.
//!
//! Each name is described once, under the file that declares it. Only params are repeated, because
//! they are what a model's user looks for first.

use std::sync::Arc;

use super::names::outline::file_doc;
use super::names::scope::{Scope, Symbol};
use crate::check::{self, builtins, library};
use crate::diag::{Error, Source};
use crate::syntax::ast::{Declaration, Definition};

const INTRODUCTION: &str = "\
# The standard library

<!-- Generated from the doc comments in stdlib/. Edit those, not this page. -->

Solve a model with `tsrc solve std.NAME`, or extend it with `use std.NAME`. Give a param a value
with `--set NAME=VALUE` or `use ... with NAME = VALUE`. Your own constraints can use every name that
a model declares or inherits, and `drop NAME` removes one of its constraints or its objective.
";

/// Each heading, with the keywords of the symbols that go under it.
const GROUPS: [(&str, &[&str]); 11] = [
    ("Interfaces", &["interface"]),
    ("Components", &["component"]),
    ("Time grid", &["time"]),
    ("Variables", &["var", "state", "discrete"]),
    ("Parts", &["part"]),
    ("Expressions", &["let"]),
    ("Functions", &["fn"]),
    ("Objective", &["minimize", "maximize"]),
    ("Constraints", &["constraint"]),
    ("Outputs", &["output"]),
    ("Plots", &["plot"]),
];

/// The text of `docs/library.md`.
pub fn library_reference() -> Result<String, Error> {
    let (mut models, mut blocks) = (Vec::new(), Vec::new());
    for file in library::FILES.iter() {
        file.statements()?;
        if is_model(&file.source) { &mut models } else { &mut blocks }.push(&file.source);
    }
    let mut page = format!("{INTRODUCTION}\n## Models\n{}", contents("Model", &models));
    page.extend(models.iter().map(|source| section(source, true)));
    page += "\n## Building blocks\n\nThese files are parts of models, and are not solved alone.\n";
    page += &contents("File", &blocks);
    page.extend(blocks.iter().map(|source| section(source, false)));
    let functions =
        builtins::FUNCTIONS.iter().map(|function| [code(function.name), function.doc.into()]);
    page += &format!("\n## Built-in functions\n{}", table(["Function", "Meaning"], functions));
    let values = builtins::VALUES.iter().map(|(_, name, doc)| [code(name), doc.to_string()]);
    page += &format!("\n## Built-in names\n{}", table(["Name", "Meaning"], values));
    Ok(page)
}

fn is_model(source: &Arc<Source>) -> bool {
    check::load_source(source.clone())
        .is_ok_and(|model| model.decls.iter().any(|decl| decl.definition.keyword() == "var"))
}

fn contents(heading: &str, files: &[&Arc<Source>]) -> String {
    let summary = |source: &Source| file_doc(source).lines().next().unwrap_or_default().to_owned();
    table([heading, "Purpose"], files.iter().map(|source| [link(source), summary(source)]))
}

fn section(source: &Arc<Source>, with_inherited_params: bool) -> String {
    let scope = Scope::of(source);
    let is_own = |symbol: &Symbol| Arc::ptr_eq(&symbol.file, source);
    let mut text = format!("\n### {}\n\n{}\n", source.name, file_doc(source));
    // A default that is a formula of other data is long, and is given where it is declared.
    let is_listed =
        |symbol: &&Symbol| is_own(symbol) || (with_inherited_params && !scope.is_derived(symbol));
    let params = scope.settings().into_iter().filter(is_listed).map(|symbol| {
        let default = symbol.default_text().map_or("required".into(), |default| code(&default));
        [code(&symbol.head), default, symbol.doc.clone()]
    });
    text += &table(["Params and sets", "Default", "Meaning"], params);
    for (heading, keywords) in GROUPS {
        let own = scope.symbols.iter().filter(|symbol| is_own(symbol) && is_in(symbol, keywords));
        text += &group(heading, own.collect());
    }
    text.extend(
        scope.symbols.iter().filter(|symbol| is_own(symbol) && !symbol.doc.is_empty()).map(ports),
    );
    let files = scope.symbols.chunk_by(Symbol::shares_file).rev();
    let inherited = files
        .filter(|symbols| !symbols.iter().any(is_own))
        .filter_map(|symbols| Some([link(&symbols.first()?.file), inherited_names(symbols)]));
    text + &table(["Inherits from", "Names"], inherited)
}

/// An undocumented function or component is a private helper.
fn is_in(symbol: &Symbol, keywords: &[&str]) -> bool {
    keywords.contains(&symbol.keyword)
        && !(["fn", "component"].contains(&symbol.keyword) && symbol.doc.is_empty())
}

fn group(heading: &str, symbols: Vec<&Symbol>) -> String {
    let shown = |symbol: &Symbol| match symbol.keyword {
        "minimize" | "maximize" => code(&format!("{} {}", symbol.keyword, symbol.head)),
        _ => code(&symbol.head),
    };
    if symbols.iter().any(|symbol| !symbol.doc.is_empty()) || symbols.is_empty() {
        return table(
            [heading, "Meaning"],
            symbols.iter().map(|symbol| [shown(symbol), symbol.doc.clone()]),
        );
    }
    format!("\n**{heading}:** {}.\n", symbols.into_iter().map(shown).collect::<Vec<_>>().join(", "))
}

/// The inputs and outputs of an interface or a component, where they are documented.
fn ports(symbol: &Symbol) -> String {
    let Some(Definition::Interface(own) | Definition::Component(own)) = symbol.definition() else {
        return String::new();
    };
    let is_port = |own: &&Arc<Declaration>| {
        ["input", "output"].contains(&own.definition.keyword()) && !own.doc.is_empty()
    };
    let ports = Vec::from_iter(own.declarations().filter(is_port));
    let rows = ports.chunk_by(|a, b| a.doc == b.doc).map(|alike| {
        let names = Vec::from_iter(alike.iter().map(|port| port.name.text.as_str())).join(", ");
        [code(&format!("{} {names}", alike[0].definition.keyword())), alike[0].doc.clone()]
    });
    table([&format!("Ports of `{}`", symbol.name.text()), "Meaning"], rows)
}

fn inherited_names(symbols: &[Symbol]) -> String {
    let list = |heading: &str, wanted: &dyn Fn(&Symbol) -> bool| {
        let names: Vec<_> = symbols
            .iter()
            .filter(|symbol| wanted(symbol))
            .map(|symbol| code(symbol.name.text()))
            .collect();
        (!names.is_empty()).then(|| format!("{heading}: {}.", names.join(", ")))
    };
    let data = list("Data", &|symbol| symbol.is_settable() && !symbol.doc.is_empty());
    let others = GROUPS.map(|(heading, keywords)| list(heading, &|symbol| is_in(symbol, keywords)));
    data.into_iter().chain(others.into_iter().flatten()).collect::<Vec<_>>().join(" ")
}

/// Nothing, where there are no rows.
fn table<const N: usize>(headings: [&str; N], rows: impl Iterator<Item = [String; N]>) -> String {
    let escaped = |cell: String| cell.replace('|', "\\|").replace('\n', " ");
    let body: String = rows.map(|row| format!("| {} |\n", row.map(escaped).join(" | "))).collect();
    if body.is_empty() {
        return body;
    }
    format!("\n| {} |\n|{}\n{body}", headings.join(" | "), "---|".repeat(N))
}

fn code(text: &str) -> String {
    format!("`{text}`")
}

fn link(source: &Source) -> String {
    format!("[`{}`](#{})", source.name, source.name.replace('.', ""))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn section_of<'a>(page: &'a str, heading: &str) -> &'a str {
        page.split("\n#").find(|part| part.trim_start_matches('#').starts_with(heading)).unwrap()
    }

    #[test]
    fn models_come_before_building_blocks_and_builtins() {
        let page = library_reference().unwrap();
        let headings = [
            "## Models",
            "### std.opf",
            "## Building blocks",
            "### std.machine",
            "### std.topology",
            "## Built-in functions",
        ];
        assert!(headings.map(|heading| page.find(&format!("\n{heading}\n")).unwrap()).is_sorted());
        assert!(page.contains("| `sqrt` | Square root. |\n"));
        assert!(page.contains("| `buses` | The buses in service. |\n"));
    }

    #[test]
    fn a_model_describes_its_own_names_and_links_to_the_rest() {
        let page = library_reference().unwrap();
        let opf = section_of(&page, " std.opf\n");
        assert!(opf.contains("| `pg[g in generators]` | Active generation. |\n"), "{opf}");
        assert!(opf.contains("| `minimize cost` | Money per hour. |\n"));
        assert!(opf.contains("| `reachable[b in buses if b not in live]` | Load that no"));
        assert!(section_of(&page, " std.load_delivery\n").contains("\n| `damaged` | `{l for"));
        let closing = section_of(&page, " std.line_closing\n");
        assert!(closing.contains("| `line` | required | The branch to close."), "{closing}");
        let machine = closing.lines().find(|line| line.starts_with("| [`std.rotors`](#stdrotors)"));
        assert!(machine.unwrap().contains("Variables: `delta`, `omega`."));
        assert_eq!(page.matches("The speed deviation of the centre of inertia.").count(), 1);
    }

    #[test]
    fn a_cell_stays_in_its_row_and_column() {
        let rows = [["|a|".to_owned(), "b\nc".to_owned()]].into_iter();
        assert_eq!(table(["A", "B"], rows), "\n| A | B |\n|---|---|\n| \\|a\\| | b c |\n");
    }
}
