//! The system's Ipopt, through `ipopt-sys`.
//!
//! Every callback receives the `Context` that `solve` lent to Ipopt, and arrays of the lengths that
//! Ipopt passes with them; that is the safety condition of each `unsafe` block in them.
#![allow(unsafe_code)]

use std::any::Any;
use std::ffi::CString;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Mutex, PoisonError};

use ipopt_sys as sys;

use super::ma27::{Loan, has_hsl};
use super::options::OptionValue;
use super::session::Iteration;
use super::{Multipliers, Outcome, Session};

type Data = sys::CNLP_UserDataPtr;

/// MUMPS and the hook for MA27 keep global state, so one solve runs at a time.
static IPOPT: Mutex<()> = Mutex::new(());

struct Context {
    session: Session,
    /// A panic caught in a callback, to resume once Ipopt has returned.
    panic: Option<Box<dyn Any + Send>>,
}

struct Handle(sys::CNLP_ProblemPtr);

impl Drop for Handle {
    fn drop(&mut self) {
        // SAFETY: the pointer came from `cnlp_create_problem`, and is freed only here.
        unsafe { sys::cnlp_free_problem(self.0) }
    }
}

impl Handle {
    fn new() -> Result<Self, String> {
        let mut problem = std::ptr::null_mut();
        // SAFETY: the callbacks have the signatures of the C header.
        unsafe {
            let status = sys::cnlp_create_problem(
                &mut problem,
                0,
                Some(sizes),
                Some(start),
                Some(bounds),
                Some(objective),
                Some(rows),
                Some(gradient),
                Some(jacobian),
                Some(hessian),
                None,
            );
            if status != sys::CNLP_CreateProblemStatus_CNLP_SUCCESS {
                return Err("Ipopt could not start".into());
            }
            sys::cnlp_set_intermediate_callback(problem, Some(iterate));
        }
        Ok(Self(problem))
    }

    fn set(&self, name: &str, value: &OptionValue) -> Option<()> {
        let key = CString::new(name).ok()?;
        let (own, key) = (self.0, key.as_ptr());
        // SAFETY: the handle is live, and Ipopt copies the strings.
        let accepted = unsafe {
            match value {
                OptionValue::Number(number) => sys::cnlp_add_num_option(own, key, *number),
                OptionValue::Integer(integer) => sys::cnlp_add_int_option(own, key, *integer),
                OptionValue::Text(text) => {
                    sys::cnlp_add_str_option(own, key, CString::new(&**text).ok()?.as_ptr())
                }
            }
        };
        (accepted != 0).then_some(())
    }
}

/// The factorisation is the one that the user names, or HSL's, or ours, or else MUMPS.
pub fn solve(session: Session) -> Result<Outcome, String> {
    let _only_solve = IPOPT.lock().unwrap_or_else(PoisonError::into_inner);
    let (options, text) = (&session.settings.options, |text: &str| OptionValue::Text(text.into()));
    let uses_hsl = options.names("hsllib") || has_hsl();
    let is_ours = options.fixed_pivots && !uses_hsl && !options.names("linear_solver");
    let loan = is_ours.then(|| Loan::begin(session.sizes()[1])).flatten();
    let handle = Handle::new()?;
    // Unless the name is empty, Ipopt would read any `ipopt.opt` in the working directory.
    handle.set("option_file_name", &text(""));
    if uses_hsl || loan.is_some() {
        handle.set("linear_solver", &text("ma27"));
    }
    if loan.is_some() {
        // Our factorisation refines its own solutions, and needs no scaling.
        handle.set("linear_system_scaling", &text("none"));
        handle.set("min_refinement_steps", &OptionValue::Integer(0));
    }
    // MUMPS's own scaling takes longer than it saves on grids.
    handle.set("mumps_permuting_scaling", &OptionValue::Integer(0));
    handle.set("mumps_scaling", &OptionValue::Integer(0));
    for (name, value) in options.for_request(&session.request) {
        handle.set(&name, &value).ok_or_else(|| {
            format!("{} refuses the option `{name}`", session.settings.solver.description())
        })?;
    }
    let [n, m, ..] = session.sizes();
    let mut context = Context { session, panic: None };
    let data: Data = std::ptr::from_mut(&mut context).cast();
    // SAFETY: `context` outlives both calls. The first sizes the result's arrays and fills them with
    // the start, so they can be read even if Ipopt stops before its first iteration.
    let (code, point) = unsafe {
        let sized = sys::cnlp_init_solution(handle.0, data) != 0;
        let result = sys::cnlp_solve(handle.0, data);
        let arrays = result.data;
        let point = sized.then(|| {
            let multipliers = Multipliers {
                rows: view(arrays.mult_g, m).to_vec(),
                lower: view(arrays.mult_x_L, n).to_vec(),
                upper: view(arrays.mult_x_U, n).to_vec(),
            };
            (view(arrays.x, n).to_vec(), multipliers)
        });
        (result.status, point)
    };
    match context.panic.take() {
        Some(panic) => resume_unwind(panic),
        None => context.session.finish(code, point),
    }
}

/// Ipopt passes null for an array that it does not want, and for an empty one.
unsafe fn view<'a, T>(pointer: *const T, length: i32) -> &'a [T] {
    if pointer.is_null() {
        &[]
    } else {
        unsafe { std::slice::from_raw_parts(pointer, length as usize) }
    }
}

unsafe fn edit<'a, T>(pointer: *mut T, length: i32) -> &'a mut [T] {
    if pointer.is_null() {
        &mut []
    } else {
        unsafe { std::slice::from_raw_parts_mut(pointer, length as usize) }
    }
}

/// Runs a callback so that no panic unwinds into C++.
unsafe fn guarded(data: Data, work: impl FnOnce(&mut Session) -> bool) -> i32 {
    let context = unsafe { &mut *data.cast::<Context>() };
    if context.panic.is_some() {
        return 0;
    }
    let done = catch_unwind(AssertUnwindSafe(|| work(&mut context.session)));
    done.map_err(|panic| context.panic = Some(panic)).map_or(0, i32::from)
}

unsafe fn always(data: Data, work: impl FnOnce(&mut Session)) -> i32 {
    unsafe {
        guarded(data, |session| {
            work(session);
            true
        })
    }
}

unsafe extern "C" fn sizes(
    n: *mut i32,
    m: *mut i32,
    jacobian: *mut i32,
    hessian: *mut i32,
    data: Data,
) -> i32 {
    unsafe { always(data, |session| [*n, *m, *jacobian, *hessian] = session.sizes()) }
}

unsafe extern "C" fn start(
    n: i32,
    want_x: i32,
    x: *mut f64,
    want_z: i32,
    lower: *mut f64,
    upper: *mut f64,
    m: i32,
    want_rows: i32,
    rows: *mut f64,
    data: Data,
) -> i32 {
    let parts = [(want_x, x, n), (want_rows, rows, m), (want_z, lower, n), (want_z, upper, n)];
    let part = |(wanted, own, length)| unsafe { edit(own, if wanted != 0 { length } else { 0 }) };
    unsafe { always(data, |session| session.start(parts.map(part))) }
}

unsafe extern "C" fn bounds(
    n: i32,
    lower: *mut f64,
    upper: *mut f64,
    m: i32,
    row_lower: *mut f64,
    row_upper: *mut f64,
    data: Data,
) -> i32 {
    let parts = [(lower, n), (upper, n), (row_lower, m), (row_upper, m)];
    unsafe { always(data, |session| session.bounds(parts.map(|(own, length)| edit(own, length)))) }
}

unsafe extern "C" fn objective(n: i32, x: *const f64, _: i32, value: *mut f64, data: Data) -> i32 {
    unsafe {
        guarded(data, |session| {
            session.objective(view(x, n)).map(|objective| *value = objective).is_some()
        })
    }
}

unsafe extern "C" fn gradient(n: i32, x: *const f64, _: i32, out: *mut f64, data: Data) -> i32 {
    unsafe { guarded(data, |session| session.gradient(view(x, n), edit(out, n))) }
}

unsafe extern "C" fn rows(n: i32, x: *const f64, _: i32, m: i32, out: *mut f64, data: Data) -> i32 {
    unsafe { guarded(data, |session| session.rows(view(x, n), edit(out, m))) }
}

unsafe extern "C" fn jacobian(
    n: i32,
    x: *const f64,
    _: i32,
    _: i32,
    entries: i32,
    rows: *mut i32,
    columns: *mut i32,
    values: *mut f64,
    data: Data,
) -> i32 {
    unsafe {
        if values.is_null() {
            always(data, |session| {
                session.structure(false, edit(rows, entries), edit(columns, entries))
            })
        } else {
            guarded(data, |session| session.jacobian(view(x, n), edit(values, entries)))
        }
    }
}

unsafe extern "C" fn hessian(
    n: i32,
    x: *const f64,
    _: i32,
    weight: f64,
    m: i32,
    multipliers: *const f64,
    _: i32,
    entries: i32,
    rows: *mut i32,
    columns: *mut i32,
    values: *mut f64,
    data: Data,
) -> i32 {
    unsafe {
        if values.is_null() {
            always(data, |session| {
                session.structure(true, edit(rows, entries), edit(columns, entries))
            })
        } else {
            guarded(data, |session| {
                session.hessian(view(x, n), weight, view(multipliers, m), edit(values, entries))
            })
        }
    }
}

unsafe extern "C" fn iterate(
    mode: sys::CNLP_AlgorithmMode,
    iteration: i32,
    _: f64,
    infeasibility: f64,
    slope: f64,
    barrier: f64,
    step: f64,
    regularisation: f64,
    _: f64,
    _: f64,
    _: i32,
    data: Data,
) -> i32 {
    let iteration = Iteration {
        number: iteration as usize,
        infeasibility,
        slope,
        barrier,
        step: Some(step),
        restoring: mode == sys::CNLP_AlgorithmMode_CNLP_RESTORATION_PHASE_MODE,
        regularised: regularisation > 0.0,
    };
    unsafe { guarded(data, |session| session.iterate(iteration)) }
}
