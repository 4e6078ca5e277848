//! The standard dictionaries, as types.
//!
//! The six that OTP has built in are always here. Each other one comes with the cargo feature of
//! its name, with `-` for `_`. An AVP that several share is one type.

/// Declares each module, and generates it from the `.dia` file of the same name.
macro_rules! dictionaries {
    ($($(#[$attribute:meta])* $module:ident $(if $feature:literal)?;)*) => {$(
        $(#[$attribute])*
        $(#[cfg(feature = $feature)])?
        pub mod $module {
            diameter_derive::standard_dictionary!($module);
        }
    )*};
}

dictionaries! {
    /// Diameter base protocol, RFC 6733. Result-Code and Termination-Cause also hold the values
    /// that the other IETF applications add.
    base;
    /// Diameter base protocol, RFC 3588. AVPs that RFC 6733 left unchanged are shared with it.
    base_rfc3588;
    /// Diameter base accounting, RFC 6733 section 9.
    accounting;
    /// Diameter base accounting, RFC 3588 section 9.
    accounting_rfc3588;
    /// The relay application, RFC 6733 section 2.4. It has no commands or AVPs of its own.
    relay;
    /// Diameter Overload Indication Conveyance, RFC 7683.
    doic;
    /// Network Access Server application, RFC 7155, with the RFC 4005 AVPs that its commands name.
    nas if "nas";
    /// Traffic classification and quality of service AVPs, RFC 5777.
    qos if "qos";
    /// Credit-Control application, RFC 8506.
    credit_control if "credit-control";
    /// Extensible Authentication Protocol application, RFC 4072. Its session commands follow the
    /// grammars of the NAS application.
    eap if "eap";
    /// Session Initiation Protocol application, RFC 4740, with the Digest AVPs of RFC 4590.
    sip if "sip";
    /// Mobile IPv4 application, RFC 4004. The RFC gives MIP-HA-to-MN-SPI, MIP-MN-FA-SPI and MIP-MN-
    /// HA-SPI no code, so its groups omit them.
    mobile_ipv4 if "mobile-ipv4";
    /// Diameter Routing Message Priority, RFC 7944.
    drmp if "drmp";
    /// Diameter load information, RFC 8583.
    load if "load";
    /// The AVPs of ETSI ES 283 034, ES 283 035 and TS 183 017 that 3GPP interfaces use.
    etsi if "etsi";
    /// The 3GPP2 X.S0057 AVP that 3GPP interfaces use.
    tgpp2 if "tgpp2";
    /// 3GPP AVPs that several families of interfaces share: those of TS 29.061, and some of TS
    /// 29.212, TS 29.214, TS 29.229, TS 29.272, TS 29.329, TS 29.336 and TS 32.299.
    tgpp_common if "tgpp-common";
    /// 3GPP policy control AVPs: TS 29.212, TS 29.214 and TS 29.219.
    tgpp_policy if "tgpp-policy";
    /// Gx, between PCEF and PCRF: 3GPP TS 29.212.
    gx if "gx";
    /// Rx, between AF and PCRF: 3GPP TS 29.214.
    rx if "rx";
    /// Sy, between PCRF and OCS: 3GPP TS 29.219.
    sy if "sy";
    /// Charging AVPs of oneM2M TS-0004.
    onem2m if "onem2m";
    /// 3GPP charging AVPs: TS 32.299, and the OMA and other service AVPs that it refers to.
    tgpp_charging if "tgpp-charging";
    /// Ro and Gy, online charging: 3GPP TS 32.299. The members that 3GPP adds to the groups of RFC
    /// 8506 travel in those groups' `* [ AVP ]`.
    ro if "ro";
    /// Rf, offline charging: 3GPP TS 32.299.
    rf if "rf";
    /// The Mobile IPv6 AVPs of RFC 5447, RFC 5778 and RFC 5779 that 3GPP interfaces use.
    mobile_ipv6 if "mobile-ipv6";
    /// 3GPP subscription and mobility AVPs: TS 29.272, and those of TS 29.336 that it refers to.
    tgpp_subscription if "tgpp-subscription";
    /// S6a and S6d, between MME or SGSN and HSS: 3GPP TS 29.272.
    s6a if "s6a";
    /// S13 and S13', between MME or SGSN and EIR: 3GPP TS 29.272.
    s13 if "s13";
    /// 3GPP IMS subscriber AVPs: TS 29.229 and TS 29.329.
    tgpp_ims if "tgpp-ims";
    /// Cx and Dx, between CSCF and HSS: 3GPP TS 29.229.
    cx if "cx";
    /// Sh, between application server and HSS: 3GPP TS 29.329.
    sh if "sh";
    /// The operator and location attributes of RFC 5580 that 3GPP interfaces use.
    location if "location";
    /// 3GPP AVPs for non-3GPP access: TS 29.273.
    tgpp_aaa if "tgpp-aaa";
    /// SWx, between AAA server and HSS: 3GPP TS 29.273.
    swx if "swx";
    /// SWm, between ePDG and AAA server: 3GPP TS 29.273. DEA and AAA take Result-Code as optional,
    /// since errors may come as Experimental-Result instead.
    swm if "swm";
    /// S6b, between PDN gateway and AAA server: 3GPP TS 29.273. DEA and AAA take Result-Code as
    /// optional, since errors may come as Experimental-Result instead.
    s6b if "s6b";
    /// Key transport and EAP re-authentication AVPs, RFC 6734 and RFC 6942.
    erp if "erp";
    /// STa, between trusted non-3GPP access and AAA server: 3GPP TS 29.273. DEA and AAA take
    /// Result-Code as optional, since errors may come as Experimental-Result instead.
    sta if "sta";
}
