//! The `#[diameter(..)]` and `#[avp(..)]` attributes.

use darling::FromMeta;
use darling::ast::NestedMeta;
use darling::util::{Flag, SpannedValue};
use syn::{Attribute, Expr, ExprLit, Lit, LitStr, Meta, Path};

use crate::error;

#[derive(FromMeta)]
pub(crate) struct MessageAttributes {
    pub(crate) application: Option<Expr>,
    pub(crate) command: Option<Expr>,
    pub(crate) vendor: Option<Expr>,
    pub(crate) request: Flag,
    pub(crate) proxiable: Flag,
    pub(crate) answer: Option<Path>,
    pub(crate) view: Option<Path>,
}

#[derive(FromMeta)]
pub(crate) struct GroupAttributes {
    pub(crate) view: Option<Path>,
}

#[derive(Default, FromMeta)]
pub(crate) struct FieldAttributes {
    /// The AVP of a dictionary, given as a bare path.
    #[darling(skip)]
    pub(crate) avp: Option<Path>,
    pub(crate) code: Option<Expr>,
    pub(crate) vendor: Option<Expr>,
    pub(crate) mandatory: Flag,
    pub(crate) protected: Flag,
    pub(crate) name: Option<LitStr>,
    pub(crate) format: Option<Path>,
    pub(crate) fixed: Flag,
    pub(crate) min: Option<SpannedValue<u32>>,
    pub(crate) max: Option<SpannedValue<u32>>,
    pub(crate) rest: Flag,
}

impl FieldAttributes {
    pub(crate) fn parse(attributes: &[Attribute]) -> darling::Result<Self> {
        let (mut paths, mut others) = (Vec::new(), Vec::new());
        for item in items(attributes, "avp")? {
            match item {
                NestedMeta::Meta(Meta::Path(path)) if names_a_type(&path) => paths.push(path),
                other => others.push(other),
            }
        }
        match paths.get(1) {
            Some(second) => Err(error(second, "a field holds one AVP")),
            None => Ok(Self { avp: paths.pop(), ..Self::from_list(&others)? }),
        }
    }
}

/// Options are single words in lower case.
fn names_a_type(path: &Path) -> bool {
    path.get_ident().is_none_or(|ident| !ident.to_string().starts_with(char::is_lowercase))
}

/// The items of every attribute called `name`.
pub(crate) fn items(attributes: &[Attribute], name: &str) -> darling::Result<Vec<NestedMeta>> {
    let mut items = Vec::new();
    for attribute in attributes {
        if attribute.path().is_ident(name) {
            items.extend(NestedMeta::parse_meta_list(
                attribute.meta.require_list()?.tokens.clone(),
            )?);
        } else if attribute.path().is_ident("avp") || attribute.path().is_ident("diameter") {
            return Err(error(
                attribute.path(),
                "`#[diameter(..)]` goes on a type, and `#[avp(..)]` on its fields",
            ));
        }
    }
    Ok(items)
}

/// The value of a number given as a literal. A constant is left to the compiler.
pub(crate) fn literal(expression: &Expr, what: &str) -> darling::Result<Option<u32>> {
    match expression {
        Expr::Lit(ExprLit { lit: Lit::Int(number), .. }) => (number.base10_parse().map(Some))
            .map_err(|_| {
                error(
                    number,
                    format!(
                        "{number} is out of range for {what}\nhelp: the largest is {}",
                        u32::MAX
                    ),
                )
            }),
        Expr::Lit(other) => Err(error(other, format!("expected a number for {what}"))),
        Expr::Group(group) => literal(&group.expr, what),
        _ => Ok(None),
    }
}
