use std::sync::Arc;

use super::{Entry, completions, meaning};
use crate::diag::Source;

/// `|` marks the cursor.
fn at_cursor(marked: &str) -> (Arc<Source>, usize) {
    (Source::new("test.tsr", marked.replace('|', "")), marked.find('|').unwrap())
}

fn offered(marked: &str) -> Vec<String> {
    let fields = [("bus", vec!["vm"]), ("branch", vec!["from", "x"]), ("generator", vec!["bus"])];
    let (source, offset) = at_cursor(marked);
    completions(&source, offset, &fields).1.into_iter().map(|entry| entry.name).collect()
}

#[track_caller]
fn assert_offers(marked: &str, present: &[&str], absent: &[&str]) {
    let names = offered(marked);
    let has = |name: &&str| names.iter().any(|offered| offered == name);
    assert!(present.iter().all(has) && !absent.iter().any(has), "{marked}: {names:?}");
}

fn entry(marked: &str) -> Option<Entry> {
    let (source, offset) = at_cursor(marked);
    meaning(&source, offset, &[]).map(|(_, entry)| entry)
}

fn defined_in(marked: &str) -> String {
    entry(marked).unwrap().definition.unwrap().source.name.clone()
}

fn defined_at(marked: &str) -> usize {
    entry(marked).unwrap().definition.unwrap().start
}

#[test]
fn values_are_offered_while_the_text_does_not_parse() {
    assert_offers(
        "use std.opf with\nvar mine >=\nconstraint c[g in generators]: sum(p| for b in buses\nset S = {coal}",
        &["pg", "live", "mine", "g", "b", "coal", "sqrt", "base_mva", "if"],
        &["balance", "deg", "constraint"],
    );
}

#[test]
fn statement_keywords_lead_a_line_and_units_follow_a_number() {
    assert_offers("|", &["use", "time"], &["sqrt"]);
    assert_offers("var x\ncons|", &["constraint"], &["x"]);
    assert_offers("param a = 1.5e3 d|", &["deg", "MW"], &["sqrt"]);
    assert_offers("param a = 4m|", &["ms"], &["max"]);
}

#[test]
fn nothing_is_offered_in_comments_text_numbers_or_new_names() {
    for marked in [
        "# a.|",
        "check true, \"a.|\"",
        "let y = 1.|",
        "var x|",
        "use \"a.|\"",
        "network n { bus 1 { v|",
    ] {
        assert_eq!(offered(marked), [""; 0], "{marked}");
    }
    assert_offers("param top = 1\nnetwork n { bus 1 { vmax = t|", &["top"], &[]);
}

#[test]
fn library_names_replace_the_whole_dotted_name() {
    for marked in ["use |", "use std.|\nvar x", "run r = std.o|", "replay[f in F] s| holds true"] {
        assert_offers(marked, &["std.opf", "std.transient"], &["sqrt"]);
    }
    let (source, offset) = at_cursor("use std.o|p with a = 1");
    assert_eq!(completions(&source, offset, &[]).0, 4..10);
}

#[test]
fn a_with_clause_offers_the_named_models_params() {
    let hidden = ["closed", "replay_dt", "delta", "sqrt"];
    assert_offers("use std.line_closing with |", &["line", "inertia"], &hidden);
    assert_offers("use std.line_closing with line = max(1, 2),\n  m|", &["max_swing"], &hidden);
    assert_offers("use std.line_closing with line = max(1, |", &["sqrt"], &[]);
    assert_offers("run r = std.power_flow with |", &["reactive_limits"], &["vm"]);
    assert_eq!(offered("param relaxed = false\nvar x\notherwise with |"), ["relaxed"]);
}

#[test]
fn fields_follow_the_kind_of_equipment_where_it_shows() {
    assert_eq!(offered("let y = sum(l.| for l in lines)"), ["from", "x"]);
    assert_eq!(offered("use std.opf\nconstraint c[l in live_lines]: l.|"), ["from", "x"]);
    assert_eq!(offered("check[l in lines] l.from.|"), ["vm"]);
    assert_eq!(offered("let y = generators[k[1]].b|"), ["bus"]);
    assert_eq!(offered("fn f(a) = a.|"), ["vm", "from", "x", "bus"]);
    assert_eq!(offered("set A = B\nset B = A\nlet y[a in A] = a.|").len(), 4);
}

#[test]
fn runs_and_replays_offer_their_results() {
    assert_offers("run flow = std.power_flow\nparam a = flow.|", &["vm", "losses_mw"], &["x"]);
    assert_offers("replay std.transient holds replay.| <= 1", &["swing_deg"], &["x"]);
}

#[test]
fn drop_and_dual_name_constraints() {
    assert_offers("use std.opf\ndrop |", &["balance", "cost"], &["pg"]);
    assert_eq!(entry("use std.opf\ndrop co|st").unwrap().doc, "Money per hour.");
    assert_eq!(defined_at("var c\nconstraint c: c == 1\noutput y = dual(|c)"), 17);
    assert_eq!(defined_at("var c\nconstraint c: |c == 1"), 4);
}

#[test]
fn the_nearest_declaration_wins() {
    assert_eq!(defined_in("use std.opf\nlet y = p|g[1]"), "std.opf");
    assert_eq!(defined_in("var pg\nuse std.opf\nlet y = pg|"), "test.tsr");
    assert_eq!(defined_in("use std.line_closing\nlet y = count(mach|ines)"), "std.machine_data");
    assert_eq!(defined_in("use std.line_closing with |dt = 1 ms"), "std.closing_dispatch");
    assert_eq!(defined_at("param a = 1\nset S = {a}\nlet y = |a"), 6);
    assert!(entry("set all = {}\nlet y = a|ll(true)").unwrap().doc.contains("every condition"));
}

#[test]
fn an_index_is_known_only_inside_its_bracket() {
    assert_eq!(defined_at("let y = sum(|i for i in I) + sum(i for i in J)"), 18);
    assert_eq!(defined_at("let y = sum(i for i in I) + sum(|i for (j, i) in J)"), 42);
    assert_eq!(defined_at("fn f(a, b) = |b"), 8);
    assert!(entry("let y = sum(i for i in I) + |i").is_none());
    assert!(entry("let y = any(true, |i in I)").is_none());
}

#[test]
fn a_broken_statement_spares_the_others() {
    let entry = entry("let é = (\n## Größe.\nlet x[i in I] = 1\ncons\nlet y = |x").unwrap();
    assert_eq!((entry.summary.as_str(), entry.doc.as_str()), ("let x[i in I]", "Größe."));
}

#[test]
fn no_prefix_or_position_panics() {
    let text = "replay[f in F] \"é\\\"\" with a = (1.e, {𝜔 for (i, j) in x.y[2]}) # c\nrun r = ]a.\nnetwork n { b 1 }\nfn f(a";
    for cut in (0..=text.len()).filter(|cut| text.is_char_boundary(*cut)) {
        for (part, offset) in [(text, cut), (&text[..cut], cut), (&text[cut..], 0)] {
            let source = Source::new("test.tsr", part);
            assert!(completions(&source, offset, &[]).0.end <= part.len());
            assert!(meaning(&source, offset, &[]).is_none_or(|(word, _)| word.start <= offset));
        }
    }
}
