//! Typed decoding, with all checks, and typed encoding.

use std::hint::black_box;

use criterion::Criterion;
use diameter::dicts::credit_control::{CcRequestType, Ccr};
use diameter::{DiameterMessage, Message, Utf8String};

#[derive(DiameterMessage)]
#[diameter(view = Ccr, request)]
struct View {
    session_id: Utf8String,
    service_context_id: Utf8String,
    cc_request_type: CcRequestType,
    cc_request_number: u32,
    user_name: Option<Utf8String>,
}

fn messages(file: &str) -> Vec<Vec<u8>> {
    let path = format!("{}/../../../shared/traffic/{file}", env!("CARGO_MANIFEST_DIR"));
    std::fs::read_to_string(&path)
        .expect(&path)
        .split_whitespace()
        .map(|line| hex::decode(line).unwrap())
        .collect()
}

fn both_ways<M: DiameterMessage>(criterion: &mut Criterion, name: &str, bytes: &[u8]) {
    let typed = M::decode(bytes).unwrap();
    let name = format!("{name} of {} bytes", bytes.len());
    criterion.bench_function(&format!("decode {name}"), |bencher| {
        bencher.iter(|| _ = black_box(&M::decode(black_box(bytes))))
    });
    criterion.bench_function(&format!("encode {name}"), |bencher| {
        bencher.iter(|| _ = black_box(&black_box(&typed).encode()))
    });
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    let bytes = &messages("ccr-update.hex")[0];
    both_ways::<Ccr>(&mut criterion, "CCR", bytes);
    criterion.bench_function("decode a view of five fields", |bencher| {
        bencher.iter(|| View::decode(black_box(bytes)).unwrap())
    });
    criterion.bench_function("decode untyped", |bencher| {
        bencher.iter(|| Message::decode(black_box(bytes)).unwrap())
    });

    // The request has 34 AVPs, of which each Multiple-Services-Credit-Control is 8.
    for (name, groups) in [("CCR with 10 times the AVPs", 40), ("CCR with 100 times the AVPs", 423)]
    {
        let mut long = Ccr::decode(bytes).unwrap();
        long.multiple_services_credit_control
            .resize(groups, long.multiple_services_credit_control[0].clone());
        both_ways::<Ccr>(&mut criterion, name, &long.encode().unwrap());
    }

    #[cfg(feature = "real-traffic")]
    {
        let longest_request = |application: u32| {
            let header = [&[0xC0, 0, 1, 16], &application.to_be_bytes()[..]].concat();
            messages("messages.hex")
                .into_iter()
                .filter(|bytes| bytes[4..12] == header)
                .max_by_key(Vec::len)
                .unwrap()
        };
        both_ways::<diameter::dicts::ro::Ccr>(&mut criterion, "real Gy CCR", &longest_request(4));
        both_ways::<diameter::dicts::gx::Ccr>(
            &mut criterion,
            "real Gx CCR",
            &longest_request(16_777_238),
        );
    }
}
