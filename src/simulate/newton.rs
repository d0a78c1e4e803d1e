//! Newton's method on one stage. A factorisation is kept, from stage to stage, for as long as it works.

use super::schedule::Schedule;
use crate::jit::{Buffers, Indices, Part};
use crate::linalg::SparseLu;
use crate::nlp::Problem;

const TOLERANCE: f64 = 1e-9;
/// A Newton step this small means that rounding, not the iterate, limits the residual.
const NEGLIGIBLE_STEP: f64 = 1e-11;
const MOST_ITERATIONS: usize = 60;
/// An old factorisation is kept while each step cuts the residual at least this much.
const GOOD_CONTRACTION: f64 = 0.05;
const MOST_HALVINGS: usize = 12;

pub struct Newton<'a> {
    problem: &'a Problem,
    schedule: &'a Schedule,
    caches: Vec<Vec<f64>>,
    rows: Vec<f64>,
    residual: Vec<f64>,
    step: Vec<f64>,
    no_slots: Indices,
    factors: Option<SparseLu>,
}

impl<'a> Newton<'a> {
    pub fn new(problem: &'a Problem, schedule: &'a Schedule) -> Self {
        let caches = schedule.instances(0).map(|_| Vec::new()).collect();
        Self {
            problem,
            schedule,
            caches,
            rows: vec![0.0; problem.rows()],
            residual: vec![],
            step: vec![],
            no_slots: Indices::default(),
            factors: None,
        }
    }

    /// On failure, returns the row that is furthest from holding.
    pub fn solve(
        &mut self,
        stage: u32,
        unknowns: &[u32],
        equations: &[u32],
        x: &mut [f64],
    ) -> Result<(), usize> {
        if unknowns.is_empty() {
            return Ok(());
        }
        self.factors.take_if(|factors| factors.size() != unknowns.len());
        let mut norm = self.evaluate(stage, equations, x);
        for _ in 0..MOST_ITERATIONS {
            if !norm.is_finite() {
                break;
            }
            let fresh = self.factors.is_none();
            if fresh {
                self.factors = self.factorise(stage, unknowns, equations, x);
            }
            let Some(factors) = &mut self.factors else { break };
            self.step.clone_from(&self.residual);
            if !factors.solve(&mut self.step) {
                self.factors = None;
                if fresh { break } else { continue }
            }
            let relative_step = unknowns
                .iter()
                .zip(&self.step)
                .fold(0.0_f64, |most, (j, dx)| most.max(dx.abs() / (1.0 + x[*j as usize].abs())));
            self.move_by(-1.0, unknowns, x);
            if norm <= TOLERANCE || (fresh && relative_step <= NEGLIGIBLE_STEP) {
                return Ok(());
            }
            let before = std::mem::replace(&mut norm, self.evaluate(stage, equations, x));
            if norm <= (GOOD_CONTRACTION * before).max(TOLERANCE) {
                continue;
            }
            self.factors = None;
            let worse = |norm: f64| norm.is_nan() || norm >= before;
            if !fresh && worse(norm) {
                self.move_by(1.0, unknowns, x);
                norm = self.evaluate(stage, equations, x);
            }
            let mut length = 1.0;
            for _ in 0..if fresh { MOST_HALVINGS } else { 0 } {
                if worse(norm) {
                    length /= 2.0;
                    self.move_by(length, unknowns, x);
                    norm = self.evaluate(stage, equations, x);
                }
            }
        }
        self.factors = None;
        let worst = (0..equations.len())
            .max_by(|a, b| self.residual[*a].abs().total_cmp(&self.residual[*b].abs()));
        Err(worst.map_or(0, |at| equations[at] as usize))
    }

    fn move_by(&self, length: f64, unknowns: &[u32], x: &mut [f64]) {
        unknowns
            .iter()
            .zip(&self.step)
            .for_each(|(variable, dx)| x[*variable as usize] += length * dx);
    }

    /// Fills `residual`, and returns its Euclidean norm.
    fn evaluate(&mut self, stage: u32, equations: &[u32], x: &[f64]) -> f64 {
        equations.iter().for_each(|row| {
            self.rows[*row as usize] = -self.problem.bounds.row_lower[*row as usize]
        });
        for ((family, instances), cache) in self
            .schedule
            .instances(stage)
            .zip(&mut self.caches)
            .filter(|((_, instances), _)| !instances.is_empty())
        {
            cache.resize(instances.len() * family.kernel.cache_width(), 0.0);
            let buffers =
                &mut Buffers { x, weights: &[], slots: &self.no_slots, cache, out: &mut self.rows };
            family.kernel.prepare(&family.tables, instances.clone(), buffers);
            family.kernel.run(Part::Values, &family.tables, instances, buffers);
        }
        self.residual.clear();
        self.residual.extend(equations.iter().map(|row| self.rows[*row as usize]));
        self.residual.iter().map(|value| value * value).sum::<f64>().sqrt()
    }

    /// Needs the caches that `evaluate` left at the same point.
    fn factorise(
        &mut self,
        stage: u32,
        unknowns: &[u32],
        equations: &[u32],
        x: &[f64],
    ) -> Option<SparseLu> {
        let mut triplets = Vec::new();
        for ((family, instances), cache) in self.schedule.instances(stage).zip(&mut self.caches) {
            for part in [Part::ConstantJacobian, Part::Jacobian] {
                let length = instances.len() * family.kernel.entries(part).len();
                let (slots, mut values) =
                    (Indices::from((0..length as u32).collect::<Vec<_>>()), vec![0.0; length]);
                family.kernel.run(
                    part,
                    &family.tables,
                    instances.clone(),
                    &mut Buffers { x, weights: &[], slots: &slots, cache, out: &mut values },
                );
                let mut values = values.into_iter();
                family.each_entry(part, instances.clone(), |row, variable| {
                    if let (Some(value), Ok(row), Ok(column)) = (
                        values.next(),
                        equations.binary_search(&row),
                        unknowns.binary_search(&variable),
                    ) {
                        triplets.push((row, column, value));
                    }
                });
            }
        }
        SparseLu::new(unknowns.len(), &triplets)
    }
}
