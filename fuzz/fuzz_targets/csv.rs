#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| tsrc_fuzz::csv(bytes));
