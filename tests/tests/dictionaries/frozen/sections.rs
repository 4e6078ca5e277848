// Generated from the dictionary `sections`. Edit that, not this file.

#[allow(unused_imports, unreachable_pub)]
pub use self::generated::*;

#[allow(
    dead_code,
    deprecated,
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

    /// The dictionary `sections`, of application 16777998.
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
            id: 16777998,
            vendor: 0,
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
        fn decode_request(
            request: &mut Request,
            body: &[u8],
            decoder: &mut __v1::Decoder<'_>,
        ) {
            match *request {
                Request::Qr(ref mut request) => __v1::decode_into(request, body, decoder),
            }
        }
    }

    /// `QR`: the request of command 9001 in application 16777998.
    ///
    /// ```text
    /// QR ::= < Diameter Header: 9001, REQ >
    ///       [ Features ]
    ///       [ Mac ]
    ///     * [ Kind ]
    /// ```
    #[derive(Clone, Debug)]
    pub struct Qr {
        /// `Features`: code 9003, Grouped, no flags.
        pub features: Option<Features>,
        /// `Mac`: code 9004, UTF8String, flags M.
        pub mac_v2: Option<::diameter::Utf8String>,
        /// The data of `mac_v2` as the type that it used to have.
        /// It is sent in place of that field if a program sets or changes it.
        #[deprecated(note = "this is not the AVP's type; use `mac_v2`")]
        pub mac: Option<::diameter::Address>,
        mac_as_decoded: Option<::diameter::Address>,
        /// `Kind`: code 9002, Unsigned32, flags M. If it repeats, the others are in `additional_kind`.
        pub kind: Option<u32>,
        /// Each `Kind` after the one in `kind`.
        pub additional_kind: Vec<u32>,
    }

    impl ::core::cmp::PartialEq for Qr {
        #[inline]
        #[allow(unused_variables)]
        fn eq(&self, other: &Self) -> bool {
            self.features == other.features
                && __v1::Retyped::new(&self.mac_v2, &self.mac, &self.mac_as_decoded)
                    == __v1::Retyped::new(
                        &other.mac_v2,
                        &other.mac,
                        &other.mac_as_decoded,
                    )
                && (&self.kind, &self.additional_kind)
                    == (&other.kind, &other.additional_kind) && true
        }
    }

    impl ::core::default::Default for Qr {
        #[inline]
        fn default() -> Self {
            __v1::Fields::blank()
        }
    }

    #[automatically_derived]
    impl __v1::Fields for Qr {
        const GRAMMAR: &'static __v1::Grammar = &__v1::Grammar::new(
                "QR",
                __v1::Source::Dictionary,
                &[
                    __v1::Rule::new(
                        <avp::Features as __v1::AvpDefinition>::INFO,
                        "features",
                        0,
                        1,
                        false,
                    ),
                    __v1::Rule::new(
                        <avp::MacV2 as __v1::AvpDefinition>::INFO,
                        "mac_v2",
                        0,
                        1,
                        false,
                    ),
                    __v1::Rule::new(
                            <avp::Kind as __v1::AvpDefinition>::INFO,
                            "kind",
                            0,
                            __v1::MANY,
                            false,
                        )
                        .formerly_single(),
                ],
                (0, 0),
            )
            .with_flag_rules(__flag_rule)
            .with_bit_names(__APPLICATION_BITS);

        #[inline]
        fn blank() -> Self {
            Self {
                features: __v1::None,
                mac_v2: __v1::None,
                mac: __v1::None,
                mac_as_decoded: __v1::None,
                kind: __v1::None,
                additional_kind: __v1::Vec::new(),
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
                    9003 => members.optional(0, &mut self.features),
                    9004 => {
                        members
                            .retyped(
                                1,
                                &mut self.mac_v2,
                                &mut self.mac,
                                &mut self.mac_as_decoded,
                            )
                    }
                    9002 if members.has_seen(2) => {
                        members.repeated(2, &mut self.additional_kind)
                    }
                    9002 => members.optional(2, &mut self.kind),
                    _ => members.other(__v1::None),
                }
            }
        }

        #[inline]
        #[allow(unused_variables)]
        fn encode_fields(&self, encoder: &mut __v1::Encoder<'_>) {
            let grammar = <Self as __v1::Fields>::GRAMMAR;
            encoder.optional(grammar, 0, &self.features);
            encoder
                .retyped(
                    grammar,
                    1,
                    __v1::Retyped::new(&self.mac_v2, &self.mac, &self.mac_as_decoded),
                );
            encoder.optional(grammar, 2, &self.kind);
            encoder.repeated(grammar, 2, &self.additional_kind);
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
        pub struct __Builder(Qr, __v1::PhantomData<()>);

        impl Qr {
            /// Starts one. The builder has a setter for each field, and then `build`.
            #[inline]
            pub fn builder() -> __Builder {
                __Builder(__v1::Fields::blank(), __v1::PhantomData)
            }
        }

        impl __Builder {
            #[inline]
            pub fn features(
                mut self,
                value: impl __v1::IntoField<__v1::Option<Features>>,
            ) -> Self {
                self.0.features = value.into_field();
                self
            }

            #[inline]
            pub fn mac_v2(
                mut self,
                value: impl __v1::IntoField<__v1::Option<::diameter::Utf8String>>,
            ) -> Self {
                self.0.mac_v2 = value.into_field();
                self
            }

            #[deprecated(note = "this is not the AVP's type; use `mac_v2`")]
            #[inline]
            pub fn mac(
                mut self,
                value: impl __v1::IntoField<__v1::Option<::diameter::Address>>,
            ) -> Self {
                self.0.mac = value.into_field();
                self
            }

            #[inline]
            pub fn kind(
                mut self,
                value: impl __v1::IntoField<__v1::Option<u32>>,
            ) -> Self {
                self.0.kind = value.into_field();
                self
            }

            #[inline]
            pub fn additional_kind(
                mut self,
                value: impl __v1::IntoRepeated<u32>,
            ) -> Self {
                value.append_to(&mut self.0.additional_kind);
                self
            }

            #[inline]
            pub fn build(self) -> Qr {
                self.0
            }
        }
    };

    #[automatically_derived]
    impl __v1::DiameterMessage for Qr {
        const COMMAND: &'static __v1::CommandInfo = &__v1::CommandInfo {
            grammar: <Self as __v1::Fields>::GRAMMAR,
            application_id: 16777998,
            vendor: 0,
            code: 9001,
            kind: __v1::CommandKind::Request,
            proxiable: false,
            definitions: &__DEFINITIONS,
        };
    }

    #[automatically_derived]
    impl __v1::DiameterRequest for Qr {
        type Answer = Qa;
    }

    /// `QA`: the answer of command 9001 in application 16777998.
    ///
    /// ```text
    /// QA ::= < Diameter Header: 9001 >
    /// ```
    #[derive(Clone, Debug, PartialEq)]
    pub struct Qa {}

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
                &[],
                (0, 0),
            )
            .with_flag_rules(__flag_rule)
            .with_bit_names(__APPLICATION_BITS);

        #[inline]
        fn blank() -> Self {
            Self {}
        }

        #[inline]
        fn decode_fields(&mut self, data: &[u8], decoder: &mut __v1::Decoder<'_>) {
            let mut counts = [0; 0];
            let mut members = __v1::Members::new(
                <Self as __v1::Fields>::GRAMMAR,
                &mut counts,
                data,
                decoder,
            );
            while let __v1::Some(key) = members.advance() {
                match key {
                    _ => members.other(__v1::None),
                }
            }
        }

        #[inline]
        #[allow(unused_variables)]
        fn encode_fields(&self, encoder: &mut __v1::Encoder<'_>) {
            let grammar = <Self as __v1::Fields>::GRAMMAR;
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
            pub fn build(self) -> Qa {
                self.0
            }
        }
    };

    #[automatically_derived]
    impl __v1::DiameterMessage for Qa {
        const COMMAND: &'static __v1::CommandInfo = &__v1::CommandInfo {
            grammar: <Self as __v1::Fields>::GRAMMAR,
            application_id: 16777998,
            vendor: 0,
            code: 9001,
            kind: __v1::CommandKind::Answer,
            proxiable: false,
            definitions: &__DEFINITIONS,
        };
    }

    #[automatically_derived]
    impl __v1::DiameterAnswer for Qa {}

    #[inline]
    fn __flag_rule(key: u64) -> __v1::FlagRule {
        match key {
            9001 => __v1::FlagRule::PLAIN.replacing(0x40, 0x00),
            9003 => __v1::FlagRule::GROUP,
            _ => __v1::FlagRule::PLAIN,
        }
    }
    const __APPLICATION_BITS: &[&[__v1::BitNames]] = &[__BITS, &[]];

    /// `Features`: code 9003, Grouped, no flags.
    ///
    /// ```text
    /// Features ::= < AVP Header: 9003 >
    ///       [ Kind ]
    ///       [ Mask ]
    /// ```
    #[derive(Clone, Debug)]
    pub struct Features {
        /// `Kind`: code 9002, Unsigned32, flags M.
        pub kind: Option<u32>,
        /// `Mask`: code 9001, Unsigned32, flags M.
        pub mask: Option<u32>,
        /// Whether this group was received with the M bit, or is to be sent with it in a request.
        /// An answer is sent without it. Like other flags, it takes no part in `==`.
        pub m_bit: bool,
    }

    impl ::core::cmp::PartialEq for Features {
        #[inline]
        #[allow(unused_variables)]
        fn eq(&self, other: &Self) -> bool {
            self.kind == other.kind && self.mask == other.mask && true
        }
    }

    impl ::core::default::Default for Features {
        #[inline]
        fn default() -> Self {
            __v1::Fields::blank()
        }
    }

    #[automatically_derived]
    impl __v1::Fields for Features {
        const GRAMMAR: &'static __v1::Grammar = &__v1::Grammar::new(
            "Features",
            __v1::Source::Dictionary,
            &[
                __v1::Rule::new(
                    <avp::Kind as __v1::AvpDefinition>::INFO,
                    "kind",
                    0,
                    1,
                    false,
                ),
                __v1::Rule::new(
                    <avp::Mask as __v1::AvpDefinition>::INFO,
                    "mask",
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
                kind: __v1::None,
                mask: __v1::None,
                m_bit: false,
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
                    9002 => members.optional(0, &mut self.kind),
                    9001 => members.optional(1, &mut self.mask),
                    _ => members.other(__v1::None),
                }
            }
        }

        #[inline]
        #[allow(unused_variables)]
        fn encode_fields(&self, encoder: &mut __v1::Encoder<'_>) {
            let grammar = <Self as __v1::Fields>::GRAMMAR;
            encoder.optional(grammar, 0, &self.kind);
            encoder.optional(grammar, 1, &self.mask);
        }

        #[inline]
        fn chosen_m_bit(group: &Self) -> bool {
            group.m_bit
        }

        #[inline]
        fn store_m_bit(group: &mut Self, is_set: bool) {
            group.m_bit = is_set;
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
        pub struct __Builder(Features, __v1::PhantomData<()>);

        impl Features {
            /// Starts one. The builder has a setter for each field, and then `build`.
            #[inline]
            pub fn builder() -> __Builder {
                __Builder(__v1::Fields::blank(), __v1::PhantomData)
            }
        }

        impl __Builder {
            #[inline]
            pub fn kind(
                mut self,
                value: impl __v1::IntoField<__v1::Option<u32>>,
            ) -> Self {
                self.0.kind = value.into_field();
                self
            }

            #[inline]
            pub fn mask(
                mut self,
                value: impl __v1::IntoField<__v1::Option<u32>>,
            ) -> Self {
                self.0.mask = value.into_field();
                self
            }

            #[inline]
            pub fn m_bit(mut self, is_set: bool) -> Self {
                self.0.m_bit = is_set;
                self
            }

            #[inline]
            pub fn build(self) -> Features {
                self.0
            }
        }
    };

    #[automatically_derived]
    impl __v1::GroupedAvp for Features {
        const OWNER: __v1::Name = Some("Features");
    }

    /// The bits of `Mask` where `Kind` is 1.
    pub mod mask_1 {
        /// `FIRST`: bit 0.
        pub const FIRST: u32 = 1 << 0;
    }

    #[doc(hidden)]
    pub const __BITS: &[__v1::BitNames] = &[
        __v1::BitNames::new(9001, &[(0, "FIRST")]).selected_by(9002, 1),
    ];

    /// A type for each AVP, to name it in `#[avp(..)]` and in the methods of `Avps`.
    pub mod avp {
        use ::diameter::__private::v1 as __v1;

        /// `Mask`: code 9001, Unsigned32, flags M.
        pub enum Mask {}

        impl __v1::AvpDefinition for Mask {
            type Value = u32;
            const INFO: &'static __v1::AvpInfo = &__v1::AvpInfo::new::<
                u32,
            >("Mask", 9001, 0, 0x40, __v1::Format::Unsigned32);
        }

        /// `Kind`: code 9002, Unsigned32, flags M.
        pub enum Kind {}

        impl __v1::AvpDefinition for Kind {
            type Value = u32;
            const INFO: &'static __v1::AvpInfo = &__v1::AvpInfo::new::<
                u32,
            >("Kind", 9002, 0, 0x40, __v1::Format::Unsigned32);
        }

        /// `Features`: code 9003, Grouped, no flags.
        pub enum Features {}

        impl __v1::AvpDefinition for Features {
            type Value = super::Features;
            const INFO: &'static __v1::AvpInfo = &__v1::AvpInfo::new::<
                super::Features,
            >("Features", 9003, 0, 0x00, __v1::Format::Grouped);
        }

        /// `Mac` as Address, which is not its type. Use [`MacV2`].
        pub enum Mac {}

        impl __v1::AvpDefinition for Mac {
            type Value = ::diameter::Address;
            const INFO: &'static __v1::AvpInfo = &__v1::AvpInfo::new::<
                ::diameter::Address,
            >("Mac", 9004, 0, 0x40, __v1::Format::Address);
        }

        /// `Mac`: code 9004, UTF8String, flags M.
        pub enum MacV2 {}

        impl __v1::AvpDefinition for MacV2 {
            type Value = ::diameter::Utf8String;
            const INFO: &'static __v1::AvpInfo = &__v1::AvpInfo::new::<
                ::diameter::Utf8String,
            >("Mac", 9004, 0, 0x40, __v1::Format::Utf8String)
                .with_former(<Mac as __v1::AvpDefinition>::INFO);
        }
    }

    /// The AVPs of this dictionary and of those it inherits, for `DecodeOptions::avp_dictionaries`.
    pub const AVPS: __v1::AvpDictionary = __v1::AvpDictionary::new(&__DEFINITIONS);

    #[doc(hidden)]
    pub static __DEFINITIONS: __v1::Definitions = __v1::Definitions {
        avps: &[
            <avp::Mask as __v1::AvpDefinition>::INFO,
            <avp::Kind as __v1::AvpDefinition>::INFO,
            <avp::Features as __v1::AvpDefinition>::INFO,
            <avp::MacV2 as __v1::AvpDefinition>::INFO,
        ],
        values: &[],
        inherits: &[],
    };
}
