//! Finds the steady state that a model settles to.
//!
//! It need not stand still: after an event a grid turns at another frequency, and without governors
//! it speeds up for ever. So a state is steady when its rates lie wholly in the modes of eigenvalue 0.

use super::instant::{Instant, Refusal};

/// Rates below this are what Newton's method leaves of a state at rest.
const AT_REST: f64 = 1e-7;
/// The model is followed for this many implicit steps, which grow to so many of its own. They damp
/// every oscillation, even one that grows, and find which limits are met.
const FOLLOWING_STEPS: usize = 48;
const LONGEST_STEP: f64 = 50.0;
/// A mode that takes more of the model's steps than this to change counts as one of eigenvalue 0.
/// One that takes about as many is neither, and the second value is for that.
const FOR_EVER: [f64; 2] = [2e5, 2e8];
const MOST_NEWTON_STEPS: usize = 25;
const MOST_HALVINGS: usize = 12;

fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, own| most.max(own.abs()))
}

fn free_rates(system: &Instant, x: &[f64]) -> (Vec<usize>, Vec<f64>) {
    let (free, _) = system.free_states(x);
    let rates = free.iter().map(|state| system.rate(*state, x)).collect();
    (free, rates)
}

/// Moves the `free` states along `direction`, as far up to `length` as the equations can be solved.
fn advance(
    system: &mut Instant,
    x: &mut [f64],
    (free, direction): (&[usize], &[f64]),
    length: f64,
) -> Option<()> {
    let lengths = std::iter::successors(Some(length), |own| Some(own / 2.0));
    lengths.take(MOST_HALVINGS).find_map(|length| {
        let mut trial = x.to_vec();
        free.iter()
            .zip(direction)
            .for_each(|(state, own)| trial[system.variable_of(*state)] += length * own);
        system.solve(&mut trial).then(|| x.copy_from_slice(&trial))
    })
}

fn follow(system: &mut Instant, x: &mut [f64], h: f64) -> Option<()> {
    let (free, rates) = free_rates(system, x);
    let direction = system.pencil(x, &free).resolvent(h)?.apply(&rates)?;
    advance(system, x, (&free, &direction), h)
}

/// With M the inverse of 1 - hA, (1 - M) twice takes from the rates what belongs to eigenvalue 0, and
/// hM is then Newton's step for the rest. Returns whether that rest was negligible.
fn correct(system: &mut Instant, x: &mut [f64], h: f64) -> Option<bool> {
    let (free, mut rates) = free_rates(system, x);
    let (mut resolvent, drift) = (system.pencil(x, &free).resolvent(h)?, largest(&rates));
    for _ in 0..2 {
        let lasting = resolvent.apply(&rates)?;
        rates.iter_mut().zip(lasting).for_each(|(rate, lasting)| *rate -= lasting);
    }
    advance(system, x, (&free, &resolvent.apply(&rates)?), h)?;
    Some(largest(&rates) <= 10.0 * AT_REST * drift.max(1.0))
}

/// Returns whether `x` was at rest already. `step` is the model's own.
pub fn settle(
    system: &mut Instant,
    x: &mut [f64],
    step: f64,
    stop: &dyn Fn() -> bool,
) -> Result<bool, Refusal> {
    system.solve(x).then_some(()).ok_or(Refusal::NoSteadyState)?;
    if largest(&free_rates(system, x).1) <= AT_REST {
        return Ok(true);
    }
    for count in 0..FOLLOWING_STEPS {
        if stop() {
            return Err(Refusal::Stopped);
        }
        follow(system, x, step * (count as f64).exp2().min(LONGEST_STEP))
            .ok_or(Refusal::NoSteadyState)?;
    }
    let followed = x.to_vec();
    let mut converges = |for_ever: &f64| {
        x.copy_from_slice(&followed);
        let mut steps = (0..MOST_NEWTON_STEPS)
            .map_while(|_| correct(system, x, step * for_ever).filter(|_| !stop()));
        steps.any(|is_settled| is_settled)
    };
    match FOR_EVER.iter().any(&mut converges) {
        true => Ok(false),
        false => Err(if stop() { Refusal::Stopped } else { Refusal::NoSteadyState }),
    }
}
