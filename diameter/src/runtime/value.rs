//! A value whose format is known only at run time.

use crate::{
    Address, AvpValue, Avps, DiameterIdentity, DiameterUri, Format, OctetString, Time, Utf8String,
    ValueError,
};

macro_rules! values {
    ($($format:ident($type:ty),)*) => {
        /// The data of an AVP, as [`RuntimeAvp::decode`](crate::RuntimeAvp::decode) reads it.
        ///
        /// ```
        /// use diameter::{RuntimeDictionary, Value};
        ///
        /// let dictionary = RuntimeDictionary::standard("base").unwrap();
        /// let result_code = dictionary.avp("Result-Code").unwrap();
        /// assert_eq!(result_code.decode(&[0, 0, 0x07, 0xD1])?, Value::Unsigned32(2001));
        /// # Ok::<(), diameter::ValueError>(())
        /// ```
        #[derive(Clone, Debug, PartialEq)]
        #[non_exhaustive]
        pub enum Value {
            $(#[doc = concat!("A value of [`Format::", stringify!($format), "`].")] $format($type),)*
        }

        impl Value {
            pub(super) fn decode(format: Format, data: &[u8]) -> Result<Self, ValueError> {
                match format {
                    $(Format::$format => AvpValue::decode(data).map(Self::$format),)*
                    _ => Ok(Self::OctetString(data.into())),
                }
            }
        }
    };
}

values! {
    OctetString(OctetString),
    Integer32(i32),
    Integer64(i64),
    Unsigned32(u32),
    Unsigned64(u64),
    Float32(f32),
    Float64(f64),
    Grouped(Avps),
    Address(Address),
    Time(Time),
    Utf8String(Utf8String),
    DiameterIdentity(DiameterIdentity),
    DiameterUri(DiameterUri),
    Enumerated(i32),
    IpFilterRule(OctetString),
    QosFilterRule(OctetString),
}
