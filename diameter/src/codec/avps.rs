//! A sequence of untyped AVPs.

use std::fmt;

use super::buffer::Buffer;
use super::typed::{Decoder, Encoder};
use super::{Avp, AvpDefinition, DecodeError, DecodeOptions, EncodeError, IntoField, Label};

/// AVPs in wire form and wire order: the body of a [`Message`](crate::Message), or the `* [ AVP ]`
/// of a typed one.
///
/// Any AVP can be read or written with its type, whether or not a grammar lists it.
///
/// ```
/// use diameter::Avps;
/// use diameter::dicts::base::avp;
///
/// let mut avps = Avps::new();
/// avps.push::<avp::UserName>("alice")?;
/// avps.set::<avp::SessionTimeout>(3600)?;
///
/// assert_eq!(avps.get::<avp::SessionTimeout>()?, Some(3600));
/// assert_eq!(avps.iter().count(), 2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Avps(pub(super) Buffer);

impl Avps {
    /// Makes an empty sequence, without allocating.
    #[inline]
    pub const fn new() -> Self {
        Self(Buffer::new())
    }

    /// Tells whether the sequence holds no AVP.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Returns the AVPs as they are on the wire, each with its padding.
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// Iterates over the AVPs in wire order. In a faulty message, it ends before the first AVP
    /// whose length is wrong.
    #[inline]
    pub fn iter(&self) -> AvpIter<'_> {
        AvpIter(&self.0)
    }

    /// Returns the first AVP with this code and vendor. `None` and `Some(0)` both mean the IETF.
    pub fn find(&self, code: u32, vendor: Option<u32>) -> Option<Avp<'_>> {
        self.iter()
            .find(|avp| avp.code() == code && avp.vendor().unwrap_or(0) == vendor.unwrap_or(0))
    }

    /// Decodes the first AVP of the definition `A`, or returns `None` if there is none.
    ///
    /// # Errors
    ///
    /// Fails if the data of that AVP is not a valid value.
    pub fn get<A: AvpDefinition>(&self) -> Result<Option<A::Value>, DecodeError> {
        self.get_all::<A>().next().transpose()
    }

    /// Decodes each AVP of the definition `A`, in order. An item is an error if its data is not a
    /// valid value.
    pub fn get_all<A: AvpDefinition>(&self) -> impl Iterator<Item = Result<A::Value, DecodeError>> {
        let read = |avp: Avp<'_>| {
            Decoder::new(&DecodeOptions::new(), avp.data()).alone(avp, A::INFO.name())
        };
        self.iter().filter(Avp::is::<A>).map(read)
    }

    /// Encodes `value` as an AVP of the definition `A`, and adds it at the end.
    ///
    /// # Errors
    ///
    /// Fails if the value is too long for an AVP or breaks the grammar of its group. The sequence
    /// is then unchanged.
    pub fn push<A: AvpDefinition>(
        &mut self,
        value: impl IntoField<A::Value>,
    ) -> Result<(), EncodeError> {
        let value = value.into_field();
        Encoder::append(&mut self.0, |encoder| encoder.value(A::INFO, &value))
    }

    /// Makes `value` the only AVP of the definition `A`. It takes the place of the first such AVP,
    /// or goes at the end if there is none.
    ///
    /// # Errors
    ///
    /// Fails if the value is too long for an AVP or breaks the grammar of its group. The sequence
    /// is then unchanged.
    pub fn set<A: AvpDefinition>(
        &mut self,
        value: impl IntoField<A::Value>,
    ) -> Result<(), EncodeError> {
        let mut new = Self::new();
        new.push::<A>(value)?;
        let place = self.offset_of(|avp| avp.is::<A>());
        self.remove::<A>();
        self.insert(place, &new.0);
        Ok(())
    }

    /// Removes every AVP that has the code and vendor of the definition `A`.
    pub fn remove<A: AvpDefinition>(&mut self) {
        self.retain(|avp| !avp.is::<A>());
    }

    /// Adds an untyped AVP at the end, with exactly the flags that it has.
    ///
    /// # Errors
    ///
    /// Fails if the AVP is longer than the 16,777,215 bytes that an AVP Length can express.
    pub fn push_untyped(&mut self, avp: Avp<'_>) -> Result<(), EncodeError> {
        avp.write(&mut self.0)
            .map_err(|error| EncodeError::new(error).within(Label { name: "", avp }))
    }

    /// Removes the AVPs for which `keep` returns false, and keeps the order of the others.
    pub fn retain(&mut self, mut keep: impl FnMut(Avp<'_>) -> bool) {
        let mut read = 0;
        let mut written = 0;
        while let Some((avp, rest)) = Avp::split(&self.0[read..]) {
            let end = self.0.len() - rest.len();
            if keep(avp) {
                self.0.copy_within(read..end, written);
                written += end - read;
            }
            read = end;
        }
        self.0.drain(written..read);
    }

    /// Copies the body of a message without looking at it.
    #[inline]
    pub(crate) fn unchecked(bytes: &[u8]) -> Self {
        let mut copy = Buffer::from_pool();
        copy.extend_from_slice(bytes);
        Self::from_wire(copy)
    }

    #[inline]
    pub(super) fn from_wire(bytes: Vec<u8>) -> Self {
        Self(bytes.into())
    }

    /// Adds an AVP that came from the wire, and so has a valid length.
    pub(crate) fn push_received(&mut self, avp: Avp<'_>) {
        // It can be too long only as a group around the content of a Failed-AVP. Its header alone
        // then identifies it.
        if avp.write(&mut self.0).is_err() {
            avp.with_data(&[]).write_header(&mut self.0);
        }
    }

    /// Where the first AVP that passes `test` starts, or else where the AVPs end.
    pub(crate) fn offset_of(&self, test: impl Fn(Avp<'_>) -> bool) -> usize {
        let mut avps = self.iter();
        while avps.clone().next().is_some_and(|avp| !test(avp)) {
            avps.next();
        }
        self.0.len() - avps.0.len()
    }

    pub(crate) fn insert(&mut self, offset: usize, bytes: &[u8]) {
        self.0.splice(offset..offset, bytes.iter().copied());
    }
}

impl fmt::Debug for Avps {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_list().entries(self).finish()
    }
}

impl<'a> IntoIterator for &'a Avps {
    type Item = Avp<'a>;
    type IntoIter = AvpIter<'a>;

    #[inline]
    fn into_iter(self) -> AvpIter<'a> {
        self.iter()
    }
}

/// An iterator over untyped AVPs in wire order, which [`Avps::iter`] returns.
#[derive(Clone, Debug)]
pub struct AvpIter<'a>(pub(crate) &'a [u8]);

impl<'a> AvpIter<'a> {
    /// The bytes not yet read. Once the iterator has ended, they start at an AVP with a wrong
    /// length.
    #[inline]
    pub(crate) fn remainder(&self) -> &'a [u8] {
        self.0
    }
}

impl<'a> Iterator for AvpIter<'a> {
    type Item = Avp<'a>;

    #[inline]
    fn next(&mut self) -> Option<Avp<'a>> {
        let (avp, rest) = Avp::split(self.0)?;
        self.0 = rest;
        Some(avp)
    }
}
