// Generated from the dictionary `sample`. Edit that, not this file.

#[allow(unused_imports, unreachable_pub)]
pub use self::generated::*;

#[allow(
    dead_code,
    unused_imports,
    unreachable_pub,
    non_camel_case_types,
    missing_debug_implementations,
    missing_copy_implementations,
    unused_qualifications,
    variant_size_differences,
    clippy::all,
    clippy::pedantic,
    clippy::nursery
)]
mod generated {
    use ::diameter::__private::v1::{self as __v1, Box, Option, Some, Vec};
    use ::diameter::dicts::base as __base;

    #[doc(no_inline)]
    pub use __base::{ResultCode, DisconnectCause};

    #[doc(no_inline)]
    pub use self::{Qr as AcmeQr, Qa as AcmeQa, Bucket as AcmeBucket};

    /// The dictionary `sample`, of application 16777999.
    #[derive(Clone, Copy, Debug)]
    pub enum Dictionary {}

    /// Any request of this dictionary.
    #[derive(Clone, Debug, PartialEq)]
    pub enum Request {
        /// `QR`: command 9001.
        Qr(Qr),
    }

    #[automatically_derived]
    impl __v1::Dictionary for Dictionary {
        type Request = Request;
        const INFO: &'static __v1::ApplicationInfo = &__v1::ApplicationInfo {
            id: 16777999,
            vendor: 32473,
            commands: &[__v1::exchange::<Qr>()],
        };

        #[inline]
        #[allow(unused_variables)]
        fn blank_request(command_code: u32) -> __v1::Option<Request> {
            if command_code == <Qr as __v1::DiameterMessage>::COMMAND.code {
                return __v1::Some(Request::Qr(<Qr as __v1::Fields>::blank()));
            }
            __v1::None
        }

        #[inline]
        #[allow(unused_variables)]
        fn decode_request(request: &mut Request, body: &[u8], decoder: &mut __v1::Decoder<'_>) {
            match *request {
                Request::Qr(ref mut request) => __v1::decode_into(request, body, decoder),
            }
        }
    }

    /// `QR`: the request of command 9001 in application 16777999.
    ///
    /// ```text
    /// QR ::= < Diameter Header: 9001, REQ, PXY >
    ///       < Session-Id >
    ///       { Origin-Host }
    ///   0*2 [ Bucket ]
    ///   0*0 [ Retired ]
    ///     * [ AVP ]
    /// ```
    #[derive(Clone, Debug, PartialEq)]
    pub struct Qr {
        /// `Session-Id`: code 263, UTF8String, flags M.
        pub session_id: ::diameter::Utf8String,
        /// `Origin-Host`: code 264, DiameterIdentity, flags M. Left blank, it is filled in when the message is sent.
        pub origin_host: ::diameter::DiameterIdentity,
        /// `Bucket`: code 2, vendor 32473, Grouped, flags V.
        pub bucket: Vec<Bucket>,
        /// The AVPs that the grammar does not list.
        pub rest: ::diameter::Avps,
    }

    #[automatically_derived]
    impl __v1::Fields for Qr {
        const GRAMMAR: &'static __v1::Grammar = &__v1::Grammar::new(
            "QR",
            __v1::Source::Dictionary,
            &[
                __v1::Rule::new(
                    <__base::avp::SessionId as __v1::AvpDefinition>::INFO,
                    "session_id",
                    1,
                    1,
                    true,
                ),
                __v1::Rule::new(
                    <__base::avp::OriginHost as __v1::AvpDefinition>::INFO,
                    "origin_host",
                    1,
                    1,
                    false,
                ),
                __v1::Rule::new(
                    <avp::Bucket as __v1::AvpDefinition>::INFO,
                    "bucket",
                    0,
                    2,
                    false,
                ),
                __v1::Rule::new(
                    <avp::Retired as __v1::AvpDefinition>::INFO,
                    "",
                    0,
                    0,
                    false,
                ),
            ],
            (0, __v1::MANY),
        );

        #[inline]
        fn blank() -> Self {
            Self {
                session_id: <::diameter::Utf8String as __v1::AvpValue>::blank(),
                origin_host: <::diameter::DiameterIdentity as __v1::AvpValue>::blank(),
                bucket: __v1::Vec::new(),
                rest: __v1::Avps::new(),
            }
        }

        #[inline]
        fn decode_fields(&mut self, data: &[u8], decoder: &mut __v1::Decoder<'_>) {
            let mut counts = [0; 3];
            let mut members = __v1::Members::new(
                <Self as __v1::Fields>::GRAMMAR,
                &mut counts,
                data,
                decoder,
            );
            while let __v1::Some(key) = members.advance() {
                match key {
                    263 => members.one(0, &mut self.session_id),
                    264 => members.one(1, &mut self.origin_host),
                    0x7ed9_00000002 => members.repeated(2, &mut self.bucket),
                    _ => members.other(__v1::Some(&mut self.rest)),
                }
            }
        }

        #[inline]
        #[allow(unused_variables)]
        fn encode_fields(&self, encoder: &mut __v1::Encoder<'_>) {
            let grammar = <Self as __v1::Fields>::GRAMMAR;
            encoder.one(grammar, 0, &self.session_id);
            encoder.one(grammar, 1, &self.origin_host);
            encoder.repeated(grammar, 2, &self.bucket);
            encoder.other(grammar, &self.rest);
        }
    }

    #[allow(
        dead_code,
        private_bounds,
        missing_debug_implementations,
        missing_copy_implementations,
        unnameable_types,
        clippy::all,
        clippy::pedantic,
        clippy::nursery
    )]
    const _: () = {
        #[must_use = "a builder does nothing until `build` is called"]
        pub struct __Builder<__0>(Qr, __v1::PhantomData<(__0,)>);

        impl Qr {
            /// Starts one. The builder has a setter for each field, and then `build`, which needs `session_id`.
            #[inline]
            pub fn builder() -> __Builder<__v1::Missing> {
                __Builder(__v1::Fields::blank(), __v1::PhantomData)
            }
        }

        impl<__0> __Builder<__0> {
            #[inline]
            pub fn session_id(
                mut self,
                value: impl __v1::IntoField<::diameter::Utf8String>,
            ) -> __Builder<__v1::Given> {
                self.0.session_id = value.into_field();
                __Builder(self.0, __v1::PhantomData)
            }

            #[inline]
            pub fn origin_host(
                mut self,
                value: impl __v1::IntoField<::diameter::DiameterIdentity>,
            ) -> Self {
                self.0.origin_host = value.into_field();
                self
            }

            #[inline]
            pub fn bucket(mut self, value: impl __v1::IntoRepeated<Bucket>) -> Self {
                value.append_to(&mut self.0.bucket);
                self
            }

            #[inline]
            pub fn rest(mut self, avps: __v1::Avps) -> Self {
                self.0.rest = avps;
                self
            }

            #[inline]
            pub fn build(self) -> Qr
            where
                __0: __v1::IsGiven<__base::avp::SessionId>,
            {
                self.0
            }
        }
    };

    #[automatically_derived]
    impl __v1::DiameterMessage for Qr {
        const COMMAND: &'static __v1::CommandInfo = &__v1::CommandInfo {
            grammar: <Self as __v1::Fields>::GRAMMAR,
            application_id: 16777999,
            vendor: 32473,
            code: 9001,
            kind: __v1::CommandKind::Request,
            proxiable: true,
            definitions: &__DEFINITIONS,
        };
    }

    #[automatically_derived]
    impl __v1::DiameterRequest for Qr {
        type Answer = Qa;
    }

    /// `QA`: the answer of command 9001 in application 16777999.
    ///
    /// ```text
    /// QA ::= < Diameter Header: 9001, PXY >
    ///       [ Result-Code ]
    /// ```
    #[derive(Clone, Debug, PartialEq)]
    pub struct Qa {
        /// `Result-Code`: code 268, Unsigned32, flags M.
        pub result_code: Option<__base::ResultCode>,
    }

    impl ::core::default::Default for Qa {
        #[inline]
        fn default() -> Self {
            __v1::Fields::blank()
        }
    }

    #[automatically_derived]
    impl __v1::Fields for Qa {
        const GRAMMAR: &'static __v1::Grammar = &__v1::Grammar::new(
            "QA",
            __v1::Source::Dictionary,
            &[
                __v1::Rule::new(
                    <__base::avp::ResultCode as __v1::AvpDefinition>::INFO,
                    "result_code",
                    0,
                    1,
                    false,
                ),
            ],
            (0, 0),
        );

        #[inline]
        fn blank() -> Self {
            Self { result_code: __v1::None }
        }

        #[inline]
        fn decode_fields(&mut self, data: &[u8], decoder: &mut __v1::Decoder<'_>) {
            let mut counts = [0; 1];
            let mut members = __v1::Members::new(
                <Self as __v1::Fields>::GRAMMAR,
                &mut counts,
                data,
                decoder,
            );
            while let __v1::Some(key) = members.advance() {
                match key {
                    268 => members.optional(0, &mut self.result_code),
                    _ => members.other(__v1::None),
                }
            }
        }

        #[inline]
        #[allow(unused_variables)]
        fn encode_fields(&self, encoder: &mut __v1::Encoder<'_>) {
            let grammar = <Self as __v1::Fields>::GRAMMAR;
            encoder.optional(grammar, 0, &self.result_code);
        }
    }

    #[allow(
        dead_code,
        private_bounds,
        missing_debug_implementations,
        missing_copy_implementations,
        unnameable_types,
        clippy::all,
        clippy::pedantic,
        clippy::nursery
    )]
    const _: () = {
        #[must_use = "a builder does nothing until `build` is called"]
        pub struct __Builder(Qa, __v1::PhantomData<()>);

        impl Qa {
            /// Starts one. The builder has a setter for each field, and then `build`.
            #[inline]
            pub fn builder() -> __Builder {
                __Builder(__v1::Fields::blank(), __v1::PhantomData)
            }
        }

        impl __Builder {
            #[inline]
            pub fn result_code(
                mut self,
                value: impl __v1::IntoField<__v1::Option<__base::ResultCode>>,
            ) -> Self {
                self.0.result_code = value.into_field();
                self
            }

            #[inline]
            pub fn build(self) -> Qa {
                self.0
            }
        }
    };

    #[automatically_derived]
    impl __v1::DiameterMessage for Qa {
        const COMMAND: &'static __v1::CommandInfo = &__v1::CommandInfo {
            grammar: <Self as __v1::Fields>::GRAMMAR,
            application_id: 16777999,
            vendor: 32473,
            code: 9001,
            kind: __v1::CommandKind::Answer,
            proxiable: true,
            definitions: &__DEFINITIONS,
        };
    }

    #[automatically_derived]
    impl __v1::DiameterAnswer for Qa {}

    /// `Tier`: code 1, vendor 32473, Enumerated, flags VM. Values without a name are valid too.
    #[derive(Clone, Copy, PartialEq, Eq, Hash)]
    pub struct Tier(pub i32);

    #[allow(dead_code, unreachable_pub)]
    impl Tier {
        /// `GOLD`: 1.
        pub const GOLD: Self = Self(1);
    }

    __v1::enumeration!(Tier, i32, Enumerated, & [(1, "GOLD")], "Tier");

    /// `Bucket`: code 2, vendor 32473, Grouped, flags V.
    ///
    /// ```text
    /// Bucket ::= < AVP Header: 2 32473 >
    ///       { Tier }
    ///       [ Bucket ]
    /// ```
    #[derive(Clone, Debug, PartialEq)]
    pub struct Bucket {
        /// `Tier`: code 1, vendor 32473, Enumerated, flags VM.
        pub tier: Tier,
        /// `Bucket`: code 2, vendor 32473, Grouped, flags V.
        pub bucket: Option<Box<Bucket>>,
    }

    #[automatically_derived]
    impl __v1::Fields for Bucket {
        const GRAMMAR: &'static __v1::Grammar = &__v1::Grammar::new(
            "Bucket",
            __v1::Source::Dictionary,
            &[
                __v1::Rule::new(
                    <avp::Tier as __v1::AvpDefinition>::INFO,
                    "tier",
                    1,
                    1,
                    false,
                ),
                __v1::Rule::new(
                    <avp::Bucket as __v1::AvpDefinition>::INFO,
                    "bucket",
                    0,
                    1,
                    false,
                ),
            ],
            (0, 0),
        );

        #[inline]
        fn blank() -> Self {
            Self {
                tier: <Tier as __v1::AvpValue>::blank(),
                bucket: __v1::None,
            }
        }

        #[inline]
        fn decode_fields(&mut self, data: &[u8], decoder: &mut __v1::Decoder<'_>) {
            let mut counts = [0; 2];
            let mut members = __v1::Members::new(
                <Self as __v1::Fields>::GRAMMAR,
                &mut counts,
                data,
                decoder,
            );
            while let __v1::Some(key) = members.advance() {
                match key {
                    0x7ed9_00000001 => members.one(0, &mut self.tier),
                    0x7ed9_00000002 => members.boxed(1, &mut self.bucket),
                    _ => members.other(__v1::None),
                }
            }
        }

        #[inline]
        #[allow(unused_variables)]
        fn encode_fields(&self, encoder: &mut __v1::Encoder<'_>) {
            let grammar = <Self as __v1::Fields>::GRAMMAR;
            encoder.one(grammar, 0, &self.tier);
            encoder.boxed(grammar, 1, &self.bucket);
        }
    }

    #[allow(
        dead_code,
        private_bounds,
        missing_debug_implementations,
        missing_copy_implementations,
        unnameable_types,
        clippy::all,
        clippy::pedantic,
        clippy::nursery
    )]
    const _: () = {
        #[must_use = "a builder does nothing until `build` is called"]
        pub struct __Builder<__0>(Bucket, __v1::PhantomData<(__0,)>);

        impl Bucket {
            /// Starts one. The builder has a setter for each field, and then `build`, which needs `tier`.
            #[inline]
            pub fn builder() -> __Builder<__v1::Missing> {
                __Builder(__v1::Fields::blank(), __v1::PhantomData)
            }
        }

        impl<__0> __Builder<__0> {
            #[inline]
            pub fn tier(
                mut self,
                value: impl __v1::IntoField<Tier>,
            ) -> __Builder<__v1::Given> {
                self.0.tier = value.into_field();
                __Builder(self.0, __v1::PhantomData)
            }

            #[inline]
            pub fn bucket(
                mut self,
                value: impl __v1::IntoField<__v1::Option<__v1::Box<Bucket>>>,
            ) -> Self {
                self.0.bucket = value.into_field();
                self
            }

            #[inline]
            pub fn build(self) -> Bucket
            where
                __0: __v1::IsGiven<avp::Tier>,
            {
                self.0
            }
        }
    };

    #[automatically_derived]
    impl __v1::GroupedAvp for Bucket {
        const OWNER: __v1::Name = Some("Bucket");
    }

    /// The values of `Disconnect-Cause` that this dictionary names.
    pub mod disconnect_cause {
        /// `MOVING`: 9.
        pub const MOVING: super::__base::DisconnectCause = super::__base::DisconnectCause(
            9,
        );
    }

    /// A type for each AVP, to name it in `#[avp(..)]` and in the methods of `Avps`.
    pub mod avp {
        use ::diameter::__private::v1 as __v1;

        #[doc(no_inline)]
        pub use super::__base::avp::{SessionId, OriginHost, ResultCode, DisconnectCause};

        /// `Tier`: code 1, vendor 32473, Enumerated, flags VM.
        pub enum Tier {}

        impl __v1::AvpDefinition for Tier {
            type Value = super::Tier;
            const INFO: &'static __v1::AvpInfo = &__v1::AvpInfo::new::<
                super::Tier,
            >("Tier", 1, 32473, 0xc0, __v1::Format::Enumerated);
        }

        /// `Bucket`: code 2, vendor 32473, Grouped, flags V.
        pub enum Bucket {}

        impl __v1::AvpDefinition for Bucket {
            type Value = super::Bucket;
            const INFO: &'static __v1::AvpInfo = &__v1::AvpInfo::new::<
                super::Bucket,
            >("Bucket", 2, 32473, 0x80, __v1::Format::Grouped);
        }

        /// `Retired`: code 3, vendor 32473, Time, flags V.
        pub enum Retired {}

        impl __v1::AvpDefinition for Retired {
            type Value = ::diameter::Time;
            const INFO: &'static __v1::AvpInfo = &__v1::AvpInfo::new::<
                ::diameter::Time,
            >("Retired", 3, 32473, 0x80, __v1::Format::Time);
        }
    }

    #[doc(hidden)]
    pub static __DEFINITIONS: __v1::Definitions = __v1::Definitions {
        avps: &[
            <avp::Tier as __v1::AvpDefinition>::INFO,
            <avp::Bucket as __v1::AvpDefinition>::INFO,
            <avp::Retired as __v1::AvpDefinition>::INFO,
        ],
        values: &[(273, &[(9, "MOVING")])],
        inherits: &[&__base::__DEFINITIONS],
    };
}
