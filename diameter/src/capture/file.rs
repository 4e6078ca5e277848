//! The records of pcap and the blocks of pcapng.

use std::io::{BufRead, Read};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use pcap_parser::{Block, InterfaceDescriptionBlock, PcapHeader};

use super::layer::Layer;
use super::network::Network;
use super::{CaptureError, Found, Position, Stamp, field};

const SECTION: u32 = 0x0A0D_0D0A;
const OBSOLETE_PACKET: u32 = 2;
/// Blocks that Wireshark numbers as frames, though they hold no packet.
const OTHER_FRAMES: [u32; 3] = [9, 0xBAD, 0x4000_0BAD];

/// Twice the longest Diameter message, which an exported PDU can hold. A longer record is damaged.
const MAX_RECORD_LENGTH: usize = 32 << 20;
/// As many as the obsolete packet block can number. The limit bounds memory.
const MAX_INTERFACES: usize = 1 << 16;

/// Reads a pcap or pcapng file, one record at a time.
#[derive(Default)]
pub(super) struct CaptureFile {
    is_pcapng: bool,
    pcap_header: Option<PcapHeader>,
    is_big_endian: bool,
    interfaces: Vec<Interface>,
    /// The record that is being read.
    record: Vec<u8>,
    /// Where in the file that record starts.
    offset: u64,
    frames: u64,
    network: Network,
}

struct Interface {
    link_type: u16,
    ticks_per_second: u128,
    offset_seconds: i64,
    /// Whether its link type has been reported as one that is not read.
    has_warned: bool,
}

impl CaptureFile {
    /// Returns a reader if `start` has the magic number of pcap or pcapng.
    pub(super) fn recognise(start: &[u8]) -> Option<Self> {
        let magic = u32::from_le_bytes(field(start, 0)?);
        let is_pcap = |magic| matches!(magic, 0xA1B2_C3D4_u32 | 0xA1B2_3C4D | 0xA1B2_CD34);
        // Text can start with the same line ends as pcapng.
        let is_pcapng = magic == SECTION && start[4..].iter().take(4).any(|byte| *byte == 0);
        (is_pcapng || is_pcap(magic) || is_pcap(magic.swap_bytes()))
            .then(|| Self { is_pcapng, ..Self::default() })
    }

    /// Reads one record. Returns false at the end of the file.
    pub(super) fn advance(
        &mut self,
        input: &mut impl BufRead,
        found: &mut Found,
    ) -> Result<bool, CaptureError> {
        self.offset += self.record.len() as u64;
        self.record.clear();
        match super::fill(input) {
            Err(error) => Err(CaptureError::unreadable(Position::Offset(self.offset), error)),
            Ok([]) => Ok(false),
            Ok(_) if self.is_pcapng => self.block(input, found).map(|()| true),
            Ok(_) => self.pcap_record(input, found).map(|()| true),
        }
    }

    pub(super) fn finish(&mut self, found: &mut Found) {
        self.network.flush(found);
    }

    fn pcap_record(
        &mut self,
        input: &mut impl Read,
        found: &mut Found,
    ) -> Result<(), CaptureError> {
        let Some(header) = &self.pcap_header else {
            self.read(input, 24)?;
            let parsed = pcap_parser::parse_pcap_header(&self.record);
            let header = parsed.map_err(|_| self.damage("the file header is not that of pcap"))?.1;
            self.is_big_endian = header.is_bigendian();
            self.interfaces.push(Interface {
                // The upper bits tell of a frame check sequence, which the IP length leaves out.
                link_type: header.network.0 as u16,
                ticks_per_second: if header.is_nanosecond_precision() {
                    1_000_000_000
                } else {
                    1_000_000
                },
                offset_seconds: 0,
                has_warned: false,
            });
            self.pcap_header = Some(header);
            return Ok(());
        };
        let before_data = if header.is_modified_format() { 24 } else { 16 };
        self.read(input, before_data)?;
        let length = self.word(8) as usize;
        self.read(input, length.saturating_add(before_data))?;
        let ticks = u128::from(self.word(0)) * self.interfaces[0].ticks_per_second
            + u128::from(self.word(4));
        self.packet(0, Some(ticks), before_data, length, found);
        Ok(())
    }

    fn block(&mut self, input: &mut impl Read, found: &mut Found) -> Result<(), CaptureError> {
        self.read(input, 12)?;
        if self.word(0) == SECTION {
            self.is_big_endian = self.record[8] == 0x1A;
            self.interfaces.clear();
            if self.word(8) != pcap_parser::BOM_MAGIC {
                return Err(self.damage("the section has no byte-order mark"));
            }
        }
        let kind = self.word(0);
        let length = self.word(4) as usize;
        if length < 12 || !length.is_multiple_of(4) {
            return Err(self.damage(format_args!("a block cannot have a length of {length}")));
        }
        self.read(input, length)?;
        if self.word(length - 4) as usize != length {
            return Err(self.damage("the lengths at the start and the end of the block differ"));
        }
        match kind {
            pcap_parser::IDB_MAGIC if self.interfaces.len() < MAX_INTERFACES => {
                let parse = match self.is_big_endian {
                    true => pcap_parser::parse_block_be,
                    false => pcap_parser::parse_block_le,
                };
                let Ok((_, Block::InterfaceDescription(block))) = parse(&self.record) else {
                    return Err(self.damage("the description of an interface is damaged"));
                };
                self.interfaces.push(Interface::described(&block, self.is_big_endian));
            }
            // Packets are taken by their fixed fields, so that a damaged option loses nothing.
            pcap_parser::EPB_MAGIC | OBSOLETE_PACKET => {
                let interface = match (kind, self.is_big_endian) {
                    (OBSOLETE_PACKET, true) => self.word(8) >> 16,
                    (OBSOLETE_PACKET, false) => self.word(8) & 0xFFFF,
                    _ => self.word(8),
                };
                let ticks = u128::from(self.word(12)) << 32 | u128::from(self.word(16));
                self.packet(interface as usize, Some(ticks), 28, self.word(20) as usize, found);
            }
            pcap_parser::SPB_MAGIC => {
                let kept = length.saturating_sub(16).min(self.word(8) as usize);
                self.packet(0, None, 12, kept, found);
            }
            _ => self.frames += u64::from(OTHER_FRAMES.contains(&kind)),
        }
        Ok(())
    }

    fn packet(
        &mut self,
        interface: usize,
        ticks: Option<u128>,
        start: usize,
        length: usize,
        found: &mut Found,
    ) {
        self.frames += 1;
        let Some(data) = self.record.get(start..start.saturating_add(length)) else {
            return found.error(self.damage("the packet is longer than its block"));
        };
        let Some(interface) = self.interfaces.get_mut(interface) else {
            return found
                .error(self.damage(format_args!("interface {interface} is not described")));
        };
        let time = ticks.and_then(|ticks| interface.time(ticks));
        let stamp = Stamp { position: Position::Frame(self.frames), time, flow: None };
        match Layer::from_link_type(interface.link_type) {
            Some(link) => self.network.frame(link, data, stamp, found),
            None if std::mem::replace(&mut interface.has_warned, true) => {}
            None => {
                let problem = format!("frames of link type {} are not read", interface.link_type);
                found.error(CaptureError::gap(stamp, problem));
            }
        }
    }

    /// Extends the record to `length` bytes.
    fn read(&mut self, input: &mut impl Read, length: usize) -> Result<(), CaptureError> {
        if length > MAX_RECORD_LENGTH {
            return Err(self.damage(format_args!("a record cannot have a length of {length}")));
        }
        let read = input.take((length - self.record.len()) as u64).read_to_end(&mut self.record);
        read.map_err(|error| CaptureError::unreadable(Position::Offset(self.offset), error))?;
        match self.record.len() {
            got if got < length => Err(self.damage(format_args!(
                "the file is truncated: it ends after {got} of the {length} bytes of a record"
            ))),
            _ => Ok(()),
        }
    }

    fn word(&self, offset: usize) -> u32 {
        let bytes = field(&self.record, offset).unwrap_or_default();
        if self.is_big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) }
    }

    fn damage(&self, problem: impl std::fmt::Display) -> CaptureError {
        CaptureError::damage(Position::Offset(self.offset), problem)
    }
}

impl Interface {
    fn described(block: &InterfaceDescriptionBlock<'_>, is_big_endian: bool) -> Self {
        let base: u128 = if block.if_tsresol & 0x80 == 0 { 10 } else { 2 };
        // The parser reads this option as little-endian in any section.
        let offset = block.if_tsoffset;
        Self {
            link_type: block.linktype.0 as u16,
            ticks_per_second: base.saturating_pow((block.if_tsresol & 0x7F).into()),
            offset_seconds: if is_big_endian { offset.swap_bytes() } else { offset },
            has_warned: false,
        }
    }

    fn time(&self, ticks: u128) -> Option<SystemTime> {
        let seconds = u64::try_from(ticks / self.ticks_per_second).ok()?;
        let nanos = ticks % self.ticks_per_second * 1_000_000_000 / self.ticks_per_second;
        UNIX_EPOCH.checked_add(Duration::new(
            seconds.checked_add_signed(self.offset_seconds)?,
            nanos as u32,
        ))
    }
}
