//! Weighted rendezvous hashing: each Session-Id falls in a slot, and each slot ranks the servers.
//!
//! Agents of different releases and platforms must agree, so nothing here may ever change, and it
//! uses neither floating point nor another crate's hash.

/// There are few enough slots to cache the first choice of each, and enough to keep the servers'
/// shares within about 1% of their weights.
pub(super) const SLOTS: usize = 1 << 14;

pub(super) fn slot(session_id: &[u8]) -> usize {
    (hash(session_id) % SLOTS as u64) as usize
}

/// The number that identifies a server in [`distance`].
pub(super) fn seed(host: &str) -> u64 {
    hash(host.to_ascii_lowercase().as_bytes())
}

/// The nearest server gets the slot. Distances are exponentially distributed with the weight as
/// their rate, so a server's chance is its share of the weights, and does not involve the others.
pub(super) fn distance(slot: usize, seed: u64, weight: u16) -> u64 {
    let draw = mix(seed ^ mix(slot as u64)) | 1;
    (((64 << 32) - log2(draw)) << 16) / u64::from(weight)
}

/// The FNV-1a hash, mixed once more because its low bits are weak.
fn hash(bytes: &[u8]) -> u64 {
    let step = |hash: u64, byte: &u8| (hash ^ u64::from(*byte)).wrapping_mul(0x100_0000_01B3);
    mix(bytes.iter().fold(0xCBF2_9CE4_8422_2325, step))
}

/// The finalizer of SplitMix64.
fn mix(value: u64) -> u64 {
    let value = (value ^ value >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let value = (value ^ value >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    value ^ value >> 31
}

/// The binary logarithm, in fixed point with 32 fractional bits. Each squaring of the mantissa yields
/// one of those bits.
fn log2(value: u64) -> u64 {
    let mut mantissa = (value << value.leading_zeros()) >> 32;
    (0..32).fold(u64::from(value.ilog2()), |result, _| {
        let square = mantissa * mantissa;
        let bit = square >> 63;
        mantissa = square >> (31 + bit);
        result << 1 | bit
    })
}
