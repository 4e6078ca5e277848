//! The macros work whatever names are in scope, and wherever they are called.

use diameter::{DiameterMessage, Enumerated, GroupedAvp};
use diameter_tests::wire;

#[allow(dead_code, non_camel_case_types, non_snake_case, unused_macros)]
mod shadowed {
    struct Option;
    struct Result;
    struct Some;
    struct None;
    struct Ok;
    struct Err;
    struct Vec;
    struct Box;
    struct String;
    struct Default;
    struct Into;
    struct Sized;
    struct PhantomData;
    struct Format;
    struct Avps;
    mod core {}
    mod std {}
    mod diameter {}

    macro_rules! panic {
        () => {};
    }

    #[derive(::diameter::DiameterMessage)]
    #[diameter(application = 1, command = 2, answer = Answer)]
    pub(super) struct Request {
        #[avp(code = 1)]
        pub(super) members: Group,
        #[avp(code = 2)]
        key: ::std::option::Option<::std::boxed::Box<Group>>,
        #[avp(code = 3)]
        value: ::std::vec::Vec<Level>,
        #[avp(code = 4)]
        build: ::std::option::Option<u32>,
        #[avp(rest)]
        encoder: ::diameter::Avps,
    }

    #[derive(::diameter::DiameterMessage)]
    #[diameter(application = 1, command = 2)]
    pub(super) struct Answer {}

    #[derive(::diameter::DiameterMessage)]
    enum Requests {
        Some(Request),
    }

    #[derive(::diameter::DiameterMessage)]
    #[diameter(view = Request, request)]
    struct View {
        members: Group,
    }

    #[derive(::diameter::GroupedAvp)]
    pub(super) struct Group {}

    #[derive(::diameter::Enumerated)]
    #[diameter(values(FORMAT = 1, OWNER = 2))]
    pub(super) struct Level(i32);

    ::diameter::include_dictionary!("tests/dictionaries/dia/wild.dia");
    ::diameter::dictionary! { mod module = "tests/dictionaries/dia/wild_avps.dia"; }
}

#[no_implicit_prelude]
mod no_prelude {
    ::diameter::include_dictionary!("tests/dictionaries/dia/wild.dia");
}

#[test]
fn the_names_of_the_prelude_may_be_taken_or_absent() {
    let request = shadowed::Request::builder()
        .members(shadowed::Group {})
        .value(shadowed::Level::OWNER)
        .build_(9)
        .build();
    let own = |code, data: &[u8]| wire::avp_with(code, 0, data);
    let avps = [own(1, &[]), own(3, &[0, 0, 0, 2]), own(4, &[0, 0, 0, 9])];
    assert_eq!(request.encode().unwrap(), wire::message(0x80, 2, 1, 0, &avps));
    assert_eq!(no_prelude::Tree::default().branch.len(), shadowed::Tree::default().branch.len());
}

macro_rules! declare {
    ($name:ident, $command:expr, $($field:ident: $type:ty = $code:literal),*) => {
        #[derive(Debug, PartialEq, DiameterMessage)]
        #[diameter(application = 1, command = $command)]
        struct $name {
            $(#[avp(code = $code)] $field: $type,)*
            #[avp(rest)]
            rest: diameter::Avps,
        }
    };
}

macro_rules! declare_with_paths {
    ($viewed:path, $avp:path, $kind:ty, $value:expr, $most:literal, $text:literal) => {
        #[derive(GroupedAvp)]
        #[diameter(view = $viewed)]
        struct View {
            proxy_host: String,
            proxy_state: Vec<u8>,
        }

        #[derive(GroupedAvp)]
        struct Names {
            #[avp($avp, max = $most)]
            names: Vec<$kind>,
        }

        #[derive(Enumerated)]
        #[diameter(values(ONLY = $value))]
        struct Level(i32);

        diameter::dictionary! { mod inline = text($text); }
    };
}

#[test]
fn a_macro_may_declare_the_struct_inside_a_function() {
    declare!(Local, 1 + 1, one: u32 = 1, bytes: Vec<u8> = 2, some: Option<String> = 3, many: Vec<u64> = 4);
    let local = Local::builder().one(1).bytes(vec![2]).some("3").many([4, 4]).build();
    assert_eq!(Local::decode(&local.encode().unwrap()).unwrap(), local);

    use diameter::dicts::base;
    declare_with_paths!(base::ProxyInfo, base::avp::UserName, String, -3, 2, "@define A B 3");
    assert_eq!(View::builder().proxy_host("a").proxy_state(vec![1]).build().proxy_state, [1]);
    assert_eq!(Names::builder().names("a").build().names, ["a"]);
    assert_eq!((Level::ONLY.0, inline::a::B), (-3, 3));
}
