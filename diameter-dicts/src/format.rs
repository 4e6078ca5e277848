//! The AVP data formats: the one part of this crate that is in `diameter`'s API.

use std::fmt;

macro_rules! formats {
    ($($variant:ident = $name:literal,)*) => {
        /// An AVP data format (RFC 6733 sections 4.2 and 4.3).
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Format {
            $(#[doc = concat!("`", $name, "`")] $variant,)*
        }

        impl Format {
            pub(crate) const ALL: &[Self] = &[$(Self::$variant),*];

            /// Returns the format's name as a dictionary spells it, such as `UTF8String`.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }
    };
}

formats! {
    OctetString = "OctetString",
    Integer32 = "Integer32",
    Integer64 = "Integer64",
    Unsigned32 = "Unsigned32",
    Unsigned64 = "Unsigned64",
    Float32 = "Float32",
    Float64 = "Float64",
    Grouped = "Grouped",
    Address = "Address",
    Time = "Time",
    Utf8String = "UTF8String",
    DiameterIdentity = "DiameterIdentity",
    DiameterUri = "DiameterURI",
    Enumerated = "Enumerated",
    IpFilterRule = "IPFilterRule",
    QosFilterRule = "QoSFilterRule",
}

impl Format {
    pub(crate) fn parse(name: &str) -> Option<Self> {
        match name {
            "DiamIdent" => Some(Self::DiameterIdentity),
            "DiamURI" => Some(Self::DiameterUri),
            _ => Self::ALL.iter().copied().find(|format| format.name() == name),
        }
    }

    /// Whether `@define` can name its values.
    pub(crate) fn takes_names(self) -> bool {
        matches!(self, Self::Enumerated | Self::Integer32 | Self::Unsigned32)
    }
}

impl fmt::Display for Format {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}
