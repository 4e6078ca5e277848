//! The one trait through which a derive reaches the type of a field.
//!
//! The compiler merges errors that read the same. With a bound on each function that a derive
//! calls, one unsuitable type would give five errors.

use super::{Content, Encoder, Grammar, Members};
use crate::{AvpValue, Format};

macro_rules! field_type {
    ($($decode:ident $encode:ident $method:ident: $field:ty,)*) => {
        #[diagnostic::on_unimplemented(
            message = "`{Self}` cannot hold the data of an AVP",
            label = "this is not an `AvpValue`",
            note = "a field is a `T`, an `Option<T>`, an `Option<Box<T>>` or a `Vec<T>`",
            note = "`T` is a 32- or 64-bit number, `String`, `Vec<u8>`, `IpAddr`, `SystemTime`, one of diameter's \
                    value types, or a type that derives `GroupedAvp` or `Enumerated` or implements `AvpValue`"
        )]
        #[allow(clippy::ptr_arg, reason = "both directions take the field as it is declared")]
        pub trait FieldType: Sized {
            const FORMAT: Format;
            const OWNER: Option<&'static str>;

            fn blank() -> Self;

            fn content() -> Content;

            $(
                fn $decode(members: &mut Members<'_, '_>, index: usize, field: &mut $field);

                fn $encode(encoder: &mut Encoder<'_>, grammar: &'static Grammar, index: usize, field: &$field);
            )*
        }

        #[diagnostic::do_not_recommend]
        impl<T: AvpValue> FieldType for T {
            const FORMAT: Format = <T as AvpValue>::FORMAT;
            const OWNER: Option<&'static str> = <T as AvpValue>::OWNER;

            #[inline]
            fn blank() -> Self {
                AvpValue::blank()
            }

            fn content() -> Content {
                <T as AvpValue>::content()
            }

            $(
                #[inline]
                fn $decode(members: &mut Members<'_, '_>, index: usize, field: &mut $field) {
                    members.$method(index, field);
                }

                #[inline]
                fn $encode(encoder: &mut Encoder<'_>, grammar: &'static Grammar, index: usize, field: &$field) {
                    encoder.$method(grammar, index, field);
                }
            )*
        }
    };
}

field_type! {
    decode_one encode_one one: Self,
    decode_optional encode_optional optional: Option<Self>,
    decode_boxed encode_boxed boxed: Option<Box<Self>>,
    decode_repeated encode_repeated repeated: Vec<Self>,
}
