//! The constants and functions that a case file may use without defining them.

use std::f64::consts::PI;

pub const INDEX_FUNCTIONS: [&str; 4] = ["idx_bus", "idx_brch", "idx_gen", "idx_cost"];

/// The results of one of MATPOWER's `idx_` functions, in the order it returns them. That is not
/// always the order of the columns.
#[rustfmt::skip]
pub fn named_indices(function: &str) -> Option<&'static [(&'static str, u8)]> {
    Some(match function {
        "idx_bus" => &[
            ("PQ", 1), ("PV", 2), ("REF", 3), ("NONE", 4), ("BUS_I", 1), ("BUS_TYPE", 2), ("PD", 3),
            ("QD", 4), ("GS", 5), ("BS", 6), ("BUS_AREA", 7), ("VM", 8), ("VA", 9), ("BASE_KV", 10),
            ("ZONE", 11), ("VMAX", 12), ("VMIN", 13), ("LAM_P", 14), ("LAM_Q", 15),
            ("MU_VMAX", 16), ("MU_VMIN", 17),
        ],
        "idx_brch" => &[
            ("F_BUS", 1), ("T_BUS", 2), ("BR_R", 3), ("BR_X", 4), ("BR_B", 5), ("RATE_A", 6),
            ("RATE_B", 7), ("RATE_C", 8), ("TAP", 9), ("SHIFT", 10), ("BR_STATUS", 11), ("PF", 14),
            ("QF", 15), ("PT", 16), ("QT", 17), ("MU_SF", 18), ("MU_ST", 19), ("ANGMIN", 12),
            ("ANGMAX", 13), ("MU_ANGMIN", 20), ("MU_ANGMAX", 21),
        ],
        "idx_gen" => &[
            ("GEN_BUS", 1), ("PG", 2), ("QG", 3), ("QMAX", 4), ("QMIN", 5), ("VG", 6), ("MBASE", 7),
            ("GEN_STATUS", 8), ("PMAX", 9), ("PMIN", 10), ("MU_PMAX", 22), ("MU_PMIN", 23),
            ("MU_QMAX", 24), ("MU_QMIN", 25), ("PC1", 11), ("PC2", 12), ("QC1MIN", 13),
            ("QC1MAX", 14), ("QC2MIN", 15), ("QC2MAX", 16), ("RAMP_AGC", 17), ("RAMP_10", 18),
            ("RAMP_30", 19), ("RAMP_Q", 20), ("APF", 21),
        ],
        "idx_cost" => &[
            ("PW_LINEAR", 1), ("POLYNOMIAL", 2), ("MODEL", 1), ("STARTUP", 2), ("SHUTDOWN", 3),
            ("NCOST", 4), ("COST", 5),
        ],
        _ => return None,
    })
}

pub fn constant(name: &str) -> Option<f64> {
    Some(match name {
        "Inf" | "inf" => f64::INFINITY,
        "NaN" | "nan" => f64::NAN,
        "pi" => PI,
        "eps" => f64::EPSILON,
        _ => return None,
    })
}

pub fn function(name: &str) -> Option<fn(f64) -> f64> {
    Some(match name {
        "sqrt" => f64::sqrt,
        "abs" => f64::abs,
        "exp" => f64::exp,
        "log" => f64::ln,
        "log10" => f64::log10,
        "sin" => f64::sin,
        "cos" => f64::cos,
        "tan" => f64::tan,
        "asin" => f64::asin,
        "acos" => f64::acos,
        "atan" => f64::atan,
        "round" => f64::round,
        "floor" => f64::floor,
        "ceil" => f64::ceil,
        _ => return None,
    })
}
