//! `decode --summary`.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, Write};
use std::net::IpAddr;
use std::time::SystemTime;

use diameter::capture::{Captured, Protocol};
use diameter::{Header, RuntimeDictionary};

use crate::statistics::Answers;
use crate::terminal::{self, BOLD};

/// A request counts as unanswered once this many later ones wait too.
const MOST_WAITING: usize = 200_000;
const MOST_COMMANDS: usize = 512;

#[derive(Default)]
pub(crate) struct Summary {
    /// By application and Command Code.
    commands: BTreeMap<(u32, u32), Command>,
    /// When each request was first seen, the newer half first.
    waiting: [HashMap<Exchange, Option<SystemTime>>; 2],
    messages: u64,
    unlisted: u64,
}

#[derive(Default)]
struct Command {
    requests: u64,
    repeated: u64,
    matched: u64,
    faulty: u64,
    answers: Answers,
}

/// What a request and its answer have in common.
#[derive(PartialEq, Eq, Hash)]
struct Exchange {
    command: (u32, u32),
    identifiers: (u32, u32),
    /// The client's and the server's. An SCTP answer may take another path.
    ports: Option<[u16; 2]>,
    addresses: Option<[IpAddr; 2]>,
}

impl Summary {
    pub(crate) fn add(&mut self, captured: &Captured, is_faulty: bool) {
        let header = &captured.message.header;
        let key = (header.application_id, header.command_code);
        self.messages += 1;
        if self.commands.len() >= MOST_COMMANDS && !self.commands.contains_key(&key) {
            self.unlisted += 1;
            return;
        }
        let command = self.commands.entry(key).or_default();
        command.faulty += u64::from(is_faulty);
        let ends = captured.flow.map(|flow| match header.request {
            true => [flow.source, flow.destination],
            false => [flow.destination, flow.source],
        });
        let is_tcp = captured.flow.is_some_and(|flow| flow.protocol == Protocol::Tcp);
        let exchange = Exchange {
            command: key,
            identifiers: (header.hop_by_hop_id, header.end_to_end_id),
            ports: ends.map(|ends| ends.map(|end| end.port())),
            addresses: ends.filter(|_| is_tcp).map(|ends| ends.map(|end| end.ip())),
        };
        if !header.request {
            let asked = self.waiting.iter_mut().find_map(|waiting| waiting.remove(&exchange));
            command.matched += u64::from(asked.is_some());
            let time = asked.and_then(|asked| captured.time?.duration_since(asked?).ok());
            return command.answers.add(&captured.message, time);
        }
        command.requests += 1;
        if self.waiting.iter().any(|waiting| waiting.contains_key(&exchange)) {
            command.repeated += 1;
            return;
        }
        if self.waiting[0].len() == MOST_WAITING {
            self.waiting.swap(0, 1);
            self.waiting[0].clear();
        }
        self.waiting[0].insert(exchange, captured.time);
    }

    pub(crate) fn print(
        &self,
        out: &mut impl Write,
        dictionary: &RuntimeDictionary,
    ) -> io::Result<()> {
        let bold = terminal::style(BOLD);
        writeln!(out, "messages: {}", self.messages)?;
        for (&(application, code), command) in &self.commands {
            let request = Header::request(application, code);
            let names =
                match [request, request.answer()].map(|header| dictionary.command_name(&header)) {
                    [Some(request), Some(answer)] => format!("{request}/{answer} ({code})"),
                    _ => format!("Command {code}"),
                };
            writeln!(out, "\n{bold}{names}, application {application}{bold:#}")?;
            let (requests, answers) = (command.requests, command.answers.count());
            let unanswered = requests - command.repeated - command.matched;
            write!(out, "  requests {requests}, answers {answers}, unanswered {unanswered}")?;
            let rare = [
                ("repeated requests", command.repeated),
                ("answers without a request", answers - command.matched),
                ("faulty", command.faulty),
            ];
            for (what, count) in rare.iter().filter(|entry| entry.1 > 0) {
                write!(out, ", {what} {count}")?;
            }
            writeln!(out)?;
            command.answers.print(out, "answer time", dictionary)?;
        }
        if self.unlisted > 0 {
            writeln!(out, "\nmessages of further commands: {}", self.unlisted)?;
        }
        Ok(())
    }
}
