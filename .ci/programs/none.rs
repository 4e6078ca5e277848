//! Without a feature: encodes and decodes a message.

use diameter::dicts::base::Dwr;
use diameter::{DiameterIdentity, DiameterMessage};

fn main() {
    let request = Dwr::builder()
        .origin_host(DiameterIdentity::from_static("a.example.com"))
        .origin_realm(DiameterIdentity::from_static("example.com"))
        .build();
    assert_eq!(Dwr::decode(&request.encode().unwrap()).unwrap(), request);
}
