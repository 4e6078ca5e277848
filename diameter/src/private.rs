//! The items that generated code calls. Programs do not use them directly.

/// Users keep the source that `diameterc` writes, so all here must keep working as it does. It
/// may gain items. A generator that needs one of them to change gets a `v2`.
pub mod v1 {
    pub use std::boxed::Box;
    pub use std::marker::PhantomData;
    pub use std::option::Option::{self, None, Some};
    pub use std::vec::Vec;

    pub use diameter_dicts::CommandKind;

    pub use crate::__enumeration_v1 as enumeration;
    pub use crate::Format;
    pub use crate::codec::typed::{
        ApplicationInfo, BitNames, CommandInfo, Content, Decoder, Definitions, Encoder, FieldType,
        Fields, FlagRule, Given, Grammar, IsGiven, IsWhole, Members, Missing, Ready, Retyped, Rule,
        Source, check_added, check_answer, check_distinct, check_field, check_header,
        check_requests, check_type, check_view, decode_into, describe, exchange, field_rule,
        lacking_code, push_members, set_member, view_lacks,
    };
    pub use crate::codec::{
        AvpDefinition, AvpDictionary, AvpInfo, AvpValue, Avps, DiameterAnswer, DiameterMessage,
        DiameterRequest, Dictionary, GroupedAvp, IntoField, IntoRepeated,
    };

    // The derives of the first release call it by this name.
    pub use FieldType as Held;

    /// The maximum of an AVP that may repeat without limit.
    pub const MANY: u32 = u32::MAX;

    /// The name of an AVP, if there is one to name.
    pub type Name = Option<&'static str>;
}

/// Implements `AvpValue`, `Display` and `Debug` for the newtype of an enumeration.
#[doc(hidden)]
#[macro_export]
macro_rules! __enumeration_v1 {
    ($name:ident, $integer:ident, $format:ident, $values:expr $(, $owner:literal)?) => {
        impl $crate::AvpValue for $name {
            const FORMAT: $crate::Format = $crate::Format::$format;
            $(const OWNER: $crate::__private::v1::Name = ::core::option::Option::Some($owner);)?

            #[inline]
            fn blank() -> Self {
                Self(0)
            }

            #[inline]
            fn decode(data: &[u8]) -> ::core::result::Result<Self, $crate::ValueError> {
                <$integer as $crate::AvpValue>::decode(data).map(Self)
            }

            #[inline]
            fn encode(&self, out: &mut ::std::vec::Vec<u8>) -> ::core::result::Result<(), $crate::ValueError> {
                <$integer as $crate::AvpValue>::encode(&self.0, out)
            }

            #[inline]
            fn ready(&self) -> $crate::__private::v1::Ready<'_> {
                $crate::AvpValue::ready(&self.0)
            }

            fn content() -> $crate::__private::v1::Content {
                $crate::__private::v1::Content::Named($values)
            }
        }

        impl ::core::fmt::Display for $name {
            #[inline]
            fn fmt(&self, formatter: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                $crate::__private::v1::describe(<Self as $crate::AvpValue>::content(), self.0 as u32, &self.0, formatter)
            }
        }

        impl ::core::fmt::Debug for $name {
            #[inline]
            fn fmt(&self, formatter: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                ::core::fmt::Display::fmt(self, formatter)
            }
        }
    };
}
