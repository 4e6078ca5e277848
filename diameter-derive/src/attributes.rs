//! The `#[diameter(..)]` and `#[avp(..)]` attributes.

use darling::FromMeta;
use darling::ast::NestedMeta;
use darling::util::{Flag, SpannedValue};
use syn::{Attribute, DeriveInput, Expr, ExprLit, Ident, Lit, LitStr, Meta, Path};

use crate::errors::error;

#[derive(FromMeta)]
pub(crate) struct MessageAttributes {
    #[darling(default, with = as_written)]
    pub(crate) application: Option<Expr>,
    #[darling(default, with = as_written)]
    pub(crate) command: Option<Expr>,
    #[darling(default, with = as_written)]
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
    #[darling(default, with = as_written)]
    pub(crate) code: Option<Expr>,
    #[darling(default, with = as_written)]
    pub(crate) vendor: Option<Expr>,
    pub(crate) mandatory: Flag,
    pub(crate) protected: Flag,
    pub(crate) name: Option<LitStr>,
    pub(crate) format: Option<Ident>,
    pub(crate) fixed: Flag,
    pub(crate) min: Option<SpannedValue<u32>>,
    pub(crate) max: Option<SpannedValue<u32>>,
    pub(crate) rest: Flag,
}

impl FieldAttributes {
    /// Whether they name or define an AVP.
    pub(crate) fn has_avp(&self) -> bool {
        self.avp.is_some() || self.code.is_some()
    }

    pub(crate) fn parse(attributes: &[Attribute]) -> darling::Result<Self> {
        let mut paths = Vec::new();
        let mut others = Vec::new();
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

/// Keeps a string literal as it is. By default, darling would parse its content as the expression.
fn as_written(meta: &Meta) -> darling::Result<Option<Expr>> {
    darling::util::parse_expr::preserve_str_literal(meta).map(Some)
}

/// Tells the path of an AVP from an option, which is a single word in lower case.
fn names_a_type(path: &Path) -> bool {
    path.get_ident().is_none_or(|ident| !ident.to_string().starts_with(char::is_lowercase))
}

/// Parses the options of a type. If they are wrong, the errors of its fields are reported too,
/// except for a view, whose fields mean nothing without the viewed type.
pub(crate) fn of_type<T: FromMeta>(
    input: &DeriveInput,
    check_fields: impl FnOnce() -> Option<darling::Error>,
) -> darling::Result<T> {
    let items = items(&input.attrs, "diameter")?;
    T::from_list(&items).map_err(|error| {
        let is_view = items.iter().any(|item| is_option(item, "view"));
        let in_fields = (!is_view).then(check_fields).flatten();
        darling::Error::multiple([error].into_iter().chain(in_fields).collect())
    })
}

pub(crate) fn is_option(item: &NestedMeta, name: &str) -> bool {
    matches!(item, NestedMeta::Meta(meta) if meta.path().is_ident(name))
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
