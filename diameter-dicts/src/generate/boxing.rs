//! Which optional groups are boxed. Programs see the difference, so the outcome for a group must
//! never change.

use std::collections::HashMap;
use std::sync::LazyLock;

use crate::{AvpId, Format, Library, Rule};

/// An optional group is boxed if it and all inside it would take more than about this many bytes.
/// That is three strings, which keeps the struct of a message with many optional groups small.
const MAX_INLINE_SIZE: usize = 192;

/// The estimated size of each small standard group when it was first released, by module and name.
/// With it, a group can gain members without becoming boxed, and without boxing a user's group that
/// holds it.
static RELEASED_SIZES: LazyLock<HashMap<(&str, &str), usize>> = LazyLock::new(|| {
    let entry = |line: &'static str| {
        let mut words = line.split(' ');
        Some(((words.next()?, words.next()?), words.next()?.parse().ok()?))
    };
    include_str!("weights.txt").lines().filter_map(entry).collect()
});

pub(super) fn is_large(library: &Library, id: AvpId) -> bool {
    library[id].codec.is_none() && estimated_size(library, id, MAX_INLINE_SIZE).is_none()
}

/// Estimates the size of a value in which nothing is boxed. Returns `None` if that exceeds
/// `budget`, as it does for any group that holds itself.
fn estimated_size(library: &Library, id: AvpId, budget: usize) -> Option<usize> {
    let size = match library[id].former_format.unwrap_or(library[id].format) {
        Format::Grouped if let Some(size) = released_size(library, id) => size,
        Format::Grouped => {
            // A copy of a small standard group must not come to be boxed when that group grows.
            let original =
                library[id].copy_of.and_then(|id| Some((id, released_size(library, id)?)));
            let shared = original.map_or(&[][..], |(id, _)| &library[id].grammar);
            let is_shared = |rule: &Rule| shared.iter().any(|other| other.avp == rule.avp);
            let mut rules = library[id].grammar.iter().filter(|rule| !is_shared(rule));
            rules.try_fold(original.map_or(8, |(_, size)| size), |used, rule| match rule.avp {
                Some(member) if rule.arity.max == 1 || rule.was_single => {
                    Some(used + estimated_size(library, member, budget.checked_sub(used)?)?)
                }
                _ => Some(used + 24),
            })?
        }
        Format::Integer32
        | Format::Unsigned32
        | Format::Float32
        | Format::Enumerated
        | Format::Time => 8,
        Format::Integer64 | Format::Unsigned64 | Format::Float64 => 16,
        _ => 64,
    };
    (size <= budget).then_some(size)
}

fn released_size(library: &Library, id: AvpId) -> Option<usize> {
    let avp = &library[library[id].variant_of.unwrap_or(id)];
    RELEASED_SIZES.get(&(library[avp.home].standard?.module, avp.name.as_str())).copied()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Arity, Input, Loader, Options, Position, STANDARD};

    fn standard() -> (Library, Vec<AvpId>) {
        let mut loader = Loader::default();
        STANDARD.iter().for_each(|each| loader.add(Input::Standard(each), Options::default()));
        loader.load().unwrap();
        let library = loader.into_library();
        let all = (0..library.avps.len()).map(AvpId);
        let groups = all.filter(|id| library[*id].format == Format::Grouped).collect();
        (library, groups)
    }

    #[test]
    fn every_small_standard_group_has_its_size_on_record() {
        let (library, groups) = standard();
        let line = |id: AvpId| {
            let avp = &library[id];
            let size = estimated_size(&library, id, MAX_INLINE_SIZE)?;
            Some(format!("{} {} {size}\n", library[avp.home].standard?.module, avp.name))
        };
        let unrecorded = groups.into_iter().filter(|id| released_size(&library, *id).is_none());
        let lines: String = unrecorded.filter_map(line).collect();
        assert!(lines.is_empty(), "add to weights.txt:\n{lines}");
    }

    #[test]
    fn a_standard_group_that_grows_is_held_as_before() {
        let (mut library, groups) = standard();
        let sizes = |library: &Library| -> Vec<_> {
            groups.iter().map(|id| estimated_size(library, *id, MAX_INLINE_SIZE)).collect()
        };
        let before = sizes(&library);
        let added = Rule {
            avp: Some(AvpId(0)),
            position: Position::Optional,
            arity: Arity::OPTIONAL,
            was_single: false,
        };
        groups.iter().for_each(|id| library.avps[id.0].grammar.extend([added; 30]));
        assert_eq!(sizes(&library), before);
    }
}
