use diameter::DiameterMessage;
use diameter::dicts::base;

#[derive(DiameterMessage)]
#[diameter(view = base::Dpr, request)]
struct Farewell {
    origin_host: String,
}

fn main() {
    assert!(Farewell::decode(&[]).map(|farewell| farewell.origin_host).is_err());
}
