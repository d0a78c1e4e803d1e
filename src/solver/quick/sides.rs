//! The finite bounds of the variables and the inequalities, each with its room and its multiplier.

/// One bound. `sign` is 1 for a lower one and -1 for an upper.
#[derive(Default)]
pub struct Side {
    pub unknown: usize,
    pub sign: f64,
    /// Kept by itself, since near a bound a difference would lose its digits.
    pub room: f64,
    pub multiplier: f64,
    /// The product of room and multiplier that a step aims at, over the room.
    pub pull: f64,
    pub room_step: f64,
    pub multiplier_step: f64,
}

pub struct Sides(pub Vec<Side>);

impl Sides {
    pub fn add(&mut self, unknown: usize, sign: f64, room: f64) {
        self.0.push(Side { unknown, sign, room, ..Side::default() });
    }

    /// The mean of room times multiplier, after steps of these lengths.
    pub fn mean_gap(&self, [primal, dual]: [f64; 2]) -> f64 {
        let gap = |own: &Side| {
            (own.room + primal * own.room_step) * (own.multiplier + dual * own.multiplier_step)
        };
        self.0.iter().map(gap).sum::<f64>() / self.0.len().max(1) as f64
    }

    /// The change of the logarithmic barrier over a step of this length.
    pub fn barrier_rise(&self, length: f64) -> f64 {
        -self.0.iter().map(|own| (length * own.room_step / own.room).ln_1p()).sum::<f64>()
    }

    pub fn largest_gap(&self) -> f64 {
        self.0.iter().fold(0.0, |most, own| most.max(own.room * own.multiplier))
    }

    /// Aims at this gap, less `correction` times what the last step's own square would add.
    pub fn aim(&mut self, gap: f64, correction: f64) {
        for own in &mut self.0 {
            own.pull = (gap - correction * own.room_step * own.multiplier_step) / own.room;
        }
    }

    /// Takes in a step of the unknowns. Returns the lengths at which a room, and a multiplier, first reach 0.
    pub fn follow(&mut self, step: &[f64]) -> [f64; 2] {
        let (mut primal, mut dual) = (0.0_f64, 0.0_f64);
        for own in &mut self.0 {
            own.room_step = own.sign * step[own.unknown];
            let share = own.room_step / own.room;
            own.multiplier_step = own.pull - own.multiplier * (1.0 + share);
            (primal, dual) = (primal.max(-share), dual.max(-own.multiplier_step / own.multiplier));
        }
        [primal.recip(), dual.recip()]
    }

    pub fn advance(&mut self, [primal, dual]: [f64; 2]) {
        for own in &mut self.0 {
            own.room += primal * own.room_step;
            own.multiplier += dual * own.multiplier_step;
        }
    }
}
