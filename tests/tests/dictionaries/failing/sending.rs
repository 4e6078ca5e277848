use diameter::dicts::base;
use diameter::{DiameterMessage, GroupedAvp};

#[derive(DiameterMessage)]
#[diameter(view = base::Dpr, request)]
struct Farewell {
    origin_host: String,
}

#[derive(GroupedAvp)]
#[diameter(view = base::ProxyInfo)]
struct Proxy {
    proxy_host: String,
}

#[derive(DiameterMessage)]
#[diameter(application = 1, command = 1)]
struct Holder {
    #[avp(base::avp::ProxyInfo)]
    proxies: Vec<Proxy>,
}

fn main() {
    let _ = Farewell { origin_host: String::new() }.encode();
    let _ = Holder { proxies: Vec::new() }.encode();
}
