//! The thresholds of a solve. A field without its reason does not compile.

use std::ops::RangeInclusive;

macro_rules! thresholds {
    ($($(#[$reason:meta])+ $name:ident: $kind:ty = $value:expr;)*) => {
        pub struct Thresholds { $($(#[$reason])+ pub $name: $kind,)* }
        pub const TUNING: Thresholds = Thresholds { $($name: $value,)* };
    };
}

thresholds! {
    // The test behind `optimal`
    /// A gain is negligible if moving every variable by this share of its size changes more.
    resolution: f64 = 1e-6;
    /// Where the objective has no slope, its curvature and its fall stand in, at this weight.
    stand_in_weight: f64 = 1e-2;
    /// Slopes that cancel to this share of their size are as equal as a solver can make them.
    cancellation: f64 = 1e-7;
    /// No variable is rescaled by more than this at a time, since its reach can be infinite.
    largest_rescaling: f64 = 1e12;
    /// A variable keeps its unit unless its rows, bounds or curvature show one this much smaller.
    far_smaller: f64 = 1e-2;
    /// Each solve in new units gains about six digits, so more than this many would not help.
    most_resumptions: usize = 3;
    /// Solvers cope with sizes within this factor of 1. Scaling those would only change their path.
    ordinary_size: f64 = 1e3;
    /// As a share of a variable's size: enough to feel a fourth power, too little to leave a basin.
    nudge: f64 = 0.1;
    /// Objectives that differ by less than this share are the same, within the solvers' noise.
    same_objective: f64 = 1e-6;
    /// Each piece is a solve. These cover ten switches, or one switching time among 1,000 points.
    most_pieces: usize = 1024;
    /// A miss below this is floating-point noise, as in a stored solution or a constant row.
    rounding: f64 = 1e-9;
    /// A sum of squares is as good as 0 if it doubles when the variables change in this digit.
    last_digit: f64 = 1e-7;
    /// Ipopt's own relaxation of bounds, and the most that excuses a miss.
    usual_relaxation: f64 = 1e-8;
    /// Doubles cannot tell steps apart this far out, so a descent without end is tested from here.
    runaway: f64 = 1e12;
    /// On such a descent, going halfway back raises the objective by at least this share.
    still_falling: f64 = 1e-3;

    // The solvers
    /// How far a solver may leave a bound. A grid's admittances magnify the move back inside.
    bound_relaxation: f64 = 1e-10;
    /// The solvers' default for `tol`.
    tolerance: f64 = 1e-8;
    /// Their default for `acceptable_tol`.
    acceptable_tolerance: f64 = 1e-6;
    /// A feasible problem seldom needs more iterations, so an impatient solve moves on.
    patience: usize = 150;
    /// The same for iterations of the restoration phase.
    restoration_patience: usize = 5;
    /// A solve that mends little of its violation in this many iterations is stuck at its bounds.
    stuck_iterations: usize = 15;
    /// Below this violation, slow progress is ordinary.
    far_off: f64 = 0.1;
    /// A thousand times the solvers' first barrier, which keeps the next try away from the bounds.
    strong_barrier: f64 = 100.0;
    /// On a stiff grid, rounding keeps the slopes above `tol` while the steps are this short.
    idle_length: f64 = 1e-8;
    /// This many in a row end a solve that is within its looser tolerances.
    idle_steps: usize = 3;
    /// Relative residuals of a linear solve: as good as pivoting gives, and too poor to use.
    residuals: [f64; 2] = [1e-11, 1e-7];
    /// Each failure of the fixed pivots wastes a factorisation. They go once failures lead by this.
    most_pivot_failures: usize = 8;

    // The quick method
    /// A solution is moved only this far inside its bounds, and begins with this small a gap.
    from_solution: [f64; 2] = [1e-3, 1e-5];
    /// The same for a start that meets most equations, but has no multipliers.
    from_near: [f64; 2] = [1e-3, 1e-2];
    /// The same for any other start, which needs room for long steps.
    from_afar: [f64; 2] = [1e-2, 10.0];
    /// A step goes this share of the way to the nearest bound, as is usual for Mehrotra's.
    reach: f64 = 0.995;
    /// Where it converges at all, it takes about ten from near and thirty from afar.
    quick_iterations: usize = 50;
    /// With misses and gaps this small, a few iterations end the solve.
    nearly_done: f64 = 1e-6;
    /// So long as the slopes, which settle last, are below this.
    nearly_flat: f64 = 1e-2;
    /// If this many do not, the eliminated inequalities have cost too many digits.
    last_iterations: usize = 6;
    /// As in Ipopt: slopes are scaled down to this, and larger multipliers loosen the test.
    largest_slope: f64 = 100.0;
    /// A narrower range leaves no room to start in.
    narrowest: f64 = 1e-6;
    /// As in Ipopt, for a matrix that curves downwards: the first shift, its growth, and the last.
    shifts: [f64; 3] = [1e-4, 8.0, 1e8];
    /// A step that is refused after this many halvings needs a restoration phase.
    most_cuts: usize = 12;
    /// As in Ipopt's filter: a miss must fall by this share to count as smaller.
    least_progress: f64 = 1e-5;
    /// Eliminating an inequality joins its variables. Past this many pairs a derivative, that loses.
    most_pairs: usize = 40;
    /// Looser than `residuals`, since eliminated inequalities cost digits.
    quick_residuals: [f64; 2] = [1e-10, 1e-5];

    // Branch and bound
    /// A variable this near to a whole number is worth rounding. That problem is solved again.
    whole: f64 = 1e-5;
    /// A solver's barrier leaves this much in an objective or a multiplier of ordinary size.
    solvers_noise: f64 = 1e-7;
    /// A node that will not converge is cheaper to split than to wait for.
    node_iterations: i32 = 300;

    // The condensed method
    /// A limit missed by less than this counts as met. Solvers meet rows hardly more closely.
    met: f64 = 5e-8;
    /// The trajectory's derivatives may take 1.6 GB.
    most_sensitivities: usize = 200_000_000;
    /// Each round is dense in the inputs, so beyond this many the whole problem is cheaper.
    most_inputs: usize = 1000;
    /// As a share of each input's size: about as far as a sine stays near its tangent.
    first_radius: f64 = 0.25;
    /// The first price of a unit of violation, in ordinary changes of the objective.
    first_penalty: f64 = 30.0;
    /// Where the objective is a slack, a violation costs a little more than making up for it.
    slack_penalty: f64 = 1.5;
    /// After a return to feasibility the price rises by this, so that the rounds stay there.
    return_penalty: f64 = 1e3;
    /// If the rounds leave feasibility more often than this, no price will hold them.
    most_returns: usize = 3;
    /// The first step's limits are worth a solve of their own only if one is missed by this.
    clear_miss: f64 = 1e-4;
    /// In a trust region this small, a simulation's own error hides the gain.
    smallest_radius: f64 = 1e-7;
    /// Steps this short would take thousands of rounds to move an input by its size.
    crawling_radius: f64 = 1e-4;
    /// This many of them are a stall. Fewer can be the last rounds before an optimum.
    crawling_rounds: usize = 20;
    /// The trust region stays finite, so that each small problem has a solution.
    largest_radius: f64 = 1e6;
    /// An impatient solve moves on after this many rounds that bring feasibility little nearer.
    fruitless_rounds: usize = 2;
    /// One round raises the price of violation tenfold at most this often. The next may go on.
    most_raises: usize = 12;
    /// As the solver sees it: far more than its barrier costs.
    clear_loss: f64 = 1e-4;
    /// A limit with this share of its size to spare holds nothing, so its curvature would mislead.
    clear_room: f64 = 0.02;
    /// A penalty is exact above the sum of the multipliers. This leaves them room to grow.
    penalty_margin: f64 = 4.0;
    /// The usual test of a trust region: a step with this share of its predicted gain is taken.
    least_ratio: f64 = 0.01;
    /// Below this share the region shrinks.
    poor_ratio: f64 = 0.25;
    /// Above this share it may grow.
    good_ratio: f64 = 0.6;
    /// A step that keeps this share of the violation mends little. One this long met the radius.
    most: f64 = 0.8;
    /// A step this long is held by the trust region, so no higher price would help.
    nearly_all: f64 = 0.9;
    /// Only a trust region this small suggests a kink. A wider one is held back by curvature.
    kink_radius: f64 = 1e-2;
    /// How often limits that a step would break are added. The next round takes on the rest.
    most_additions: usize = 6;
    /// They are worth another solve only if they take back this share of the step's gain.
    fair_share: f64 = 0.2;
    /// Each peak makes three dense rows, so one is taken on for this many inputs.
    inputs_per_peak: usize = 4;
    /// This many cost little at any size.
    least_peaks: usize = 12;
    /// The tangents are exact in a slack, so its bound need only keep the step finite.
    slack_radius: f64 = 100.0;
    /// A multiplier below this share of the largest is what the barrier leaves.
    negligible_share: f64 = 1e-5;
    /// An input keeps the unit 1 while that moves the trajectory by such a share of its size.
    ordinary_effect: RangeInclusive<f64> = 1e-2..=1e3;
    /// A unit grows slowly, since an input that is losing its effect is nearing a plateau.
    unit_growth: f64 = 2.0;
    /// A tenth of `resolution`, so that the rounds end at a point that passes that test.
    first_order: f64 = 1e-7;
    /// The same where only curvature is left: `resolution` squared.
    second_order: f64 = 1e-12;
    /// The rounding of a simulated objective, relative to its terms.
    simulated_rounding: f64 = 1e-13;
    /// A negligible gain is scaled to this, which is a hundred times what solvers resolve.
    solvers_gain: f64 = 1e-6;
    /// A trajectory beyond a limit by this many times its size has slopes that show no way back.
    slipped: f64 = 3.0;
    /// Up to this excess they still do, so a stretch ends there.
    left: f64 = 0.5;
    /// Each stretch passes a swing. A start that needs more is left as it was.
    most_stretches: usize = 10;
    /// A stretch only prepares a start, so it gets few rounds.
    stretch_rounds: usize = 12;
    /// For the same reason, it may miss its limits by this.
    nearly_met: f64 = 0.01;
    /// Each hop gains less than the last, and costs a few rounds.
    most_hops: usize = 8;
    /// Rounds end in a small trust region, and a hop needs at least this one.
    hop_radius: f64 = 0.05;

    // `otherwise` and `again`
    /// Taps and switched shunts have some thirty positions, and may go there and back.
    most_again_rounds: usize = 200;
    /// How far a param is eased, in sizes of its value, until the equations have a solution.
    steps_back: [f64; 6] = [0.25, 0.5, 0.75, 0.95, 2.0, 10.0];
    /// These bring that solution within a hundredth of the limit, which a solver then finds.
    halvings: usize = 7;
}
