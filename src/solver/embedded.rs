//! The embedded solver, POUNCE.

use std::cell::RefCell;
use std::rc::Rc;

use pounce_rs::{
    AlgorithmMode, BoundsInfo, IndexStyle, IpoptApplication, IpoptCq, IpoptData, IterStats,
    NlpInfo, Solution, SparsityRequest, StartingPoint, TNLP,
};

use pounce_rs::pounce_algorithm::alg_builder::LinearBackendFactory;
use pounce_rs::pounce_algorithm::application::{
    default_backend_factory, feral_config_from_options, ma57_config_from_options,
};
use pounce_rs::pounce_restoration::resto_alg_builder::RestoAlgorithmBuilder;
use pounce_rs::pounce_restoration::resto_inner_solver::make_default_restoration_factory_provider;

use super::kkt::FixedPivots;
use super::options::OptionValue;
use super::session::Iteration;
use super::{Multipliers, Outcome, Session};
use crate::parallel::has_idle_cores;

struct Adapter {
    session: Session,
    point: Option<(Vec<f64>, Multipliers)>,
}

pub fn solve(session: Session) -> Result<Outcome, String> {
    let mut application = IpoptApplication::new();
    application.initialize().map_err(|error| error.to_string())?;
    // The solver refines each step itself, so refining inside its factorisation too only costs time.
    // Its fallback would solve again after a limit on iterations, and without our factorisation.
    let own = ["feral_refine", "mu_strategy_fallback"]
        .map(|name| (name.to_owned(), OptionValue::Text("no".into())));
    for (name, value) in
        own.into_iter().chain(session.settings.options.for_request(&session.request))
    {
        let options = application.options_mut();
        let set = match &value {
            OptionValue::Number(number) => options.set_numeric_value(&name, *number, true, false),
            OptionValue::Integer(integer) => {
                options.set_integer_value(&name, *integer, true, false)
            }
            OptionValue::Text(text) => options.set_string_value(&name, text, true, false),
        };
        set.map_err(|_| format!("the embedded solver refuses the option `{name}`"))?;
    }
    install_linear_algebra(&mut application, session.settings.options.fixed_pivots);
    let adapter = Rc::new(RefCell::new(Adapter { session, point: None }));
    let status = application.optimize_tnlp(adapter.clone());
    let Adapter { session, point } = &mut *adapter.borrow_mut();
    session.finish(status as i32, point.take())
}

/// Driven directly, POUNCE has no restoration phase until it is given one.
fn install_linear_algebra(application: &mut IpoptApplication, fixed_pivots: bool) {
    let mut feral = feral_config_from_options(application.options());
    let ma57 = ma57_config_from_options(application.options(), "");
    if !has_idle_cores() {
        feral.parallel = Some(false);
    }
    let backends = move || -> LinearBackendFactory {
        let mut pivoting = default_backend_factory(feral.clone(), ma57.clone());
        if fixed_pivots {
            Box::new(move |choice| Box::new(FixedPivots::new(pivoting(choice))))
        } else {
            pivoting
        }
    };
    application.set_linear_backend_factory(backends());
    let algorithm = application.algorithm_builder_from_options();
    let (restoration, factory) =
        (RestoAlgorithmBuilder::new(), move || Box::new(backends.clone()) as _);
    let provider = make_default_restoration_factory_provider(restoration, algorithm, factory);
    application.set_restoration_factory_provider(provider);
}

impl TNLP for Adapter {
    fn get_nlp_info(&mut self) -> Option<NlpInfo> {
        let [n, m, nnz_jac_g, nnz_h_lag] = self.session.sizes();
        Some(NlpInfo { n, m, nnz_jac_g, nnz_h_lag, index_style: IndexStyle::C })
    }

    fn get_bounds_info(&mut self, bounds: BoundsInfo<'_>) -> bool {
        self.session.bounds([bounds.x_l, bounds.x_u, bounds.g_l, bounds.g_u]);
        true
    }

    fn get_starting_point(&mut self, start: StartingPoint<'_>) -> bool {
        self.session.start([start.x, start.lambda, start.z_l, start.z_u]);
        true
    }

    fn eval_f(&mut self, x: &[f64], _: bool) -> Option<f64> {
        self.session.objective(x)
    }

    fn eval_grad_f(&mut self, x: &[f64], _: bool, gradient: &mut [f64]) -> bool {
        self.session.gradient(x, gradient)
    }

    fn eval_g(&mut self, x: &[f64], _: bool, rows: &mut [f64]) -> bool {
        self.session.rows(x, rows)
    }

    fn eval_jac_g(&mut self, x: Option<&[f64]>, _: bool, request: SparsityRequest<'_>) -> bool {
        match request {
            SparsityRequest::Structure { irow, jcol } => self.session.structure(false, irow, jcol),
            SparsityRequest::Values { values } => {
                return x.is_some_and(|x| self.session.jacobian(x, values));
            }
        }
        true
    }

    fn eval_h(
        &mut self,
        x: Option<&[f64]>,
        _: bool,
        weight: f64,
        multipliers: Option<&[f64]>,
        _: bool,
        request: SparsityRequest<'_>,
    ) -> bool {
        match request {
            SparsityRequest::Structure { irow, jcol } => self.session.structure(true, irow, jcol),
            SparsityRequest::Values { values } => {
                return x.is_some_and(|x| {
                    self.session.hessian(x, weight, multipliers.unwrap_or(&[]), values)
                });
            }
        }
        true
    }

    fn intermediate_callback(&mut self, stats: IterStats, _: &IpoptData, _: &IpoptCq) -> bool {
        self.session.iterate(Iteration {
            number: stats.iter as usize,
            infeasibility: stats.inf_pr,
            slope: stats.inf_du,
            barrier: stats.mu,
            step: Some(stats.d_norm),
            restoring: stats.mode == AlgorithmMode::RestorationPhaseMode,
            regularised: stats.regularization_size > 0.0,
        })
    }

    fn finalize_solution(&mut self, solution: Solution<'_>, _: &IpoptData, _: &IpoptCq) {
        let [rows, lower, upper] = [solution.lambda, solution.z_l, solution.z_u].map(Vec::from);
        self.point = Some((solution.x.to_vec(), Multipliers { rows, lower, upper }));
    }
}
