//! Reading Wireshark's XML files, with the files that they include.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::{Component, Path, PathBuf};

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::ImportError;

/// Wireshark's own files include others one level deep. The limit bounds the recursion.
const MAX_INCLUDE_DEPTH: usize = 16;

/// An entity that stands for text holds a name or a number. The limit bounds how much a file can
/// grow when entities are replaced.
const MAX_ENTITY_LENGTH: usize = 256;

#[derive(Default)]
pub(super) struct Document {
    pub(super) vendors: HashMap<String, u32>,
    /// Each derived type's parent.
    pub(super) types: HashMap<String, String>,
    pub(super) avps: Vec<Avp>,
    pub(super) notes: Vec<String>,
}

#[derive(Default)]
pub(super) struct Avp {
    /// The file and line of the element, as `name:line`.
    pub(super) place: String,
    attributes: HashMap<String, String>,
    /// The id of the `<vendor>` element that contains this one.
    pub(super) enclosing_vendor: Option<String>,
    pub(super) type_name: Option<String>,
    pub(super) members: Vec<String>,
    pub(super) values: Vec<NamedValue>,
}

/// An `<enum>` element.
pub(super) struct NamedValue {
    pub(super) name: String,
    pub(super) code: String,
}

impl Avp {
    /// The value of an attribute, or an empty string if it is absent.
    pub(super) fn attribute(&self, name: &str) -> &str {
        self.attributes.get(name).map_or("", String::as_str)
    }
}

#[derive(Default)]
struct Parser {
    document: Document,
    folder: PathBuf,
    files: HashSet<PathBuf>,
    /// The entities that stand for a file.
    external: HashMap<String, String>,
    /// The entities that stand for text.
    internal: HashMap<String, String>,
    vendor: Option<String>,
    avp: Option<Avp>,
    is_dictionary: bool,
}

pub(super) fn read(path: &Path) -> Result<Document, ImportError> {
    parser(path)?.run(path)
}

/// Reads a file that the user did not name, which therefore may not be a link out of the folder.
pub(super) fn read_beside(path: &Path) -> Result<Document, ImportError> {
    let parser = parser(path)?;
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let inside = parser.locate(&name).map_err(ImportError)?;
    parser.run(&inside)
}

fn parser(path: &Path) -> Result<Parser, ImportError> {
    let folder = path.parent().filter(|folder| *folder != "").unwrap_or(Path::new("."));
    let folder = folder.canonicalize().map_err(|error| unreadable(path, &error))?;
    Ok(Parser { folder, ..Parser::default() })
}

impl Parser {
    fn run(mut self, path: &Path) -> Result<Document, ImportError> {
        self.files.extend(path.canonicalize());
        let has_elements = self.file(path, 0)?;
        if has_elements && !self.is_dictionary {
            let problem = "not a Wireshark dictionary: it has no <avp>, <vendor> or <application>";
            return Err(ImportError(format!("{}: {problem}", path.display())));
        }
        Ok(self.document)
    }

    /// Reads one file. Returns `false` if it is a stub, which has only declarations and comments.
    fn file(&mut self, path: &Path, depth: usize) -> Result<bool, ImportError> {
        let bytes = fs::read(path).map_err(|error| unreadable(path, &error))?;
        let text = diameter_dicts::text::decode(&bytes);
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let mut reader = Reader::from_str(&text);
        let mut line = 1;
        let mut counted = 0;
        let mut open = Vec::new();
        let mut has_content = text.trim().is_empty();
        loop {
            let start = reader.buffer_position() as usize;
            line += text.as_bytes()[counted..start].iter().filter(|byte| **byte == b'\n').count();
            counted = start;
            let place = || format!("{name}:{line}");
            let fault = |problem: &dyn std::fmt::Display| {
                ImportError(format!(
                    "{}: {}",
                    place(),
                    problem.to_string().replace(char::is_control, " ")
                ))
            };
            let event = reader.read_event().map_err(|error| fault(&error))?;
            match &event {
                Event::Start(tag) | Event::Empty(tag) => {
                    has_content = true;
                    let element = tag.local_name().as_ref().to_owned();
                    let attributes = self.attributes(tag).map_err(|error| fault(&error))?;
                    self.open(&element, attributes, place());
                    match event {
                        Event::Start(_) => open.push((element, line)),
                        _ => self.close(&element),
                    }
                }
                Event::End(_) => self.close(&open.pop().unwrap_or_default().0),
                Event::DocType(declarations) => self.declare(&declarations.xml10_content()),
                Event::GeneralRef(entity) => {
                    self.include(&entity.xml10_content(), &place(), depth)?
                }
                Event::Text(text) => has_content |= !text.xml10_content().trim().is_empty(),
                Event::Eof => match open.pop() {
                    Some((element, line)) => {
                        return Err(fault(&format_args!(
                            "the file ends inside the <{element}> of line {line}"
                        )));
                    }
                    None => return Ok(has_content),
                },
                _ => {}
            }
        }
    }

    fn attributes(
        &self,
        tag: &BytesStart<'_>,
    ) -> Result<HashMap<String, String>, quick_xml::Error> {
        let entity = |name: &str| {
            quick_xml::escape::resolve_xml_entity(name)
                .or_else(|| self.internal.get(name).map(String::as_str))
        };
        let mut attributes = HashMap::new();
        // Wireshark lets an attribute repeat, and so some files do.
        for attribute in tag.attributes().with_checks(false) {
            let attribute = attribute?;
            let value = attribute.normalized_value_with(XmlVersion::Implicit1_0, 2, entity)?;
            attributes.insert(attribute.key.as_ref().to_owned(), value.trim().to_owned());
        }
        Ok(attributes)
    }

    fn open(&mut self, element: &str, mut attributes: HashMap<String, String>, place: String) {
        self.is_dictionary |= matches!(element, "dictionary" | "application" | "vendor" | "avp");
        let mut take = |name| attributes.remove(name).unwrap_or_default();
        let problem = match (element, &mut self.avp) {
            ("dictionary" | "base", None) => return,
            ("application", None) => {
                format!(
                    "application {} ({}) is left out: it has no grammars",
                    take("id"),
                    take("name")
                )
            }
            ("command", None) => {
                format!(
                    "command {} ({}) is left out: it has no grammar",
                    take("code"),
                    take("name")
                )
            }
            ("vendor", None) => {
                let id = take("vendor-id");
                let code = take("code");
                self.vendor = Some(id.clone());
                match super::convert::number(&code) {
                    Some(code) => {
                        self.document.vendors.insert(id, code);
                        return;
                    }
                    None => format!("vendor `{id}` is left out: its code `{code}` is not a number"),
                }
            }
            ("typedefn", None) => {
                self.document.types.insert(take("type-name"), take("type-parent"));
                return;
            }
            ("avp", None) => {
                return self.avp = Some(Avp {
                    place,
                    attributes,
                    enclosing_vendor: self.vendor.clone(),
                    ..Avp::default()
                });
            }
            ("type", Some(avp)) => return avp.type_name = Some(take("type-name")),
            ("grouped", Some(avp)) => return avp.type_name = Some("Grouped".to_owned()),
            ("gavp", Some(avp)) => return avp.members.push(take("name")),
            ("enum", Some(avp)) => {
                return avp.values.push(NamedValue { name: take("name"), code: take("code") });
            }
            _ => format!("<{element}> is left out: it has no meaning here"),
        };
        self.document.notes.push(format!("{place}: {problem}"));
    }

    fn close(&mut self, element: &str) {
        match element {
            "avp" => self.document.avps.extend(self.avp.take()),
            "vendor" => self.vendor = None,
            _ => {}
        }
    }

    /// Takes the entities from a DOCTYPE. The DTD that it names is not read.
    fn declare(&mut self, declarations: &str) {
        let uncommented = declarations.split("<!--").enumerate().map(|(index, part)| match index {
            0 => part,
            _ => part.split_once("-->").map_or("", |(_, after)| after),
        });
        for declaration in uncommented.collect::<String>().split("<!ENTITY").skip(1) {
            let Some(quote) = declaration.find(['"', '\'']) else { continue };
            let (head, literals) = declaration.split_at(quote);
            let literals: Vec<&str> = literals.split(&literals[..1]).skip(1).step_by(2).collect();
            match (&head.split_whitespace().collect::<Vec<_>>()[..], &literals[..]) {
                ([name, "SYSTEM"], [file, ..]) | ([name, "PUBLIC"], [_, file, ..]) => {
                    self.external.insert((*name).to_owned(), (*file).to_owned());
                }
                // Entities within entities are refused, since they could expand without bound.
                ([name], [text, ..]) if text.len() <= MAX_ENTITY_LENGTH && !text.contains('&') => {
                    self.internal.insert((*name).to_owned(), (*text).to_owned());
                }
                _ => {}
            }
        }
    }

    fn include(&mut self, entity: &str, place: &str, depth: usize) -> Result<(), ImportError> {
        if entity.starts_with('#') || quick_xml::escape::resolve_xml_entity(entity).is_some() {
            return Ok(());
        }
        let problem = match self.external.get(entity).map(|file| self.locate(file)) {
            None => "it does not name a file".to_owned(),
            Some(Err(problem)) => problem,
            Some(Ok(_)) if depth == MAX_INCLUDE_DEPTH => {
                "files include each other too deeply".to_owned()
            }
            Some(Ok(path)) if self.files.insert(path.clone()) => {
                return self.file(&path, depth + 1).map(drop);
            }
            Some(Ok(_)) => "its file is included already".to_owned(),
        };
        self.document.notes.push(format!("{place}: `&{entity};` is left out: {problem}"));
        Ok(())
    }

    /// The path of a file in the folder, with links followed.
    fn locate(&self, file: &str) -> Result<PathBuf, String> {
        let outside = || format!("`{file}` is outside the dictionary's folder");
        let is_downward = |part| matches!(part, Component::Normal(_) | Component::CurDir);
        if file.contains(':') || !Path::new(file).components().all(is_downward) {
            return Err(outside());
        }
        match self.folder.join(file).canonicalize() {
            Ok(path) if !path.starts_with(&self.folder) => Err(outside()),
            Ok(path) if path.is_file() => Ok(path),
            Ok(_) => Err(format!("`{file}` is not a file")),
            Err(error) => Err(format!("cannot read `{file}`: {error}")),
        }
    }
}

fn unreadable(path: &Path, error: &std::io::Error) -> ImportError {
    ImportError(format!("cannot read {}: {error}", path.display()))
}
