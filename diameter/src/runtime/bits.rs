//! The names of the bits that are set in a mask.

use super::RuntimeDictionary;
use crate::codec::typed::Selector;
use crate::{Avp, AvpIter};

/// The names of one `@bits` section.
#[derive(Clone, Debug)]
pub(super) struct BitNames {
    /// The application in which they apply, or `None` for all.
    pub(super) application_id: Option<u32>,
    pub(super) selector: Option<Selector>,
    /// Each name with the number of its bit.
    pub(super) names: Vec<(u32, String)>,
}

impl RuntimeDictionary {
    /// The bits that are set in `mask`, as in `REL8 | REL9 | bit 20`. `None` if none is set, or if
    /// the dictionary has no names for them. `siblings` are the AVPs of the mask's group or message.
    pub(super) fn describe_bits(
        &self,
        application_id: u32,
        mask: Avp<'_>,
        siblings: &Siblings<'_>,
    ) -> Option<String> {
        let applying = self.bits.get(&mask.key())?.iter().filter(|section| {
            section.application_id.is_none_or(|id| id == application_id)
                && section.selector.is_none_or(|selector| siblings.contain(selector))
        });
        let section = applying.max_by_key(|section| section.application_id.is_some())?;
        let value = mask.data().iter().fold(0, |value, octet| value << 8 | u64::from(*octet));
        let name = |bit| match section.names.iter().rfind(|(number, _)| *number == bit) {
            Some((_, name)) => name.clone(),
            None => format!("bit {bit}"),
        };
        let set: Vec<String> =
            (0..u64::BITS).filter(|bit| value >> bit & 1 == 1).map(name).collect();
        (!set.is_empty()).then(|| set.join(" | "))
    }
}

/// The encoded members of one message or group.
pub(super) struct Siblings<'a>(pub(super) &'a [u8]);

impl Siblings<'_> {
    /// A selector stands among the first members of a small group. The bound keeps a group with a
    /// million masks from taking quadratic time.
    const MAX_SEARCHED: usize = 64;

    pub(super) fn contain(&self, selector: Selector) -> bool {
        let found = AvpIter(self.0).take(Self::MAX_SEARCHED).find(|avp| avp.key() == selector.key);
        found.is_some_and(|avp| avp.data() == selector.value.to_be_bytes())
    }
}
