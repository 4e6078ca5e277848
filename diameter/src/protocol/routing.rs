//! The AVPs that route a request (RFC 6733 section 6.1).

use crate::dicts::base::avp;
use crate::{Avp, Message};

/// The codes from that of Route-Record to that of Destination-Host, which include the other two.
const CODES: std::ops::RangeInclusive<u32> = 282..=293;

/// What one pass over a request finds. Adding a Route-Record at its end moves nothing.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Routing {
    pub(crate) has_route_record: bool,
    pub(crate) has_proxy_info: bool,
    /// Whether the lengths of the AVPs add up.
    pub(crate) is_whole: bool,
    /// The offsets of the first Destination-Host and Destination-Realm, or `u32::MAX`.
    host: u32,
    realm: u32,
}

impl Routing {
    pub(crate) fn of(request: &Message) -> Self {
        let mut has_route_record = false;
        let mut has_proxy_info = false;
        let mut host = u32::MAX;
        let mut realm = u32::MAX;
        let body = request.avps.as_bytes();
        let mut rest = Avp::skip_others(body, CODES);
        while let Some((avp, after)) = Avp::split(rest) {
            let offset = (body.len() - rest.len()) as u32;
            if avp.is::<avp::DestinationHost>() {
                host = host.min(offset);
            } else if avp.is::<avp::DestinationRealm>() {
                realm = realm.min(offset);
            } else if avp.is::<avp::RouteRecord>() {
                has_route_record = true;
            } else if avp.is::<avp::ProxyInfo>() {
                has_proxy_info = true;
            }
            rest = Avp::skip_others(after, CODES);
        }
        Self { has_route_record, has_proxy_info, is_whole: rest.is_empty(), host, realm }
    }

    /// The data of Destination-Host and Destination-Realm.
    #[inline]
    pub(crate) fn destination(self, request: &Message) -> [Option<&[u8]>; 2] {
        let data =
            |offset| Some(Avp::split(request.avps.as_bytes().get(offset as usize..)?)?.0.data());
        [data(self.host), data(self.realm)]
    }
}
