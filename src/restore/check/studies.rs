//! The studies of a timed plan, and how one is run on an island and read.

use std::sync::Arc;

use serde_json::{Value as Json, json};

use super::findings::{Check, Findings, Verdict};
use crate::diag::{Diagnostic, Error, Fallible};
use crate::grid::Network;
use crate::lower::Instance;
use crate::restore::setup::Setup;
use crate::results::Reader;
use crate::run::{self, Job, Setting, Study, contract};

/// A page has no room for more points of one trace.
const MOST_POINTS: usize = 150;

pub struct Studies<'a> {
    pub setup: &'a Setup<'a>,
    pub state: Study,
    pub remedy: Study,
    pub pickup: Study,
    pub energize: Study,
    pub synchronize: Study,
    /// `None` if closings are not to be studied.
    pub closing: Option<Study>,
    pub job: Job,
}

/// A param by the numbers of its equipment.
pub fn keyed(entries: impl Iterator<Item = (u64, f64)>) -> Json {
    let (index, value): (Vec<u64>, Vec<f64>) = entries.unzip();
    json!({ "index": index, "value": value })
}

/// The study on one network, with these values.
pub fn posed<const N: usize>(study: &Study, network: Network, values: [(&str, Json); N]) -> Study {
    let mut study = Study { network: Some(Arc::new(network)), ..study.clone() };
    study.values.extend(values.map(|(name, value)| (name.to_owned(), Setting::Json(value))));
    study
}

impl<'a> Studies<'a> {
    pub fn new(setup: &'a Setup<'a>) -> Fallible<Self> {
        let prepared = |study: &Study, contract: &contract::Contract| {
            let mut study = study.clone();
            contract.check(&study.model)?;
            for (name, value) in [
                ("starts_as_stored", "true"),
                ("valves_heed_pmax", "true"),
                ("finds_largest", "false"),
                ("dynamics", "detailed"),
                ("machine_base", "own"),
                ("hold_load", "true"),
                ("minimum_output", "true"),
                ("max_power_step", "0.5"),
            ] {
                study.set_by_default(name, value);
            }
            Fallible::Ok(study)
        };
        let timed =
            |place: usize| prepared(&setup.timed_studies[place], &contract::TIMED_MODELS[place]);
        let closing = || {
            contract::CLOSING_MODEL.check(&setup.closing_study.model)?;
            prepared(&setup.closing_study, &contract::TIMED_CLOSING_MODEL)
        };
        // The adaptive method finds the nadir between these points too.
        let mut pickup = timed(2)?;
        pickup.set_by_default("dt", "0.05");
        Ok(Self {
            setup,
            state: timed(0)?,
            remedy: timed(1)?,
            pickup,
            energize: timed(3)?,
            synchronize: timed(4)?,
            closing: setup.request.aims.studies_closings.then(closing).transpose()?,
            job: Job {
                settings: setup.unhurried.clone(),
                prefers_adaptive: true,
                skip_verdict: true,
                ..Job::default()
            },
        })
    }

    /// Simulates a study, or solves its equations. `read` takes more from one that reaches its end.
    pub fn run<T>(
        &self,
        study: &Study,
        read: impl FnOnce(&mut Instance) -> Fallible<T>,
    ) -> Result<(Findings, Option<T>), Error> {
        let mut simulated =
            run::simulate(&study.model, study.inputs(&self.job.settings)?.0, &self.job)?;
        let in_words = |name: &'static str, verdict| {
            move |found: &Diagnostic| Check::of_diagnostic(name, verdict, found)
        };
        if let Some((_, failure)) = &simulated.failure {
            let words =
                format!("{} could not be run to its end: {}", study.model.name, failure.message);
            return Ok((Findings::only(Check::in_words("study", Verdict::InDoubt, words)), None));
        }
        let instance = &mut simulated.instance;
        let mut findings = figures(instance)?;
        let mut unmet = instance.unmet_expectations().into_iter().collect::<Fallible<Vec<_>>>()?;
        let wishes = instance.unmet_wishes()?;
        unmet.retain(|found| !wishes.contains(found));
        unmet.extend(wishes);
        findings
            .checks
            .extend(simulated.excesses.iter().map(in_words("constraint", Verdict::Fails)));
        findings.checks.extend(unmet.iter().map(in_words("expectation", Verdict::Fails)));
        findings.checks.extend(simulated.doubts.iter().map(in_words("accuracy", Verdict::InDoubt)));
        let assumed = instance.unmet_assumptions()?;
        findings.checks.extend(assumed.iter().map(in_words("data", Verdict::LacksData)));
        let more = read(instance)?;
        let notices = instance.warnings.drain(..).filter(|own| {
            !simulated.doubts.contains(own) && unmet.iter().all(|unmet| unmet.span != own.span)
        });
        self.setup.warnings.extend(notices);
        Ok((findings, Some(more)))
    }
}

/// A study's `checks`, and its `trace`.
pub fn figures(instance: &mut Instance) -> Fallible<Findings> {
    let stated = Reader(instance).named("checks")?;
    let checks = stated.as_array().into_iter().flatten().filter_map(Check::read).collect();
    let trace = instance.model.named("trace").map(|id| Reader(instance).plot(id)).transpose()?;
    Ok(Findings { checks, trace: trace.and_then(|plot| thinned(&plot)) })
}

/// Of each run of points, the lowest and the highest are kept.
fn thinned(plot: &Json) -> Option<Json> {
    let (index, value) = (plot["index"].as_array()?, plot["value"].as_array()?);
    let point = |(key, value): (&Json, &Json)| Some((key[0].as_f64()?, value.as_f64()?));
    let points = Vec::from_iter(index.iter().zip(value).filter_map(point));
    let mut kept = Vec::from_iter(points.first().copied());
    for run in points.chunks((2 * points.len()).div_ceil(MOST_POINTS).max(1)) {
        let by_value = |a: &&(f64, f64), b: &&(f64, f64)| a.1.total_cmp(&b.1);
        let mut ends = [*run.iter().min_by(by_value)?, *run.iter().max_by(by_value)?];
        ends.sort_by(|a, b| a.0.total_cmp(&b.0));
        kept.extend(ends);
    }
    kept.dedup();
    let rounded = |number: f64| (number * 1e4).round() / 1e4;
    let (x, y): (Vec<f64>, Vec<f64>) =
        kept.into_iter().map(|(x, y)| (rounded(x), rounded(y))).unzip();
    Some(
        json!({ "title": plot["title"], "axis": plot["axes"][0], "limits": plot["limits"], "x": x, "y": y }),
    )
}
