//! `decode --summary`.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, Write};
use std::net::IpAddr;
use std::time::{Duration, SystemTime};

use diameter::capture::{Captured, Protocol};
use diameter::{Header, RuntimeDictionary};

use crate::statistics::Answers;
use crate::terminal::{self, BOLD};

/// A message stops waiting for its counterpart once at least this many later ones wait too. That
/// is ten seconds of a busy node's traffic, in a few tens of megabytes.
const MAX_WAITING: usize = 200_000;
/// Several times the commands of all standard applications. Further ones are only counted.
const MAX_COMMANDS: usize = 512;

/// The counts for each command of a capture.
#[derive(Default)]
pub(crate) struct Summary {
    commands: BTreeMap<CommandId, Command>,
    waiting: Waiting,
    messages: u64,
    /// The messages of commands past [`MAX_COMMANDS`].
    unlisted: u64,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct CommandId {
    application: u32,
    code: u32,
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
    command: CommandId,
    hop_by_hop_id: u32,
    end_to_end_id: u32,
    /// The client's port and the server's.
    ports: Option<[u16; 2]>,
    /// The client's address and the server's. SCTP has none here, since its answer may take
    /// another path.
    addresses: Option<[IpAddr; 2]>,
}

/// The exchanges that are not complete, in two generations. The older is dropped when the newer
/// is full.
#[derive(Default)]
struct Waiting {
    newer: HashMap<Exchange, Seen>,
    older: HashMap<Exchange, Seen>,
}

/// The message of an exchange that has been seen, and when it was captured.
#[derive(Clone, Copy)]
struct Seen {
    kind: Kind,
    time: Option<SystemTime>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Request,
    /// A capture that is merged from two taps can have an answer before its request.
    Answer,
    /// A request that is counted as answered, but by an answer with an earlier time. Either the
    /// taps' clocks differ, or the identifiers are used again and its own answer is yet to come.
    RequestAfterAnswer,
}

impl Summary {
    pub(crate) fn add(&mut self, captured: &Captured, is_faulty: bool) {
        let exchange = Exchange::of(captured);
        self.messages += 1;
        if self.commands.len() >= MAX_COMMANDS && !self.commands.contains_key(&exchange.command) {
            self.unlisted += 1;
            return;
        }
        let command = self.commands.entry(exchange.command).or_default();
        command.faulty += u64::from(is_faulty);
        let earlier = self.waiting.remove(&exchange);
        let left_waiting = match captured.message.header.request {
            true => command.add_request(captured.time, earlier),
            false => command.add_answer(captured, earlier),
        };
        if let Some(seen) = left_waiting {
            self.waiting.insert(exchange, seen);
        }
    }

    pub(crate) fn print(
        &self,
        out: &mut impl Write,
        dictionary: &RuntimeDictionary,
    ) -> io::Result<()> {
        let bold = terminal::style(BOLD);
        writeln!(out, "messages: {}", self.messages)?;
        for (&CommandId { application, code }, command) in &self.commands {
            let request = Header::request(application, code);
            let names =
                match [request, request.answer()].map(|header| dictionary.command_name(&header)) {
                    [Some(request), Some(answer)] => format!("{request}/{answer} ({code})"),
                    _ => format!("Command {code}"),
                };
            writeln!(out, "\n{bold}{names}, application {application}{bold:#}")?;
            let requests = command.requests;
            let answers = command.answers.count();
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

impl Command {
    /// Counts a request, and returns what its exchange is left waiting with.
    fn add_request(&mut self, time: Option<SystemTime>, earlier: Option<Seen>) -> Option<Seen> {
        self.requests += 1;
        let Some(earlier) = earlier else { return Some(Seen { kind: Kind::Request, time }) };
        if earlier.kind != Kind::Answer {
            self.repeated += 1;
            return Some(earlier);
        }
        self.matched += 1;
        match elapsed(time, earlier.time) {
            Some(elapsed) => {
                self.answers.add_time(elapsed);
                None
            }
            None => Some(Seen { kind: Kind::RequestAfterAnswer, time }),
        }
    }

    /// Counts an answer, and returns what its exchange is left waiting with.
    fn add_answer(&mut self, answer: &Captured, earlier: Option<Seen>) -> Option<Seen> {
        let Some(request) = earlier.filter(|earlier| earlier.kind != Kind::Answer) else {
            self.answers.add(&answer.message, None);
            return earlier.or(Some(Seen { kind: Kind::Answer, time: answer.time }));
        };
        self.matched += u64::from(request.kind == Kind::Request);
        self.answers.add(&answer.message, elapsed(request.time, answer.time));
        None
    }
}

impl Exchange {
    fn of(captured: &Captured) -> Self {
        let header = &captured.message.header;
        let ends = captured.flow.map(|flow| match header.request {
            true => [flow.source, flow.destination],
            false => [flow.destination, flow.source],
        });
        let is_tcp = captured.flow.is_some_and(|flow| flow.protocol == Protocol::Tcp);
        Self {
            command: CommandId { application: header.application_id, code: header.command_code },
            hop_by_hop_id: header.hop_by_hop_id,
            end_to_end_id: header.end_to_end_id,
            ports: ends.map(|ends| ends.map(|end| end.port())),
            addresses: ends.filter(|_| is_tcp).map(|ends| ends.map(|end| end.ip())),
        }
    }
}

impl Waiting {
    fn remove(&mut self, exchange: &Exchange) -> Option<Seen> {
        self.newer.remove(exchange).or_else(|| self.older.remove(exchange))
    }

    fn insert(&mut self, exchange: Exchange, seen: Seen) {
        if self.newer.len() == MAX_WAITING {
            std::mem::swap(&mut self.newer, &mut self.older);
            self.newer.clear();
        }
        self.newer.insert(exchange, seen);
    }
}

/// Returns the time from a request to its answer, unless it is unknown or negative.
fn elapsed(request: Option<SystemTime>, answer: Option<SystemTime>) -> Option<Duration> {
    answer?.duration_since(request?).ok()
}
