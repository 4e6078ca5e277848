use diameter::dicts::base;
use diameter::{DiameterMessage, GroupedAvp};

#[derive(DiameterMessage)]
#[diameter(view = base::Str, request)]
struct Fields {
    origin_realm: String,
    session_id: String,
    user_nmae: Option<String>,
    colour: u32,
    origin_host: Option<String>,
    origin_state_id: u32,
    route_record: Option<String>,
    termination_cause: u64,
    proxy_info: Vec<Unrelated>,
}

#[derive(GroupedAvp)]
struct Unrelated {}

#[derive(DiameterMessage)]
#[diameter(view = base::Dwr)]
struct NotMarkedAsRequest {}

#[derive(DiameterMessage)]
#[diameter(view = base::Dwa, request)]
struct MarkedAsRequest {}

#[derive(DiameterMessage)]
#[diameter(view = base::Dwr, answer = base::Dpa)]
struct WrongAnswer {}

#[derive(DiameterMessage)]
#[diameter(view = base::Dwa, command = 280)]
struct Restated {
    #[avp(mandatory)]
    result_code: u32,
}

#[derive(GroupedAvp)]
#[diameter(view = base::avp::ProxyInfo)]
struct OfTheMarker {
    proxy_host: String,
}

#[derive(DiameterMessage)]
#[diameter(view = base::Str, request)]
struct Added {
    #[avp(code = 1000)]
    too_early: Option<u32>,
    session_id: String,
    #[avp(base::avp::OriginHost)]
    host: String,
    #[avp(base::avp::UserName)]
    twice: Option<String>,
    user_name: Option<String>,
}

#[derive(GroupedAvp)]
#[diameter(view = base::ExperimentalResult)]
struct AddedToClosed {
    #[avp(base::avp::UserName)]
    user: Option<String>,
}

fn main() {}
