//! The AVPs that route a request (RFC 6733 section 6.1).

use crate::dicts::base::avp;
use crate::{Avp, Message};

/// Where they are in one request. Adding AVPs at its end leaves this true.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Routing {
    pub(crate) has_route_record: bool,
    /// The offsets of the first Destination-Host and Destination-Realm, or `u32::MAX`.
    host: u32,
    realm: u32,
}

impl Routing {
    /// Shows each other AVP to `visit`, and also tells whether their lengths add up.
    #[inline]
    pub(crate) fn scan<'a>(request: &'a Message, mut visit: impl FnMut(Avp<'a>)) -> (Self, bool) {
        let mut routing = Self { has_route_record: false, host: u32::MAX, realm: u32::MAX };
        let body = request.avps.as_bytes();
        let mut rest = body;
        while let Some((avp, after)) = Avp::split(rest) {
            let offset = (body.len() - rest.len()) as u32;
            if avp.is::<avp::DestinationHost>() {
                routing.host = routing.host.min(offset);
            } else if avp.is::<avp::DestinationRealm>() {
                routing.realm = routing.realm.min(offset);
            } else if avp.is::<avp::RouteRecord>() {
                routing.has_route_record = true;
            } else {
                visit(avp);
            }
            rest = after;
        }
        (routing, rest.is_empty())
    }

    /// The data of Destination-Host and Destination-Realm.
    #[inline]
    pub(crate) fn destination(self, request: &Message) -> [Option<&[u8]>; 2] {
        let data =
            |offset| Some(Avp::split(request.avps.as_bytes().get(offset as usize..)?)?.0.data());
        [data(self.host), data(self.realm)]
    }
}
