//! The bytes of one direction of a dump, and whether they are messages or frames.

use etherparse::LaxIpSlice;

use super::line::Context;
use crate::capture::framer::{Framer, Verdict, is_one_message, verdict};
use crate::capture::layer::{Content, Layer};
use crate::capture::network::{Network, claimed_length};
use crate::capture::{Found, Position, Stamp, field};

/// Link and IP headers end within this many bytes: IPv6 takes 40, which leaves room for tags.
const MAX_HEADERS_LENGTH: usize = 96;
/// tcpdump's default snap length.
const MAX_FRAME_LENGTH: usize = 1 << 18;

/// One direction of a dump.
pub(super) struct Side {
    pub(super) context: Context,
    pub(super) last_row: Vec<u8>,
    pub(super) block: Block,
    pub(super) framer: Framer,
    /// Whether a frame has been seen. A block that is neither frame nor message is then other traffic.
    pub(super) has_frames: bool,
    /// Whether the next block repeats what the frames had.
    pub(super) is_repeated: bool,
}

/// Bytes from a place where a frame could start.
pub(super) enum Block {
    /// There are too few bytes yet to tell what they are.
    Unknown(Vec<LineBytes>),
    Frame {
        link: Layer,
        length: usize,
        line: u64,
        bytes: Vec<u8>,
    },
    Messages,
    Ignored,
}

/// The bytes of one line of the text.
pub(super) struct LineBytes {
    line: u64,
    bytes: Vec<u8>,
}

impl Side {
    pub(super) fn new() -> Self {
        Self {
            context: Context::default(),
            last_row: Vec::new(),
            block: Block::Messages,
            framer: Framer::for_file(),
            has_frames: false,
            is_repeated: false,
        }
    }

    pub(super) fn is_idle(&self) -> bool {
        matches!(self.block, Block::Messages | Block::Ignored) && self.framer.is_idle()
    }

    pub(super) fn add(&mut self, more: Vec<u8>, line: u64, found: &mut Found) {
        match &mut self.block {
            Block::Messages => self.framer.push(&more, Stamp::at(Position::Line(line)), found),
            Block::Frame { bytes, .. } => {
                bytes.extend(more.into_iter().take(MAX_FRAME_LENGTH.saturating_sub(bytes.len())))
            }
            Block::Ignored => {}
            Block::Unknown(_) if more.is_empty() => {}
            Block::Unknown(lines) => {
                lines.push(LineBytes { line, bytes: more });
                let bytes: Vec<u8> = lines.iter().flat_map(|line| &line.bytes).copied().collect();
                // A first byte of 1 is Diameter's version, unless it starts an IPv4 multicast address.
                let is_message = bytes[0] == 1 && bytes.get(1..3) != Some(&[0x00, 0x5E])
                    || is_one_message(&bytes);
                if let Some((link, length)) =
                    guess_link(&bytes).filter(|_| !is_message && verdict(&bytes) != Verdict::Yes)
                {
                    self.has_frames = true;
                    self.block = Block::Frame { link, length, line: lines[0].line, bytes };
                } else if is_message || bytes.len() >= MAX_HEADERS_LENGTH {
                    self.take_as_messages(found);
                }
            }
        }
    }

    fn take_as_messages(&mut self, found: &mut Found) {
        if let Block::Unknown(lines) = std::mem::replace(&mut self.block, Block::Messages) {
            let start: Vec<u8> =
                lines.iter().flat_map(|line| &line.bytes).copied().take(2).collect();
            if self.has_frames && self.framer.is_idle() && start != [1, 0] {
                self.block = Block::Ignored;
                return;
            }
            self.framer.expect_message();
            for LineBytes { line, bytes } in lines {
                self.add(bytes, line, found);
            }
        }
    }

    pub(super) fn end_block(&mut self, network: &mut Network, found: &mut Found) {
        if let Block::Frame { link, line, bytes, .. } = &self.block {
            network.frame(*link, bytes, Stamp::at(Position::Line(*line)), found);
        }
        self.take_as_messages(found);
    }
}

/// Returns the link of a pasted frame, and the length that its IP header gives the frame.
fn guess_link(frame: &[u8]) -> Option<(Layer, usize)> {
    const ARP: [u8; 6] = [0x08, 0x06, 0x00, 0x01, 0x08, 0x00];
    if field(frame, 12) == Some(ARP) {
        return Some((Layer::Ethernet, 42));
    }
    let links = [Layer::Ethernet, Layer::LinuxCooked, Layer::LinuxCookedV2, Layer::Ip, Layer::Null];
    links.into_iter().find_map(|link| {
        let Content::Layer(Layer::Ip, packet) = link.decapsulate(frame) else { return None };
        let ip = LaxIpSlice::from_slice(packet).ok()?.0;
        let protocol = ip.payload_ip_number().0;
        let is_common = matches!(protocol, 0 | 1 | 4 | 6 | 17 | 41 | 43 | 44 | 47 | 58 | 60 | 132);
        is_common.then(|| (link, frame.len() - packet.len() + claimed_length(&ip)))
    })
}
