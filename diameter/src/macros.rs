//! The macros, documented here so that their examples run.

/// Generates the types of a `.dia` file in the module that holds the call.
///
/// The path starts at the crate's manifest. `text("..")` gives the dictionary in place.
///
/// ```
/// mod quota {
///     // For a file: include_dictionary!("dia/quota.dia", inherits("common/.."));
///     diameter::include_dictionary!(text("
///         @id 16777999
///         @vendor 32473 Example
///         @inherits common
///         @avp_types  Tier 1 Enumerated VM
///         @enum Tier  GOLD 1
///         @messages
///         QR ::= < Diameter Header: 9001, REQ, PXY > < Session-Id > [ Tier ] * [ AVP ]
///         QA ::= < Diameter Header: 9001, PXY > < Session-Id > { Result-Code }
///     "), inherits("common/diameter_gen_base_rfc6733"));
/// }
///
/// use diameter::DiameterMessage;
///
/// let request = quota::Qr::builder().session_id("a;1").tier(quota::Tier::GOLD).build();
/// assert_eq!(quota::Qr::decode(&request.encode()?)?, request);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # What it generates
///
/// | Item | For |
/// |---|---|
/// | A struct with a `builder()` | Each message and each grouped AVP |
/// | A newtype with constants | Each Enumerated AVP, and each integer AVP with a `@define` |
/// | `avp::Name` | Each AVP, to name it in `#[avp(..)]` and to [`Avps`](crate::Avps) |
/// | A module of constants | Each `@enum` or `@define` of an AVP that the file does not define |
/// | A module of constants | Each `@bits` |
/// | `AVPS` | [`DecodeOptions::avp_dictionaries`](crate::DecodeOptions::avp_dictionaries) |
/// | `Dictionary` and `Request` | The application and its requests, if there is an `@id` |
///
/// Imported types are re-exported. Those of a standard dictionary are the ones in
/// [`dicts`](crate::dicts), and need its cargo feature.
///
/// # Options
///
/// | Option | Does |
/// |---|---|
/// | `include("dia/common", ..)` | Adds folders in which to look for inherited files |
/// | `inherits("module", "-", "from/to", ..)` | Adds an `@inherits`, drops all so far, or renames one |
/// | `name("acme")` | Replaces `@name` |
/// | `prefix("acme")` | Replaces `@prefix`, which gives each struct a second name |
/// | `codec("module" = crate::path, ..)` | Maps a module of `@custom_types` or `@codecs` to Rust types |
///
/// One string can also be given as `name = "acme"`.
///
pub use diameter_derive::include_dictionary;

/// Generates a module for each of several dictionaries, which share the types that they inherit.
///
/// Each entry takes the source and the options of [`include_dictionary!`], and may have attributes.
/// Entries can inherit each other in any order. Inline text without a `@name` has its module's.
///
/// ```
/// diameter::dictionary! {
///     // For a file: pub mod acme = "dia/acme.dia", include("dia/common");
///     pub mod acme = text("@avp_types Tier 1 Enumerated M  @enum Tier GOLD 1");
///     pub mod plans = text("
///         @inherits acme
///         @avp_types  Plan 2 Grouped M
///         @grouped    Plan ::= < AVP Header: 2 > { Tier }
///     ");
/// }
///
/// fn main() {
///     let plan = plans::Plan { tier: acme::Tier::GOLD };
///     assert_eq!(plan.tier.to_string(), "GOLD (1)");
/// }
/// ```
///
/// Entries that inherit each other must be outside any function, where Rust can name them.
///
pub use diameter_derive::dictionary;

/// Makes a struct a message with a builder, or an enum of requests a
/// [`Dictionary`](crate::Dictionary).
///
/// A field is a `T` for a required AVP, an `Option<T>` or `Option<Box<T>>` for an optional one, or
/// a `Vec<T>` for a repeated one, where `T` is an [`AvpValue`](crate::AvpValue). Fields are sent in
/// order.
///
/// ```
/// use diameter::dicts::base::avp;
/// use diameter::{Avps, DiameterMessage, ResultCode};
///
/// #[derive(DiameterMessage)]
/// #[diameter(application = 16777999, command = 9001, proxiable, answer = QuotaAnswer)]
/// struct QuotaRequest {
///     #[avp(avp::SessionId, fixed)]
///     session_id: String,
///     #[avp(code = 1, vendor = 32473, mandatory, max = 8)]
///     accounts: Vec<String>,
///     #[avp(rest)]
///     rest: Avps,
/// }
///
/// #[derive(DiameterMessage)]
/// #[diameter(application = 16777999, command = 9001, proxiable)]
/// struct QuotaAnswer {
///     #[avp(avp::ResultCode)]
///     result_code: ResultCode,
/// }
///
/// #[derive(DiameterMessage)]
/// enum Requests {
///     Quota(QuotaRequest),
/// }
///
/// let bytes = QuotaRequest::builder().session_id("a;1").accounts("alice").build().encode()?;
/// assert_eq!(QuotaRequest::decode(&bytes)?.accounts, ["alice"]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// | In `#[diameter(..)]` | Means |
/// |---|---|
/// | `application = N`, `command = N` | The Application-Id and the Command Code; literals or constants |
/// | `answer = Type` | It is a request, and this answers it. Without it, the struct is an answer |
/// | `request` | It is a request. Only a view can leave its answer unnamed |
/// | `proxiable` | The P bit |
/// | `vendor = N` | The vendor under which the application is advertised |
/// | `view = Type` | It is a view of that message |
///
/// | In `#[avp(..)]` | Means |
/// |---|---|
/// | `path::to::avp::Name` | An AVP that a dictionary defines |
/// | `code = N` | An AVP defined here, which the next four rows describe |
/// | `vendor = N` | Its Vendor-ID, with the V bit |
/// | `mandatory`, `protected` | Its M and P bits |
/// | `name = "Account-Id"` | Its name in errors. The default comes from the field's |
/// | `format = DiameterURI` | Its format, where the type can hold several |
/// | `fixed` | `< AVP >`: it comes before or after all that are not fixed |
/// | `min = N`, `max = N` | The bounds of a `Vec` or of `rest`; literals |
/// | `rest` | `* [ AVP ]`: an [`Avps`](crate::Avps) for all that have no field |
///
/// # Views
///
/// A view has some of the fields of another message, by the same names and without attributes. The
/// compiler checks each name, type and arity. A field with an `#[avp(..)]` adds an AVP that the
/// grammar leaves to `* [ AVP ]`. Decoding skips all else, unless there is a `rest`.
///
/// A view that lacks a required AVP can only be received. Its builder's `build` does not compile,
/// and a program that encodes one fails to build, though `cargo check` does not see that.
///
/// ```
/// use diameter::dicts::base;
/// use diameter::{DiameterIdentity, DiameterMessage};
///
/// #[derive(DiameterMessage)]
/// #[diameter(view = base::Dwr, request)]
/// struct Sender {
///     origin_host: String,
/// }
///
/// let full = base::Dwr::builder()
///     .origin_host(DiameterIdentity::new("a.example.com")?)
///     .origin_realm(DiameterIdentity::new("example.com")?)
///     .build();
/// assert_eq!(Sender::decode(&full.encode()?)?.origin_host, "a.example.com");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
pub use diameter_derive::DiameterMessage;

/// Makes a struct the value of a grouped AVP, with a builder.
///
/// Its fields are as those of a [message](derive@DiameterMessage). The AVP's own code and flags go
/// on the field that holds the group. `#[diameter(view = Type)]` makes it a view of another group.
///
/// ```
/// use diameter::{Avp, AvpValue, GroupedAvp};
///
/// #[derive(Debug, PartialEq, GroupedAvp)]
/// struct Bucket {
///     #[avp(code = 3, vendor = 32473)]
///     octets: u64,
///     #[avp(code = 4, vendor = 32473)]
///     overflow: Option<Box<Bucket>>,
/// }
///
/// let bucket = Bucket::builder().octets(10).overflow(Bucket::builder().octets(1).build()).build();
/// let mut data = Vec::new();
/// bucket.encode(&mut data)?;
/// assert_eq!(Avp::new(2, &data).value::<Bucket>()?, bucket);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
pub use diameter_derive::GroupedAvp;

/// Makes a newtype the value of an Enumerated AVP, with constants, `Debug` and `Display`.
///
/// It is a struct and not an enum, so that a value which a peer adds later decodes and is sent on
/// unchanged. Around a `u32` in place of the `i32`, it names the values of an Unsigned32.
///
/// ```
/// use diameter::{AvpValue, Enumerated};
///
/// #[derive(Clone, Copy, PartialEq, Eq, Enumerated)]
/// #[diameter(values(GOLD = 1, SILVER = 2))]
/// struct Tier(i32);
///
/// assert_eq!(Tier::GOLD.to_string(), "GOLD (1)");
/// assert!(matches!(Tier::decode(&[0, 0, 0, 2])?, Tier::SILVER));
/// assert_eq!(Tier::decode(&[0, 0, 0, 9])?, Tier(9));
/// # Ok::<(), diameter::ValueError>(())
/// ```
///
pub use diameter_derive::Enumerated;
