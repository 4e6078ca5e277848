//! The bytes of one direction of a dump, and whether they are messages or frames.

use super::line::Context;
use crate::capture::framer::{Framer, Verdict, is_one_message, verdict};
use crate::capture::link::Link;
use crate::capture::network::Network;
use crate::capture::{Found, Position, Stamp};

/// Link and IP headers end within this many bytes.
const LONGEST_HEADERS: usize = 96;
const LONGEST_FRAME: usize = 1 << 18;

pub(super) struct Side {
    pub(super) context: Context,
    pub(super) last_row: Vec<u8>,
    pub(super) block: Block,
    pub(super) framer: Framer,
    /// Among frames, a block that is neither a frame nor a message is other traffic.
    pub(super) has_frames: bool,
    /// Whether the next block repeats what the frames had.
    pub(super) is_repeated: bool,
}

/// Bytes from a place where a frame could start.
pub(super) enum Block {
    /// Too few yet to tell what they are, by line.
    Unknown(Vec<(u64, Vec<u8>)>),
    Frame {
        link: Link,
        length: usize,
        line: u64,
        bytes: Vec<u8>,
    },
    Messages,
    Ignored,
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
                bytes.extend(more.into_iter().take(LONGEST_FRAME.saturating_sub(bytes.len())))
            }
            Block::Ignored => {}
            Block::Unknown(_) if more.is_empty() => {}
            Block::Unknown(lines) => {
                lines.push((line, more));
                let bytes: Vec<u8> = lines.iter().flat_map(|line| &line.1).copied().collect();
                // Version 1 would be a multicast address in a frame.
                let is_message = bytes[0] == 1 && bytes.get(1..3) != Some(&[0x00, 0x5E])
                    || is_one_message(&bytes);
                if let Some((link, length)) =
                    Link::guess(&bytes).filter(|_| !is_message && verdict(&bytes) != Verdict::Yes)
                {
                    self.has_frames = true;
                    self.block = Block::Frame { link, length, line: lines[0].0, bytes };
                } else if is_message || bytes.len() >= LONGEST_HEADERS {
                    self.take_as_messages(found);
                }
            }
        }
    }

    fn take_as_messages(&mut self, found: &mut Found) {
        if let Block::Unknown(lines) = std::mem::replace(&mut self.block, Block::Messages) {
            let start: Vec<u8> = lines.iter().flat_map(|line| &line.1).copied().take(2).collect();
            if self.has_frames && self.framer.is_idle() && start != [1, 0] {
                self.block = Block::Ignored;
                return;
            }
            self.framer.expect_message();
            for (line, bytes) in lines {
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
