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
/// How often the horizon is doubled when the answer fails past it. From 2 s, three reach beyond the usual watch.
const MOST_EXTENSIONS: usize = 3;
/// A swing limit past the point of no return lets the solver balance a machine on that point, for any
/// horizon. So after one longer horizon the limit is cut by this factor, up to so often.
const TIGHTENING: f64 = 0.7;
const MOST_TIGHTENINGS: usize = 6;
/// A swing of this fraction of its limit is held by it.
const BINDING: f64 = 0.99;
/// After this many rounds, a solve that follows a slip is replayed to see whether it is worth finishing.
const FIRST_ROUNDS: usize = 30;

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

pub struct Redispatch {
    pub generator: u64,
    pub bus: u64,
    pub mw: f64,
    pub mvar: f64,
}

#[derive(Default)]
pub struct Closing {
    pub verdict: Verdict,
    pub objective: Option<f64>,
    /// In the replay, and in its watch.
    pub swing_deg: Option<f64>,
    pub watch_swing_deg: Option<f64>,
    pub limit_deg: Option<f64>,
    /// A tighter limit, where the one asked for gave no answer that holds.
    pub enforced_deg: Option<f64>,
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
    pub warnings: Vec<Diagnostic>,
    /// The model refused its input.
    pub error: Option<Error>,
    /// The solve stalled, so a better answer may exist.
    pub has_stalled: bool,
}

impl Closing {
    pub fn failed(message: impl Into<String>) -> Self {
        Self { message: Some(message.into()), ..Self::default() }
    }

    fn is_at_its_limit(&self) -> bool {
        self.swing_deg.zip(self.limit_deg).is_some_and(|(swing, limit)| swing > BINDING * limit)
    }
}

/// Times in seconds that may mend an answer which does not hold.
enum Retry {
    Finer {
        dt: f64,
    },
    /// The watch moves on with the horizon, or the solver could hide a slip just past both.
    Longer {
        horizon: f64,
        watch: Option<f64>,
    },
}

/// Most closings need no limit on their swing. An answer without one, whose replay keeps to it, is the answer with it.
/// A user's constraint may mean something else without the whole horizon, so a model that has one is not tried so.
fn without_the_swing(study: &Study, job: &Job) -> Option<Closing> {
    let model = &study.model;
    model.settable("static_only", None).ok()?;
    if !(model.dropped.is_empty() && model.constraints.iter().all(|own| own.name.span.in_library()))
    {
        return None;
    }
    let mut study = study.clone();
    study.values.push(("static_only".into(), "true".into()));
    let (job, mut warnings) =
        (Job { skip_fallbacks: true, skip_verdict: true, ..job.clone() }, Vec::new());
    let (closing, _) = attempt(&study, &job, &mut warnings).ok()?;
    let is_within =
        closing.swing_deg.zip(closing.limit_deg).is_some_and(|(swing, limit)| swing <= limit);
    (closing.verdict.is_safe() && is_within).then_some(Closing { warnings, ..closing })
}

pub fn stabilise(mut study: Study, job: &Job) -> Closing {
    if let Some(closing) = without_the_swing(&study, job) {
        return closing;
    }
    let (mut refinements, mut extensions, mut warnings) = (0, 0, Vec::new());
    let seconds = |name: &str, time: f64| (name.to_owned(), format!("{time} s").into());
    loop {
        let attempted = match extensions {
            1 => attempt_after_slip(&study, job, &mut warnings),
            _ => attempt(&study, job, &mut warnings),
        };
        let changes = match attempted {
            Ok((_, Some(Retry::Finer { dt }))) if refinements < MOST_REFINEMENTS => {
                refinements += 1;
                vec![seconds("dt", dt)]
            }
            Ok((closing, Some(Retry::Longer { horizon, watch })))
                if extensions < MOST_EXTENSIONS =>
            {
                if extensions == 1
                    && let Some(held) = with_tighter_limit(study.clone(), job, &closing)
                {
                    return Closing { warnings, ..held };
                } else if extensions == 1 && closing.is_at_its_limit() {
                    return Closing { warnings, ..closing };
                }
                extensions += 1;
                [seconds("horizon", horizon)]
                    .into_iter()
                    .chain(watch.map(|watch| seconds("watch", watch)))
                    .collect()
            }
            Ok((closing, _)) => return Closing { warnings, ..closing },
            Err(error) => {
                let failed = Closing::failed(&error.0[0].message);
                return Closing {
                    warnings,
                    error: Some(error).filter(|error| !error.0[0].unsolved),
                    ..failed
                };
            }
        };
        study.values.extend(changes);
    }
}

fn with_tighter_limit(mut study: Study, job: &Job, failed: &Closing) -> Option<Closing> {
    study.model.settable("max_swing", None).ok()?;
    let job = Job { skip_fallbacks: true, skip_verdict: true, ..job.clone() };
    let mut limit = failed.limit_deg?.min(failed.swing_deg?);
    for _ in 0..MOST_TIGHTENINGS {
        limit *= TIGHTENING;
        study.values.push(("max_swing".into(), format!("{limit} deg").into()));
        let (closing, retry) = attempt_after_slip(&study, &job, &mut Vec::new()).ok()?;
        if closing.verdict.is_safe() {
            return Some(Closing {
                limit_deg: failed.limit_deg,
                enforced_deg: closing.limit_deg,
                ..closing
            });
        }
        retry?;
    }
    None
}

/// After a slip past the horizon, rounds that crawl mostly balance a machine on its point of no return.
/// To finish would take long and give the same, so it is done only if their point does not slip too.
fn attempt_after_slip(
    study: &Study,
    job: &Job,
    warnings: &mut Vec<Diagnostic>,
) -> Result<(Closing, Option<Retry>), Error> {
    let mut hasty = Job { largest_hessian: Some(0), ..job.clone() };
    hasty.settings.options.most_rounds = FIRST_ROUNDS;
    let first = attempt(study, &hasty, warnings)?;
    let is_unfinished =
        first.0.has_stalled || first.0.verdict == Verdict::Failed && first.1.is_none();
    if !is_unfinished || matches!(first.1, Some(Retry::Longer { .. })) {
        return Ok(first);
    }
    let finished = attempt(study, job, warnings)?;
    Ok(if first.0.verdict.is_safe() && !finished.0.verdict.is_safe() { first } else { finished })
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
        has_stalled: solved.outcome.stop == Stop::Stalled,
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
    let replays = run::replay(&mut solved.compiled, &job.settings, |run| {
        Map::from_iter([("swing_deg".into(), Reader(run).named("swing_deg").unwrap_or(Json::Null))])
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
        let again = retry(instance, replays.iter().any(|run| run.fails_later));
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
    Ok((closing, None))
}

fn retry(instance: &mut Instance, fails_later: bool) -> Option<Retry> {
    let mut time = |name: &str| {
        instance.model.settable(name, None).ok()?;
        Reader(instance).named(name).ok()?.as_f64()
    };
    if !fails_later {
        return Some(Retry::Finer { dt: time("dt")? / 2.0 });
    }
    let horizon = time("horizon")?;
    Some(Retry::Longer {
        horizon: 2.0 * horizon,
        watch: time("watch").map(|watch| watch.max(horizon) + horizon),
    })
}

/// Empty if no generator moves by more than the solver's noise.
fn redispatch(instance: &mut Instance, study: &Study) -> Fallible<Vec<Redispatch>> {
    let generators = study.network.iter().flat_map(|network| &network.generators);
    let mut change = |name: &str| {
        let ids = generators.clone().map(|generator| generator.id);
        Reader(instance).named(name).map(|changes| column(&changes, ids))
    };
    let changes = generators.clone().zip(change("redispatch_mw")?).zip(change("redispatch_mvar")?);
    let mut all: Vec<Redispatch> = changes
        .map(|((own, mw), mvar)| Redispatch { generator: own.id, bus: own.bus, mw, mvar })
        .collect();
    let is_noise = all.iter().all(|change| change.mw.abs().max(change.mvar.abs()) < NO_REDISPATCH);
    all.retain(|change| !is_noise && (change.mw != 0.0 || change.mvar != 0.0));
    Ok(all)
}
