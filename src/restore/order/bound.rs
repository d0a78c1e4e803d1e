//! How much better than a plan any other could be, from the linear model without its angles.

use std::sync::OnceLock;

use super::linear::{Goal, Question};
use super::repairs::Repairs;
use crate::parallel;
use crate::restore::damage::schedule::{Crews, Repair, hours};

pub const LOCAL_OPTIMA: &str = "each island's local optimum is its best state";
const LOSSLESS: &str =
    "no island serves more than a lossless flow within its ratings and its generators' limits";
const IN_REACH: &str =
    "only that load needs a source, since this model or grid may serve more than a lossless flow";

/// A value this near to the most that all repairs can serve has reached it.
const REACHED: f64 = 1e-6;

pub struct Bound {
    /// The most weighted load over the steps, or with crews the least weighted energy not served.
    pub value: f64,
    pub assumes: &'static str,
}

pub struct Bounder<'a> {
    pub repairs: &'a Repairs<'a>,
    /// The order is our own, so it is worth more work to say how good it is.
    pub is_searched: bool,
}

impl Bounder<'_> {
    fn bound(&self, value: f64) -> Bound {
        Bound {
            value,
            assumes: if self.repairs.delivery.ceiling_is_sure { LOSSLESS } else { IN_REACH },
        }
    }

    fn samples(&self) -> usize {
        self.repairs.effort.bound_samples(self.is_searched, self.repairs.buses())
    }

    /// The most that can be served by each of these sets of candidates within its budget of work.
    fn ceilings(&self, questions: &[(Vec<(usize, f64)>, f64)]) -> Vec<f64> {
        let repairs = self.repairs;
        repairs.settings.report(|| "bounding the plan".into());
        let is_whole =
            self.is_searched && repairs.effort.affords_detail(repairs.items.len(), repairs.buses());
        let (closed, found) =
            (repairs.sound_with(&[]), Vec::from_iter(questions.iter().map(|_| OnceLock::new())));
        parallel::each(questions.iter().zip(&found), |((candidates, work), found)| {
            let question = Question {
                closed: &closed,
                candidates,
                goal: Goal::MostLoad { work: *work },
                is_whole,
                is_for_bound: true,
            };
            let is_of_use = repairs.delivery.ceiling_is_sure && !repairs.must_stop();
            let answer = is_of_use.then(|| repairs.linear.ask(&question)).flatten();
            let all = repairs.sure_ceiling(&Vec::from_iter(candidates.iter().map(|own| own.0)));
            _ = found.set(answer.map_or(all, |answer| answer.bound.min(all)));
        });
        found.into_iter().map(|own| own.into_inner().unwrap_or(f64::INFINITY)).collect()
    }

    /// `values` are the plan's own, from before the first repair. More repairs never lower a ceiling,
    /// so each that is worked out stands for the steps before it too.
    pub fn of_order(&self, values: &[f64]) -> Bound {
        let (items, most) = (self.repairs.items, self.repairs.sure_ceiling(self.repairs.items));
        let short = values
            .iter()
            .take(items.len())
            .take_while(|value| **value < most * (1.0 - REACHED))
            .count();
        let (last, samples) = (short.saturating_sub(1), self.samples());
        let steps = Vec::from_iter(
            (1..=samples.min(last)).map(|sample| (sample * last).div_ceil(samples.min(last))),
        );
        let candidates = Vec::from_iter(items.iter().map(|item| (*item, 1.0)));
        let ceilings = self
            .ceilings(&Vec::from_iter(steps.iter().map(|step| (candidates.clone(), *step as f64))));
        let at = |step: usize| {
            ceilings.get(steps.partition_point(|own| *own < step)).copied().unwrap_or(most)
        };
        self.bound(
            values[0] + (1..values.len()).map(|step| at(step).max(values[step])).sum::<f64>(),
        )
    }

    /// By any hour the crews have done no more than their hours of work, and no repair that takes longer.
    pub fn of_schedule(&self, crews: &Crews, schedule: &[Repair], values: &[f64]) -> Bound {
        let whole = values[values.len() - 1];
        let back =
            schedule.iter().zip(&values[1..]).find(|(_, value)| **value >= whole * (1.0 - REACHED));
        let (span, samples) = (back.map_or(0.0, |(repair, _)| hours(repair.end)), self.samples());
        let question = |sample: usize| {
            let hour = span * sample as f64 / samples as f64;
            let timed =
                self.repairs.items.iter().map(|item| (*item, hours(crews.durations[*item])));
            (timed.filter(|own| own.1 < hour).collect(), hour * crews.count as f64)
        };
        let ceilings = self.ceilings(&Vec::from_iter((1..=samples).map(question)));
        self.bound(
            ceilings.iter().map(|most| (whole - most).max(0.0) * span / samples as f64).sum(),
        )
    }
}
