//! `diameterc`, and the library's modules under it.

mod captures;
mod compile;
mod decode;
mod encapsulations;
mod hex_text;
mod import;
mod json;
mod known_octets;
mod metrics;
mod packets;
mod peers;
mod summary;
mod support;
mod tshark;
mod tunnels;
