//! `@messages`.

use std::collections::HashMap;

use super::Resolver;
use crate::diagnostic::Diagnostic;
use crate::syntax::Message;
use crate::{Command, CommandKind, check};

impl Resolver<'_> {
    pub(super) fn define_messages(&mut self) {
        if let (Some(tag), None) = (self.file.messages_tag, &self.file.id)
            && !self.is_damaged("@id")
        {
            let error = Diagnostic::error(tag, "`@messages` needs an application id");
            self.found.push(error.help("add `@id Number`"));
        }
        let (mut names, mut codes) = (HashMap::new(), HashMap::new());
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
            let grammar = self.grammar(&message.references);
            let (name, code) = (name.value.clone(), code.value);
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

    fn check_application_id(&mut self, message: &Message) {
        if let (Some(in_header), Some(id)) = (&message.application_id, &self.file.id)
            && in_header.value != id.value
        {
            let text = format!(
                "`{}` has application id {}, but `@id` is {}",
                message.name.value, in_header.value, id.value
            );
            self.found
                .push(Diagnostic::error(in_header.span, text).related(id.span, "declared here"));
        }
    }

    fn check_pair(&mut self, message: &Message, wanted: CommandKind, other: Option<&Message>) {
        let Message { name, code, .. } = message;
        match other {
            None if self.is_damaged("@messages") => {}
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
