#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| diameter_fuzz::capture(input));
