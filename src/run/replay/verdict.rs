//! What a replay found, and its place in the result document.

use serde_json::{Map, Value as Json};

use crate::diag::{list_some, significant};

/// How many of the user's equations and inputs a verdict names.
const MOST_NAMED: usize = 4;
const FIELDS: [&str; 7] = ["holds", "verdict", "reasons", "unchecked", "checked", "later", "runs"];

/// With several runs, these fields are not the worst one's.
const LARGEST_OF_ALL: [&str; 2] = ["swing_deg", "watch_swing_deg"];

/// Of one run.
#[derive(Clone, Default)]
pub struct Verdict {
    /// What is not met.
    pub reasons: Vec<String>,
    /// Some of that is past the horizon, where a longer one may mend it.
    pub fails_later: bool,
    /// Some of it is such that neither a longer horizon nor a finer step can mend it.
    pub fails_for_good: bool,
    /// They were sought and not found.
    pub lacks_modes: bool,
    /// Facts that are no failure.
    pub remarks: Vec<String>,
    /// The limits that could not be checked, each with why not.
    pub unchecked: Vec<(String, String)>,
    /// The limits that are exceeded only past the horizon, and the flag that would enforce them there.
    pub exceeded_later: Vec<String>,
    pub remedy: Option<String>,
    /// What was simulated, in words.
    pub checked: Option<String>,
    pub outputs: Map<String, Json>,
}

/// What one run covered.
pub struct Scope {
    pub end: Option<f64>,
    pub watched_to: Option<f64>,
    /// The user's own, by name.
    pub equations: Vec<String>,
    pub inputs: Vec<String>,
}

impl Verdict {
    pub fn holds(&self) -> bool {
        self.reasons.is_empty() && self.unchecked.is_empty()
    }

    pub fn word(&self) -> &'static str {
        match (self.holds(), self.reasons.is_empty()) {
            (true, _) => "holds",
            (false, true) => "not checked",
            (false, false) => "does not hold",
        }
    }

    /// Why it does not hold, or else why it is not checked.
    pub fn explanations(&self) -> Vec<String> {
        let mut all = self.reasons.clone();
        for (_, why) in &self.unchecked {
            all.extend((!all.contains(why)).then(|| why.clone()));
        }
        all
    }

    pub(super) fn leave_unchecked(&mut self, limit: &str, why: String) {
        if self.unchecked.iter().all(|(known, _)| known != limit) {
            self.unchecked.push((limit.to_owned(), why));
        }
    }

    pub(super) fn fail_later(&mut self, reason: String) {
        self.reasons.push(reason);
        self.fails_later = true;
    }

    pub(super) fn fail_for_good(&mut self, reason: String) {
        self.reasons.push(reason);
        self.fails_for_good = true;
    }

    /// Takes in the verdict on another time grid, which no setting of this one can mend.
    pub(super) fn add_grid(&mut self, other: &Verdict) {
        other.reasons.iter().for_each(|reason| self.fail_for_good(reason.clone()));
        other.unchecked.iter().for_each(|(limit, why)| self.leave_unchecked(limit, why.clone()));
    }

    /// Takes in the verdict of a variant, whose report goes under its `name`.
    pub(super) fn include(&mut self, name: &str, mut other: Verdict) {
        let means = Vec::from_iter(other.outputs.values().filter_map(Json::as_str)).join(" and ");
        let with =
            if means.is_empty() { format!("in the run `{name}`") } else { format!("with {means}") };
        other.outputs.insert("holds".into(), other.holds().into());
        other.outputs.insert("verdict".into(), other.word().into());
        other
            .reasons
            .into_iter()
            .for_each(|reason| self.fail_for_good(format!("{with}, {reason}")));
        self.remarks.extend(other.remarks.into_iter().map(|remark| format!("{with}, {remark}")));
        if let Some(checked) = self.checked.as_mut().filter(|_| other.unchecked.is_empty()) {
            *checked += &format!(", and watched again {with}");
        }
        other
            .unchecked
            .into_iter()
            .for_each(|(limit, why)| self.leave_unchecked(&limit, format!("{with}, {why}")));
        self.outputs.insert(name.into(), other.outputs.into());
    }

    /// Text in the `report` says with what the model was simulated.
    pub(super) fn conclude(&mut self, scope: Scope, report: Map<String, Json>) {
        let named = |what: &str, names: &[String]| {
            (!names.is_empty()).then(|| {
                format!(
                    "{what} {}",
                    list_some(names.iter().map(|name| format!("`{name}`")), MOST_NAMED)
                )
            })
        };
        let watched = scope.watched_to.filter(|watched| Some(*watched) > scope.end);
        let held = if watched.is_some() { " (held after the horizon)" } else { "" };
        let means: Vec<String> = (report.values().filter_map(Json::as_str).map(String::from))
            .chain(named("your equations", &scope.equations))
            .chain(named("the solved", &scope.inputs).map(|inputs| inputs + held))
            .collect();
        self.checked = scope.end.map(|end| {
            let mut text = format!("checked for {} s", significant(end, 6));
            text.extend(watched.map(|end| format!(" and watched to {} s", significant(end, 6))));
            text.extend(self.lacks_modes.then_some(" (and for longer, in place of the modes)"));
            text.extend((!means.is_empty()).then(|| format!(", with {}", means.join(", with "))));
            text
        });
        self.outputs.extend(report);
    }

    /// What is to be known of the time past the horizon, in words.
    pub fn later(&self) -> Option<String> {
        let all = Vec::from_iter(self.excess().into_iter().chain(self.remarks.iter().cloned()));
        (!all.is_empty()).then(|| all.join("; "))
    }

    /// What a longer horizon would have to mend.
    fn excess(&self) -> Option<String> {
        let remedy =
            self.remedy.as_ref().map(|flag| format!("`{flag}` enforces the limits for that long"));
        if self.fails_later {
            return remedy;
        }
        (self.reasons.is_empty() && !self.exceeded_later.is_empty()).then(|| {
            let mut text = format!("past the horizon {}", self.exceeded_later.join(", and "));
            text.extend(remedy.map(|remedy| format!("; {remedy}")));
            text
        })
    }

    fn into_json(self) -> Json {
        let unchecked = Vec::from_iter(self.unchecked.iter().map(|(limit, _)| limit.as_str()));
        let values: [Json; 6] = [
            self.holds().into(),
            self.word().into(),
            self.explanations().into(),
            unchecked.into(),
            self.checked.clone().into(),
            self.later().into(),
        ];
        let outputs = self.outputs.into_iter().filter(|(name, _)| !FIELDS.contains(&name.as_str()));
        let own = FIELDS.map(String::from).into_iter().zip(values);
        Map::from_iter(own.chain(outputs)).into()
    }
}

/// The worst run, or the first of those that are alike. With several runs, all are under `runs`.
pub fn describe(verdicts: Vec<Verdict>) -> Option<Json> {
    let rank = |run: &Verdict| (run.reasons.is_empty(), run.holds(), run.exceeded_later.is_empty());
    let shown = (0..verdicts.len()).min_by_key(|run| rank(&verdicts[*run]))?;
    let mut runs: Vec<Json> = verdicts.into_iter().map(Verdict::into_json).collect();
    if runs.len() == 1 {
        return runs.pop();
    }
    let mut worst = runs[shown].clone();
    for name in LARGEST_OF_ALL {
        let largest = runs.iter().filter_map(|run| run[name].as_f64()).reduce(f64::max);
        largest.into_iter().for_each(|own| worst[name] = own.into());
    }
    worst["runs"] = runs.into();
    Some(worst)
}

/// For an answer whose replay was cut off.
pub fn not_run(why: &str) -> Json {
    let mut verdict = Verdict::default();
    verdict.leave_unchecked("every limit", why.to_owned());
    verdict.into_json()
}
