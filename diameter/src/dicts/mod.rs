//! The standard dictionaries, as types.
//!
//! The six that OTP has built in are always here, and so is [`capabilities_update`]. Each other one
//! comes with the cargo feature of its name, with `-` for `_`. An AVP that several share is one type.

use diameter_derive::standard_dictionary;

/// Diameter base protocol, RFC 6733. Result-Code and Termination-Cause also hold the values
/// that the other IETF applications add.
#[standard_dictionary]
pub mod base {}

/// Diameter base protocol, RFC 3588. AVPs that RFC 6733 left unchanged are shared with it.
#[standard_dictionary]
pub mod base_rfc3588 {}

/// Diameter base accounting, RFC 6733 section 9.
#[standard_dictionary]
pub mod accounting {}

/// Diameter base accounting, RFC 3588 section 9.
#[standard_dictionary]
pub mod accounting_rfc3588 {}

/// The relay application, RFC 6733 section 2.4. It has no commands or AVPs of its own.
#[standard_dictionary]
pub mod relay {}

/// Diameter Overload Indication Conveyance, RFC 7683.
#[standard_dictionary]
pub mod doic {}

/// The Capabilities Update application, RFC 6737.
#[standard_dictionary]
pub mod capabilities_update {}

/// Network Access Server application, RFC 7155, with the RFC 4005 AVPs that its commands name.
#[cfg(feature = "nas")]
#[standard_dictionary]
pub mod nas {}

/// Traffic classification and quality of service AVPs, RFC 5777.
#[cfg(feature = "qos")]
#[standard_dictionary]
pub mod qos {}

/// Credit-Control application, RFC 8506.
#[cfg(feature = "credit-control")]
#[standard_dictionary]
pub mod credit_control {}

/// Extensible Authentication Protocol application, RFC 4072. Its session commands follow the
/// grammars of the NAS application.
#[cfg(feature = "eap")]
#[standard_dictionary]
pub mod eap {}

/// Session Initiation Protocol application, RFC 4740, with the Digest AVPs of RFC 4590.
#[cfg(feature = "sip")]
#[standard_dictionary]
pub mod sip {}

/// Mobile IPv4 application, RFC 4004. The RFC gives MIP-HA-to-MN-SPI, MIP-MN-FA-SPI and
/// MIP-MN-HA-SPI no code, so its groups omit them.
#[cfg(feature = "mobile-ipv4")]
#[standard_dictionary]
pub mod mobile_ipv4 {}

/// Diameter Routing Message Priority, RFC 7944.
#[cfg(feature = "drmp")]
#[standard_dictionary]
pub mod drmp {}

/// Diameter load information, RFC 8583, with the two AVPs of RFC 8581.
#[cfg(feature = "load")]
#[standard_dictionary]
pub mod load {}

/// The AVPs of ETSI ES 283 034, ES 283 035 and TS 183 017 that 3GPP interfaces use.
#[cfg(feature = "etsi")]
#[standard_dictionary]
pub mod etsi {}

/// The 3GPP2 X.S0057 AVP that 3GPP interfaces use.
#[cfg(feature = "tgpp2")]
#[standard_dictionary]
pub mod tgpp2 {}

/// 3GPP AVPs that several families of interfaces share: those of TS 29.061, and some of TS
/// 29.212, TS 29.214, TS 29.229, TS 29.272, TS 29.329, TS 29.336 and TS 32.299.
#[cfg(feature = "tgpp-common")]
#[standard_dictionary]
pub mod tgpp_common {}

/// 3GPP policy control AVPs: TS 29.212, TS 29.214 and TS 29.219.
#[cfg(feature = "tgpp-policy")]
#[standard_dictionary]
pub mod tgpp_policy {}

/// Gx, between PCEF and PCRF: 3GPP TS 29.212.
#[cfg(feature = "gx")]
#[standard_dictionary]
pub mod gx {}

/// Rx, between AF and PCRF: 3GPP TS 29.214.
#[cfg(feature = "rx")]
#[standard_dictionary]
pub mod rx {}

/// Sy, between PCRF and OCS: 3GPP TS 29.219.
#[cfg(feature = "sy")]
#[standard_dictionary]
pub mod sy {}

/// Charging AVPs of oneM2M TS-0004.
#[cfg(feature = "onem2m")]
#[standard_dictionary]
pub mod onem2m {}

/// 3GPP charging AVPs: TS 32.299, and the OMA and other service AVPs that it refers to.
#[cfg(feature = "tgpp-charging")]
#[standard_dictionary]
pub mod tgpp_charging {}

/// Ro and Gy, online charging: 3GPP TS 32.299. The members that 3GPP adds to the groups of RFC
/// 8506 have getters and setters there, and travel in those groups' `rest`.
#[cfg(feature = "ro")]
#[standard_dictionary]
pub mod ro {}

/// Rf, offline charging: 3GPP TS 32.299.
#[cfg(feature = "rf")]
#[standard_dictionary]
pub mod rf {}

/// The Mobile IPv6 AVPs of RFC 5447, RFC 5778 and RFC 5779 that 3GPP interfaces use.
#[cfg(feature = "mobile-ipv6")]
#[standard_dictionary]
pub mod mobile_ipv6 {}

/// 3GPP subscription and mobility AVPs: TS 29.272, and those of TS 29.336 that it refers to.
#[cfg(feature = "tgpp-subscription")]
#[standard_dictionary]
pub mod tgpp_subscription {}

/// S6a and S6d, between MME or SGSN and HSS: 3GPP TS 29.272.
#[cfg(feature = "s6a")]
#[standard_dictionary]
pub mod s6a {}

/// S13 and S13', between MME or SGSN and EIR: 3GPP TS 29.272.
#[cfg(feature = "s13")]
#[standard_dictionary]
pub mod s13 {}

/// 3GPP IMS subscriber AVPs: TS 29.229 and TS 29.329.
#[cfg(feature = "tgpp-ims")]
#[standard_dictionary]
pub mod tgpp_ims {}

/// Cx and Dx, between CSCF and HSS: 3GPP TS 29.229.
#[cfg(feature = "cx")]
#[standard_dictionary]
pub mod cx {}

/// Sh, between application server and HSS: 3GPP TS 29.329.
#[cfg(feature = "sh")]
#[standard_dictionary]
pub mod sh {}

/// The operator and location attributes of RFC 5580 that 3GPP interfaces use.
#[cfg(feature = "location")]
#[standard_dictionary]
pub mod location {}

/// 3GPP AVPs for non-3GPP access: TS 29.273.
#[cfg(feature = "tgpp-aaa")]
#[standard_dictionary]
pub mod tgpp_aaa {}

/// SWx, between AAA server and HSS: 3GPP TS 29.273.
#[cfg(feature = "swx")]
#[standard_dictionary]
pub mod swx {}

/// SWm, between ePDG and AAA server: 3GPP TS 29.273. DEA and AAA take Result-Code as optional,
/// since errors may come as Experimental-Result instead.
#[cfg(feature = "swm")]
#[standard_dictionary]
pub mod swm {}

/// S6b, between PDN gateway and AAA server: 3GPP TS 29.273. DEA and AAA take Result-Code as
/// optional, since errors may come as Experimental-Result instead.
#[cfg(feature = "s6b")]
#[standard_dictionary]
pub mod s6b {}

/// Key transport and EAP re-authentication AVPs, RFC 6734 and RFC 6942.
#[cfg(feature = "erp")]
#[standard_dictionary]
pub mod erp {}

/// STa, SWa and SWd, between non-3GPP access and AAA server: 3GPP TS 29.273. DEA and AAA take
/// Result-Code as optional, since errors may come as Experimental-Result instead.
#[cfg(feature = "sta")]
#[standard_dictionary]
pub mod sta {}

/// Gxx, between BBERF and PCRF: 3GPP TS 29.212.
#[cfg(feature = "gxx")]
#[standard_dictionary]
pub mod gxx {}

/// Sd, between PCRF and TDF: 3GPP TS 29.212.
#[cfg(feature = "sd")]
#[standard_dictionary]
pub mod sd {}

/// St, between PCRF and TSSF: 3GPP TS 29.212.
#[cfg(feature = "st")]
#[standard_dictionary]
pub mod st {}

/// S9, between the visited and the home PCRF: 3GPP TS 29.215.
#[cfg(feature = "s9")]
#[standard_dictionary]
pub mod s9 {}

/// Np, between RCAF and PCRF: 3GPP TS 29.217.
#[cfg(feature = "np")]
#[standard_dictionary]
pub mod np {}

/// S7a and S7d, between MME or SGSN and CSS: 3GPP TS 29.272.
#[cfg(feature = "s7a")]
#[standard_dictionary]
pub mod s7a {}

/// SLg and Lgd, between GMLC and MME or SGSN: 3GPP TS 29.172.
#[cfg(feature = "slg")]
#[standard_dictionary]
pub mod slg {}

/// SLh, between GMLC and HSS: 3GPP TS 29.173.
#[cfg(feature = "slh")]
#[standard_dictionary]
pub mod slh {}

/// 3GPP short message AVPs: TS 29.338, and User-Identifier of TS 29.336.
#[cfg(feature = "tgpp-sms")]
#[standard_dictionary]
pub mod tgpp_sms {}

/// S6c, between the SMS functions and HSS: 3GPP TS 29.338.
#[cfg(feature = "s6c")]
#[standard_dictionary]
pub mod s6c {}

/// SGd and Gdd, between the SMS functions and MME or SGSN: 3GPP TS 29.338.
#[cfg(feature = "sgd")]
#[standard_dictionary]
pub mod sgd {}

/// 3GPP AVPs for machine-type communication: TS 29.128, TS 29.336, TS 29.337 and TS 29.368.
#[cfg(feature = "tgpp-mtc")]
#[standard_dictionary]
pub mod tgpp_mtc {}

/// S6m and S6n, between MTC-IWF or MTC-AAA and HSS: 3GPP TS 29.336.
#[cfg(feature = "s6m")]
#[standard_dictionary]
pub mod s6m {}

/// S6t, between SCEF and HSS: 3GPP TS 29.336.
#[cfg(feature = "s6t")]
#[standard_dictionary]
pub mod s6t {}

/// T6a, T6b and T7, between MME or SGSN and SCEF: 3GPP TS 29.128.
#[cfg(feature = "t6a")]
#[standard_dictionary]
pub mod t6a {}

/// T4, between MTC-IWF and SMS-SC: 3GPP TS 29.337.
#[cfg(feature = "t4")]
#[standard_dictionary]
pub mod t4 {}

/// Tsp, between SCS and MTC-IWF: 3GPP TS 29.368.
#[cfg(feature = "tsp")]
#[standard_dictionary]
pub mod tsp {}

/// 3GPP AVPs for the Generic Bootstrapping Architecture: TS 29.109.
#[cfg(feature = "tgpp-gba")]
#[standard_dictionary]
pub mod tgpp_gba {}

/// Zh, between BSF and HSS: 3GPP TS 29.109.
#[cfg(feature = "zh")]
#[standard_dictionary]
pub mod zh {}

/// Zn, between NAF and BSF: 3GPP TS 29.109.
#[cfg(feature = "zn")]
#[standard_dictionary]
pub mod zn {}

/// 3GPP broadcast and multicast AVPs: TS 29.061, and Local-M1-Information of TS 29.468.
#[cfg(feature = "tgpp-mbms")]
#[standard_dictionary]
pub mod tgpp_mbms {}

/// Gmb, between GGSN and BM-SC: 3GPP TS 29.061.
#[cfg(feature = "gmb")]
#[standard_dictionary]
pub mod gmb {}

/// SGmb, between BM-SC and MBMS gateway: 3GPP TS 29.061.
#[cfg(feature = "sgmb")]
#[standard_dictionary]
pub mod sgmb {}

/// MB2-C, between a group communication server and BM-SC: 3GPP TS 29.468.
#[cfg(feature = "mb2c")]
#[standard_dictionary]
pub mod mb2c {}

/// Cisco's AVPs (vendors 5771 and 9).
#[cfg(feature = "cisco")]
#[standard_dictionary]
pub mod cisco {}

/// The AVPs of Starent's gateways, now Cisco's StarOS (vendor 8164).
#[cfg(feature = "starent")]
#[standard_dictionary]
pub mod starent {}

/// Ericsson's AVPs (vendor 193).
#[cfg(feature = "ericsson")]
#[standard_dictionary]
pub mod ericsson {}

/// Huawei's AVPs (vendor 2011).
#[cfg(feature = "huawei")]
#[standard_dictionary]
pub mod huawei {}

/// Nokia's AVPs (vendors 94, 28458 and 637).
#[cfg(feature = "nokia")]
#[standard_dictionary]
pub mod nokia {}
