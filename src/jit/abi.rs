//! What every compiled loop is called with.

/// The one ABI of all kernels.
#[repr(C)]
pub(super) struct Arguments {
    pub count: usize,
    pub x: *const f64,
    pub weights: *const f64,
    pub out: *mut f64,
    pub variables: *const u32,
    pub data: *const f64,
    pub rows: *const u32,
    pub slots: *const u32,
    pub cache: *mut f64,
}
