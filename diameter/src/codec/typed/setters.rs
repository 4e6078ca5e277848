//! What the setters of generated builders accept.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use crate::{Address, AvpValue, DiameterIdentity, DiameterUri, OctetString, Utf8String};

/// A value that can be given for a field of type `F`.
///
/// That is `F` itself, a `T` for an `Option<T>` (boxed or not), a reference to one of our string
/// types, text for a [`Utf8String`] or an [`OctetString`], bytes for an [`OctetString`], and an
/// IP address for an [`Address`].
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a value for an AVP of type `{F}`",
    note = "a name is checked first, as in `DiameterIdentity::new(..)?`; a named number is a constant or \
            is wrapped, as in `ResultCode(2001)`; and a group's builder ends in `.build()`"
)]
pub trait IntoField<F> {
    /// Converts the value to the type of the field.
    fn into_field(self) -> F;
}

/// Values that can be added to a repeated field: whatever [`IntoField`] takes for one, or a `Vec`,
/// an array or an `Option` of `T`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a value or a list for a repeated AVP of type `{T}`"
)]
pub trait IntoRepeated<T> {
    /// Adds the values to the end of `field`.
    fn append_to(self, field: &mut Vec<T>);
}

#[diagnostic::do_not_recommend]
impl<F> IntoField<F> for F {
    #[inline]
    fn into_field(self) -> F {
        self
    }
}

#[diagnostic::do_not_recommend]
impl<T> IntoField<Option<T>> for T {
    #[inline]
    fn into_field(self) -> Option<T> {
        Some(self)
    }
}

#[diagnostic::do_not_recommend]
impl<T> IntoField<Option<Box<T>>> for T {
    #[inline]
    fn into_field(self) -> Option<Box<T>> {
        Some(Box::new(self))
    }
}

#[diagnostic::do_not_recommend]
impl<T> IntoField<Option<Box<T>>> for Option<T> {
    #[inline]
    fn into_field(self) -> Option<Box<T>> {
        self.map(Box::new)
    }
}

#[diagnostic::do_not_recommend]
impl<T: AvpValue> IntoRepeated<T> for T {
    #[inline]
    fn append_to(self, field: &mut Vec<T>) {
        field.push(self);
    }
}

#[diagnostic::do_not_recommend]
impl<T> IntoRepeated<T> for Vec<T> {
    #[inline]
    fn append_to(mut self, field: &mut Vec<T>) {
        match field.is_empty() {
            true => *field = self,
            false => field.append(&mut self),
        }
    }
}

#[diagnostic::do_not_recommend]
impl<T, const N: usize> IntoRepeated<T> for [T; N] {
    fn append_to(self, field: &mut Vec<T>) {
        field.extend(self);
    }
}

#[diagnostic::do_not_recommend]
impl<T> IntoRepeated<T> for Option<T> {
    fn append_to(self, field: &mut Vec<T>) {
        field.extend(self);
    }
}

macro_rules! conversions {
    ($($(for $length:ident:)? ($from:ty) => $to:ty = $convert:expr,)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<$(const $length: usize)?> IntoField<$to> for $from {
            #[inline]
            fn into_field(self) -> $to {
                $convert(self)
            }
        }

        #[diagnostic::do_not_recommend]
        impl<$(const $length: usize)?> IntoField<Option<$to>> for $from {
            #[inline]
            fn into_field(self) -> Option<$to> {
                Some($convert(self))
            }
        }

        #[diagnostic::do_not_recommend]
        impl<$(const $length: usize)?> IntoRepeated<$to> for $from {
            #[inline]
            fn append_to(self, field: &mut Vec<$to>) {
                field.push($convert(self));
            }
        }
    )*};
}

conversions! {
    (&str) => Utf8String = From::from,
    (String) => Utf8String = From::from,
    (&Utf8String) => Utf8String = Clone::clone,
    (&str) => String = From::from,
    (Utf8String) => String = From::from,
    (&str) => OctetString = From::from,
    (String) => OctetString = From::from,
    (&OctetString) => OctetString = Clone::clone,
    (&[u8]) => OctetString = From::from,
    (Vec<u8>) => OctetString = From::from,
    for N: ([u8; N]) => OctetString = From::from,
    for N: (&[u8; N]) => OctetString = From::from,
    (&DiameterIdentity) => DiameterIdentity = Clone::clone,
    (&DiameterUri) => DiameterUri = Clone::clone,
    (IpAddr) => Address = From::from,
    (Ipv4Addr) => Address = From::from,
    (Ipv6Addr) => Address = From::from,
}

/// The state of a builder that has no value yet for a required AVP.
#[derive(Debug)]
pub struct Missing;

/// The state of a builder that has a value for a required AVP.
#[derive(Debug)]
pub struct Given;

/// The bound that `build` puts on the state of each required AVP. `A` names the AVP in the error.
#[diagnostic::on_unimplemented(
    message = "the required AVP `{A}` has no value",
    label = "call its setter before `build`"
)]
pub trait IsGiven<A> {}

#[diagnostic::do_not_recommend]
impl<A> IsGiven<A> for Given {}

/// The bound on the `build` of a view `V`, where `CODE` is that of a required AVP which it lacks,
/// or -1. The lifetime puts the check off until `build` is called.
#[diagnostic::on_unimplemented(
    message = "the view `{V}` can only be received: it has no field for the required AVP of code {CODE}",
    label = "add the field, or build the full struct"
)]
pub trait IsWhole<'a, V, const CODE: i64> {}

#[diagnostic::do_not_recommend]
impl<V> IsWhole<'_, V, -1> for Given {}
