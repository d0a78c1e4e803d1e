//! The short, readable form of a result.

use std::fmt::Write;

use serde_json::Value as Json;

use crate::diag::{count, list_some, significant};

/// Longer lists of values are shown as a range.
const MOST_LISTED: usize = 10;
/// Of a longer list it needs only the count and the range.
pub const LONGEST_READ: usize = 1000;
const MOST_BINDING: usize = 6;
const MOST_MODES: usize = 12;

pub fn of_solve(result: &Json) -> String {
    let mut text = headline(result);
    let mut line = |line: String| _ = writeln!(text, "{line}");
    if let Some(replay) = result.get("replay") {
        line(format!("replay: {}", verdict_line(replay)));
    }
    if result.get("modes").is_some() {
        line(modes(result));
    }
    if let Some(search) = result.get("search") {
        let gap = crate::report::json::gap(result);
        let unresolved = search["unresolved"]
            .as_u64()
            .filter(|nodes| *nodes > 0)
            .map_or(String::new(), |nodes| format!(" ({nodes} unresolved)"));
        let doubt = if search["is_linear"] == true {
            ""
        } else {
            " On a non-convex model this is no proof of global optimality."
        };
        line(format!("branch and bound: {} nodes{unresolved}, {gap}.{doubt}", search["nodes"]));
    }
    let meaningful = matches!(result["status"].as_str(), Some("optimal" | "completed" | "limit"))
        && (result.get("search").is_none() || !result["objective"].is_null())
        || result.get("reachable").is_some();
    // The library's variables are in per unit, and its outputs repeat them in engineering units.
    let is_shown = |(name, _): &(&String, &Json)| {
        meaningful
            && (result["about"][name]["kind"] == "output"
                || (result["about"][name]["kind"] == "var"
                    && result["about"][name]["library"] == false))
    };
    let mut rows: Vec<(&str, String)> = entries(&result["values"])
        .filter(is_shown)
        .filter(|(_, value)| value["index"].as_array().is_none_or(|index| !index.is_empty()))
        .map(|(name, value)| (name.as_str(), shown(value, 7)))
        .collect();
    let binding: Vec<String> = items(&result["binding"])
        .filter(|limit| limit["kind"] == "constraint")
        .map(|limit| shown(&limit["name"], 0))
        .collect();
    rows.extend((!binding.is_empty()).then(|| ("binding", list_some(binding, MOST_BINDING))));
    let switches = items(&result["switches"]).map(|own| {
        let [state, event, limit, value, time] =
            ["state", "event", "limit", "value", "time_s"].map(|key| shown(&own[key], 6));
        match own.get("limit") {
            Some(_) => format!("{state} {event} its {limit} limit at {time} s"),
            None => format!("{state} {event} {value} at {time} s"),
        }
    });
    rows.extend(result.get("switches").map(|_| ("switches", list_some(switches, MOST_BINDING))));
    let width = rows.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
    if !rows.is_empty() {
        line(String::new());
        rows.into_iter().for_each(|(name, value)| line(format!("  {name:width$}  {value}")));
    }
    let seconds = |name: &str| significant(result["timings"][name].as_f64().unwrap_or(0.0), 2);
    let iterations = result["iterations"]
        .as_u64()
        .map_or(String::new(), |n| format!(", {}", count(n as usize, "iteration")));
    let steps = result["steps"]["taken"].as_u64().map_or(String::new(), |taken| {
        let shortened = result["steps"]["rejected"]
            .as_u64()
            .filter(|own| *own > 0)
            .map(|own| format!(" and {own} rejected"));
        format!(
            ", {}{}",
            count(taken as usize, &format!("{} step", shown(&result["steps"]["method"], 0))),
            shortened.unwrap_or_default()
        )
    });
    let compiling = result["timings"]
        .get("compile_s")
        .map(|_| format!(" ({} s to compile)", seconds("compile_s")));
    let solver = shown(&result["solver"], 0);
    line(format!(
        "\n{solver}{iterations}{steps}, {} s{}",
        seconds("total_s"),
        compiling.unwrap_or_default()
    ));
    text
}

fn modes(result: &Json) -> String {
    let number = |mode: &Json, key: &str| mode[key].as_f64().unwrap_or(f64::NAN);
    let growing = items(&result["modes"]).filter(|mode| number(mode, "real") > 0.0).count();
    let (total, states) =
        (items(&result["modes"]).count(), result["size"]["states"].as_u64().unwrap_or(0));
    let mut text = format!(
        "{}{} of {} at {}; {}\n\n  {:>10} {:>10} {:>8} {:>9}  most part",
        count(total, "mode"),
        result
            .get("complete_below_pct")
            .map_or(String::new(), |own| format!(" with less than {}% damping,", shown(own, 3))),
        count(states as usize, "state"),
        if result["steady_state"] == "start" {
            "the start"
        } else {
            "the steady state after the last event, which a simulation need not reach"
        },
        match growing {
            0 => "none grows".into(),
            1 => "1 GROWS".into(),
            many => format!("{many} GROW"),
        },
        "real",
        "imag",
        "Hz",
        "damping"
    );
    for mode in items(&result["modes"]).take(MOST_MODES) {
        let [real, imag, hz, damping] =
            ["real", "imag", "hz", "damping_pct"].map(|key| number(mode, key));
        let states = Vec::from_iter(
            items(&mode["participation"]).take(2).map(|own| shown(&own["state"], 0)),
        );
        _ = write!(
            text,
            "\n  {real:10.4} {imag:10.4} {hz:8.4} {damping:8.2}%  {}",
            states.join(", ")
        );
    }
    if total > MOST_MODES {
        _ = write!(text, "\n  and {} more, in `--json` or `--out`", total - MOST_MODES);
    }
    if items(&result["held"]).next().is_some() {
        _ = write!(text, "\n\n  held at a limit: {}", shown(&result["held"], 0));
    }
    text
}

fn verdict_line(replay: &Json) -> String {
    let numbers = |object, prefix: String| {
        let numbers = entries(object).filter(|(_, value)| value.is_number());
        numbers.map(move |(name, value)| format!("{prefix}{name} = {}", shown(value, 6)))
    };
    let variants = entries(replay).filter(|(_, value)| value.get("verdict").is_some());
    let of_variants = variants.flat_map(|(name, own)| numbers(own, format!("{name}.")));
    let outputs = Vec::from_iter(numbers(replay, String::new()).chain(of_variants));
    let outputs =
        if outputs.is_empty() { String::new() } else { format!(" ({})", outputs.join(", ")) };
    let reasons =
        Vec::from_iter(items(&replay["reasons"]).map(|reason| shown(reason, 0))).join("; ");
    let mut text = match replay["verdict"].as_str() {
        Some("holds") => format!("the answer holds{outputs}"),
        Some("not checked") => format!("the answer is not checked{outputs}: {reasons}"),
        _ => format!("the answer DOES NOT HOLD{outputs}, so it is not stable: {reasons}"),
    };
    let is_whole = replay["verdict"] != "not checked";
    let checked = replay["checked"].as_str().map(|checked| {
        if is_whole { checked.to_owned() } else { format!("the rest was {checked}") }
    });
    for part in checked.into_iter().chain(replay["later"].as_str().map(String::from)) {
        text += &format!("; {}", shown(&part.into(), 0));
    }
    text
}

fn headline(result: &Json) -> String {
    let status = result["status"].as_str().unwrap_or_default();
    let mut text = status.to_owned();
    if result["stop"] == "acceptable" {
        text += " (only to the solver's looser, \"acceptable\" tolerance)";
    }
    if let Some(objective) = result["objective"].as_f64() {
        let _ = write!(text, ": objective {}", significant(objective, 9));
    }
    if let Some(message) = result["message"].as_str() {
        let _ = write!(text, "{} {message}", if result["objective"].is_null() { ":" } else { ";" });
    }
    text + "\n"
}

pub fn entries(object: &Json) -> impl Iterator<Item = (&String, &Json)> {
    object.as_object().into_iter().flatten()
}

pub fn items(array: &Json) -> impl Iterator<Item = &Json> {
    array.as_array().into_iter().flatten()
}

pub fn shown(value: &Json, digits: usize) -> String {
    match value {
        Json::Number(number) if number.is_f64() => {
            significant(number.as_f64().unwrap_or(f64::NAN), digits)
        }
        Json::String(text) => text.replace(char::is_control, " "),
        Json::Null => "undefined".into(),
        Json::Array(members) if members.is_empty() => "none".into(),
        Json::Array(members) => list_some(
            members.iter().map(|member| {
                if member.is_array() {
                    format!("({})", shown(member, digits))
                } else {
                    shown(member, digits)
                }
            }),
            MOST_LISTED,
        ),
        Json::Object(parts) if parts.contains_key("re") => {
            format!("complex({}, {})", shown(&value["re"], digits), shown(&value["im"], digits))
        }
        Json::Object(_) => indexed(value),
        other => other.to_string(),
    }
}

fn indexed(value: &Json) -> String {
    let numbers: Vec<f64> = items(&value["value"]).filter_map(Json::as_f64).collect();
    let range = |count: usize, least: Option<f64>, most: Option<f64>| {
        let [least, most] = [least, most].map(|end| significant(end.unwrap_or(f64::NAN), 6));
        format!("{count} values from {least} to {most}")
    };
    if let Some(count) = value["count"].as_u64() {
        return range(count as usize, value["least"].as_f64(), value["most"].as_f64());
    } else if numbers.len() > MOST_LISTED {
        let ends = [f64::min, f64::max]
            .map(|pick: fn(f64, f64) -> f64| numbers.iter().copied().reduce(pick));
        return range(numbers.len(), ends[0], ends[1]);
    }
    let flags = Vec::from_iter(items(&value["value"]).filter_map(Json::as_bool));
    if flags.len() > MOST_LISTED {
        return format!(
            "{} values, of which {} are true",
            flags.len(),
            flags.iter().filter(|own| **own).count()
        );
    }
    let pairs: Vec<String> = items(&value["index"])
        .zip(items(&value["value"]))
        .map(|(key, entry)| format!("[{}] {}", shown(key, 6), shown(entry, 6)))
        .collect();
    if pairs.is_empty() { "none".into() } else { list_some(pairs, MOST_LISTED) }
}
