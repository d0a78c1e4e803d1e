//! Step 9: a model that jumps where a comparison of variables changes its answer. No slope shows the jump,
//! so a solver's claim holds only on its own side of it.

use std::sync::Arc;

use super::attempt::at;
use super::{Job, Solved, Status, Strategy, status};
use crate::diag::Fallible;
use crate::nlp::conditions::{self, Jump, Pieces};
use crate::solver::{self, Outcome, Stop, TUNING, saddle};

impl Strategy<'_, '_> {
    /// Solves each smooth piece if they are few. Otherwise it withdraws a claim that a jump could overturn.
    pub(super) fn cross_jumps(&mut self, solved: &mut Solved, job: &Job) -> Fallible<()> {
        let (problem, outcome) = (solved.compiled.problem.clone(), &solved.outcome);
        let is_final = match outcome.stop {
            Stop::Converged | Stop::Acceptable => !problem.has_objective(),
            Stop::OptimalStart | Stop::Diverging | Stop::CrossedBounds { .. } => true,
            _ => job.settings.out_of_time(),
        };
        if is_final {
            return Ok(());
        }
        // A solver also fails at an `if` whose sides meet in a kink.
        let has_failed = matches!(outcome.stop, Stop::Failed(_) | Stop::Stalled);
        let jumps = conditions::jumps(&problem, &outcome.x, has_failed);
        let is_flat = outcome.stop.is_solved() && outcome.may_be_saddle;
        let can_switch = || jumps.iter().any(|jump| jump.can_reach(&outcome.x, |_| true));
        let matters = || can_switch() && (is_flat || !conditions::are_dormant(&jumps, &outcome.x));
        if jumps.is_empty() || !(has_failed || matters()) {
            return Ok(());
        }
        if let Some(pieces) = Pieces::new(&jumps, &outcome.x, TUNING.most_pieces)
            && self.solve_pieces(solved, &pieces, job)?
        {
            return Ok(());
        }
        if let Some(jump) = jumps.iter().find(|jump| could_overturn(jump, &solved.outcome)) {
            solved.outcome.stop = job.settings.stop().unwrap_or(Stop::AtJump);
            solved.jump = jump.span();
        }
        Ok(())
    }

    /// Returns whether every piece was decided. Then the best of them is the answer, since the first
    /// solve may have slipped past a threshold within its tolerance.
    fn solve_pieces(&mut self, solved: &mut Solved, pieces: &Pieces, job: &Job) -> Fallible<bool> {
        let quiet = Job { settings: job.settings.quiet(), previous: None, ..job.clone() };
        let (compiled, before, mut decided) = (&mut solved.compiled, self.iterations, 0);
        let mut best: Option<Outcome> = None;
        for number in (0..pieces.count).take_while(|_| !job.settings.out_of_time()) {
            job.settings.report(|| format!("piece {} of {}", number + 1, pieces.count));
            let whole = compiled.swap(Arc::new(pieces.piece(number, false)));
            let mut outcome = self.solve_smooth(compiled, &quiet, false)?;
            self.find_verdict(compiled, &mut outcome, &quiet.settings)?;
            // A constraint that ends at the threshold forbids the piece by less than a solver's tolerance.
            let is_best =
                |own: &Outcome| best.as_ref().is_none_or(|best| saddle::is_better(best, own));
            let is_open = matches!(status(&outcome.stop), Status::Limit | Status::Failed);
            if is_open || outcome.stop.is_solved() && is_best(&outcome) {
                compiled.swap(Arc::new(pieces.piece(number, true)));
                let least = self.least_violation(compiled, outcome.x.clone(), &quiet.settings)?;
                outcome = if least.stop == Stop::Infeasible { least } else { outcome };
            }
            (compiled.problem, compiled.evaluator) = whole;
            // Only the model as it was written can bear a piece's point out.
            let mut real = at(compiled, outcome.stop.clone(), outcome.x.clone());
            let is_same = (real.objective - outcome.objective).abs()
                <= TUNING.same_objective * real.objective.abs();
            let is_met = real.violation <= outcome.violation + solver::FEASIBLE;
            if real.stop.is_infeasible() {
                real.stop = Stop::Infeasible;
            } else if real.stop != Stop::Diverging && !(real.stop.is_solved() && is_same && is_met)
            {
                continue;
            }
            decided += 1;
            if is_best(&real) || real.stop == Stop::Diverging {
                // Its multipliers say nothing of the other pieces.
                outcome.multipliers.rows.truncate(compiled.problem.rows());
                let Outcome { stop, objective, violation, .. } = real;
                best = Some(Outcome { stop, objective, violation, may_be_saddle: true, ..outcome });
            }
        }
        let is_decided = best.as_ref().is_some_and(|best| match best.stop {
            Stop::Diverging => true,
            Stop::Infeasible if best.is_feasible() || solved.outcome.is_feasible() => false,
            _ => decided == pieces.count,
        });
        if let Some(best) =
            best.filter(|best| is_decided || saddle::is_better(&solved.outcome, best))
        {
            solved.outcome = best;
        }
        let (outcome, iterations) = (&solved.outcome, self.iterations - before);
        job.settings.attempts.because("a condition on a variable");
        let stop = if is_decided { outcome.stop.clone() } else { Stop::AtJump };
        job.settings.attempts.note("pieces", &Outcome { stop, iterations, ..outcome.clone() });
        Ok(is_decided)
    }
}

/// An optimum stands if, at the rows' prices, no jump that it can reach would gain anything.
fn could_overturn(jump: &Jump, outcome: &Outcome) -> bool {
    let cost = |(row, change): &(Option<usize>, f64)| {
        row.map_or(1.0, |row| outcome.multipliers.rows[row]) * change
    };
    jump.can_reach(&outcome.x, |changes| match &outcome.stop {
        Stop::InvalidNumber => false,
        stop if stop.is_solved() && !outcome.may_be_saddle => {
            changes.iter().map(cost).sum::<f64>() < -TUNING.same_objective * outcome.objective.abs()
        }
        Stop::FalseRows(rows) => {
            changes.iter().any(|(row, _)| row.is_some_and(|row| rows.contains(&row)))
        }
        stop => !stop.is_infeasible() || changes.iter().any(|(row, _)| row.is_some()),
    })
}
