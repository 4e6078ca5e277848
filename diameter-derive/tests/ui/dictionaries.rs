mod mistakes {
    diameter::include_dictionary!(text(
        "@inherits diameter_gen_base_rfc6733
@avp_types
Tier    1 Enumerate M
Limits  2 Grouped   V
@grouped
Limits ::= < AVP Header: 2 > [ Sesion-Id ]"
    ));
}

diameter::dictionary! {
    mod sound = text("@avp_types A 1 Time M");
    mod orphan = text("@inherits diameter_credit_contrl");
}

mod options {
    diameter::include_dictionary!("a.dia", inherit("b"));
    diameter::include_dictionary!("a.dia", name("b", "c"));
    diameter::include_dictionary!("a.dia", codec("b" = super::b));
    diameter::include_dictionary!("@id 1");
    diameter::include_dictionary!(a.dia);
    diameter::include_dictionary!("absent.dia");
}

// A module with mistakes raises no more where it is used.
use mistakes::Limits;
use orphan::Ccr;

fn main() {
    let _: (Limits, Ccr, sound::avp::A);
}
