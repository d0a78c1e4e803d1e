//! The page of a timed plan: a switching programme.

use serde_json::{Value as Json, json};

use super::html::{Html, figure, figures, note, script, section, tag, text};
use super::time_line::{Bar, Lane, time_line};
use super::{Tone, Verdict, crews, grid, page, sentence, stored};
use crate::diag::{count, list_some, significant};
use crate::report::chart::{Chart, Mark, PALETTE, RED, Series};
use crate::report::json::{items, shown, texts};
use crate::report::summary::tightest;
use crate::report::tables::Table;

fn number(value: &Json) -> f64 {
    value.as_f64().unwrap_or(0.0)
}

fn stages(document: &Json) -> impl Iterator<Item = &Json> {
    [&document["initial"]].into_iter().chain(items(&document["actions"]))
}

pub fn of_timed(document: &Json, tables: &[Table]) -> String {
    let charts = [
        figure("Load served and the units' net capability, MW", &recovery(document)),
        figure("Margin of each action, % of the room to its nearest limit", &margins(document)),
    ];
    let sections = [
        section("Recovery", figures(charts)),
        section("Units and crews", units_and_crews(document)),
        section("Not restored", stored(tables, "not_restored")),
        section("Grid", grid::stepper(&document["grid"], frames(document), beside(document))),
        section("Programme", programme(document)),
    ];
    page(
        &format!("Switching programme for {}", shown(&document["case"])),
        &verdict(document),
        sections,
        document,
        tables,
    )
}

fn verdict(document: &Json) -> Verdict {
    let (mut verdict, actions) = (Verdict::new(document), items(&document["actions"]));
    let word = shown(&document["verdict"]);
    verdict.headline = match word.as_str() {
        _ if document["status"] == "limit" => "stopped before the end",
        "holds" => "every action holds",
        "not checked" => "not every action is checked",
        _ => "not every action holds",
    }
    .into();
    verdict.tone = verdict.tone.max(Tone::of(&word));
    for (word, label) in [("does not hold", "Does not hold"), ("not checked", "Not checked")] {
        let found = Vec::from_iter(stages(document).filter(|stage| stage["verdict"] == word));
        if let Some(first) = found.first() {
            let numbers =
                list_some(found.iter().map(|stage| stage["number"].as_u64().unwrap_or(0)), 12);
            verdict.remark(
                Tone::of(word),
                format!(
                    "{label}: action {numbers}. In the first, {}.",
                    texts(&first["reasons"]).join("; ")
                ),
            );
        }
    }
    let left = items(&document["not_restored"]).len();
    if left > 0 {
        verdict
            .remark(Tone::Caution, format!("Not restored: {}, listed below.", count(left, "item")));
    }
    if let Some(islands) = document["islands_assumed_running"].as_u64() {
        verdict.remark(
            Tone::Good,
            format!("It takes {} to be running at minute 0.", count(islands as usize, "island")),
        );
    }
    verdict.remark(
        Tone::Good,
        sentence(&format!("the checks do not cover {}", shown(&document["not_covered"]))),
    );
    verdict.figure("actions", &actions.len().into());
    for (name, field) in [
        ("last minute", "/end_min"),
        ("served at the end, MW", "/served_mw"),
        ("demand, MW", "/load_mw"),
        ("energy not served, MWh", "/energy_not_served_mwh"),
        ("no plan leaves less than, MWh", "/bound/value"),
    ] {
        verdict.figure(name, document.pointer(field).unwrap_or(&Json::Null));
    }
    verdict
}

/// Load changes at the instant of a block.
fn recovery(document: &Json) -> Chart {
    let (mut served, mut capability) = (Vec::<(f64, f64)>::new(), Vec::new());
    for stage in stages(document) {
        let minute = number(&stage["minute"]);
        served.extend(served.last().map(|(_, mw)| (minute, *mw)));
        served.push((minute, number(&stage["served_mw"])));
        capability.push((minute, number(&stage["capability_mw"])));
    }
    let series = |label: &str, colour: usize, points| Series {
        label: label.into(),
        colour: Some(PALETTE[colour]),
        points,
    };
    Chart {
        mark: Mark::Lines,
        x_title: "minute".into(),
        categories: Vec::new(),
        series: vec![series("served", 0, served), series("capability", 1, capability)],
        limits: document["load_mw"].as_f64().into_iter().collect(),
        y_reach: vec![0.0],
    }
}

fn margins(document: &Json) -> Chart {
    let groups: [(&str, &[&str]); 5] = [
        ("blocks", &["pick_up", "start"]),
        ("energising", &["energize"]),
        ("loops", &["loop"]),
        ("synchronising", &["synchronize"]),
        ("others", &["connect", "dispatch", "shunt", "dead"]),
    ];
    let points = |is_meant: &dyn Fn(&Json) -> bool| {
        let found = items(&document["actions"]).iter().filter(|action| is_meant(action));
        Vec::from_iter(found.filter_map(|action| {
            Some((
                number(&action["minute"]),
                (100.0 * action["margin"].as_f64()?).clamp(-100.0, 100.0),
            ))
        }))
    };
    let fails = |action: &Json| action["verdict"] == "does not hold";
    let by_kind = groups.into_iter().zip(PALETTE).map(|((label, kinds), colour)| Series {
        label: label.into(),
        colour: Some(colour),
        points: points(&|action| {
            !fails(action) && kinds.iter().any(|kind| action["kind"] == *kind)
        }),
    });
    let failed =
        Series { label: "does not hold".into(), colour: Some(RED), points: points(&fails) };
    Chart {
        mark: Mark::Points,
        x_title: "minute".into(),
        categories: Vec::new(),
        series: by_kind.chain([failed]).filter(|series| !series.points.is_empty()).collect(),
        limits: vec![0.0],
        y_reach: vec![0.0, 100.0],
    }
}

fn units_and_crews(document: &Json) -> Html {
    let end = number(&document["end_min"]);
    let mut units = Vec::from_iter(
        items(&document["units"]).iter().filter(|unit| unit["start_min"].is_number()),
    );
    units.sort_by(|a, b| number(&a["start_min"]).total_cmp(&number(&b["start_min"])));
    let lane = |unit: &Json| {
        let (start, connected) =
            (number(&unit["start_min"]), unit["connect_min"].as_f64().unwrap_or(end));
        let full = number(&unit["full_min"]).max(connected).min(end);
        let phases = [
            ("cranking", "cranks", start, connected),
            ("branch", "ramps up", connected, full),
            ("generator", "at full capability", full, end),
        ];
        let bar = |(class, words, from, to): (&'static str, &str, f64, f64)| Bar {
            span: (from, to),
            class,
            label: words.into(),
            title: format!("{words}: minute {} to {}", significant(from, 5), significant(to, 5)),
        };
        let label = format!("generator {}", shown(&unit["generator"]));
        Lane {
            label,
            bars: phases.into_iter().filter(|phase| phase.3 > phase.2).map(bar).collect(),
        }
    };
    let lanes = Vec::from_iter(
        crews::lanes(items(&document["schedule"]), 60.0)
            .into_iter()
            .chain(units.into_iter().map(lane)),
    );
    match lanes.is_empty() {
        true => Html::default(),
        false => {
            time_line(("time-line", "The units and the crews over the minutes"), &lanes, "min", end)
        }
    }
}

fn frames(document: &Json) -> Vec<Json> {
    let actions = items(&document["actions"]).len();
    let frame = |(place, stage): (usize, &Json)| {
        let deed = match place {
            0 => "Before the first action.".into(),
            _ => format!(
                "Action {place} of {actions}, minute {}: {}.",
                shown(&stage["minute"]),
                shown(&stage["description"])
            ),
        };
        let [served, demand] =
            [&stage["served_mw"], &document["load_mw"]].map(|mw| significant(number(mw), 5));
        let (state, caption) = (&stage["state"], format!("{deed} {served} of {demand} MW served."));
        let fresh = Vec::from_iter(stage["line"].as_u64());
        json!({ "caption": caption, "open": items(&state["open_lines"]), "fresh": fresh, "dark": items(&state["dark_buses"]) })
    };
    stages(document).enumerate().map(frame).collect()
}

/// The checks and the trace of the action on show.
fn beside(document: &Json) -> Html {
    let row = |check: &Json| {
        let [figure, limit] = ["figure", "limit"]
            .map(|field| check[field].as_f64().map_or(String::new(), |own| significant(own, 5)));
        let verdict = shown(&check["verdict"]);
        let limit = format!("{} {limit}", shown(&check["sense"]));
        json!([
            shown(&check["name"]),
            figure,
            limit,
            shown(&check["at"]),
            verdict,
            shown(&check["hint"]),
            Tone::of(&verdict).class()
        ])
    };
    let details = stages(document).map(|stage| json!({ "checks": Vec::from_iter(items(&stage["checks"]).iter().map(row)), "trace": stage["trace"] }));
    Html::from_iter([
        tag("div", &[("id", "beside")], Html::default()),
        script(include_str!("action.js"), "details", &details.collect()),
    ])
}

/// Every action, with all its figures, since an operator works from the printed page.
fn programme(document: &Json) -> Html {
    let cell = |name: &'static str, class: &str, inner: Html| tag(name, &[("class", class)], inner);
    let headings = [
        ("no.", "number"),
        ("minute", "number"),
        ("action", ""),
        ("verdict", ""),
        ("nearest limit", ""),
        ("served, MW", "number"),
        ("done at", "done"),
    ];
    let head = tag(
        "tr",
        &[],
        headings.into_iter().map(|(words, class)| cell("th", class, text(words))).collect(),
    );
    let row = |action: &Json| {
        let load = |load: &Json| format!("bus {}: {} MW", shown(&load["bus"]), shown(&load["mw"]));
        let point = |point: &Json| {
            let parts = [("mw", "MW"), ("voltage_pu", "pu")]
                .into_iter()
                .filter(|(field, _)| point[field].is_number());
            let parts = Vec::from_iter(
                parts.map(|(field, unit)| format!("{} {unit}", shown(&point[field]))),
            );
            format!("generator {}: {}", shown(&point["generator"]), parts.join(", "))
        };
        let parts = Vec::from_iter(
            items(&action["loads"])
                .iter()
                .map(load)
                .chain(items(&action["set_points"]).iter().map(point)),
        );
        let small = |words: Vec<String>| tag("small", &[], text(&words.join("; ")));
        let deed = if action["kind"] == "dispatch" && parts.len() > 1 {
            "move the set-points".into()
        } else {
            shown(&action["description"])
        };
        let hints = items(&action["checks"])
            .iter()
            .filter(|check| check["figure"].is_number())
            .filter_map(|check| check["hint"].as_str());
        let (verdict, reasons) = (shown(&action["verdict"]), texts(&action["reasons"]));
        let finding = if reasons.is_empty() { tightest(action) } else { reasons.join("; ") };
        let cells = [
            cell("td", "number", text(&shown(&action["number"]))),
            cell("td", "number", text(&format!("{:.1}", number(&action["minute"])))),
            cell(
                "td",
                "",
                [text(&deed)].into_iter().chain((parts.len() > 1).then(|| small(parts))).collect(),
            ),
            cell("td", Tone::of(&verdict).class(), text(&verdict)),
            cell(
                "td",
                "",
                Html::from_iter([text(&finding), small(hints.map(String::from).collect())]),
            ),
            cell("td", "number", text(&format!("{:.1}", number(&action["served_mw"])))),
            cell("td", "done", Html::default()),
        ];
        tag("tr", &[], Html::from_iter(cells))
    };
    let body = tag("tbody", &[], items(&document["actions"]).iter().map(row).collect());
    let table = tag("table", &[], Html::from_iter([tag("thead", &[], head), body]));
    Html::from_iter([
        note("On a screen, click a row for its grid, its checks and its trace."),
        tag("div", &[("class", "scroll")], table),
    ])
}
