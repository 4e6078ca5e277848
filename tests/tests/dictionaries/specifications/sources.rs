//! The specifications whose text is in `../shared`.

/// One specification.
pub(super) struct Text {
    /// Its name in `departures.txt`.
    pub(super) name: &'static str,
    /// Its path in `../shared`.
    pub(super) path: &'static str,
    /// The start of the line that opens each part, and the modules that the part describes.
    pub(super) parts: &'static [(&'static str, &'static [&'static str])],
}

const fn text(
    name: &'static str,
    path: &'static str,
    parts: &'static [(&'static str, &'static [&'static str])],
) -> Text {
    Text { name, path, parts }
}

pub(super) const TEXTS: &[Text] = &[
    text("RFC4004", "rfc/rfc4004.txt", &[("1. Introduction", &["mobile_ipv4"])]),
    text("RFC4006", "rfc/rfc4006.txt", &[("1. Introduction", &["credit_control"])]),
    text("RFC4072", "rfc/rfc4072.txt", &[("1. Introduction", &["eap"])]),
    text("RFC4740", "rfc/rfc4740.txt", &[("1. Introduction", &["sip"])]),
    text("RFC6733", "rfc/rfc6733.txt", &[("4. Diameter AVPs", &["base"])]),
    text("RFC6737", "rfc/rfc6737.txt", &[("1. Introduction", &["capabilities_update"])]),
    text("RFC7155", "rfc/rfc7155.txt", &[("1. Introduction", &["nas"])]),
    text("RFC7683", "rfc/rfc7683.txt", &[("1. Introduction", &["doic"])]),
    text("RFC7944", "rfc/rfc7944.txt", &[("1. Introduction", &["drmp"])]),
    text("RFC8506", "rfc/rfc8506.txt", &[("1. Introduction", &["credit_control"])]),
    text("29.172", "3gpp/29.172-v15.0.txt", &[("1 Scope", &["slg"])]),
    text("29.173", "3gpp/29.173-v15.0.txt", &[("1 Scope", &["slh"])]),
    text(
        "29.212",
        "3gpp/29.212-v12.6.txt",
        &[
            ("5 Gx protocol", &["gx"]),
            ("5a Gxx protocols", &["gxx"]),
            ("5b Sd protocol", &["sd"]),
            ("Annex A (normative)", &[]),
        ],
    ),
    text(
        "29.214",
        "3gpp/29.214-v14.3.txt",
        &[("5 Rx protocol", &["rx"]), ("Annex A (normative)", &[])],
    ),
    text("29.229", "3gpp/29.229-v14.2.txt", &[("1 Scope", &["cx"])]),
    text(
        "29.272",
        "3gpp/29.272-v15.2.txt",
        &[("7 Protocol Specification", &["s6a", "s13", "s7a"]), ("Annex A (normative)", &[])],
    ),
    text(
        "29.273",
        "3gpp/29.273-v15.3.txt",
        &[
            ("4 SWa Description", &["sta"]),
            ("7 SWm Description", &["swm"]),
            ("8 SWx Description", &["swx"]),
            ("9 S6b Description", &["s6b"]),
            ("10 Result-Code and Experimental-Result Values", &["sta"]),
            ("Annex A (informative)", &[]),
        ],
    ),
    text("29.329", "3gpp/29.329-v15.1.txt", &[("1 Scope", &["sh"])]),
    text(
        "29.336",
        "3gpp/29.336-v16.3.txt",
        &[("6 Protocol Specification", &["s6m"]), ("7 Diameter-based S6t Int", &["s6t"])],
    ),
    text(
        "29.338",
        "3gpp/29.338-v15.1.txt",
        &[("5 Diameter based S6c", &["s6c"]), ("6 Diameter based SGd/Gdd", &["sgd"])],
    ),
    text(
        "32.299",
        "3gpp/32.299-v12.6.txt",
        &[("6.2 Message contents", &["ro", "rf"]), ("Annex A (informative)", &[])],
    ),
    text("32.422", "3gpp/32.422-v15.2.txt", &[("5.9a", &["s6a"])]),
];

/// TS 29.272 takes the values of these AVPs from clauses of TS 32.422, which do not name the AVP.
pub(super) const TRACE_CLAUSES: &[(&str, &str)] = &[
    ("5.9a", "Job-Type"),
    ("5.10.5", "Report-Interval"),
    ("5.10.6", "Report-Amount"),
    ("5.10.8", "Logging-Interval"),
    ("5.10.9", "Logging-Duration"),
    ("5.10.20", "Collection-Period-RRM-LTE"),
    ("5.10.21", "Collection-Period-RRM-UMTS"),
    ("5.10.22", "Measurement-Period-UMTS"),
    ("5.10.23", "Measurement-Period-LTE"),
];
