//! `@avp_types`, with the vendors and codecs that other sections assign.

use std::collections::HashMap;

use super::Resolver;
use crate::diagnostic::Diagnostic;
use crate::syntax::{AvpType, Name, Number};
use crate::{Avp, AvpFlags, AvpId, Codec, Format, Options, check};

/// The vendor that `@avp_vendor_id` gives each name.
pub(super) type Vendors<'a> = HashMap<&'a str, &'a Number>;

impl<'a> Resolver<'a> {
    pub(super) fn assigned_vendors(&mut self) -> Vendors<'a> {
        let mut vendors = Vendors::new();
        let mut seen = HashMap::new();
        for list in &self.file.vendor_ids {
            for name in &list.names {
                if self.is_first(&mut seen, name, "in `@avp_vendor_id`") {
                    vendors.insert(&name.value, &list.argument);
                }
            }
        }
        vendors
    }

    pub(super) fn define_avps(&mut self, vendors: &Vendors<'_>) {
        let in_headers: Vendors<'_> = (self.file.groups.iter())
            .filter_map(|group| Some((group.name.value.as_str(), group.vendor.as_ref()?)))
            .collect();
        let mut names = HashMap::new();
        let mut codes = HashMap::new();
        for definition in &self.file.avps {
            let AvpType { name, code, .. } = definition;
            if !self.is_first(&mut names, name, "in `@avp_types`") {
                continue;
            }
            let flags = self.flags(&definition.flags);
            let key = name.value.as_str();
            let vendor = self.vendor(
                definition,
                flags,
                vendors.get(key).copied(),
                in_headers.get(key).copied(),
            );
            if let Some(first) = codes.insert((vendor, code.value), name) {
                let identity = check::identity(vendor.unwrap_or(0), code.value);
                let message = format!("`{}` and `{key}` both have {identity}", first.value);
                self.found.push(
                    Diagnostic::error(code.span, message).related(first.span, "the other one"),
                );
            }
            let format = self.format(&definition.format);
            let id = self.add(Avp {
                name: name.value.clone(),
                code: code.value,
                vendor,
                flags,
                format,
                home: self.id,
                values: Vec::new(),
                grammar: Vec::new(),
                codec: None,
                variant_of: None,
                copy_of: None,
                former_format: None,
                has_variable_m_bit: false,
            });
            self.dictionary.own.push(id);
            self.scope.insert(name.value.clone(), (id, name.span));
            if Format::parse(&definition.format.value).is_none() {
                self.unknown_types.insert(id);
            }
        }
    }

    pub(super) fn assign_codecs(&mut self, options: &Options) {
        let custom_types = self.file.custom_types.iter().map(|list| (list, false));
        let mut seen = HashMap::new();
        for (list, by_format) in
            custom_types.chain(self.file.codecs.iter().map(|list| (list, true)))
        {
            let module = &list.argument.value;
            let mapped = options.codecs.iter().find(|(name, _)| name == module);
            if mapped.is_none() {
                let message = format!(
                    "no Rust codec is mapped to `{module}`, so its AVPs keep their declared types"
                );
                let help = format!(
                    "map it with the codec option: `codec(\"{module}\" = crate::my_codecs)`"
                );
                self.found.push(Diagnostic::warning(list.argument.span, message).help(help));
            }
            for name in &list.names {
                if self.is_first(&mut seen, name, "in `@custom_types` and `@codecs`")
                    && let Some(id) = self.lookup(name)
                    && let Some((_, path)) = mapped
                {
                    self.make_own(id).codec = Some(Codec { path: path.clone(), by_format });
                }
            }
        }
    }

    /// The AVP to change for this file alone: an own one, or a variant of an imported one.
    pub(super) fn make_own(&mut self, mut id: AvpId) -> &mut Avp {
        if self.library[id].home != self.id {
            let original = id;
            id = self.add(Avp {
                home: self.id,
                variant_of: Some(original),
                ..self.library[id].clone()
            });
            self.replace_import(original, id);
        }
        &mut self.library.avps[id.0]
    }

    /// Puts `new` where the imported AVP `old` was, or imports it if `old` was only a member.
    pub(super) fn replace_import(&mut self, old: AvpId, new: AvpId) {
        let imported = &mut self.dictionary.imported;
        let place = self.import_places.remove(&old).unwrap_or_else(|| {
            imported.push(new);
            imported.len() - 1
        });
        imported[place] = new;
        self.import_places.insert(new, place);
        if let Some(entry) = self.scope.get_mut(&self.library[new].name)
            && entry.0 == old
        {
            entry.0 = new;
        }
    }

    pub(super) fn add(&mut self, avp: Avp) -> AvpId {
        self.library.avps.push(avp);
        AvpId(self.library.avps.len() - 1)
    }

    fn format(&mut self, name: &Name) -> Format {
        check::format(name.span, &name.value, false).unwrap_or_else(|error| {
            self.found.push(error);
            Format::OctetString
        })
    }

    pub(super) fn flags(&mut self, letters: &Name) -> AvpFlags {
        let mut flags = AvpFlags::default();
        let mut problem = None;
        for letter in letters.value.chars() {
            let flag = match letter {
                'V' => &mut flags.vendor,
                'M' => &mut flags.mandatory,
                'P' => &mut flags.protected,
                _ => {
                    problem.get_or_insert_with(|| format!("unknown flag `{letter}`"));
                    continue;
                }
            };
            if std::mem::replace(flag, true) {
                problem.get_or_insert_with(|| format!("flag `{letter}` appears twice"));
            }
        }
        if let Some(problem) = problem {
            self.found.push(
                Diagnostic::error(letters.span, problem)
                    .help("the flags are V, M and P, or `-` for none"),
            );
        }
        flags
    }

    fn vendor(
        &mut self,
        definition: &AvpType,
        flags: AvpFlags,
        listed: Option<&Number>,
        in_header: Option<&Number>,
    ) -> Option<u32> {
        let name = &definition.name.value;
        if let (Some(listed), Some(in_header)) = (listed, in_header)
            && listed.value != in_header.value
        {
            let message = format!(
                "group `{name}` has vendor {}, but `@avp_vendor_id` gives it {}",
                in_header.value, listed.value
            );
            self.found.push(
                Diagnostic::error(in_header.span, message).related(listed.span, "assigned here"),
            );
        }
        let assigned = listed.or(in_header);
        if !flags.vendor {
            if let Some(assigned) = assigned {
                let message =
                    format!("`{name}` is given vendor {} but lacks the V flag", assigned.value);
                self.found.push(
                    Diagnostic::error(definition.flags.span, message)
                        .related(assigned.span, "assigned here"),
                );
            }
            return None;
        }
        let vendor = assigned.or(self.file.vendor.as_ref());
        if vendor.is_none()
            && !self.is_already_reported("@vendor")
            && !self.is_already_reported(name)
        {
            let error = Diagnostic::error(
                definition.flags.span,
                format!("`{name}` has the V flag but no vendor"),
            );
            self.found.push(
                error.help(
                    "add `@vendor Number Name`, or list the AVP under `@avp_vendor_id Number`",
                ),
            );
        }
        Some(vendor.map_or(0, |vendor| vendor.value))
    }
}
