//! `@messages`.

use std::collections::HashMap;

use super::Resolver;
use crate::diagnostic::Diagnostic;
use crate::syntax::Message;
use crate::{Command, CommandKind, RELAY_APPLICATION, check};

impl Resolver<'_> {
    pub(super) fn define_messages(&mut self) {
        if let Some(tag) = self.file.messages_tag
            && self.dictionary.application_id.is_none()
            && !self.is_already_reported("@id")
            && !self.lacks_base
        {
            let error = Diagnostic::error(tag, "`@messages` needs an application id");
            self.found.push(error.help("add `@id Number`"));
        }
        let mut names = HashMap::new();
        let mut codes = HashMap::new();
        for message in &self.file.messages {
            let Message { name, code, kind, proxiable, .. } = message;
            let is_first = self.is_first(&mut names, name, "in `@messages`");
            if let Some(first) = codes.insert((code.value, *kind), message).filter(|_| is_first) {
                let text = format!(
                    "`{}` and `{}` are both the {} of command {}",
                    first.name.value,
                    name.value,
                    noun(*kind),
                    code.value
                );
                self.found.push(
                    Diagnostic::error(code.span, text).related(first.code.span, "the other one"),
                );
            }
            self.found.extend(check::command_code(code.span, code.value));
            self.check_application_id(message);
            self.check_not_extended(message);
            let grammar = self.grammar(&message.references);
            let name = name.value.clone();
            let code = code.value;
            self.dictionary.commands.push(Command {
                name,
                code,
                kind: *kind,
                proxiable: *proxiable,
                grammar,
            });
        }
        for message in &self.file.messages {
            let wanted = match message.kind {
                CommandKind::Request => CommandKind::Answer,
                CommandKind::Answer => CommandKind::Request,
                CommandKind::Error => continue,
            };
            self.check_pair(message, wanted, codes.get(&(message.code.value, wanted)).copied());
        }
    }

    /// An application without commands answers every request with 3001.
    pub(super) fn warn_of_missing_commands(&mut self) {
        let Some(id) = &self.file.id else { return };
        if !self.dictionary.commands.is_empty()
            || id.value == RELAY_APPLICATION
            || self.lacks_base
            || self.is_already_reported("@messages")
        {
            return;
        }
        let mut inherited = self.dictionary.inherits.iter().map(|id| &self.library[*id]);
        let same = inherited
            .find(|other| other.application_id == Some(id.value) && !other.commands.is_empty());
        let help = match same {
            Some(other) => format!(
                "`@inherits` imports only AVPs; to take the commands too, write `@extends {}`",
                other.name
            ),
            None => "add `@messages` or `@extends`, or remove the `@id`".to_owned(),
        };
        let message = format!("application {} has no commands", id.value);
        self.found.push(Diagnostic::warning(id.span, message).help(help));
    }

    fn check_application_id(&mut self, message: &Message) {
        let Some(in_header) = &message.application_id else { return };
        let Some(id) = self.dictionary.application_id.filter(|id| *id != in_header.value) else {
            return;
        };
        let name = &message.name.value;
        let text = format!("`{name}` has application id {}, but `@id` is {id}", in_header.value);
        let error = Diagnostic::error(in_header.span, text);
        self.found.push(match &self.file.id {
            Some(id) => error.related(id.span, "declared here"),
            None => error,
        });
    }

    /// Reports a message that the extended dictionary has already.
    fn check_not_extended(&mut self, message: &Message) {
        let Some(base) = self.dictionary.extends.map(|id| &self.library[id]) else { return };
        let is_same = |other: &&Command| {
            other.name == message.name.value
                || other.code == message.code.value && other.kind == message.kind
        };
        if let Some(other) = base.commands.iter().find(is_same) {
            let text = format!(
                "`{}` already has `{}`, the {} of command {}",
                base.name,
                other.name,
                noun(other.kind),
                other.code
            );
            let help = format!("to give it more AVPs, write `@add_to {}`", other.name);
            self.found.push(Diagnostic::error(message.name.span, text).help(help));
        }
    }

    fn check_pair(&mut self, message: &Message, wanted: CommandKind, other: Option<&Message>) {
        let Message { name, code, .. } = message;
        match other {
            None if self.is_already_reported("@messages") => {}
            None => {
                let text =
                    format!("{} `{}` has no {}", noun(message.kind), name.value, noun(wanted));
                let flag = if wanted == CommandKind::Request { "with" } else { "without" };
                let help = format!("define a message with code {} {flag} `REQ`", code.value);
                self.found.push(Diagnostic::error(name.span, text).help(help));
            }
            // OTP accepts this, and the stack copies the P bit from the request in any case.
            Some(request)
                if wanted == CommandKind::Request && request.proxiable != message.proxiable =>
            {
                let text = format!(
                    "`{}` and its answer `{}` disagree on `PXY`",
                    request.name.value, name.value
                );
                let warning =
                    Diagnostic::warning(name.span, text).related(request.name.span, "the request");
                self.found.push(warning.help("an answer is sent with the P bit of its request"));
            }
            Some(_) => {}
        }
    }
}

fn noun(kind: CommandKind) -> &'static str {
    if kind == CommandKind::Request { "request" } else { "answer" }
}
