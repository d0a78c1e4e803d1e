//! The critical clearing time: a fault is made longer until a machine loses step, and that edge is then closed in on.

use serde_json::{Value as Json, json};

use super::simulation::simulate;
use super::study::Study;
use super::{Job, Status};
use crate::diag::{Diagnostic, Error, significant};
use crate::results::Reader;

/// A machine may slip on its second or third swing, which the usual 2 s would miss.
const HORIZON: &str = "5 s";
/// Each trial is so much longer than the last. A long fault can be survived where a shorter one is not,
/// so the search comes from below.
const GROWTH: f64 = 1.3;
/// The last two of those strides are then walked again in steps of this length, since an edge is ragged.
const FINE_STEP: f64 = 0.01;
const SHORTEST: f64 = 0.04;
/// No protection is slower.
const LONGEST: f64 = 2.0;

pub struct Trial {
    clear_after: f64,
    swing_deg: Option<f64>,
    slip_time: Option<f64>,
}

pub struct Search {
    trials: Vec<Trial>,
    horizon: f64,
}

type Found<T> = Result<T, (Status, Diagnostic)>;

/// Also returns how long it ran.
fn attempt(
    study: &Study,
    clear_after: f64,
    job: &Job,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Found<(Trial, f64)>, Error> {
    let mut study = study.clone();
    study.values.push(("clear_after".into(), format!("{clear_after} s").into()));
    let (inputs, mut found) = study.inputs(&job.settings)?;
    let mut run = simulate(&study.model, inputs, job)?;
    let mut number = |name| {
        Reader(&mut run.instance).named(name).map(|own| own.as_f64().filter(|own| own.is_finite()))
    };
    if number("fault_bus")? == Some(0.0) {
        return Err(Diagnostic::plain("a clearing time needs a fault")
            .hint("name its bus with `--set fault_bus=N`; a table of events has times of its own")
            .into());
    }
    let trial =
        Trial { clear_after, swing_deg: number("swing_deg")?, slip_time: number("slip_time")? };
    if let Some(mut unmet) = run.instance.unmet_assumptions()?.into_iter().next() {
        unmet.message = format!("not checked: {}", unmet.message);
        return Ok(Err((Status::Failed, unmet)));
    }
    let horizon = run.instance.layout().stage_times.last().copied().unwrap_or(0.0);
    // One trial's doubt of its step stands for all.
    let is_new =
        |own: &Diagnostic| own.span.is_none() || warnings.iter().all(|old| old.span != own.span);
    let (doubts, mut others) = (&run.doubts, std::mem::take(&mut run.instance.warnings));
    others.retain(|own| !doubts.contains(own) || is_new(own));
    warnings.extend(found.drain(..).chain(others));
    // Those with no place in the model are of the start, which every trial shares.
    warnings.extend(run.excesses.into_iter().filter(|own| own.span.is_none()));
    // Equations that can no longer be solved are often the sequel of a slip.
    Ok(
        match run
            .failure
            .filter(|(status, _)| *status == Status::Limit || trial.slip_time.is_none())
        {
            Some((status, mut failure)) => {
                failure.message = format!(
                    "with a fault of {} s, {}",
                    significant(clear_after, 4),
                    failure.message
                );
                Err((status, failure))
            }
            None => Ok((trial, horizon)),
        },
    )
}

pub fn search(
    study: &Study,
    resolution: f64,
    job: &Job,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Found<Search>, Error> {
    let mut study = study.clone();
    let horizon = study.model.settable("horizon", None).ok().map(|id| &study.model.decls[id]);
    if horizon.is_some_and(|decl| decl.name.span.in_library() && decl.setting.is_none()) {
        study.values.insert(0, ("horizon".into(), HORIZON.into()));
    }
    let method = study.model.settable("method", None).ok().map(|id| &study.model.decls[id]);
    let is_stated = study.values.iter().any(|own| own.0 == "method")
        || method.is_some_and(|own| own.setting.is_some());
    let job = &Job { prefers_adaptive: !is_stated, ..job.clone() };
    let mut search = Search { trials: Vec::new(), horizon: f64::INFINITY };
    while let Some(next) = search.next(resolution) {
        match attempt(&study, (next * resolution * 1e9).round() / 1e9, job, warnings)? {
            Ok((trial, horizon)) => {
                search.trials.push(trial);
                search.trials.sort_by(|a, b| a.clear_after.total_cmp(&b.clear_after));
                search.horizon = horizon;
            }
            Err(failure) => return Ok(Err(failure)),
        }
    }
    Ok(Ok(search))
}

impl Search {
    /// The next trial, in steps of the resolution.
    fn next(&self, resolution: f64) -> Option<f64> {
        let steps = |trial: &Trial| (trial.clear_after / resolution).round();
        let Some(first_loss) = self.trials.iter().position(|own| own.slip_time.is_some()) else {
            let longest = (LONGEST.min(self.horizon / 2.0) / resolution).floor();
            let Some(last) = self.trials.last().map(steps) else {
                return Some((SHORTEST / resolution).ceil());
            };
            return (last < longest).then(|| (last * GROWTH).ceil().min(longest));
        };
        let tried = Vec::from_iter(self.trials[..=first_loss].iter().map(steps));
        let (lost, fine) = (tried[first_loss], (FINE_STEP / resolution).round().max(1.0));
        let is_wide = |gap: &&[f64]| gap[1] - gap[0] > fine && gap[1] * GROWTH * GROWTH > lost;
        match (tried.windows(2).find(is_wide), &tried[..]) {
            (Some(gap), _) => Some(((gap[0] / fine).floor() + 1.0) * fine),
            (None, [.., survived, _]) => {
                (lost - survived > 1.0).then(|| ((survived + lost) / 2.0).floor())
            }
            (None, _) => (lost > 0.0).then_some(0.0),
        }
    }
}

pub fn describe(Search { trials, horizon }: Search, document: &mut Json) {
    let (survived, lost) =
        trials.split_at(trials.iter().take_while(|own| own.slip_time.is_none()).count());
    let (low, high) =
        (survived.last().map(|own| own.clear_after), lost.first().map(|own| own.clear_after));
    let [shown_low, shown_high, span] =
        [low, high, Some(horizon)].map(|own| significant(own.unwrap_or(0.0), 6));
    document["message"] = match (low, high) {
        (Some(_), Some(_)) => format!("the critical clearing time is {shown_low} s; after {shown_high} s a machine loses step within {span} s"),
        (Some(_), None) => format!("no machine loses step within {span} s, even after a fault of {shown_low} s"),
        (None, _) => "a machine loses step even if the fault is cleared at once".into(),
    }
    .into();
    document["clearing"] = json!({
        "critical_s": low.filter(|_| high.is_some()), "survived_s": low, "lost_s": high, "horizon_s": horizon,
        "trials": Json::from_iter(trials.iter().map(|own| json!({ "clear_after_s": own.clear_after, "swing_deg": own.swing_deg, "slip_time_s": own.slip_time }))),
    });
    let curve = survived.iter().filter_map(|own| Some((json!([own.clear_after]), own.swing_deg?)));
    let (index, value): (Vec<Json>, Vec<f64>) = curve.unzip();
    let title = "The largest swing after each fault that is survived, degrees";
    document["plots"] = json!({ "swing_deg": { "title": title, "axes": ["time_s"], "index": index, "value": value, "limits": [] } });
}
