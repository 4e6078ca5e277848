//! Untyped decoding, which checks no grammar, and encoding.

use std::hint::black_box;
use std::io::Cursor;
use std::sync::Arc;

use criterion::Criterion;
use diameter::DiameterMessage;
use diameter::dictionary::{DEFAULT_DICT_XML, Dictionary};

fn main() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../../../shared/traffic/ccr-update.hex");
    let bytes = hex::decode(std::fs::read_to_string(path).expect(path).trim()).unwrap();
    let dictionary = Arc::new(Dictionary::new(&[&DEFAULT_DICT_XML]));
    let decode = || {
        DiameterMessage::decode_from(&mut Cursor::new(black_box(&bytes)), dictionary.clone())
            .unwrap()
    };
    let message = decode();
    let encode = || {
        let mut out = Vec::with_capacity(bytes.len());
        black_box(&message).encode_to(&mut out).unwrap();
        out
    };
    assert_eq!(encode(), bytes);
    let mut criterion = Criterion::default().configure_from_args();
    criterion
        .bench_function("diameter-rs decode", |bencher| bencher.iter(|| _ = black_box(&decode())));
    criterion
        .bench_function("diameter-rs encode", |bencher| bencher.iter(|| _ = black_box(&encode())));
}
