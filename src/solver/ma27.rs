//! Lends Ipopt our factorisation, through the four functions that it would load from HSL's MA27.
//!
//! Ipopt passes each array with the length that MA27's interface gives it; that is the safety
//! condition of each `unsafe` block in those functions.
#![allow(unsafe_code)]

use std::cell::RefCell;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::slice::{from_raw_parts, from_raw_parts_mut};
use std::sync::OnceLock;

use pounce_linsol::{ESymSolverStatus, SparseSymLinearSolverInterface};

use super::kkt::FixedPivots;

/// Places in MA27's array of results, and its flags.
const INFO_LENGTH: usize = 20;
const REALS_NEEDED: usize = 4;
const INTEGERS_NEEDED: usize = 5;
const NEGATIVE_EIGENVALUES: usize = 14;
const SINGULAR: c_int = -5;
const BROKEN: c_int = -7;

/// That of Ipopt 3.11, and `Ma27TSolverInterface::SetFunctions` of 3.14 with 32-bit indices.
const HOOKS: [&CStr; 2] = [c"LSL_setMA27", c"_ZN5Ipopt20Ma27TSolverInterface12SetFunctionsEPFvPiS1_PKiS3_S1_S1_S1_S1_S1_S1_S1_PdS1_S4_EPFvS1_S1_S3_S3_S4_S1_S1_S1_S1_S1_S1_S1_S1_S4_S1_EPFvS1_S4_S1_S1_S1_S4_S1_S4_S1_S1_S1_S1_EPFvS1_S4_E"];

type Function = *const c_void;
type Install = unsafe extern "C" fn(Function, Function, Function, Function);

/// One matrix pattern. Ipopt keeps its place in the list for us, as MA27's count of steps.
struct Matrix {
    solver: FixedPivots,
    rows: Vec<i32>,
    columns: Vec<i32>,
    /// Ipopt asks for more accuracy by raising this.
    pivot_tolerance: f64,
}

thread_local! {
    /// The problem's count of constraints, which MA27 is never told, and its matrices.
    static LENT: RefCell<(i32, Vec<Matrix>)> = const { RefCell::new((0, Vec::new())) };
}

#[cfg(unix)]
fn symbol(library: Option<&CStr>, name: &CStr) -> Option<*mut c_void> {
    const LAZY: c_int = 1;
    unsafe extern "C" {
        fn dlopen(file: *const c_char, mode: c_int) -> *mut c_void;
        fn dlsym(library: *mut c_void, name: *const c_char) -> *mut c_void;
    }
    // SAFETY: both names are terminated, and no file stands for the program itself.
    let library = unsafe { dlopen(library.map_or(std::ptr::null(), CStr::as_ptr), LAZY) };
    // SAFETY: the library is open.
    (!library.is_null())
        .then(|| unsafe { dlsym(library, name.as_ptr()) })
        .filter(|found| !found.is_null())
}

#[cfg(not(unix))]
fn symbol(_: Option<&CStr>, _: &CStr) -> Option<*mut c_void> {
    None
}

/// Whether the real MA27 is linked in, or in the library from which Ipopt loads it.
pub fn has_hsl() -> bool {
    static FOUND: OnceLock<bool> = OnceLock::new();
    // Ipopt 3.11 has stubs of MA27's entry points, so only an inner routine shows the real one.
    *FOUND.get_or_init(|| {
        symbol(None, c"ma27gd_").or(symbol(Some(c"libhsl.so"), c"ma27ad_")).is_some()
    })
}

/// While it lives, `linear_solver=ma27` reaches our factorisation. Only one solve may run meanwhile.
pub struct Loan(Install);

impl Loan {
    /// `None` if this Ipopt has no such hook.
    pub fn begin(constraints: i32) -> Option<Self> {
        let hook = HOOKS.into_iter().find_map(|name| symbol(None, name))?;
        // SAFETY: both hooks have this signature in Ipopt's headers.
        let install = unsafe { std::mem::transmute::<*mut c_void, Install>(hook) };
        LENT.set((constraints, Vec::new()));
        // SAFETY: these have the signatures of MA27A, MA27B, MA27C and MA27I.
        unsafe {
            install(
                analyse as Function,
                factorise as Function,
                solve as Function,
                defaults as Function,
            )
        };
        Some(Self(install))
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        let none = std::ptr::null();
        // SAFETY: without functions, Ipopt looks for HSL as it did before.
        unsafe { self.0(none, none, none, none) };
        LENT.take();
    }
}

/// No panic may unwind into C++.
fn with_lent<T>(work: impl FnOnce(i32, &mut Vec<Matrix>) -> Option<T>) -> Option<T> {
    let work = || LENT.with_borrow_mut(|(constraints, matrices)| work(*constraints, matrices));
    catch_unwind(AssertUnwindSafe(work)).ok().flatten()
}

extern "C" fn defaults(_: *mut c_int, _: *mut f64) {}

#[rustfmt::skip]
unsafe extern "C" fn analyse(
    size: &c_int, entries: &c_int, rows: *const c_int, columns: *const c_int, _: *mut c_int, _: *mut c_int, _: *mut c_int,
    _: *mut c_int, place: &mut c_int, _: *mut c_int, _: *mut c_int, _: *mut f64, info: &mut [c_int; INFO_LENGTH], _: *mut f64,
) {
    let [rows, columns] = [rows, columns].map(|own| unsafe { from_raw_parts(own, *entries as usize) }.to_vec());
    let added = with_lent(|_, matrices| {
        let mut solver = FixedPivots::with_reserve();
        solver.initialize_structure(*size, *entries, &rows, &columns);
        matrices.push(Matrix { solver, rows, columns, pivot_tolerance: f64::INFINITY });
        Some(matrices.len() - 1)
    });
    *info = [0; INFO_LENGTH];
    (info[0], info[REALS_NEEDED], info[INTEGERS_NEEDED]) = (if added.is_some() { 0 } else { BROKEN }, 1, 1);
    *place = added.unwrap_or(0) as c_int;
}

#[rustfmt::skip]
unsafe extern "C" fn factorise(
    size: &c_int, entries: &c_int, _: *const c_int, _: *const c_int, values: *const f64, _: *mut c_int, _: *mut c_int, _: *mut c_int,
    _: *mut c_int, place: &c_int, largest_front: &mut c_int, _: *mut c_int, _: *mut c_int, pivot_tolerance: &f64,
    info: &mut [c_int; INFO_LENGTH],
) {
    let values = unsafe { from_raw_parts(values, *entries as usize) };
    let found = with_lent(|constraints, matrices| {
        let matrix = matrices.get_mut(*place as usize)?;
        if std::mem::replace(&mut matrix.pivot_tolerance, *pivot_tolerance) < *pivot_tolerance {
            matrix.solver.increase_quality();
        }
        matrix.solver.values_array_mut().copy_from_slice(values);
        // Fixed pivots are trusted only after a solve, and Ipopt wants the inertia before it has one.
        let mut probe = vec![1.0; *size as usize];
        match matrix.solver.multi_solve(true, &matrix.rows, &matrix.columns, 1, &mut probe, true, constraints) {
            ESymSolverStatus::Success | ESymSolverStatus::WrongInertia => Some((0, matrix.solver.number_of_neg_evals())),
            ESymSolverStatus::Singular => Some((SINGULAR, 0)),
            _ => None,
        }
    });
    (*info, *largest_front) = ([0; INFO_LENGTH], 1);
    (info[0], info[NEGATIVE_EIGENVALUES]) = found.unwrap_or((BROKEN, 0));
}

#[rustfmt::skip]
unsafe extern "C" fn solve(
    size: &c_int, _: *const f64, _: *mut c_int, _: *mut c_int, _: *mut c_int, _: *mut f64, _: *mut c_int, rhs: *mut f64,
    _: *mut c_int, place: &c_int, _: *mut c_int, _: *mut f64,
) {
    let rhs = unsafe { from_raw_parts_mut(rhs, *size as usize) };
    // MA27 cannot report a failure here. Ipopt finds it by its own residual, and factorises again.
    with_lent(|constraints, matrices| {
        let matrix = matrices.get_mut(*place as usize)?;
        Some(matrix.solver.multi_solve(false, &matrix.rows, &matrix.columns, 1, rhs, false, constraints))
    });
}
