//! The header and the untyped message (RFC 6733 section 3).

use super::typed::{Decoder, Implied};
use super::{Avps, DecodeError, DecodeOptions, EncodeError, MAX_LENGTH};
use crate::dicts::base::{ExperimentalResult, ResultCode, avp};

/// The header of a message, without the length, which encoding supplies.
///
/// ```
/// use diameter::Header;
///
/// let request = Header { proxiable: true, hop_by_hop_id: 7, ..Header::request(4, 272) };
/// let answer = request.answer();
/// assert!(!answer.request && answer.proxiable);
/// assert_eq!(answer.hop_by_hop_id, 7);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[expect(clippy::exhaustive_structs, reason = "these are all the bits of a header")]
pub struct Header {
    /// The protocol version, which is 1 in every valid message.
    pub version: u8,
    /// The R bit: the message is a request, not an answer.
    pub request: bool,
    /// The P bit: an agent may proxy, relay or redirect the message.
    pub proxiable: bool,
    /// The E bit: the message is an answer that reports a protocol error.
    pub error: bool,
    /// The T bit: the request may have been sent before, on a connection that failed.
    pub retransmitted: bool,
    /// The four reserved flag bits, kept so that a message passes through unchanged.
    pub reserved: u8,
    /// The Command Code, of 24 bits.
    pub command_code: u32,
    /// The Application-ID.
    pub application_id: u32,
    /// The Hop-by-Hop Identifier, which matches an answer to its request on one connection.
    pub hop_by_hop_id: u32,
    /// The End-to-End Identifier, which together with Origin-Host reveals a duplicate request.
    pub end_to_end_id: u32,
}

impl Header {
    /// The length of a header on the wire.
    pub const LENGTH: usize = 20;

    /// Makes the header of a request that is not proxiable, with both identifiers 0.
    pub const fn request(application_id: u32, command_code: u32) -> Self {
        Self {
            version: 1,
            request: true,
            proxiable: false,
            error: false,
            retransmitted: false,
            reserved: 0,
            command_code,
            application_id,
            hop_by_hop_id: 0,
            end_to_end_id: 0,
        }
    }

    /// Makes the header of an answer to the request that has this header (RFC 6733 section 6.2).
    #[must_use]
    pub const fn answer(&self) -> Self {
        Self {
            version: 1,
            request: false,
            error: false,
            retransmitted: false,
            reserved: 0,
            ..*self
        }
    }

    /// Reads a header and the Message Length that it claims, checking neither.
    #[inline]
    pub fn read(bytes: &[u8; Self::LENGTH]) -> (Self, usize) {
        let word = |index: usize| u32::from_be_bytes(bytes.as_chunks().0[index]);
        let flags = bytes[4];
        let header = Self {
            version: bytes[0],
            request: flags & 0x80 != 0,
            proxiable: flags & 0x40 != 0,
            error: flags & 0x20 != 0,
            retransmitted: flags & 0x10 != 0,
            reserved: flags & 0x0F,
            command_code: word(1) & MAX_LENGTH as u32,
            application_id: word(2),
            hop_by_hop_id: word(3),
            end_to_end_id: word(4),
        };
        (header, word(0) as usize & MAX_LENGTH)
    }

    #[inline]
    pub(super) fn to_bytes(self, length: usize) -> [u8; Self::LENGTH] {
        let flags = u32::from(self.request) << 7
            | u32::from(self.proxiable) << 6
            | u32::from(self.error) << 5
            | u32::from(self.retransmitted) << 4
            | u32::from(self.reserved & 0x0F);
        let words = [
            u32::from(self.version) << 24 | length as u32,
            flags << 24 | self.command_code,
            self.application_id,
            self.hop_by_hop_id,
            self.end_to_end_id,
        ];
        let mut bytes = [0; Self::LENGTH];
        bytes.copy_from_slice(words.map(u32::to_be_bytes).as_flattened());
        bytes
    }

    /// The header and the body of exactly one message.
    pub(crate) fn split(bytes: &[u8]) -> Result<(Self, &[u8]), DecodeError> {
        let wrong_length =
            |problem| DecodeError::new(ResultCode::INVALID_MESSAGE_LENGTH, problem).at(1);
        let given = bytes.len();
        let Some((header, body)) = bytes.split_first_chunk() else {
            let problem = format!("the message ends after {given} of the 20 bytes of its header");
            return Err(wrong_length(problem).at(given));
        };
        let (header, length) = Self::read(header);
        header.check_version()?;
        if length != given {
            return Err(wrong_length(format!(
                "Message Length is {length}, but there are {given} bytes"
            )));
        }
        if length % 4 != 0 {
            return Err(wrong_length(format!("Message Length {length} is not a multiple of 4")));
        }
        Ok((header, body))
    }

    #[inline]
    pub(crate) fn check_version(&self) -> Result<(), DecodeError> {
        match self.version {
            1 => Ok(()),
            other => Err(DecodeError::new(
                ResultCode::UNSUPPORTED_VERSION,
                format!("the version is {other}, not 1"),
            )
            .at(0)),
        }
    }

    /// Checks the flags of a request (RFC 6733 section 3). A P bit that could be set and is not
    /// passes, since it only asks for local processing, and some stacks never set it.
    #[inline]
    pub(crate) fn check_bits(&self, proxiable: bool) -> Result<(), DecodeError> {
        let problem = match self {
            Self { request: true, error: true, .. } => "a request has the E bit",
            Self { request: true, proxiable: true, .. } if !proxiable => {
                "the P bit is set on a command that is not proxiable"
            }
            _ => return Ok(()),
        };
        Err(DecodeError::new(ResultCode::INVALID_HDR_BITS, problem).at(4))
    }

    pub(crate) fn unsupported_command(&self) -> DecodeError {
        let problem =
            format!("application {} has no command {}", self.application_id, self.command_code);
        DecodeError::new(ResultCode::COMMAND_UNSUPPORTED, problem).at(5)
    }
}

/// A message of any application, with its AVPs untyped.
///
/// What [`decode`](Self::decode) accepts, [`encode`](Self::encode) gives back byte for byte.
///
/// ```
/// use diameter::dicts::base::avp;
/// use diameter::{Header, Message};
///
/// let mut message = Message::new(Header::request(4, 272));
/// message.avps.push::<avp::SessionId>("client.example.com;1;2")?;
///
/// let bytes = message.encode()?;
/// assert_eq!(Message::decode(&bytes)?, message);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[expect(clippy::exhaustive_structs, reason = "a message has no other parts")]
pub struct Message {
    /// The message's header, without its length.
    pub header: Header,
    /// The message's AVPs, in wire order.
    pub avps: Avps,
}

impl Message {
    /// Makes a message with this header and no AVPs.
    pub const fn new(header: Header) -> Self {
        Self { header, avps: Avps::new() }
    }

    /// Reads exactly one message. It does not look inside the AVPs, so it needs no dictionary.
    ///
    /// # Errors
    ///
    /// Fails if the version is not 1, if the Message Length is not that of `bytes` or not a
    /// multiple of 4, or if the length of a top-level AVP is wrong.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let (header, body) = Header::split(bytes)?;
        let message = Self { header, avps: Avps::unchecked(body) };
        message.check_lengths()?;
        Ok(message)
    }

    /// Returns the message as it goes on the wire.
    ///
    /// # Errors
    ///
    /// Fails if the length or the Command Code needs more than 24 bits.
    pub fn encode(&self) -> Result<Vec<u8>, EncodeError> {
        self.check_size(MAX_LENGTH)?;
        let mut bytes = Vec::with_capacity(self.length());
        self.write(&mut bytes);
        Ok(bytes)
    }

    /// Returns the Message Length: the bytes of the header and of all AVPs.
    #[inline]
    pub fn length(&self) -> usize {
        Header::LENGTH + self.avps.as_bytes().len()
    }

    /// Returns the message's Result-Code, unless it has none or the AVP is faulty.
    #[inline]
    pub fn result_code(&self) -> Option<ResultCode> {
        let data = self.avps.iter().find(|avp| avp.is::<avp::ResultCode>())?.data();
        Some(ResultCode(u32::from_be_bytes(data.try_into().ok()?)))
    }

    /// Returns the message's Experimental-Result, if it has one with a readable code. A missing
    /// Vendor-Id reads as 0.
    pub fn experimental_result(&self) -> Option<ExperimentalResult> {
        // Read member by member, since the outcome matters even where the grammar is broken.
        let group = self.avps.iter().find(|avp| avp.is::<avp::ExperimentalResult>())?;
        let members: Avps = group.value().ok()?;
        let result = ExperimentalResult::builder()
            .vendor_id(members.get::<avp::VendorId>().ok().flatten().unwrap_or(0))
            .experimental_result_code(members.get::<avp::ExperimentalResultCode>().ok()??);
        Some(result.build())
    }

    pub(crate) fn check_lengths(&self) -> Result<(), DecodeError> {
        let mut avps = self.avps.iter();
        avps.by_ref().for_each(drop);
        if avps.remainder().is_empty() {
            return Ok(());
        }
        let options = DecodeOptions::new();
        let implied = Implied::new(&self.header, 0);
        let mut decoder = Decoder::for_message(&options, &implied, self.avps.as_bytes());
        decoder.broken(avps.remainder(), |_| None);
        decoder.finish()
    }

    #[inline]
    pub(crate) fn check_size(&self, limit: usize) -> Result<(), EncodeError> {
        let length = self.length();
        let code = self.header.command_code;
        if length > limit {
            return Err(EncodeError::new(format!(
                "the message has {length} bytes, and the limit is {limit}"
            )));
        }
        if code as usize > MAX_LENGTH {
            return Err(EncodeError::new(format!("Command Code {code} needs more than 24 bits")));
        }
        Ok(())
    }

    /// Appends the wire form of a message that passed [`check_size`](Self::check_size).
    #[inline]
    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(&self.header.to_bytes(self.length()));
        out.extend_from_slice(self.avps.as_bytes());
    }
}
