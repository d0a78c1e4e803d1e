//! What the checks of one action found.

use serde_json::{Value as Json, json};

use crate::diag::{Diagnostic, significant};

/// A figure may pass its limit by this part of the limit, which is the solvers' accuracy.
const ACCURACY: f64 = 1e-6;

/// The worst one is the action's.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Holds,
    /// The data cannot show it, so no other action of this kind would fare better.
    LacksData,
    /// A study did not end, or doubts its own result.
    InDoubt,
    Fails,
}

impl Verdict {
    pub fn word(self) -> &'static str {
        ["holds", "not checked", "not checked", "does not hold"][self as usize]
    }
}

#[derive(Clone)]
pub struct Check {
    pub name: String,
    pub verdict: Verdict,
    pub figure: Option<Figure>,
    /// Where it was found, such as `bus 4`.
    pub place: Option<String>,
    /// What to do about it; without a figure, what is wrong.
    pub hint: String,
}

#[derive(Clone, Copy)]
pub struct Figure {
    pub value: f64,
    pub limit: f64,
    pub is_upper: bool,
    /// How far it is from its limit where nothing strains it.
    pub room: Option<f64>,
}

impl Figure {
    fn spare(self) -> f64 {
        if self.is_upper { self.limit - self.value } else { self.value - self.limit }
    }

    /// 1 with nothing to strain it, and 0 at its limit.
    pub fn margin(self) -> Option<f64> {
        self.room.filter(|room| *room > 0.0).map(|room| self.spare() / room)
    }
}

impl Check {
    pub fn of_figure(name: &str, figure: Figure, place: Option<String>, hint: &str) -> Self {
        let holds = figure.spare() >= -ACCURACY * figure.limit.abs().max(1.0);
        let verdict = if holds { Verdict::Holds } else { Verdict::Fails };
        Self { name: name.into(), verdict, figure: Some(figure), place, hint: hint.into() }
    }

    pub fn in_words(name: &str, verdict: Verdict, words: impl Into<String>) -> Self {
        Self { name: name.into(), verdict, figure: None, place: None, hint: words.into() }
    }

    /// A rule of the user's own is named by its file and line.
    pub fn of_diagnostic(name: &str, verdict: Verdict, found: &Diagnostic) -> Self {
        let own = found.span.as_ref().filter(|span| !span.in_library());
        let place =
            own.map_or(String::new(), |span| format!("{}:{}: ", span.source.name, span.line()));
        Self::in_words(name, verdict, place + &found.message)
    }

    /// One of a study's `checks`, as `std.figures` makes them. `None` if it has no limit.
    pub fn read(tuple: &Json) -> Option<Self> {
        let (name, limit, is_upper) = (tuple[0].as_str()?, tuple[3].as_f64()?, tuple[2] == 1);
        let Some(value) = tuple[1].as_f64() else {
            return Some(Self::in_words(
                name,
                Verdict::InDoubt,
                format!("`{name}` is not a number"),
            ));
        };
        let place = tuple[5]
            .as_str()
            .filter(|noun| !noun.is_empty())
            .map(|noun| format!("{noun} {}", tuple[6]));
        let figure = Figure { value, limit, is_upper, room: tuple[4].as_f64() };
        Some(Self::of_figure(name, figure, place, tuple[7].as_str()?))
    }

    pub fn describe(&self) -> Json {
        let mut json = json!({
            "name": self.name, "verdict": self.verdict.word(),
            "figure": self.figure.map(|own| own.value), "limit": self.figure.map(|own| own.limit),
            "sense": self.figure.map(|own| if own.is_upper { "at most" } else { "at least" }),
            "margin": self.figure.and_then(Figure::margin), "at": self.place,
        });
        if self.verdict != Verdict::Holds {
            json["hint"] = self.hint.clone().into();
        }
        json
    }

    /// Why it does not hold.
    pub fn reason(&self) -> String {
        let Some(Figure { value, limit, .. }) = self.figure else { return self.hint.clone() };
        let place = self.place.as_ref().map_or(String::new(), |place| format!(" at {place}"));
        let [value, limit] = [value, limit].map(|own| significant(own, 5));
        format!("`{}` is {value}{place}, against a limit of {limit}", self.name)
    }
}

#[derive(Clone, Default)]
pub struct Findings {
    pub checks: Vec<Check>,
    /// The study's plot `trace`.
    pub trace: Option<Json>,
}

impl Findings {
    pub fn only(check: Check) -> Self {
        Self { checks: vec![check], trace: None }
    }

    pub fn verdict(&self) -> Verdict {
        self.checks.iter().map(|check| check.verdict).max().unwrap_or(Verdict::Holds)
    }

    /// Whether a plan may take the action.
    pub fn passes(&self) -> bool {
        self.verdict() <= Verdict::LacksData
    }

    pub fn worst(&self) -> Option<&Check> {
        self.checks.iter().rev().max_by_key(|check| check.verdict)
    }

    /// The least.
    pub fn margin(&self) -> Option<f64> {
        self.checks.iter().filter_map(|check| check.figure?.margin()).reduce(f64::min)
    }

    pub fn add(&mut self, other: Self) {
        self.checks.extend(other.checks);
        self.trace = self.trace.take().or(other.trace);
    }

    /// Of two runs of one study, keeps the worse of each check.
    pub fn keep_worse(&mut self, other: Self) {
        let strain =
            |own: &Self| own.checks.iter().filter_map(|check| check.figure?.margin()).sum::<f64>();
        if self.trace.is_none() || strain(&other) < strain(self) {
            self.trace = other.trace.or(self.trace.take());
        }
        let rank = |check: &Check| (check.verdict, check.figure.map(|figure| -figure.spare()));
        for check in other.checks {
            match self.checks.iter_mut().find(|known| known.name == check.name) {
                Some(known) if rank(&check) > rank(known) => *known = check,
                Some(_) => {}
                None => self.checks.push(check),
            }
        }
    }
}
