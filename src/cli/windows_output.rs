//! Keeps the solvers' logs off standard output on Windows.
#![allow(unsafe_code)]

use std::ffi::{c_int, c_void};
use std::fs::File;
use std::io;
use std::os::windows::io::{AsHandle, AsRawHandle};

const STANDARD_OUTPUT: u32 = -11_i32 as u32;

unsafe extern "system" {
    fn SetStdHandle(which: u32, handle: *mut c_void) -> c_int;
}

unsafe extern "C" {
    fn _dup2(from: c_int, to: c_int) -> c_int;
}

/// From here on, standard output leads to standard error. Returns where it led before.
pub fn divert() -> Option<File> {
    let original = io::stdout().as_handle().try_clone_to_owned().ok()?;
    // SAFETY: standard error stays open to the end. Ipopt writes through the C library's descriptor, and Rust through the handle.
    unsafe {
        _dup2(2, 1);
        SetStdHandle(STANDARD_OUTPUT, io::stderr().as_raw_handle());
    }
    Some(original.into())
}
