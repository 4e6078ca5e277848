//! From Wireshark's AVPs to definitions that obey the rules of a `.dia` file.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use diameter_dicts::{AvpFlags, Format, Input, Library, Loader, Options, STANDARD, spell};

use super::xml::{self, Document};

/// This is short enough that a name still fits in a word of a `.dia` file after [`unique`] has
/// added two numbers to it.
const MAX_NAME_LENGTH: usize = 220;

/// What identifies an AVP on the wire. The vendor is 0 if it has none.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Identity {
    pub(super) vendor: u32,
    pub(super) code: u32,
}

impl From<(u32, u32)> for Identity {
    fn from((vendor, code): (u32, u32)) -> Self {
        Self { vendor, code }
    }
}

#[derive(Default)]
pub(super) struct Definitions {
    pub(super) avps: Vec<Definition>,
    /// The names to take from each standard dictionary.
    pub(super) inherits: BTreeMap<String, BTreeSet<String>>,
    pub(super) vendor_names: HashMap<u32, String>,
}

pub(super) struct Definition {
    pub(super) name: String,
    pub(super) identity: Identity,
    pub(super) flags: AvpFlags,
    pub(super) format: Format,
    pub(super) values: Vec<(String, u32)>,
    pub(super) members: Vec<String>,
}

struct Converter<'a> {
    /// The file, and then the dictionary beside it.
    documents: [&'a Document; 2],
    standard: Library,
    notes: &'a mut Vec<String>,
    definitions: Definitions,
    /// The XML of each definition.
    sources: Vec<&'a xml::Avp>,
    /// The names in the `.dia` file.
    names: HashMap<Identity, String>,
    /// The names that are in use, whether defined or inherited.
    taken: HashSet<String>,
}

pub(super) fn convert(own: &Document, context: &Document, notes: &mut Vec<String>) -> Definitions {
    let mut loader = Loader::default();
    for standard in STANDARD.iter().filter(|standard| !standard.module.ends_with("rfc3588")) {
        loader.add(Input::Standard(standard), Options::default());
    }
    loader.load();
    let mut converter = Converter {
        documents: [own, context],
        standard: loader.into_library(),
        notes,
        definitions: Definitions::default(),
        sources: Vec::new(),
        names: HashMap::new(),
        // No AVP may be called `AVP`, which in a grammar stands for any AVP.
        taken: HashSet::from(["AVP".to_owned()]),
    };
    own.avps.iter().for_each(|avp| converter.define(avp));
    converter.fill_groups();
    for (name, code) in own.vendors.iter().chain(&context.vendors).collect::<BTreeSet<_>>() {
        converter.definitions.vendor_names.entry(*code).or_insert_with(|| plain_name(name));
    }
    converter.definitions
}

impl<'a> Converter<'a> {
    fn define(&mut self, avp: &'a xml::Avp) {
        let identity = match self.identity(avp) {
            Ok(identity) => identity,
            Err(problem) => return self.note(avp, &format!("is left out: {problem}")),
        };
        if let Some(first) = self.names.get(&identity) {
            return self.note(avp, &format!("is left out: `{first}` has the same code and vendor"));
        }
        let name = unique(&plain_name(avp.attribute("name")), '-', identity.code, &mut self.taken);
        if name != avp.attribute("name") {
            self.note(
                avp,
                &format!("is renamed `{name}`: its name is taken, or is not a plain word"),
            );
        }
        match (avp.attribute("vendor-bit"), identity.vendor) {
            ("must", 0) => self.note(avp, "gets no V flag: it has no vendor"),
            ("mustnot", 1..) => self.note(avp, "gets the V flag: it has a vendor"),
            _ => {}
        }
        let flags = AvpFlags {
            vendor: identity.vendor != 0,
            mandatory: avp.attribute("mandatory") == "must",
            protected: avp.attribute("protected") == "must",
        };
        let format = self.format(avp, identity);
        let values = self.values(avp, format);
        self.names.insert(identity, name.clone());
        self.sources.push(avp);
        self.definitions.avps.push(Definition {
            name,
            identity,
            flags,
            format,
            values,
            members: Vec::new(),
        });
    }

    fn identity(&self, avp: &xml::Avp) -> Result<Identity, String> {
        let code = avp.attribute("code");
        let code =
            number(code).ok_or_else(|| format!("its code `{code}` is not a number of 32 bits"))?;
        let name = match (avp.attribute("vendor-id"), &avp.enclosing_vendor) {
            ("", Some(enclosing)) if avp.attribute("vendor-bit") == "must" => enclosing,
            (name, _) => name,
        };
        let declared =
            self.documents.iter().find_map(|document| document.vendors.get(name).copied());
        let vendor = declared.or_else(|| match name {
            "" | "None" => Some(0),
            "TGPP" | "3GPP" => Some(10415),
            "TGPP2" | "3GPP2" => Some(5535),
            "ETSI" => Some(13019),
            _ => number(name),
        });
        let vendor = vendor.ok_or_else(|| format!("no <vendor> gives the number of `{name}`"))?;
        Ok(Identity { vendor, code })
    }

    fn format(&mut self, avp: &xml::Avp, identity: Identity) -> Format {
        // Real types have a few ancestors at most. The limit ends a cycle of types.
        const MAX_TYPE_ANCESTORS: usize = 16;
        let given = avp.type_name.as_deref().unwrap_or_default();
        let parent = |name: &&str| {
            self.documents.iter().find_map(|document| document.types.get(*name)).map(String::as_str)
        };
        let found = std::iter::successors(Some(given), parent)
            .take(MAX_TYPE_ANCESTORS)
            .find_map(format_named);
        match found {
            // Codes below 256 are RADIUS attributes, whose addresses have no address family.
            Some(Format::Address) if identity.code < 256 && given != "Address" => {
                self.note(
                    avp,
                    "becomes an OctetString: below code 256, an IPAddress has no family",
                );
                Format::OctetString
            }
            Some(format) => format,
            None => {
                self.note(avp, &format!("becomes an OctetString: its type `{given}` is not known"));
                Format::OctetString
            }
        }
    }

    fn values(&mut self, avp: &xml::Avp, format: Format) -> Vec<(String, u32)> {
        if !avp.values.is_empty()
            && !matches!(format, Format::Enumerated | Format::Integer32 | Format::Unsigned32)
        {
            self.note(
                avp,
                &format!("loses its {} named values: its type is {format}", avp.values.len()),
            );
            return Vec::new();
        }
        let mut values = Vec::new();
        let mut taken = HashSet::new();
        let mut renamed = BTreeSet::new();
        for xml::NamedValue { name: given, code } in &avp.values {
            let Some(value) = number(code).or_else(|| code.parse().ok().map(i32::cast_unsigned))
            else {
                self.note(
                    avp,
                    &format!("loses the value `{given}`: `{code}` is not a number of 32 bits"),
                );
                continue;
            };
            let mut name = given.replace('\'', "");
            if name.len() > MAX_NAME_LENGTH || spell(&name).is_none() {
                name = plain_name(&name);
            }
            let name = unique(&name, '_', value, &mut taken);
            if name != *given {
                renamed.insert(format!("`{given}`"));
            }
            values.push((name, value));
        }
        if !renamed.is_empty() {
            let names = Vec::from_iter(renamed).join(", ");
            self.note(
                avp,
                &format!("has values renamed, since names repeat or cannot be written: {names}"),
            );
        }
        values
    }

    /// Members that are defined elsewhere are inherited if they are standard, and else copied.
    fn fill_groups(&mut self) {
        let documents = self.documents.into_iter().rev();
        let in_xml: HashMap<&str, &xml::Avp> = documents
            .flat_map(|document| document.avps.iter().rev())
            .map(|avp| (avp.attribute("name"), avp))
            .collect();
        let library = std::mem::take(&mut self.standard);
        let standard =
            || library.dictionaries().flat_map(|id| &library[id].own).map(|id| &library[*id]);
        let by_identity: HashMap<_, _> =
            standard().map(|avp| (Identity::from(avp.identity()), avp)).collect();
        let by_name: HashMap<_, _> = standard()
            .map(|avp| (avp.name.to_lowercase(), Identity::from(avp.identity())))
            .collect();

        let mut index = 0;
        while let Some(&group) = self.sources.get(index) {
            for member in &group.members {
                let source = in_xml.get(member.as_str()).copied();
                let identity = source
                    .and_then(|avp| self.identity(avp).ok())
                    .or_else(|| by_name.get(&member.to_lowercase()).copied());
                if let Some(identity) =
                    identity.filter(|identity| !self.names.contains_key(identity))
                {
                    match by_identity.get(&identity) {
                        Some(avp) if self.taken.insert(avp.name.clone()) => {
                            self.names.insert(identity, avp.name.clone());
                            self.definitions
                                .inherits
                                .entry(library[avp.home].name.clone())
                                .or_default()
                                .insert(avp.name.clone());
                        }
                        _ => source.into_iter().for_each(|avp| self.define(avp)),
                    }
                }
                let members = &mut self.definitions.avps[index].members;
                match identity.and_then(|identity| self.names.get(&identity)) {
                    Some(name) if members.contains(name) => {}
                    Some(name) => members.push(name.clone()),
                    None => self.note(
                        group,
                        &format!("does not list its member `{member}`, which is not defined"),
                    ),
                }
            }
            index += 1;
        }
    }

    fn note(&mut self, avp: &xml::Avp, what: &str) {
        self.notes.push(format!("{}: AVP `{}` {what}", avp.place, avp.attribute("name")));
    }
}

fn format_named(name: &str) -> Option<Format> {
    Some(match name.to_ascii_lowercase().as_str() {
        "octetstring" | "octetstringorutf8" | "mipregistrationrequest" => Format::OctetString,
        "integer32" => Format::Integer32,
        "integer64" => Format::Integer64,
        "unsigned32" | "appid" | "vendorid" => Format::Unsigned32,
        "unsigned64" => Format::Unsigned64,
        "float32" => Format::Float32,
        "float64" => Format::Float64,
        "grouped" => Format::Grouped,
        "address" | "ipaddress" => Format::Address,
        "time" => Format::Time,
        "utf8string" => Format::Utf8String,
        "diameteridentity" => Format::DiameterIdentity,
        "diameteruri" => Format::DiameterUri,
        "enumerated" => Format::Enumerated,
        "ipfilterrule" => Format::IpFilterRule,
        "qosfilterrule" => Format::QosFilterRule,
        _ => return None,
    })
}

pub(super) fn number(text: &str) -> Option<u32> {
    match text.strip_prefix("0x") {
        Some(digits) => u32::from_str_radix(digits, 16).ok(),
        None => text.parse().ok(),
    }
}

/// The letters and digits of a name, with a hyphen for whatever stands between them.
pub(super) fn plain_name(name: &str) -> String {
    let words = name.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    match words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("-") {
        plain if plain.is_empty() => "Unnamed".to_owned(),
        plain => plain.chars().take(MAX_NAME_LENGTH).collect(),
    }
}

/// Returns a name that is not yet `taken`, and adds it there. It tries `name`, then `name` with
/// `number` after it, and then that with a count as well.
fn unique(name: &str, separator: char, number: u32, taken: &mut HashSet<String>) -> String {
    let counted =
        (taken.len()..).map(|count| format!("{name}{separator}{number}{separator}{count}"));
    let mut names =
        [name.to_owned(), format!("{name}{separator}{number}")].into_iter().chain(counted);
    names.find(|name| taken.insert(name.clone())).unwrap_or_default()
}
