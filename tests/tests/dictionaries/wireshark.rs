//! The standard dictionaries against Wireshark's, by code and vendor.

use std::collections::{BTreeSet, HashMap};
use std::fs;

use diameter::{Format, RuntimeDictionary};
use roxmltree::{Document, Node};

const FOLDER: &str = "/usr/share/wireshark/diameter";

/// Where Wireshark has another type or code, and why ours stays.
const DIFFERENCES: &[(&[&str], &str)] = &[
    (&["Authorization-Lifetime"], "RFC 6733 says Unsigned32"),
    (&["EAP-Key-Name"], "RFC 4072 says OctetString"),
    (&["Framed-IPX-Network"], "RFC 7155 says Unsigned32"),
    (&["3GPP-NSAPI", "3GPP-Session-Stop-Indicator"], "one octet, which need not be UTF-8"),
    (&["Codec-Data", "Access-Network-Information"], "otc has octets; the bytes are the same"),
    (&["Number-Of-Participants"], "otc and freeDiameter have Unsigned32"),
    (&["Application-Server-ID", "From-Address"], "otc and freeDiameter have a string"),
    (&["ISUP-Cause-Location"], "otc has Unsigned32: one source against one"),
    (&["Radio-Frequency"], "ours is that of TS 32.299; Wireshark's namesake is that of TS 29.468"),
    (&["Service-ID"], "ours is that of TS 29.336; Wireshark's namesake is that of TS 32.299"),
    (&["Chargeable-User-Identity"], "RFC 4372 says OctetString"),
    (&["Cell-Portion-ID"], "TS 29.172 says Unsigned32"),
    (&["TWAG-UP-Address"], "TS 29.273 says UTF8String"),
    (
        &["Monitoring-Event-Configuration-Activity", "Monitoring-Event-Functionality"],
        "their clauses in TS 32.299 list values; the bytes are the same",
    ),
];

/// Whether Wireshark's type describes the same data. Some of its types only choose a display.
fn agrees(ours: Format, theirs: &str) -> bool {
    match (ours, theirs) {
        // It names the values or bits of plain integers this way.
        (Format::Unsigned32 | Format::Integer32, "Enumerated")
        | (Format::Unsigned32, "AppId" | "VendorId")
        | (Format::OctetString | Format::Utf8String, "OctetStringOrUTF8")
        // Its IPAddress is with or without the family.
        | (Format::Address | Format::OctetString, "IPAddress")
        | (Format::OctetString, "MIPRegistrationRequest") => true,
        _ => ours.name() == theirs,
    }
}

struct Definition {
    name: String,
    vendor: u32,
    code: u32,
    format: String,
}

fn their_avps() -> Vec<Definition> {
    let read = |name: &str| fs::read_to_string(format!("{FOLDER}/{name}")).expect("needs tshark");
    // The other files are entities of this one.
    let main = read("dictionary.xml");
    let (entities, body) = main.split_once("]>").unwrap();
    let mut text = body.to_owned();
    for entity in entities.split("<!ENTITY").skip(1) {
        let name = entity.split_whitespace().next();
        let file = entity.split('"').nth(1);
        let content = read(file.unwrap()).replace("<?xml ", "<?included ");
        text = text.replace(&format!("&{};", name.unwrap()), &content);
    }
    let document = Document::parse(&text).unwrap();
    let named = |tag| document.descendants().filter(move |node| node.has_tag_name(tag));
    let code = |node: Node<'_, '_>| node.attribute("code").unwrap().parse::<u32>().unwrap();
    let vendors: HashMap<_, _> =
        named("vendor").map(|node| (node.attribute("vendor-id").unwrap(), code(node))).collect();
    let definition = |avp: Node<'_, '_>| {
        let format = avp.children().find_map(|child| child.attribute("type-name"));
        Definition {
            name: avp.attribute("name").unwrap().to_owned(),
            vendor: avp.attribute("vendor-id").map_or(0, |name| vendors[name]),
            code: code(avp),
            format: format.unwrap_or("Grouped").to_owned(),
        }
    };
    named("avp").map(definition).collect()
}

#[test]
#[ignore = "needs Wireshark's dictionaries"]
fn every_difference_from_wireshark_has_a_reason() {
    let theirs = their_avps();
    let ours = RuntimeDictionary::all_standard();
    let mut differing = BTreeSet::new();
    let mut absent = 0;
    for avp in ours.avps() {
        let of_vendor = || theirs.iter().filter(|it| it.vendor == avp.vendor().unwrap_or(0));
        let same_code: Vec<_> = of_vendor().filter(|it| it.code == avp.code()).collect();
        let same_name: Vec<_> =
            of_vendor().filter(|it| it.name.eq_ignore_ascii_case(avp.name())).collect();
        let code_differs =
            !same_name.is_empty() && same_name.iter().all(|it| it.code != avp.code());
        let type_differs =
            !same_code.is_empty() && !same_code.iter().any(|it| agrees(avp.format(), &it.format));
        if code_differs || type_differs {
            differing.insert(avp.name());
        }
        absent += usize::from(same_code.is_empty());
    }
    let explained = DIFFERENCES.iter().flat_map(|(names, _)| names.iter().copied()).collect();
    assert_eq!(differing, explained);
    // It lacks some recent AVPs. Many more would mean that the comparison had missed a vendor.
    let count = ours.avps().count();
    assert!(absent * 10 < count, "it lacks {absent} of our {count} AVPs");
}
