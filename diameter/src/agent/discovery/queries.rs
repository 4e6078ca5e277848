//! The DNS queries of one search. An earlier answer stands in for a query that fails, until that
//! answer expires.

use std::collections::{HashMap, HashSet};
use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use futures_util::future::join_all;
use hickory_resolver::TokioResolver;
use hickory_resolver::config::{NameServerConfig, ResolveHosts, ResolverConfig};
use hickory_resolver::net::runtime::TokioRuntimeProvider;
use hickory_resolver::proto::rr::{Name, RData, RecordType};
use tokio::time::{Instant, timeout_at};

/// A shorter TTL counts as this, so that DNS is asked at most once a second.
const MIN_TTL: Duration = Duration::from_secs(2);
/// A longer TTL counts as this, so that a mistake in a zone is not kept for days.
const MAX_TTL: Duration = Duration::from_secs(3600);
/// An answer outlives the start of its refresh by at least this long, which allows for one lost packet.
///
/// A caching resolver counts a TTL down, and has nothing newer to give until it reaches zero. Without
/// this time, peers would be dropped whenever that resolver is fetching the records again.
const REFRESH_TIME: Duration = Duration::from_secs(10);
/// This many queries run at once, which hickory can have open on one connection.
const MAX_CONCURRENT_QUERIES: usize = 16;

/// A DNS client, with the answers that its last search used.
pub(super) struct Resolver {
    client: TokioResolver,
    answers: HashMap<Question, Answer>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Question {
    pub(super) name: Name,
    pub(super) kind: RecordType,
}

struct Answer {
    records: Vec<RData>,
    ttl: Duration,
    expiry: Instant,
    /// Whether the running search got it from DNS, and not from the search before.
    is_fresh: bool,
}

/// The queries of one search.
pub(super) struct Queries<'a> {
    resolver: &'a mut Resolver,
    start: Instant,
    /// When the first earlier answer expires. The search must end then, to drop what depends on it.
    deadline: Option<Instant>,
    /// `None` for a query that failed, and for which no earlier answer could stand in.
    answers: HashMap<Question, Option<Answer>>,
    failure: Option<io::Error>,
}

/// How the queries of a search went.
pub(super) struct Outcome {
    /// When half of the shortest TTL will have passed.
    pub(super) refresh: Instant,
    /// The error of the first query that failed.
    pub(super) failure: Option<io::Error>,
}

impl Resolver {
    pub(super) fn new(name_server: Option<SocketAddr>) -> io::Result<Self> {
        let builder = match name_server {
            None => TokioResolver::builder_tokio().map_err(io::Error::other)?,
            Some(address) => {
                let mut server = NameServerConfig::udp_and_tcp(address.ip());
                for connection in &mut server.connections {
                    connection.port = address.port();
                }
                let config = ResolverConfig::from_name_servers(vec![server]);
                let mut builder =
                    TokioResolver::builder_with_config(config, TokioRuntimeProvider::default());
                builder.options_mut().use_hosts_file = ResolveHosts::Never;
                builder
            }
        };
        Ok(Self { client: builder.build().map_err(io::Error::other)?, answers: HashMap::new() })
    }

    /// When the first of the last search's answers expires.
    pub(super) fn next_expiry(&self) -> Option<Instant> {
        self.answers.values().map(|answer| answer.expiry).min()
    }
}

impl<'a> Queries<'a> {
    pub(super) fn new(resolver: &'a mut Resolver) -> Self {
        // Records are asked for again before they expire, which the client's cache would defeat.
        resolver.client.clear_cache();
        let deadline = resolver.next_expiry();
        Self { resolver, start: Instant::now(), deadline, answers: HashMap::new(), failure: None }
    }

    /// The records of one type that `name` has, or `None` if they are not known.
    pub(super) async fn records(&mut self, name: &Name, kind: RecordType) -> Option<Vec<RData>> {
        let question = Question { name: name.clone(), kind };
        self.prefetch(vec![question.clone()]).await;
        Some(self.answers.get(&question)?.as_ref()?.records.clone())
    }

    /// Asks several questions at once, so that a slow answer does not hold up the others.
    pub(super) async fn prefetch(&mut self, mut questions: Vec<Question>) {
        let mut seen = HashSet::new();
        questions.retain(|question| {
            !self.answers.contains_key(question) && seen.insert(question.clone())
        });
        for batch in questions.chunks(MAX_CONCURRENT_QUERIES) {
            let outcomes = join_all(batch.iter().map(|question| self.ask(question))).await;
            for (question, outcome) in batch.iter().zip(outcomes) {
                let answer =
                    outcome.map(Some).unwrap_or_else(|problem| self.fail(question, &problem));
                self.answers.insert(question.clone(), answer);
            }
        }
    }

    /// Ends the search, and keeps its answers for the next one.
    pub(super) fn finish(self) -> Outcome {
        let now = Instant::now();
        let fresh = self.answers.values().flatten().filter(|answer| answer.is_fresh);
        let ttl = fresh.map(|answer| answer.ttl).min().unwrap_or(MAX_TTL);
        let refresh = now.max(self.start + ttl / 2);
        // The next search may take as long as this one did, even when nothing new goes wrong.
        let min_expiry = refresh + (now - self.start) + REFRESH_TIME;
        self.resolver.answers.clear();
        for (question, answer) in self.answers {
            let Some(mut answer) = answer else { continue };
            if std::mem::take(&mut answer.is_fresh) {
                answer.expiry = answer.expiry.max(min_expiry);
            }
            self.resolver.answers.insert(question, answer);
        }
        Outcome { refresh, failure: self.failure }
    }

    async fn ask(&self, question: &Question) -> Result<Answer, String> {
        let lookup = self.resolver.client.lookup(question.name.clone(), question.kind);
        let outcome = match self.deadline {
            None => Some(lookup.await),
            Some(deadline) if deadline > Instant::now() => timeout_at(deadline, lookup).await.ok(),
            Some(_) => None,
        };
        let records = match outcome.ok_or("no answer came before the records expired")? {
            Ok(lookup) => lookup.answers().to_vec(),
            Err(error) if error.is_no_records_found() => Vec::new(),
            Err(error) => return Err(error.to_string()),
        };
        let ttl = records.iter().map(|record| Duration::from_secs(record.ttl.into())).min();
        let ttl = ttl.unwrap_or(MAX_TTL).clamp(MIN_TTL, MAX_TTL);
        let records = records.into_iter().map(|record| record.data).collect();
        Ok(Answer { records, ttl, expiry: self.start + ttl, is_fresh: true })
    }

    /// Notes that a query failed, and returns its earlier answer unless that has expired.
    fn fail(&mut self, question: &Question, problem: &str) -> Option<Answer> {
        self.failure.get_or_insert_with(|| {
            let name = question.name.to_ascii();
            io::Error::other(format!("cannot look up {} of {name}: {problem}", question.kind))
        });
        self.resolver.answers.remove(question).filter(|answer| answer.expiry > Instant::now())
    }
}
