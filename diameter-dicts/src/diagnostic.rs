//! Mistakes, where they are, and how they are shown.

use std::fmt;
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

/// Past this many, the rest are counted: a file that is no dictionary has a mistake in every word.
pub(crate) const MOST_SHOWN: usize = 100;

/// A range of bytes in one source. Options have no source, and so an empty span.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Span {
    pub(crate) start: usize,
    pub(crate) end: usize,
}

impl Span {
    pub(crate) fn to(self, last: Self) -> Self {
        Self { start: self.start, end: last.end }
    }

    fn range(self) -> Option<Range<usize>> {
        (self.end > 0).then_some(self.start..self.end)
    }
}

/// A mistake or a doubt at a place `S`: bytes of a file, or tokens of an attribute.
#[derive(Clone, Debug)]
pub struct Diagnostic<S> {
    /// Where it is.
    pub at: S,
    /// What is wrong.
    pub message: String,
    /// Another place that has a part in it.
    pub related: Option<(S, &'static str)>,
    /// What to do about it.
    pub help: Option<String>,
    warning: bool,
}

impl<S> Diagnostic<S> {
    pub(crate) fn error(at: S, message: impl Into<String>) -> Self {
        Self { at, message: message.into(), related: None, help: None, warning: false }
    }

    pub(crate) fn warning(at: S, message: impl Into<String>) -> Self {
        Self { warning: true, ..Self::error(at, message) }
    }

    pub(crate) fn is_warning(&self) -> bool {
        self.warning
    }

    pub(crate) fn related(self, at: S, label: &'static str) -> Self {
        Self { related: Some((at, label)), ..self }
    }

    pub(crate) fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    pub(crate) fn suggest<'a>(self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        match nearest(name, known) {
            Some(near) => self.help(format!("did you mean `{near}`?")),
            None => self,
        }
    }
}

/// The known name that `name` is most likely a misspelling of.
pub fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let fold = |name: &str| name.to_ascii_lowercase().replace('_', "-");
    let wanted = fold(name);
    let limit = (wanted.len() / 4).clamp(1, 5);
    known
        .into_iter()
        .take_while(|_| name.len() <= 256)
        .filter(|known| *known != name && known.len().abs_diff(name.len()) <= limit)
        .map(|known| (strsim::osa_distance(&wanted, &fold(known)), known))
        .filter(|(distance, _)| *distance <= limit)
        .min()
        .map(|(_, known)| known)
}

/// Every error and warning of one run, rendered as rustc renders its own.
#[derive(Clone, Debug, Default)]
pub struct Report {
    errors: Vec<String>,
    warnings: Vec<String>,
    errors_not_shown: usize,
}

impl Report {
    /// Each error, starting with `error: `.
    pub fn errors(&self) -> &[String] {
        &self.errors
    }

    /// Each warning, starting with `warning: `.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    pub(crate) fn add_plain(&mut self, message: &str) {
        self.errors.push(format!("error: {message}"));
    }

    pub(crate) fn add(&mut self, path: &str, text: &str, mut found: Vec<Diagnostic<Span>>) {
        found.sort_by_key(|diagnostic| diagnostic.at.start);
        for diagnostic in found {
            let list = if diagnostic.warning { &mut self.warnings } else { &mut self.errors };
            if list.len() < MOST_SHOWN {
                list.push(render(path, text, &diagnostic));
            } else if !diagnostic.warning {
                self.errors_not_shown += 1;
            }
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let all: Vec<&str> = self.warnings.iter().chain(&self.errors).map(String::as_str).collect();
        formatter.write_str(&all.join("\n\n"))?;
        match self.errors_not_shown {
            0 => Ok(()),
            count => write!(formatter, "\n\nerror: {count} more errors are not shown"),
        }
    }
}

impl std::error::Error for Report {}

fn render(path: &str, text: &str, diagnostic: &Diagnostic<Span>) -> String {
    let level = if diagnostic.warning { Level::WARNING } else { Level::ERROR };
    let mut group = Group::with_title(level.primary_title(&diagnostic.message));
    group = match diagnostic.at.range() {
        Some(range) => {
            let related = diagnostic.related.and_then(|(span, label)| {
                Some(AnnotationKind::Context.span(span.range()?).label(label))
            });
            let snippet = Snippet::source(text).path(path);
            group.element(
                snippet.annotation(AnnotationKind::Primary.span(range)).annotations(related),
            )
        }
        None => group.element(annotate_snippets::Origin::path(path)),
    };
    if let Some(help) = &diagnostic.help {
        group = group.element(Level::HELP.message(help));
    }
    Renderer::plain().render(&[group])
}
