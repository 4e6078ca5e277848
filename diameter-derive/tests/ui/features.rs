diameter::dictionary! {
    mod acme = text("
        @inherits diameter_sip
        @avp_types  Holder 1 Grouped -
        @grouped    Holder ::= < AVP Header: 1 > { SIP-AOR } [ SIP-Reason-Code ]
    ");
}

fn main() {}
