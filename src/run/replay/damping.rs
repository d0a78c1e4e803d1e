//! Judges whether the steady state of a replay is damped.

use super::verdict::Verdict;
use crate::check::Model;
use crate::diag::{Error, Fallible, significant};
use crate::dynamics::modes::Mode;
use crate::lower::Inputs;
use crate::run::Job;
use crate::run::modes::analyse;

/// An oscillation grows if its real part is above this, per second, which doubles it in two hours.
const GROWING: f64 = 1e-4;
/// A drift fails an answer if it grows this fast. A slower one, as of a self-excited exciter, meets
/// controls that no model of transients has, and is reported.
const FAST_DRIFT: f64 = 0.1;

/// The error says why no modes were found.
pub fn judge(model: &Model, inputs: Inputs, job: &Job, verdict: &mut Verdict) -> Fallible<()> {
    let spectrum =
        analyse(model, inputs, 0, job).map_err(Error::first)?.found.map_err(|own| own.1)?;
    let growth = |mode: &&Mode| (mode.value.re / GROWING) as i64;
    let (oscillations, drifts): (Vec<&Mode>, _) =
        spectrum.modes.iter().partition(|mode| mode.value.im > mode.value.re.max(0.0));
    let doubling = |mode: &Mode| significant(std::f64::consts::LN_2 / mode.value.re, 2);
    if let Some(least) = oscillations.first() {
        verdict.outputs.insert("least_damping_pct".into(), (100.0 * least.damping() + 0.0).into());
    }
    if let Some(mode) =
        oscillations.into_iter().max_by_key(growth).filter(|mode| mode.value.re > GROWING)
    {
        verdict.fail_for_good(format!(
            "an oscillation grows: the steady state has a mode of {} Hz that doubles every {} s",
            significant(mode.hertz(), 3),
            doubling(mode)
        ));
    }
    if let Some(mode) = drifts.into_iter().max_by_key(growth).filter(|mode| mode.value.re > GROWING)
    {
        let drift = format!("the steady state has a drift that doubles every {} s", doubling(mode));
        if mode.value.re >= FAST_DRIFT {
            verdict.fail_for_good(drift)
        } else {
            verdict.remarks.push(drift)
        }
    }
    Ok(())
}
