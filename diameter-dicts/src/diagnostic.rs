//! Mistakes, where they are, and how they are shown.

use std::cell::LazyCell;
use std::fmt;

use annotate_snippets::{Annotation, AnnotationKind, Group, Level, Origin, Renderer, Snippet};

/// Errors beyond this many are only counted. A file that is not a dictionary has a mistake in every
/// word, and nobody reads more than a few screens of them.
pub(crate) const MAX_SHOWN: usize = 100;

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

    fn is_placed(self) -> bool {
        self.end > 0
    }
}

/// An error or a warning at a place `S`: bytes of a file, or tokens of an attribute.
#[derive(Clone, Debug)]
pub struct Diagnostic<S> {
    /// The place of the mistake.
    pub at: S,
    /// What is wrong.
    pub message: String,
    /// Another place that is involved, with its label.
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
        let source = LazyCell::new(|| Source::new(path, text));
        for diagnostic in found {
            let list = if diagnostic.warning { &mut self.warnings } else { &mut self.errors };
            if list.len() < MAX_SHOWN {
                list.push(source.render(&diagnostic));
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

/// Places further apart than this many bytes are shown one after the other, and a longer line is
/// not shown. The renderer's work grows with the text that it is given.
const MAX_EXCERPT_LENGTH: usize = 2000;

struct Source<'a> {
    path: &'a str,
    text: &'a str,
    line_starts: Vec<usize>,
}

impl<'a> Source<'a> {
    fn new(path: &'a str, text: &'a str) -> Self {
        let later = text.match_indices('\n').map(|(offset, _)| offset + 1);
        Self { path, text, line_starts: [0].into_iter().chain(later).collect() }
    }

    fn render(&self, diagnostic: &Diagnostic<Span>) -> String {
        let level = if diagnostic.warning { Level::WARNING } else { Level::ERROR };
        let mut group = Group::with_title(level.primary_title(&diagnostic.message));
        let primary = (diagnostic.at, None);
        let related = diagnostic.related.filter(|related| related.0.is_placed());
        let related = related.map(|(span, label)| (span, Some(label)));
        group = if !diagnostic.at.is_placed() {
            group.element(Origin::path(self.path))
        } else if let Some(both) = related.and_then(|related| self.excerpt(&[primary, related])) {
            group.element(both)
        } else if let Some(first) = self.excerpt(&[primary]) {
            group.element(first).elements(related.and_then(|related| self.excerpt(&[related])))
        } else {
            let line = self.line(diagnostic.at.start);
            let column = self.text[self.line_starts[line]..diagnostic.at.start].chars().count();
            group.element(Origin::path(self.path).line(line + 1).char_column(column + 1))
        };
        if let Some(help) = &diagnostic.help {
            group = group.element(Level::HELP.message(help));
        }
        Renderer::plain().render(&[group])
    }

    /// The lines that hold some places. The one without a label is the primary.
    fn excerpt(&self, places: &[(Span, Option<&'a str>)]) -> Option<Snippet<'a, Annotation<'a>>> {
        let first = self.line(places.iter().map(|place| place.0.start).min()?);
        let last = self.line(places.iter().map(|place| place.0.end).max()?);
        let start = self.line_starts[first];
        let end = self.line_starts.get(last + 1).copied().unwrap_or(self.text.len());
        let annotations = places.iter().map(|(span, label)| {
            let kind = label.map_or(AnnotationKind::Primary, |_| AnnotationKind::Context);
            kind.span(span.start - start..span.end - start).label(*label)
        });
        let snippet = Snippet::source(&self.text[start..end]).path(self.path).line_start(first + 1);
        (end - start <= MAX_EXCERPT_LENGTH).then(|| snippet.annotations(annotations))
    }

    fn line(&self, offset: usize) -> usize {
        self.line_starts.partition_point(|start| *start <= offset) - 1
    }
}
