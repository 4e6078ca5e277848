//! Messages built byte by byte, without the codec under test, so that they can also be wrong.

/// The M bit of an AVP.
pub const MANDATORY: u8 = 0x40;
/// The flags of a proxiable request.
pub const REQUEST: u8 = 0xC0;

/// An AVP without a vendor, padded.
pub fn avp_with(code: u32, flags: u8, data: impl AsRef<[u8]>) -> Vec<u8> {
    let data = data.as_ref();
    let flags_and_length = u32::from(flags) << 24 | (8 + data.len() as u32);
    let mut bytes = [&code.to_be_bytes(), &flags_and_length.to_be_bytes(), data].concat();
    bytes.resize(bytes.len().next_multiple_of(4), 0);
    bytes
}

/// An AVP with the M bit.
pub fn avp(code: u32, data: impl AsRef<[u8]>) -> Vec<u8> {
    avp_with(code, MANDATORY, data)
}

/// A 32-bit AVP with the M bit.
pub fn number(code: u32, value: u32) -> Vec<u8> {
    avp(code, value.to_be_bytes())
}

/// A grouped AVP with the M bit.
pub fn group(code: u32, members: &[Vec<u8>]) -> Vec<u8> {
    avp(code, members.concat())
}

/// An AVP with the V bit and these other flags.
pub fn vendor_avp(code: u32, flags: u8, vendor: u32, data: impl AsRef<[u8]>) -> Vec<u8> {
    avp_with(code, flags | 0x80, [&vendor.to_be_bytes(), data.as_ref()].concat())
}

/// A message whose two identifiers are both `id`.
pub fn message(flags: u8, command: u32, application: u32, id: u32, avps: &[Vec<u8>]) -> Vec<u8> {
    let body = avps.concat();
    let words =
        [1 << 24 | (20 + body.len() as u32), u32::from(flags) << 24 | command, application, id, id];
    [words.map(u32::to_be_bytes).as_flattened(), &body].concat()
}

/// The required AVPs of a Credit-Control-Request from `origin_host`, in the order of its grammar.
pub fn ccr_avps(origin_host: &str) -> Vec<Vec<u8>> {
    vec![
        avp(263, format!("{origin_host};1;2")),
        avp(264, origin_host),
        avp(296, "example.com"),
        avp(283, "example.com"),
        number(258, 4),
        avp(461, "32251@3gpp.org"),
        number(416, 2),
        number(415, 7),
    ]
}

/// A Credit-Control-Request from `client.example.com`, with `extra` after its required AVPs.
pub fn ccr(id: u32, extra: &[Vec<u8>]) -> Vec<u8> {
    message(REQUEST, 272, 4, id, &[&ccr_avps("client.example.com"), extra].concat())
}
