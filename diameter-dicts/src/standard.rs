//! The dictionaries that ship with the stack.

use std::hash::{Hash, Hasher};

use crate::syntax;

/// One of our own `.dia` files.
#[derive(Debug)]
pub struct Standard {
    /// Its module in `diameter::dicts`, and the file's stem.
    pub module: &'static str,
    /// Its `@name`.
    pub name: &'static str,
    /// The file.
    pub text: &'static str,
}

macro_rules! standard {
    ($($module:ident $(= $name:literal)?,)*) => {
        &[$(Standard {
            module: stringify!($module),
            name: [$($name,)? concat!("diameter_", stringify!($module))][0],
            text: include_str!(concat!("../dia/", stringify!($module), ".dia")),
        },)*]
    };
}

/// Every standard dictionary, each after those it inherits. The first six carry the names of
/// OTP's built-in modules.
///
/// Programs depend on the Rust that these give, so a released file may only gain commands, AVPs,
/// optional members and named values. Two additions would still change it: a name that collides
/// with an old one, and the first `@define` of an integer AVP, which must go in an importer.
pub static STANDARD: &[Standard] = standard! {
    base = "diameter_gen_base_rfc6733",
    base_rfc3588 = "diameter_gen_base_rfc3588",
    accounting = "diameter_gen_acct_rfc6733",
    accounting_rfc3588 = "diameter_gen_base_accounting",
    relay = "diameter_gen_relay",
    doic = "diameter_gen_doic_rfc7683",
    capabilities_update,
    nas,
    qos,
    credit_control,
    eap,
    sip,
    mobile_ipv4,
    drmp,
    load,
    etsi,
    tgpp2,
    tgpp_common,
    tgpp_policy,
    gx,
    rx,
    sy,
    onem2m,
    location,
    mobile_ipv6,
    tgpp_subscription,
    tgpp_charging,
    ro,
    rf,
    s6a,
    s13,
    tgpp_ims,
    cx,
    sh,
    tgpp_aaa,
    swx,
    swm,
    s6b,
    erp,
    sta,
    gxx,
    sd,
    st,
    s9,
    np,
    s7a,
    slg,
    slh,
    tgpp_sms,
    s6c,
    sgd,
    tgpp_mtc,
    s6m,
    s6t,
    t6a,
    t4,
    tsp,
    tgpp_gba,
    zh,
    zn,
    tgpp_mbms,
    gmb,
    sgmb,
    mb2c,
    cisco,
    starent,
    ericsson,
    huawei,
    nokia,
};

impl Standard {
    /// The dictionary with that `@name`.
    pub fn find(name: &str) -> Option<&'static Self> {
        // OTP's manual calls this module by a name that it never had.
        let name =
            if name == "diameter_gen_accounting" { "diameter_gen_base_accounting" } else { name };
        STANDARD.iter().find(|standard| standard.name == name)
    }

    /// The dictionary that defines an AVP of that name.
    pub(crate) fn defining(avp: &str) -> Option<&'static Self> {
        let mut mentioning = STANDARD.iter().filter(|standard| standard.text.contains(avp));
        mentioning.find(|standard| {
            syntax::parse(standard.text).0.avps.iter().any(|own| own.name.value == avp)
        })
    }

    /// Whether a later release may add AVPs to it. OTP's built-in modules keep exactly theirs.
    pub(crate) fn may_grow(&self) -> bool {
        !self.name.starts_with("diameter_gen_")
    }

    /// The RFC 3588 dictionary borrows the AVPs that RFC 6733 left unchanged, so that each is one
    /// Rust type. To its importers they must look like its own.
    pub(crate) fn passes_imports_on(&self) -> bool {
        self.module == "base_rfc3588"
    }
}

impl PartialEq for Standard {
    fn eq(&self, other: &Self) -> bool {
        self.module == other.module
    }
}

impl Eq for Standard {}

impl Hash for Standard {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.module.hash(state);
    }
}
