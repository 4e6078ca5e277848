diameter::dictionary! {
    mod acme = text("
        @inherits diameter_eap
        @avp_types  Holder 1 Grouped -
        @grouped    Holder ::= < AVP Header: 1 > { EAP-Payload } [ EAP-Key-Name ]
    ");
}

fn main() {}
