//! The OctetString AVPs whose octets have a known form.
//!
//! A new row changes what text means for its AVP, so JSON that a release printed with that text
//! needs a new `format` number to keep its bytes.

use super::OctetForm::{
    self, Area, Eui, HomeLinkPrefix, Ipv4, Ipv6, Ipv6List, Number, Plmn, Prefix, Tmgi,
};

/// The code of an AVP, its standard name, and its form.
type Row = (u32, &'static str, OctetForm);

const TGPP_VENDOR_ID: u32 = 10415;

/// The rows of a vendor, where 0 stands for the IETF.
pub(super) fn rows(vendor: u32) -> &'static [Row] {
    match vendor {
        0 => IETF,
        TGPP_VENDOR_ID => TGPP,
        _ => &[],
    }
}

const IETF: &[Row] = &[
    // RFC 7155
    (4, "NAS-IP-Address", Ipv4),
    (8, "Framed-IP-Address", Ipv4),
    (9, "Framed-IP-Netmask", Ipv4),
    (14, "Login-IP-Host", Ipv4),
    (95, "NAS-IPv6-Address", Ipv6),
    (97, "Framed-IPv6-Prefix", Prefix),
    (98, "Login-IPv6-Host", Ipv6),
    // RFC 4818
    (123, "Delegated-IPv6-Prefix", Prefix),
    // RFC 5447
    (125, "MIP6-Home-Link-Prefix", HomeLinkPrefix),
    // RFC 6911
    (168, "Framed-IPv6-Address", Ipv6),
    (169, "DNS-Server-IPv6-Address", Ipv6),
    (170, "Route-IPv6-Information", Prefix),
    // RFC 5777
    (524, "MAC-Address", Eui(6)),
    (526, "MAC-Address-Mask-Pattern", Eui(6)),
    (527, "EUI64-Address", Eui(8)),
    (529, "EUI64-Address-Mask-Pattern", Eui(8)),
    // RFC 8506
    (655, "User-Equipment-Info-MAC", Eui(6)),
    (656, "User-Equipment-Info-EUI64", Eui(8)),
    (657, "User-Equipment-Info-ModifiedEUI64", Eui(8)),
];

const ECGI: OctetForm = Area(&[("ECI", 28)]);

const TGPP: &[Row] = &[
    // TS 29.061
    (4, "3GPP-CG-Address", Ipv4),
    (6, "3GPP-SGSN-Address", Ipv4),
    (7, "3GPP-GGSN-Address", Ipv4),
    (14, "3GPP-CG-IPv6-Address", Ipv6),
    (15, "3GPP-SGSN-IPv6-Address", Ipv6),
    (16, "3GPP-GGSN-IPv6-Address", Ipv6),
    (17, "3GPP-IPv6-DNS-Servers", Ipv6List),
    (900, "TMGI", Tmgi),
    (916, "MBMS-GGSN-Address", Ipv4),
    (917, "MBMS-GGSN-IPv6-Address", Ipv6),
    (918, "MBMS-BMSC-SSM-IP-Address", Ipv4),
    (919, "MBMS-BMSC-SSM-IPv6-Address", Ipv6),
    (924, "MBMS-GW-SSM-IP-Address", Ipv4),
    (925, "MBMS-GW-SSM-IPv6-Address", Ipv6),
    // TS 29.329
    (701, "MSISDN", Number),
    // TS 32.299
    (891, "WAG-PLMN-Id", Plmn),
    // TS 29.272
    (1407, "Visited-PLMN-Id", Plmn),
    (1433, "STN-SR", Number),
    (1459, "Trace-Reference", Area(&[("TraceID", 24)])),
    (1474, "GMLC-Number", Number),
    (1480, "Client-Identity", Number),
    (1489, "SGSN-Number", Number),
    (1602, "E-UTRAN-Cell-Global-Identity", ECGI),
    (1603, "Tracking-Area-Identity", Area(&[("TAC", 16)])),
    (1604, "Cell-Global-Identity", Area(&[("LAC", 16), ("CI", 16)])),
    (1605, "Routing-Area-Identity", Area(&[("LAC", 16), ("RAC", 8)])),
    (1606, "Location-Area-Identity", Area(&[("LAC", 16)])),
    (1607, "Service-Area-Identity", Area(&[("LAC", 16), ("SAC", 16)])),
    (1643, "A-MSISDN", Number),
    (1645, "MME-Number-for-MT-SMS", Number),
    (1671, "MDT-Allowed-PLMN-Id", Plmn),
    (1677, "Group-PLMN-Id", Plmn),
    // TS 29.215
    (2205, "UE-Local-IPv6-Prefix", Prefix),
    // TS 29.173 and TS 29.172
    (2403, "MSC-Number", Number),
    (2517, "ECGI", ECGI),
    // TS 29.336 and TS 29.338
    (3100, "IP-SM-GW-Number", Number),
    (3300, "SC-Address", Number),
    (3332, "SMS-GMSC-Address", Number),
    (3338, "SMSF-3GPP-Number", Number),
    (3339, "SMSF-Non-3GPP-Number", Number),
    // TS 32.299
    (3414, "ISUP-Location-Number", Number),
    (3417, "MSC-Address", Number),
    (3420, "VLR-Number", Number),
];
