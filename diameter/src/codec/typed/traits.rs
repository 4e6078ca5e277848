//! The traits that macros implement.

use diameter_dicts::CommandKind;

use super::{
    ApplicationInfo, AutoFill, AvpInfo, CommandInfo, Content, DecodeOptions, Decoder, Encoder,
    Findings, Grammar, Implied, encode_message,
};
use crate::dicts::base::ResultCode;
use crate::{AvpValue, DecodeError, EncodeError, Format, Header, Message, ValueError};

/// A type that stands for one AVP of a dictionary, such as `base::avp::SessionId`. Only the macros
/// implement it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not name an AVP",
    note = "AVPs are in a dictionary's `avp` module, such as `diameter::dicts::base::avp::SessionId`"
)]
pub trait AvpDefinition {
    /// The Rust type of the AVP's value.
    type Value: AvpValue;

    /// The AVP's name, code, vendor, flags and format.
    const INFO: &'static AvpInfo;
}

/// A struct whose fields are AVPs.
#[diagnostic::on_unimplemented(message = "`{Self}` is neither a message nor a group")]
pub trait Fields: Sized {
    const GRAMMAR: &'static Grammar;
    const LACKS: Option<&'static AvpInfo> = None;

    fn blank() -> Self;

    fn decode_fields(&mut self, data: &[u8], decoder: &mut Decoder<'_>);

    fn encode_fields(&self, encoder: &mut Encoder<'_>);

    /// Whether a group with `@variable_m_bit` asks to be sent with the M bit.
    #[inline]
    fn chosen_m_bit(_group: &Self) -> bool {
        false
    }

    /// Records the M bit with which a group with `@variable_m_bit` was received.
    #[inline]
    fn store_m_bit(_group: &mut Self, _is_set: bool) {}
}

/// The value of a grouped AVP. Only dictionaries and the derive of the same name implement it.
#[diagnostic::on_unimplemented(message = "`{Self}` is not the struct of a group")]
pub trait GroupedAvp: Fields {
    #[doc(hidden)]
    const OWNER: Option<&'static str>;
}

#[diagnostic::do_not_recommend]
impl<T: GroupedAvp> AvpValue for T {
    const FORMAT: Format = Format::Grouped;
    const OWNER: Option<&'static str> = <T as GroupedAvp>::OWNER;

    #[inline]
    fn blank() -> Self {
        Fields::blank()
    }

    fn decode(data: &[u8]) -> Result<Self, ValueError> {
        let mut group = <T as Fields>::blank();
        let options = DecodeOptions::new();
        let mut decoder = Decoder::new(&options, data);
        group.decode_fields(data, &mut decoder);
        decoder.finish().map(|()| group).map_err(ValueError::invalid)
    }

    fn encode(&self, out: &mut Vec<u8>) -> Result<(), ValueError> {
        Encoder::append(out, |encoder| _ = self.encode_with(encoder)).map_err(ValueError::invalid)
    }

    fn content() -> Content {
        Content::Group(T::GRAMMAR)
    }

    #[inline]
    fn chosen_m_bit(value: &Self) -> bool {
        <T as Fields>::chosen_m_bit(value)
    }

    #[inline]
    fn store_m_bit(value: &mut Self, is_set: bool) {
        <T as Fields>::store_m_bit(value, is_set);
    }

    // Generated methods are `#[inline]` so that a program compiles only those it uses. If this were
    // inlined too, the code of all nested groups would merge into one function.
    #[inline(never)]
    fn decode_in_place(
        &mut self,
        data: &[u8],
        decoder: &mut Decoder<'_>,
    ) -> Result<(), ValueError> {
        self.decode_fields(data, decoder);
        Ok(())
    }

    #[inline]
    fn encode_with(&self, encoder: &mut Encoder<'_>) -> Result<(), ValueError> {
        const { super::checks::check_sendable(T::GRAMMAR.name, T::LACKS) };
        self.encode_fields(encoder);
        Ok(())
    }
}

/// A typed message. Only dictionaries and the derive of the same name implement it.
///
/// A service encodes and decodes by itself. These methods are for programs that use the codec
/// alone.
///
/// ```
/// use diameter::dicts::base::Dwr;
/// use diameter::{DiameterIdentity, DiameterMessage};
///
/// let request = Dwr::builder()
///     .origin_host(DiameterIdentity::new("client.example.com")?)
///     .origin_realm(DiameterIdentity::new("example.com")?)
///     .build();
///
/// let bytes = request.encode()?;
/// assert_eq!(Dwr::decode(&bytes)?, request);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[diagnostic::on_unimplemented(message = "`{Self}` is not a message")]
pub trait DiameterMessage: Fields + Send + Sync + 'static {
    #[doc(hidden)]
    const COMMAND: &'static CommandInfo;

    /// Decodes exactly one message from its wire form, with strict options.
    ///
    /// # Errors
    ///
    /// Returns the first fault: a wrong header or length, another command than this type's, or an
    /// AVP that breaks the grammar.
    fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let (header, body) = Header::split(bytes)?;
        decode_strictly(&header, body)
    }

    /// Encodes the message to its wire form, with both identifiers 0. To set them, go through
    /// [`to_message`](Self::to_message).
    ///
    /// # Errors
    ///
    /// Fails if an AVP occurs more or less often than the grammar allows, if a value is too long or
    /// not valid in its format, or if Origin-Host, Origin-Realm or Session-Id is required and
    /// blank. Only a service fills those in.
    fn encode(&self) -> Result<Vec<u8>, EncodeError> {
        super::auto_fill::encode_bytes(self)
    }

    /// Decodes an untyped message, with strict options.
    ///
    /// # Errors
    ///
    /// Returns the first fault: another command than this type's, or an AVP that breaks the
    /// grammar.
    fn from_message(message: &Message) -> Result<Self, DecodeError> {
        decode_strictly(&message.header, message.avps.as_bytes())
    }

    /// Reads what can be read of an untyped message, and lists its faults. A required AVP that is
    /// missing or faulty gets a [blank](AvpValue::blank) value.
    fn from_message_with(message: &Message, options: &DecodeOptions) -> (Self, Vec<DecodeError>) {
        let (typed, findings) = Self::examine(message, options);
        (typed, findings.errors)
    }

    /// Reads what can be read of an untyped message, and lists both its faults and the departures
    /// that `options` tolerated.
    ///
    /// ```
    /// use diameter::dicts::base::{Dwr, avp};
    /// use diameter::{DecodeOptions, Departure, DiameterIdentity, DiameterMessage, Header, Message};
    ///
    /// let mut message = Message::new(Header::request(0, 280));
    /// message.avps.push::<avp::OriginHost>(DiameterIdentity::new("a.example.com")?)?;
    /// message.avps.push::<avp::OriginHost>(DiameterIdentity::new("b.example.com")?)?;
    /// message.avps.push::<avp::OriginRealm>(DiameterIdentity::new("example.com")?)?;
    ///
    /// let (request, findings) = Dwr::examine(&message, &DecodeOptions::tolerant());
    /// assert_eq!(request.origin_host, "a.example.com");
    /// assert!(findings.errors.is_empty());
    /// assert_eq!(findings.tolerated[0].departure(), Some(Departure::RepeatedAvp));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    fn examine(message: &Message, options: &DecodeOptions) -> (Self, Findings) {
        let implied = Implied::new(&message.header, Self::COMMAND.vendor);
        let mut decoder = Decoder::for_message(options, &implied, message.avps.as_bytes());
        if let Err(error) = check_command(Self::COMMAND, &message.header) {
            decoder.report(|| error);
        }
        let mut typed = Self::blank();
        decode_into(&mut typed, message.avps.as_bytes(), &mut decoder);
        (typed, decoder.into_findings())
    }

    /// Encodes the message as an untyped one, with both identifiers 0.
    ///
    /// # Errors
    ///
    /// Fails if an AVP occurs more or less often than the grammar allows, if a value is too long or
    /// not valid in its format, or if Origin-Host, Origin-Realm or Session-Id is required and
    /// blank. Only a service fills those in.
    fn to_message(&self) -> Result<Message, EncodeError> {
        encode_message(self, &AutoFill::alone::<Self>())
    }
}

/// A typed request. Only the macros implement it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a request",
    note = "a builder ends in `.build()`, and a derived request has `answer = ..`"
)]
pub trait DiameterRequest: DiameterMessage {
    /// The message that answers this request.
    type Answer: DiameterAnswer;
}

/// A typed answer. Only the macros implement it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an answer",
    note = "a builder ends in `.build()`, and a derived answer has neither `request` nor `answer = ..`"
)]
pub trait DiameterAnswer: DiameterMessage {}

/// The requests of one application. Only the macros implement it.
///
/// Each dictionary module has one named `Dictionary`. Any request type is one by itself, and
/// `#[derive(DiameterMessage)]` on an enum of request types makes one of them all.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a dictionary",
    note = "use a dictionary module's `Dictionary`, a request type, or an enum of request types that derives `DiameterMessage`"
)]
pub trait Dictionary: 'static {
    /// The type that a received request is decoded to: an enum of the application's requests, or
    /// the one request.
    type Request: Send + Sync + 'static;

    /// The Application-Id in the headers of the application's messages.
    const APPLICATION_ID: u32 = Self::INFO.id;

    #[doc(hidden)]
    const INFO: &'static ApplicationInfo;

    /// A blank request to decode into, or `None` for a command that the application does not have.
    #[doc(hidden)]
    fn blank_request(command_code: u32) -> Option<Self::Request>;

    #[doc(hidden)]
    fn decode_request(request: &mut Self::Request, body: &[u8], decoder: &mut Decoder<'_>);
}

#[diagnostic::do_not_recommend]
impl<R: DiameterRequest> Dictionary for R {
    type Request = R;

    const INFO: &'static ApplicationInfo = &ApplicationInfo {
        id: R::COMMAND.application_id,
        vendor: R::COMMAND.vendor,
        commands: &[exchange::<R>()],
    };

    #[inline]
    fn blank_request(command_code: u32) -> Option<R> {
        (command_code == R::COMMAND.code).then(R::blank)
    }

    #[inline]
    fn decode_request(request: &mut R, body: &[u8], decoder: &mut Decoder<'_>) {
        decode_into(request, body, decoder);
    }
}

pub const fn exchange<R: DiameterRequest>() -> (&'static CommandInfo, &'static CommandInfo) {
    (R::COMMAND, R::Answer::COMMAND)
}

#[inline(never)]
pub fn decode_into<M: DiameterMessage>(message: &mut M, body: &[u8], decoder: &mut Decoder<'_>) {
    decoder.definitions = M::COMMAND.definitions;
    decoder.lacks_proxy_info = true;
    message.decode_fields(body, decoder);
}

#[inline]
fn decode_strictly<M: DiameterMessage>(header: &Header, body: &[u8]) -> Result<M, DecodeError> {
    check_command(M::COMMAND, header)?;
    let options = const { &DecodeOptions::new().max_errors(1) };
    let implied = Implied::new(header, M::COMMAND.vendor);
    let mut decoder = Decoder::for_message(options, &implied, body);
    // A message is large, so it is decoded inside the result instead of being moved there.
    let mut outcome = Ok(M::blank());
    if let Ok(message) = &mut outcome {
        decode_into(message, body, &mut decoder);
    }
    if let Err(error) = decoder.finish() {
        outcome = Err(error);
    }
    outcome
}

/// The Application-ID is not compared: applications borrow the base protocol's commands.
#[inline]
fn check_command(command: &CommandInfo, header: &Header) -> Result<(), DecodeError> {
    let name = command.grammar.name;
    if command.kind != CommandKind::Error && header.command_code != command.code {
        let problem = format!(
            "the Command Code is {}, not the {} of {name}",
            header.command_code, command.code
        );
        return Err(DecodeError::new(ResultCode::COMMAND_UNSUPPORTED, problem).at(5));
    }
    if header.request != (command.kind == CommandKind::Request) {
        let problem = format!(
            "the R bit is {}, unlike that of {name}",
            if header.request { "set" } else { "clear" }
        );
        return Err(DecodeError::new(ResultCode::INVALID_HDR_BITS, problem).at(4));
    }
    Ok(())
}
