//! Solver options: the user's, checked against the solver's own list, over our defaults.

use pounce_rs::IpoptApplication;
use pounce_rs::pounce_common::reg_options::OptionType::{OT_Integer, OT_Number};
use pounce_rs::pounce_common::reg_options::RegisteredOption;

use super::{FEASIBLE, Request, Solver, Stop, TUNING, Warmth};
use crate::diag::{Diagnostic, Fallible};

pub const NO_IPOPT: &str = "this tsrc was built without Ipopt";

/// Options that tsrc reads itself.
const GAP: &str = "mip_gap";
const NODES: &str = "mip_max_nodes";
const PIVOTING: &str = "kkt_pivoting";
const CONDENSE: &str = "condense";
const HIGHS: &str = "highs";

#[derive(Debug, Clone, PartialEq)]
pub enum OptionValue {
    Number(f64),
    Integer(i32),
    Text(String),
}

#[derive(Debug, Clone)]
pub struct Options {
    given: Vec<(String, OptionValue)>,
    /// Branch and bound stops at this relative gap, or after this many nodes.
    pub gap: f64,
    pub most_nodes: usize,
    /// The rounds of a condensed solve converge in tens where they converge at all. After this many it has stalled.
    pub most_rounds: usize,
    /// The solver may factorise with pivots chosen in advance.
    pub fixed_pivots: bool,
    /// A dynamic problem may be solved over its static variables alone.
    pub condense: bool,
    /// A linear problem may go to HiGHS.
    highs: bool,
    /// No option was given that only a full solver knows.
    pub allows_quick_method: bool,
    /// If not, integers may take any value between their bounds.
    pub keeps_integers: bool,
    /// The search ends with its first node's bound, and need not find a solution.
    pub seeks_only_bound: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            given: Vec::new(),
            gap: 1e-5,
            most_nodes: usize::MAX,
            most_rounds: 150,
            fixed_pivots: true,
            condense: true,
            highs: true,
            allows_quick_method: true,
            keeps_integers: true,
            seeks_only_bound: false,
        }
    }
}

impl Options {
    /// Both solvers share Ipopt's option names, and only the embedded one can list them.
    pub fn parse(solver: Solver, pairs: &[(String, String)]) -> Fallible<Self> {
        if solver == Solver::Ipopt && !cfg!(feature = "ipopt") {
            return Err(Diagnostic::plain(NO_IPOPT)
                .hint("use `--solver embedded`, or build with `--features ipopt`"));
        }
        let mut options = Self::default();
        if pairs.is_empty() {
            return Ok(options);
        }
        let application = IpoptApplication::new();
        let registry = application.registered_options();
        for (name, text) in pairs {
            let number = text.parse::<f64>().ok().filter(|number| number.is_finite());
            let whole = number
                .filter(|number| number.fract() == 0.0 && number.abs() <= f64::from(i32::MAX))
                .map(|number| number as i32);
            let either = |yes: &str, no: &str| {
                (text == yes || text == no)
                    .then_some(text == yes)
                    .ok_or(format!("`{yes}` or `{no}`"))
            };
            let taken = match (name.as_str(), registry.get_option(name)) {
                (GAP, _) => number
                    .filter(|gap| *gap >= 0.0)
                    .map(|gap| options.gap = gap)
                    .ok_or("a fraction, such as 0.01".into()),
                (NODES, _) => whole
                    .filter(|nodes| *nodes > 0)
                    .map(|nodes| options.most_nodes = nodes as usize)
                    .ok_or("a count".into()),
                (PIVOTING, _) => either("fixed", "dynamic").map(|own| options.fixed_pivots = own),
                (CONDENSE, _) => either("yes", "no").map(|own| options.condense = own),
                (HIGHS, _) => either("yes", "no").map(|own| options.highs = own),
                (_, Some(option)) => value_of(&option, text, number, whole)
                    .map(|value| options.given.push((name.clone(), value))),
                (_, None) => {
                    let known = registry.registered_options_in_order();
                    let names = known.iter().map(|option| option.name.as_str());
                    let unknown = Diagnostic::plain(format!("unknown solver option `{name}`"));
                    return Err(
                        unknown.suggest(name, names.chain([GAP, NODES, PIVOTING, CONDENSE, HIGHS]))
                    );
                }
            };
            let invalid = Diagnostic::plain(format!("the option `{name}` cannot be `{text}`"));
            taken.map_err(|expected| invalid.hint(format!("it takes {expected}")))?;
        }
        let is_known = |(name, value): &(String, OptionValue)| match (name.as_str(), value) {
            ("constr_viol_tol", OptionValue::Number(tolerance)) => *tolerance >= FEASIBLE,
            _ => name == "tol",
        };
        options.allows_quick_method = options.fixed_pivots && options.given.iter().all(is_known);
        Ok(options)
    }

    /// A warning for each option that the solver accepts, and that changes nothing there.
    pub fn without_effect(solver: Solver, pairs: &[(String, String)]) -> Vec<Diagnostic> {
        const OF_OTHER_FACTORISATIONS: [&str; 9] =
            ["ma27_", "ma57_", "ma77_", "ma86_", "ma97_", "mumps_", "pardiso", "wsmp_", "spral_"];
        let reason = |name: &str| match (solver, name) {
            (Solver::Embedded, "output_file" | "file_print_level" | "file_append") => {
                Some("`print_level=5` writes its log to standard error")
            }
            (Solver::Embedded, "linear_solver" | "hsllib") => {
                Some("it has its own factorisation, and `kkt_pivoting` chooses how that pivots")
            }
            (Solver::Embedded, _)
                if OF_OTHER_FACTORISATIONS.iter().any(|own| name.starts_with(own)) =>
            {
                Some("it has its own factorisation")
            }
            (_, "option_file_name") => Some("give each option with `--option`"),
            _ => None,
        };
        let warning = |(name, _): &(String, String)| {
            let message = format!("the option `{name}` has no effect on {}", solver.description());
            Some(Diagnostic::plain(message).hint(reason(name)?).into_warning())
        };
        pairs.iter().filter_map(warning).collect()
    }

    pub fn prefer_few_iterations(&mut self, most: i32) {
        self.given.insert(0, ("max_iter".into(), OptionValue::Integer(most)));
    }

    pub fn prefer_objective_scale(&mut self, scale: f64) {
        self.allows_quick_method = false;
        self.given.insert(0, ("obj_scaling_factor".into(), OptionValue::Number(scale)));
    }

    /// For a problem that may be anywhere from solved already to far off.
    pub fn prefer_adaptive_barrier(&mut self) {
        self.given.insert(0, ("mu_strategy".into(), OptionValue::Text("adaptive".into())));
    }

    pub fn tolerance(&self) -> f64 {
        self.number("tol").unwrap_or(TUNING.tolerance)
    }

    /// By the default tolerances. Whoever gives their own gets the solver's use of them.
    pub fn is_acceptable(&self, error: f64, barrier: f64) -> bool {
        error <= TUNING.acceptable_tolerance
            && barrier <= TUNING.tolerance
            && self.tolerance() >= TUNING.tolerance
            && self.given.iter().all(|(name, _)| !name.starts_with("acceptable_"))
    }

    /// How many times looser than by default the solver's test of this stop was.
    pub fn looseness(&self, stop: &Stop) -> f64 {
        let strict = self.tolerance();
        let loose =
            self.number("acceptable_tol").unwrap_or(TUNING.acceptable_tolerance).max(strict);
        (if *stop == Stop::Acceptable { loose } else { strict } / TUNING.tolerance).max(1.0)
    }

    pub fn names(&self, option: &str) -> bool {
        self.given.iter().any(|(name, _)| name == option)
    }

    pub fn suit_highs(&self) -> bool {
        self.highs && self.given.is_empty()
    }

    pub fn limits_iterations(&self) -> bool {
        self.names("max_iter")
    }

    pub fn number(&self, name: &str) -> Option<f64> {
        self.given.iter().rev().find_map(|(given, value)| match value {
            OptionValue::Number(number) if given == name => Some(*number),
            _ => None,
        })
    }

    /// Everything to set for one request; later entries win.
    pub(super) fn for_request(&self, request: &Request) -> Vec<(String, OptionValue)> {
        use OptionValue::{Integer, Number, Text};
        let yes = || Text("yes".into());
        let mut all = vec![
            ("print_level", Integer(0)),
            ("sb", yes()),
            ("constr_viol_tol", Number(FEASIBLE)),
            ("acceptable_constr_viol_tol", Number(FEASIBLE)),
            ("honor_original_bounds", yes()),
            ("bound_relax_factor", Number(TUNING.bound_relaxation)),
        ];
        match request.warmth {
            Warmth::Cold => {}
            Warmth::Cornered => all.push(("mu_init", Number(TUNING.strong_barrier))),
            Warmth::Near => all.extend([
                ("mu_init", Number(1e-4)),
                ("bound_push", Number(1e-3)),
                ("bound_frac", Number(1e-3)),
                ("bound_mult_init_val", Number(1e-2)),
            ]),
            Warmth::Solved(_) => {
                all.extend([("warm_start_init_point", yes()), ("mu_init", Number(1e-5))]);
                let pushes = [
                    "warm_start_bound_push",
                    "warm_start_bound_frac",
                    "warm_start_slack_bound_push",
                    "warm_start_slack_bound_frac",
                    "warm_start_mult_bound_push",
                ];
                all.extend(pushes.map(|name| (name, Number(1e-5))));
            }
        }
        let defaults = all.into_iter().map(|(name, value)| (name.to_owned(), value));
        defaults.chain(self.given.iter().cloned()).collect()
    }
}

/// The value for one of the solver's options, or else what that option takes.
fn value_of(
    option: &RegisteredOption,
    text: &str,
    number: Option<f64>,
    whole: Option<i32>,
) -> Result<OptionValue, String> {
    let lower = if option.lower_strict { "above" } else { "from" };
    let upper = if option.upper_strict { "below" } else { "up to" };
    let ends = [(option.has_lower, lower, option.lower), (option.has_upper, upper, option.upper)];
    let range = ends
        .map(|(has, word, end)| if has { format!(" {word} {end}") } else { "".into() })
        .concat();
    match (&option.option_type, number, whole) {
        (OT_Number, Some(own), _) if option.is_valid_number(own) => Ok(OptionValue::Number(own)),
        (OT_Integer, _, Some(own)) if option.is_valid_integer(own) => Ok(OptionValue::Integer(own)),
        (OT_Number, ..) => Err(format!("a number{range}")),
        (OT_Integer, ..) => Err(format!("a whole number{range}")),
        _ if option.is_valid_string(text) => Ok(OptionValue::Text(text.into())),
        _ => Err(Vec::from_iter(option.valid_strings.iter().map(|own| &*own.value)).join(", ")),
    }
}
