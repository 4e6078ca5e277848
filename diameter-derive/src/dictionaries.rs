//! `include_dictionary!` and `dictionary!`.

use diameter_dicts::generate::{self, Placement};
use diameter_dicts::{Input, Loader, Options, STANDARD, nearest};
use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote};
use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream};
use syn::{Attribute, Ident, ItemMod, LitStr, Path, Token, Visibility};

const OPTIONS: [&str; 5] = ["name", "prefix", "inherits", "include", "codec"];

/// One dictionary of a macro call.
pub(crate) struct Entry {
    input: Input,
    options: Options,
    placement: Placement,
    span: Span,
}

impl Entry {
    /// `"file.dia", options`
    pub(crate) fn parse_in_place(input: ParseStream<'_>) -> syn::Result<Self> {
        Self::parse_source(input, "inline", Placement::InPlace)
    }

    /// `pub mod name = "file.dia", options;`, any number of times.
    pub(crate) fn parse_modules(input: ParseStream<'_>) -> syn::Result<Vec<Self>> {
        let mut entries = Vec::new();
        while !input.is_empty() {
            let attributes = input.call(Attribute::parse_outer)?;
            let visibility = input.parse::<Visibility>()?;
            input.parse::<Token![mod]>()?;
            let ident: Ident = input.parse()?;
            input.parse::<Token![=]>()?;
            let name = ident.unraw().to_string();
            entries.push(Self::parse_source(
                input,
                &name,
                Placement::Module { head: quote!(#(#attributes)* #visibility), ident },
            )?);
            input.parse::<Token![;]>()?;
        }
        Ok(entries)
    }

    /// `pub mod name {}`
    pub(crate) fn parse_standard(input: ParseStream<'_>) -> syn::Result<Self> {
        let ItemMod { attrs, vis, ident: module, .. } = input.parse()?;
        let standard = STANDARD.iter().find(|standard| module == standard.module);
        let standard = standard
            .ok_or_else(|| syn::Error::new(module.span(), "no such standard dictionary"))?;
        Ok(Self {
            input: Input::Standard(standard),
            options: Options::default(),
            span: module.span(),
            placement: Placement::Module { head: quote!(#(#attrs)* #vis), ident: module },
        })
    }

    /// `"file.dia"` or `text("..")`, and then options.
    fn parse_source(input: ParseStream<'_>, name: &str, placement: Placement) -> syn::Result<Self> {
        let (source, span) = if input.peek(LitStr) {
            let path: LitStr = input.parse()?;
            if path.value().trim_start().starts_with(['@', ';'])
                && path.value().contains(char::is_whitespace)
            {
                return Err(syn::Error::new(
                    path.span(),
                    "expected a path; dictionary text goes in `text(..)`",
                ));
            }
            (Input::File(path.value().into()), path.span())
        } else {
            let error = input.error("expected a path in quotes, or `text(\"..\")`");
            let keyword = input.parse::<Ident>().ok().filter(|word| word == "text").ok_or(error)?;
            (
                Input::Text { name: name.to_owned(), text: strings(input)?.join("\n") },
                keyword.span(),
            )
        };
        let mut options = Options::default();
        while input.parse::<Option<Token![,]>>()?.is_some() && input.peek(Ident) {
            parse_option(input, &mut options)?;
        }
        Ok(Self { input: source, options, placement, span })
    }
}

fn parse_option(input: ParseStream<'_>, options: &mut Options) -> syn::Result<()> {
    let option: Ident = input.parse()?;
    let one = |input| match <[String; 1]>::try_from(strings(input)?) {
        Ok([value]) => Ok(Some(value)),
        Err(_) => Err(syn::Error::new(option.span(), format!("`{option}` takes one value"))),
    };
    match option.to_string().as_str() {
        "name" => options.name = one(input)?,
        "prefix" => options.prefix = one(input)?,
        "inherits" => options.inherits.extend(strings(input)?),
        "include" => options.include.extend(strings(input)?.into_iter().map(Into::into)),
        "codec" => options.codecs.extend(list(input, codec)?),
        other => {
            let help = nearest(other, OPTIONS).map_or_else(
                || format!("the options are {}", OPTIONS.join(", ")),
                |near| format!("did you mean `{near}`?"),
            );
            return Err(syn::Error::new(
                option.span(),
                format!("unknown option `{other}`\nhelp: {help}"),
            ));
        }
    }
    Ok(())
}

/// `"module" = crate::path`
fn codec(input: ParseStream<'_>) -> syn::Result<(String, String)> {
    let module: LitStr = input.parse()?;
    input.parse::<Token![=]>()?;
    let path = input.call(Path::parse_mod_style)?;
    if path.segments.first().is_some_and(|first| first.ident == "self" || first.ident == "super") {
        return Err(syn::Error::new_spanned(
            path,
            "several modules use this path, so it must start at `crate` or at a crate's name",
        ));
    }
    Ok((module.value(), path.to_token_stream().to_string()))
}

/// `("a", "b")`, or `= "a"`.
fn strings(input: ParseStream<'_>) -> syn::Result<Vec<String>> {
    let string: fn(ParseStream<'_>) -> syn::Result<String> =
        |input| <LitStr as Parse>::parse(input).map(|text| text.value());
    match input.parse::<Option<Token![=]>>()? {
        Some(_) => Ok(vec![string(input)?]),
        None => list(input, string),
    }
}

fn list<T>(
    input: ParseStream<'_>,
    item: fn(ParseStream<'_>) -> syn::Result<T>,
) -> syn::Result<Vec<T>> {
    let content;
    syn::parenthesized!(content in input);
    Ok(content.parse_terminated(item, Token![,])?.into_iter().collect())
}

pub(crate) fn expand(entries: Vec<Entry>) -> TokenStream {
    let mut loader = Loader::new(std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default());
    for entry in &entries {
        loader.add(entry.input.clone(), entry.options.clone());
    }
    let ids = loader.load();
    // The compiler rebuilds a crate when a file that it includes changes.
    let files = loader.files().into_iter().filter_map(|path| path.to_str());
    let mut tokens = quote!(#(const _: &[u8] = ::core::include_bytes!(#files);)*);
    match ids {
        Some(ids) => {
            let roots: Vec<_> =
                ids.into_iter().zip(entries.into_iter().map(|entry| entry.placement)).collect();
            tokens.extend(generate::expand(loader.library(), &roots, &crate::runtime()));
        }
        None => tokens.extend(failure(&loader, &entries)),
    }
    tokens
}

/// Reports each error at its entry. A module without errors of its own repeats another's, because
/// the compiler then does not report the names that are missing from it. It shows a repeated error
/// only once.
fn failure(loader: &Loader, entries: &[Entry]) -> TokenStream {
    let errors = entries.iter().enumerate().map(|(index, entry)| {
        let error = |text: &str| syn::Error::new(entry.span, text.trim_start_matches("error: "));
        loader.errors_of(index).map(|text| error(text).into_compile_error()).collect()
    });
    let errors: Vec<TokenStream> = errors.collect();
    let first = errors.iter().find(|errors| !errors.is_empty());
    let modules = entries.iter().zip(&errors).map(|(entry, own)| {
        let errors = Some(own).filter(|own| !own.is_empty()).or(first);
        match &entry.placement {
            Placement::InPlace => quote!(#errors),
            Placement::Module { head, ident } => quote!(#head mod #ident { #errors }),
        }
    });
    modules.collect()
}
