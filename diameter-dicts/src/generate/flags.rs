//! The function that tells the encoder which flags an application overrides.

use std::collections::BTreeSet;

use proc_macro2::TokenStream;
use quote::quote;

use super::module::{Module, flags_octet, key};
use crate::Format;

/// Failed-AVP and Proxy-Info return what a peer sent, so nothing inside them may change.
const ECHOED_GROUPS: [(u32, u32); 2] = [(0, 279), (0, 284)];

impl Module<'_> {
    /// The function `__flag_rule`, if the dictionary has `@avp_flags`.
    pub(super) fn flag_rules(&self) -> Option<TokenStream> {
        if self.dictionary.flags.is_empty() {
            return None;
        }
        let mut groups = self.known_groups();
        let mut arms = TokenStream::new();
        for (identity, flags) in &self.dictionary.flags {
            let kind = if groups.remove(identity) { quote!(GROUP) } else { quote!(PLAIN) };
            let key = key(*identity);
            let defined = flags_octet(flags.defined);
            let sent = flags_octet(flags.sent);
            arms.extend(quote!(#key => __v1::FlagRule::#kind.replacing(#defined, #sent),));
        }
        if !groups.is_empty() {
            let keys = groups.into_iter().map(key);
            arms.extend(quote!(#(#keys)|* => __v1::FlagRule::GROUP,));
        }
        Some(quote! {
            #[inline]
            fn __flag_rule(key: u64) -> __v1::FlagRule {
                match key {
                    #arms
                    _ => __v1::FlagRule::PLAIN,
                }
            }
        })
    }

    /// Every group that the application knows, since a program can put any of them in a `rest`.
    fn known_groups(&self) -> BTreeSet<(u32, u32)> {
        let library = self.library;
        let inherited = library.ancestors(self.id).into_iter().flat_map(|id| &library[id].own);
        let known = library.reachable(self.dictionary.visible().chain(inherited.copied()));
        let groups =
            known.iter().map(|id| &library[*id]).filter(|avp| avp.format == Format::Grouped);
        groups.map(|avp| avp.identity()).filter(|group| !ECHOED_GROUPS.contains(group)).collect()
    }
}
