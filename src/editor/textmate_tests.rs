//! Holds the word lists of the TextMate grammar and of completion to the compiler's own.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::check::builtins;
use crate::syntax::keywords::{CLAUSES, RESERVED_STATEMENTS, SOFT_STATEMENTS};
use crate::syntax::units::UNITS;

const PEST: &str = include_str!("../../grammar/tsr.pest");
const TEXTMATE: &str = include_str!("../../grammar/tsr.tmLanguage.json");

type Words = BTreeSet<String>;

fn words<'a>(list: impl IntoIterator<Item = &'a str>) -> Words {
    list.into_iter().map(str::to_owned).collect()
}

/// The first `(a|b|c)` group of each of these TextMate rules.
fn highlighted(rules: &[&str]) -> Words {
    let grammar: Value = serde_json::from_str(TEXTMATE).unwrap();
    let is_list = |group: &&str| {
        group.contains('|')
            && group.chars().all(|letter| matches!(letter, '|' | '_') || letter.is_alphanumeric())
    };
    words(rules.iter().flat_map(|rule| {
        let pattern = grammar["repository"][rule]["match"].as_str().unwrap();
        pattern.split(['(', ')']).find(is_list).unwrap().split('|')
    }))
}

/// The quoted words of a pest rule.
fn literals(rule: &str) -> Words {
    let (_, body) = PEST.split_once(&format!("\n{rule} ")).unwrap();
    words(body.split('}').next().unwrap().split('"').skip(1).step_by(2))
}

fn pest_keywords() -> Words {
    words(
        PEST.lines()
            .filter(|line| line.starts_with("kw_"))
            .filter_map(|line| line.split('"').nth(1)),
    )
}

#[test]
fn highlighted_keywords_are_the_grammars() {
    let reserved = highlighted(&["reserved-statement", "control", "word-operator", "boolean"]);
    assert_eq!(reserved, literals("reserved"));
    assert_eq!(highlighted(&["soft-statement", "soft-clause"]), &pest_keywords() - &reserved);
}

#[test]
fn completed_keywords_are_the_grammars() {
    let reserved = words(RESERVED_STATEMENTS.map(|(word, _)| word));
    let soft = words(SOFT_STATEMENTS.map(|(word, _)| word));
    assert_eq!(reserved, highlighted(&["reserved-statement"]));
    assert_eq!(soft, highlighted(&["soft-statement"]));
    assert_eq!(&(&reserved | &soft) | &words(CLAUSES), pest_keywords());
}

#[test]
fn highlighted_units_and_builtins_are_the_compilers() {
    assert_eq!(highlighted(&["number"]), words(UNITS.iter().map(|unit| unit.symbol)));
    assert_eq!(highlighted(&["number"]), literals("unit"));
    let functions = builtins::FUNCTIONS.iter().map(|function| function.name);
    assert_eq!(highlighted(&["builtin-function"]), words(functions));
    assert_eq!(
        highlighted(&["builtin-value"]),
        words(builtins::VALUES.iter().map(|(_, name, _)| *name))
    );
}
