use diameter::GroupedAvp;
use diameter::dicts::base::{self, avp};

#[derive(GroupedAvp)]
struct Misfits {
    #[avp(avp::UserName)]
    name: u32,
    #[avp(avp::TerminationCause)]
    cause: Option<base::DisconnectCause>,
    #[avp(avp::ProxyInfo)]
    proxies: Vec<base::ExperimentalResult>,
    #[avp(code = 1)]
    same_code: String,
    #[avp(code = 2, format = Time)]
    time: u64,
}

#[derive(GroupedAvp)]
struct Unsupported {
    #[avp(code = 1)]
    small: u16,
    #[avp(code = 2)]
    not_derived: Option<Plain>,
    #[avp(code = 3)]
    shape: Option<Vec<String>>,
}

struct Plain;

#[derive(GroupedAvp)]
struct NoAvp {
    #[avp(base::ResultCode)]
    result: u32,
}

#[derive(GroupedAvp)]
struct Faulty {
    bare: u32,
}

// A group with mistakes raises no more where it is used.
#[derive(GroupedAvp)]
struct Holder {
    #[avp(code = 1)]
    faulty: Faulty,
}

fn main() {}
