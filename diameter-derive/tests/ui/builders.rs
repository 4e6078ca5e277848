use diameter::GroupedAvp;

mod acme {
    diameter::include_dictionary!(text("
        @avp_types  Host 1 DiamIdent M  Size 2 Unsigned64 M  Disk 3 Grouped M
        @grouped    Disk ::= < AVP Header: 3 > { Host } * [ Size ]
    "));
}

#[derive(GroupedAvp)]
struct Bucket {
    #[avp(code = 1)]
    size: u64,
}

#[derive(GroupedAvp)]
#[diameter(view = acme::Disk)]
struct Sizes {
    size: Vec<u64>,
}

fn main() {
    let _ = Sizes::builder().size(1).build();
    let _ = acme::Disk::builder().build();
    let _ = Bucket::builder().build();
    let _ = acme::Disk::builder().host("unchecked text").build();
    let _ = acme::Disk::builder().size(1.5);
}
