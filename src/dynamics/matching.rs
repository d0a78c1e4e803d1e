//! Pairs a stage's equations with its unknowns, to say which are missing or too many.

use super::blocks;
use super::schedule::Schedule;
use crate::nlp::Problem;

/// The under- and over-determined parts of a stage, in the sense of Dulmage and Mendelsohn.
pub struct Imbalance {
    pub stage: u32,
    pub unknowns: usize,
    pub equations: usize,
    /// Variables that the equations leave undetermined, the unpaired ones first.
    pub free: Vec<usize>,
    /// Rows that compete for too few variables, the unpaired ones first.
    pub surplus: Vec<usize>,
}

/// Positions count within the stage.
struct Matching {
    rows_of: Vec<Vec<usize>>,
    variables_of: Vec<Vec<usize>>,
    row_partner: Vec<Option<usize>>,
    variable_partner: Vec<Option<usize>>,
}

impl Matching {
    fn unpaired(schedule: &Schedule, stage: u32) -> Self {
        let (n, m) = (schedule.unknowns(stage).len(), schedule.equations(stage).len());
        let mut matching = Self {
            rows_of: vec![vec![]; n],
            variables_of: vec![vec![]; m],
            row_partner: vec![None; m],
            variable_partner: vec![None; n],
        };
        for (_, row, variable) in schedule.stage(stage).shape.own_entries() {
            matching.rows_of[variable].push(row);
            matching.variables_of[row].push(variable);
        }
        matching
    }

    fn transposed(self) -> Self {
        Self {
            rows_of: self.variables_of,
            variables_of: self.rows_of,
            row_partner: self.variable_partner,
            variable_partner: self.row_partner,
        }
    }

    /// Pairs the variables, which are `all`, by rising rank, and returns those that find no row.
    fn left_over<R: Ord>(mut self, all: &[u32], rank: impl Fn(usize) -> R) -> Vec<usize> {
        let mut order = Vec::from_iter(0..all.len());
        order.sort_by_cached_key(|place| rank(all[*place] as usize));
        let mut reached_from = vec![None; self.row_partner.len()];
        order.iter().for_each(|place| self.augment(*place, &mut reached_from));
        order.retain(|place| self.variable_partner[*place].is_none());
        order.into_iter().map(|place| all[place] as usize).collect()
    }

    fn new(problem: &Problem, schedule: &Schedule, stage: u32) -> Self {
        let (mut matching, unknowns) = (Self::unpaired(schedule, stage), schedule.unknowns(stage));
        let (n, m) = (unknowns.len(), schedule.equations(stage).len());
        // Whatever is paired first stays paired. So after the first point states come first, and
        // controls are left over; at the first point what is left over is a state without a start.
        let mut order: Vec<usize> = (0..n).collect();
        let is_state = |variable: usize| problem.states.binary_search(&unknowns[variable]).is_ok();
        let is_defined = |variable: usize| {
            problem
                .definitions
                .binary_search_by_key(&(unknowns[variable] as usize), |pair| pair.0)
                .is_ok()
        };
        // Of the others, one with bounds is the likeliest to be a control.
        let is_bounded = |variable: usize| {
            let at = unknowns[variable] as usize;
            problem.bounds.lower[at].is_finite() || problem.bounds.upper[at].is_finite()
        };
        order.sort_by_key(|variable| {
            (
                !is_defined(*variable),
                !is_state(*variable),
                !is_state(*variable) && is_bounded(*variable),
                if stage == 1 && is_state(*variable) { n - variable } else { *variable },
            )
        });
        let mut reached_from = vec![None; m];
        order.into_iter().for_each(|variable| matching.augment(variable, &mut reached_from));
        matching
    }

    fn augment(&mut self, root: usize, reached_from: &mut [Option<(usize, usize)>]) {
        let mut queue = std::collections::VecDeque::from([root]);
        while let Some(variable) = queue.pop_front() {
            for &row in &self.rows_of[variable] {
                if reached_from[row].is_some_and(|(search, _)| search == root) {
                    continue;
                }
                reached_from[row] = Some((root, variable));
                if let Some(partner) = self.row_partner[row] {
                    queue.push_back(partner);
                    continue;
                }
                let mut next = Some(row);
                while let Some((row, (_, variable))) =
                    next.and_then(|row| Some((row, reached_from[row]?)))
                {
                    self.row_partner[row] = Some(variable);
                    next = self.variable_partner[variable].replace(row);
                }
                return;
            }
        }
    }
}

/// The unpaired items, then all that could be unpaired in their place.
fn exchangeable(
    partners: &[Option<usize>],
    neighbours: &[Vec<usize>],
    their_partners: &[Option<usize>],
) -> Vec<usize> {
    let mut found: Vec<usize> =
        (0..partners.len()).filter(|item| partners[*item].is_none()).collect();
    let mut seen: Vec<bool> = partners.iter().map(Option::is_none).collect();
    let mut next = 0;
    while let Some(&item) = found.get(next) {
        found.extend(
            neighbours[item]
                .iter()
                .filter_map(|other| their_partners[*other])
                .filter(|item| !std::mem::replace(&mut seen[*item], true)),
        );
        next += 1;
    }
    found
}

pub fn imbalance(problem: &Problem, schedule: &Schedule, stage: u32) -> Imbalance {
    let matching = Matching::new(problem, schedule, stage);
    let (unknowns, equations) = (schedule.unknowns(stage), schedule.equations(stage));
    let global = |positions: Vec<usize>, all: &[u32]| {
        positions.into_iter().map(|at| all[at] as usize).collect()
    };
    Imbalance {
        stage,
        unknowns: unknowns.len(),
        equations: equations.len(),
        free: global(
            exchangeable(&matching.variable_partner, &matching.rows_of, &matching.row_partner),
            unknowns,
        ),
        surplus: global(
            exchangeable(&matching.row_partner, &matching.variables_of, &matching.variable_partner),
            equations,
        ),
    }
}

/// The unknowns and equations that pair up, by their places in the stage.
pub fn square_part(problem: &Problem, schedule: &Schedule, stage: u32) -> [Vec<u32>; 2] {
    let matching = Matching::new(problem, schedule, stage);
    [matching.variable_partner, matching.row_partner].map(|partners| {
        (0..).zip(partners).filter_map(|(place, partner)| partner.map(|_| place)).collect()
    })
}

/// The unknowns that a stage with too few equations leaves free, of as high a rank as can be.
pub fn left_over_unknowns<R: Ord>(
    schedule: &Schedule,
    stage: u32,
    rank: impl Fn(usize) -> R,
) -> Vec<usize> {
    if schedule.unknowns(stage).len() <= schedule.equations(stage).len() {
        return Vec::new();
    }
    Matching::unpaired(schedule, stage).left_over(schedule.unknowns(stage), rank)
}

/// Likewise the equations of a stage with too many.
pub fn left_over_equations<R: Ord>(
    schedule: &Schedule,
    stage: u32,
    rank: impl Fn(usize) -> R,
) -> Vec<usize> {
    if schedule.equations(stage).len() <= schedule.unknowns(stage).len() {
        return Vec::new();
    }
    Matching::unpaired(schedule, stage).transposed().left_over(schedule.equations(stage), rank)
}

/// Square parts of the first stage, each of which needs only those before it. They settle the
/// variables at rest, and then each unknown that one equation gives. None if there are no such variables.
pub fn openings(problem: &Problem, schedule: &Schedule) -> Vec<[Vec<u32>; 2]> {
    let unknowns = schedule.unknowns(1);
    let at_rest = Vec::from_iter(
        problem
            .at_rest
            .iter()
            .chain(problem.guesses.iter().map(|own| &own.0))
            .filter_map(|own| unknowns.binary_search(own).ok()),
    );
    if at_rest.is_empty() {
        return Vec::new();
    }
    let mut matching = Matching::new(problem, schedule, 1);
    for pair in &problem.guesses {
        if let (Ok(variable), Ok(guess)) =
            (unknowns.binary_search(&pair.0), unknowns.binary_search(&pair.1))
            && let Some(row) = matching.variable_partner[variable]
        {
            matching.variables_of[row].push(guess);
        }
    }
    let needs = |variable: usize| {
        matching.variable_partner[variable].map_or(&[][..], |row| &matching.variables_of[row])
    };
    let levels = blocks::levels(unknowns.len(), &at_rest, needs);
    let last = levels.iter().flatten().max().map_or(0, |deepest| deepest + 1);
    let mut parts = vec![[Vec::new(), Vec::new()]; last + 1];
    for (variable, level) in levels.iter().enumerate() {
        let follows =
            || needs(variable).iter().all(|own| *own == variable || levels[*own].is_some());
        if let (Some(level), Some(row)) =
            (level.or(follows().then_some(last)), matching.variable_partner[variable])
        {
            parts[level][0].push(variable as u32);
            parts[level][1].push(row as u32);
        }
    }
    parts.iter_mut().for_each(|[_, rows]| rows.sort_unstable());
    parts
}
