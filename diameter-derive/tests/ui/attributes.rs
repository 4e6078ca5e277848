use diameter::dicts::base::avp;
use diameter::{Avps, Enumerated, GroupedAvp};

#[derive(GroupedAvp)]
struct Options {
    bare: u32,
    #[avp(code = 1, mandatroy)]
    misspelt: u32,
    #[avp(code = 1, code = 2)]
    repeated: u32,
    #[avp(code = 4294967296)]
    large: u32,
    #[avp(code = 2, vendor = "acme")]
    text: u32,
    #[avp(avp::UserName, code = 1)]
    redefined: String,
    #[avp(avp::UserName, avp::Class)]
    two: String,
    #[avp(code = 3, max = 2)]
    counted: Option<u32>,
    #[avp(code = 4, format = Unsinged32)]
    format: u32,
    #[diameter(code = 5)]
    misplaced: u32,
    #[avp(rest, code = 6)]
    coded: Avps,
    #[avp(rest)]
    rest: Vec<u8>,
}

#[derive(GroupedAvp)]
struct Grammar {
    #[avp(code = 1, vendor = 7)]
    first: u32,
    #[avp(code = 2, fixed)]
    middle: u32,
    #[avp(code = 1, vendor = 7)]
    second: u32,
    #[avp(code = 3, min = 3, max = 2)]
    impossible: Vec<u32>,
    #[avp(code = 4, min = 1)]
    endless: Vec<Grammar>,
    #[avp(avp::Class)]
    class: Vec<u8>,
    #[avp(avp::Class)]
    again: Vec<u8>,
}

#[derive(GroupedAvp)]
struct Tuple(u32);

#[derive(GroupedAvp)]
struct Generic<T> {
    #[avp(code = 1)]
    value: T,
}

#[derive(Enumerated)]
enum Closed {
    Gold = 1,
}

#[derive(Enumerated)]
#[diameter(values(GOLD = 1, GOLD = 2, LARGE = 4294967296, BARE))]
struct Tier(i32);

// It raises no more errors where it is used.
#[derive(GroupedAvp)]
struct Holder {
    #[avp(code = 1)]
    closed: Closed,
}

#[derive(GroupedAvp)]
#[diameter(code = 1)]
struct Coded {}

fn main() {
    let _: avp::Class;
}
