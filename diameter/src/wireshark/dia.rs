//! Writing definitions as a `.dia` file.

use std::collections::BTreeMap;
use std::fmt::{self, Formatter};

use diameter_dicts::Format;

use super::convert::{Definition, Definitions};

pub(super) fn write(name: &str, definitions: &Definitions, notes: &[String]) -> String {
    let text = fmt::from_fn(|out| {
        writeln!(
            out,
            "; Converted from a Wireshark dictionary. That does not say how often a member"
        )?;
        writeln!(out, "; of a group may occur, so each is optional and may repeat.")?;
        if !notes.is_empty() {
            writeln!(out, ";\n; Changed or left out:")?;
        }
        notes.iter().try_for_each(|note| writeln!(out, ";   {note}"))?;
        writeln!(out, "\n@name {}", quoted(name))?;
        write_vendors(definitions, out)?;
        for (module, names) in &definitions.inherits {
            writeln!(out, "\n@inherits {module}")?;
            names.iter().try_for_each(|name| writeln!(out, "    {}", quoted(name)))?;
        }
        write_avps(&definitions.avps, out)
    });
    text.to_string()
}

/// The vendor with the most AVPs becomes `@vendor`, and each other one gets an `@avp_vendor_id`.
fn write_vendors(definitions: &Definitions, out: &mut Formatter<'_>) -> fmt::Result {
    let mut by_vendor = BTreeMap::<u32, Vec<&str>>::new();
    for avp in definitions.avps.iter().filter(|avp| avp.flags.vendor) {
        by_vendor.entry(avp.identity.vendor).or_default().push(&avp.name);
    }
    let Some((&main, _)) = by_vendor.iter().max_by_key(|(_, names)| names.len()) else {
        return Ok(());
    };
    let name = definitions.vendor_names.get(&main).map_or("Vendor", String::as_str);
    writeln!(out, "@vendor {main} {}", quoted(name))?;
    for (vendor, names) in by_vendor.iter().filter(|(vendor, _)| **vendor != main) {
        writeln!(out, "\n@avp_vendor_id {vendor}")?;
        names.iter().try_for_each(|name| writeln!(out, "    {}", quoted(name)))?;
    }
    Ok(())
}

fn write_avps(avps: &[Definition], out: &mut Formatter<'_>) -> fmt::Result {
    writeln!(out, "\n@avp_types")?;
    for avp in avps {
        writeln!(
            out,
            "    {:<48} {:>8}  {:<16}  {}",
            quoted(&avp.name),
            avp.identity.code,
            avp.format,
            avp.flags
        )?;
    }
    for (index, group) in avps.iter().filter(|avp| avp.format == Format::Grouped).enumerate() {
        let section = if index == 0 { "\n@grouped" } else { "" };
        let vendor =
            if group.flags.vendor { format!(" {}", group.identity.vendor) } else { String::new() };
        writeln!(
            out,
            "{section}\n    {} ::= < AVP Header: {}{vendor} >",
            quoted(&group.name),
            group.identity.code
        )?;
        group
            .members
            .iter()
            .try_for_each(|member| writeln!(out, "        * [ {} ]", quoted(member)))?;
        writeln!(out, "        * [ AVP ]")?;
    }
    for avp in avps.iter().filter(|avp| !avp.values.is_empty()) {
        let section = if avp.format == Format::Enumerated { "@enum" } else { "@define" };
        writeln!(out, "\n{section} {}", quoted(&avp.name))?;
        avp.values
            .iter()
            .try_for_each(|(name, value)| writeln!(out, "    {:<48} {value}", quoted(name)))?;
    }
    Ok(())
}

/// A name as a `.dia` file spells it. The conversion has replaced every name that has no spelling.
fn quoted(name: &str) -> String {
    diameter_dicts::spell(name).unwrap_or_default()
}
