//! Closes one line in one island's steady state: the closing model, then its replay, until that holds.

use serde_json::{Map, Value as Json};

use crate::diag::{Diagnostic, Error, Fallible};
use crate::lower::Instance;
use crate::results::Reader;
use crate::run::{self, Job, Solved, Status, Study, column};
use crate::solver::Stop;

/// A change below this, in MW or MVAr, is the solver's noise and rounds to 0 in a summary.
const NO_REDISPATCH: f64 = 0.05;
/// A user's objective may pay for a remedy other than redispatch, so it too must be as small as that makes it.
const NO_OBJECTIVE: f64 = 1e-7;
/// How often the step is halved when the replay finds a peak that the model's grid missed.
const MOST_REFINEMENTS: usize = 2;
/// The param that asks for a margin of stability.
const MARGIN: &str = "keep_margin";

#[derive(Clone, Copy, PartialEq, Eq, Default)]
pub enum Verdict {
    Stable,
    Redispatched,
    Infeasible,
    #[default]
    Failed,
    Unchecked,
}

impl Verdict {
    pub fn word(self) -> &'static str {
        ["stable", "redispatched", "infeasible", "failed", "unchecked"][self as usize]
    }

    pub fn is_safe(self) -> bool {
        matches!(self, Self::Stable | Self::Redispatched)
    }
}

#[derive(Clone)]
pub struct Redispatch {
    pub generator: u64,
    pub bus: u64,
    pub mw: f64,
    pub mvar: f64,
    /// At its bus, afterwards.
    pub vm: f64,
}

#[derive(Default)]
pub struct Closing {
    pub verdict: Verdict,
    pub objective: Option<f64>,
    /// In the replay, and in its watch.
    pub swing_deg: Option<f64>,
    pub watch_swing_deg: Option<f64>,
    pub limit_deg: Option<f64>,
    pub reachable_deg: Option<f64>,
    /// Across the open breaker, after any redispatch.
    pub standing_angle_deg: Option<f64>,
    /// For how long the limits were enforced.
    pub horizon: Option<f64>,
    pub load_change_mw: Option<f64>,
    pub redispatch: Vec<Redispatch>,
    pub message: Option<String>,
    /// In words: what the replay covered, and what is exceeded past the horizon.
    pub checked: Option<String>,
    pub later: Option<String>,
    /// What the model expects of its answer and does not get.
    pub cautions: Vec<String>,
    /// Those that the user wrote, with any on data.
    pub unmet_wishes: Vec<Diagnostic>,
    pub warnings: Vec<Diagnostic>,
    /// The model refused its input.
    pub error: Option<Error>,
}

impl Closing {
    pub fn failed(message: impl Into<String>) -> Self {
        Self { message: Some(message.into()), ..Self::default() }
    }

    fn is_within_its_limit(&self) -> bool {
        self.swing_deg.zip(self.limit_deg).is_some_and(|(swing, limit)| swing <= limit)
    }
}

/// What may mend an answer.
enum Retry {
    /// A step in seconds that finds the peak which the model's grid missed.
    Finer { dt: f64 },
    /// It loses step past the horizon, or is too near to that.
    Margin,
}

/// Most closings need no limit on their swing. An answer without one, whose replay keeps to it, is the answer with it.
/// A user's constraint or `expect` may mean something else without the whole horizon, so a model that has one is not tried so.
fn without_the_swing(study: &Study, job: &Job) -> Option<(Closing, Option<Retry>)> {
    let model = &study.model;
    model.settable("static_only", None).ok()?;
    if model.checks.iter().any(|check| check.is_wish())
        || !(model.dropped.is_empty()
            && model.constraints.iter().all(|own| own.name.span.in_library()))
    {
        return None;
    }
    let mut study = study.clone();
    study.values.push(("static_only".into(), "true".into()));
    let (job, mut warnings) =
        (Job { skip_fallbacks: true, skip_verdict: true, ..job.clone() }, Vec::new());
    let (closing, retry) = attempt(&study, &job, &mut warnings).ok()?;
    Some((Closing { warnings, ..closing }, retry))
}

pub fn stabilise(mut study: Study, job: &Job) -> Closing {
    let slip = match without_the_swing(&study, job) {
        Some((closing, None)) if closing.verdict.is_safe() && closing.is_within_its_limit() => {
            return closing;
        }
        Some((closing, Some(Retry::Margin))) if !closing.verdict.is_safe() => closing.message,
        _ => None,
    };
    let Some(slip) = slip.filter(|_| can_ask_for_margin(&study)) else {
        return redispatch_for(study, job);
    };
    study.values.push((MARGIN.into(), "true".into()));
    let mut closing = redispatch_for(study, job);
    if let Some(message) =
        closing.message.as_mut().filter(|_| closing.verdict != Verdict::Unchecked)
    {
        *message = format!("with no limit on its swing {slip}; with one, {message}");
    }
    closing
}

/// It has one, and neither the user nor an earlier try has said whether to keep it.
fn can_ask_for_margin(study: &Study) -> bool {
    study.model.settable(MARGIN, None).is_ok_and(|id| study.model.decls[id].setting.is_none())
        && study.values.iter().all(|own| own.0 != MARGIN)
}

fn redispatch_for(mut study: Study, job: &Job) -> Closing {
    let (mut refinements, mut warnings, mut marginless) = (0, Vec::new(), None);

    loop {
        match attempt(&study, job, &mut warnings) {
            Ok((_, Some(Retry::Finer { dt }))) if refinements < MOST_REFINEMENTS => {
                refinements += 1;
                study.values.push(("dt".into(), format!("{dt} s").into()));
            }
            Ok((closing, Some(Retry::Margin))) if can_ask_for_margin(&study) => {
                marginless = Some(closing);
                study.values.push((MARGIN.into(), "true".into()));
            }
            Ok((closing, _)) => {
                let earlier =
                    marginless.filter(|own| own.verdict.is_safe() && !closing.verdict.is_safe());
                return Closing { warnings, ..earlier.unwrap_or(closing) };
            }
            Err(error) => {
                let failed = Closing::failed(&error.0[0].message);
                return Closing {
                    warnings,
                    error: Some(error).filter(|error| !error.0[0].unsolved),
                    ..failed
                };
            }
        }
    }
}

fn attempt(
    study: &Study,
    job: &Job,
    warnings: &mut Vec<Diagnostic>,
) -> Result<(Closing, Option<Retry>), Error> {
    let mut solved = run::solve(&study.model, study.inputs(&job.settings)?.0, job)?;
    let judged = judge(&mut solved, study, job)?;
    warnings.append(&mut solved.compiled.instance.warnings);
    Ok(judged)
}

fn judge(solved: &mut Solved, study: &Study, job: &Job) -> Fallible<(Closing, Option<Retry>)> {
    let swing = solved.reachable.as_ref().filter(|reachable| reachable.param == "max_swing");
    let degrees =
        swing.map_or(1.0, |swing| swing.unit.map_or(1.0, |unit| unit.scale(1.0))).to_degrees();
    let (asked, least) =
        (swing.map(|own| own.asked), swing.filter(|own| own.is_least).map(|own| own.value));
    let limit = asked.or(Reader(&mut solved.compiled.instance).named("max_swing")?.as_f64());
    let is_static = Reader(&mut solved.compiled.instance).named("static_only")? == true;
    let horizon = match is_static {
        true => Reader(&mut solved.compiled.instance).named("horizon")?.as_f64(),
        false => solved.compiled.instance.layout().stage_times.last().copied(),
    };
    let mut closing = Closing {
        limit_deg: limit.map(|limit| (limit * degrees * 1e9).round() / 1e9),
        reachable_deg: least.map(|least| least * degrees),
        horizon,

        ..Closing::default()
    };
    // A redispatch that is feasible will serve, though it may not be the least. The replay judges it.
    let (outcome, status) = (&solved.outcome, run::status(&solved.outcome.stop));
    let serves = outcome.stop == Stop::Stalled
        && outcome.is_feasible()
        && solved.compiled.instance.inputs.minimized.is_none();
    if let Some(diagnosis) = run::diagnose(solved).filter(|_| !serves) {
        closing.verdict =
            if status == Status::Infeasible { Verdict::Infeasible } else { Verdict::Failed };
        closing.message = Some(diagnosis.diagnostic.message.clone());
        return Ok((closing, None));
    }
    let replays = run::replay(&mut solved.compiled, (&job.settings, true), |run| {
        Map::from_iter(
            ["swing_deg", "has_margin"]
                .map(|name| (name.into(), Reader(run).named(name).unwrap_or(Json::Null))),
        )
    })?;
    let largest = |name: &str| {
        replays.iter().filter_map(|run| run.outputs.get(name)?.as_f64()).reduce(f64::max)
    };
    (closing.swing_deg, closing.watch_swing_deg) =
        (largest("swing_deg"), largest("watch_swing_deg"));
    closing.checked = replays.iter().find_map(|run| run.checked.clone());
    let explanations =
        Vec::from_iter(replays.iter().flat_map(run::Verdict::explanations)).join("; ");
    let (objective, paid) = (solved.objective(), solved.outcome.objective);
    let instance = &mut solved.compiled.instance;
    if replays.iter().any(|run| !run.reasons.is_empty()) {
        closing.message = Some(format!("the answer does not hold in its replay: {explanations}"));
        let again = match replays.iter().any(|run| run.fails_later) {
            true => Some(Retry::Margin),
            false => finer(instance),
        };
        return Ok((closing, again.filter(|_| replays.iter().all(|run| !run.fails_for_good))));
    }
    closing.redispatch = redispatch(instance, study)?;
    closing.verdict = if replays.is_empty() || !replays.iter().all(run::Verdict::holds) {
        closing.message =
            Some(if replays.is_empty() { "the replay has no run".into() } else { explanations });
        Verdict::Unchecked
    } else if closing.redispatch.is_empty() && paid.abs() <= NO_OBJECTIVE {
        Verdict::Stable
    } else {
        Verdict::Redispatched
    };
    closing.objective = Some(objective);
    closing.later = replays.iter().find_map(run::Verdict::later);
    closing.standing_angle_deg = Reader(instance).named("standing_angle_deg")?.as_f64();
    closing.load_change_mw = Reader(instance).named("load_change_mw")?.as_f64();
    let unmet = instance.unmet_expectations().into_iter();
    closing.cautions =
        unmet.map(|unmet| unmet.unwrap_or_else(|error| error).message.clone()).collect();
    closing.unmet_wishes = instance.unmet_wishes().unwrap_or_else(|error| vec![error]);
    let lacks_margin =
        replays.iter().any(|run| run.outputs.get("has_margin") == Some(&false.into()));
    Ok((closing, lacks_margin.then_some(Retry::Margin)))
}

fn finer(instance: &mut Instance) -> Option<Retry> {
    instance.model.settable("dt", None).ok()?;
    Some(Retry::Finer { dt: Reader(instance).named("dt").ok()?.as_f64()? / 2.0 })
}

/// Empty if no generator moves by more than the solver's noise.
fn redispatch(instance: &mut Instance, study: &Study) -> Fallible<Vec<Redispatch>> {
    let generators = study.network.iter().flat_map(|network| &network.generators);
    let voltages =
        column(&Reader(instance).named("vm")?, generators.clone().map(|generator| generator.bus));
    let mut change = |name: &str| {
        let ids = generators.clone().map(|generator| generator.id);
        Reader(instance).named(name).map(|changes| column(&changes, ids))
    };
    let changes = generators.clone().zip(change("redispatch_mw")?).zip(change("redispatch_mvar")?);
    let mut all: Vec<Redispatch> = changes
        .zip(voltages)
        .map(|(((own, mw), mvar), vm)| Redispatch { generator: own.id, bus: own.bus, mw, mvar, vm })
        .collect();
    let is_noise = all.iter().all(|change| change.mw.abs().max(change.mvar.abs()) < NO_REDISPATCH);
    all.retain(|change| !is_noise && (change.mw != 0.0 || change.mvar != 0.0));
    Ok(all)
}
