//! From a realm to addresses: NAPTR, SRV, then A and AAAA (RFC 6733 section 5.2, RFC 6408).

use std::collections::VecDeque;
use std::net::SocketAddr;

use hickory_resolver::proto::rr::rdata::NAPTR;
use hickory_resolver::proto::rr::{Name, RData, RecordType};

use super::queries::{Outcome, Queries, Question, Resolver};
use super::{Discovery, Protocol, Target};

/// A search follows at most this many NAPTR records, which also ends a loop of them. Real zones have
/// a handful.
const MAX_POINTERS: usize = 32;
/// A zone can make us open at most this many connections.
const MAX_TARGETS: usize = 64;
/// Each address of a target may cost a connection timeout, so only this many are tried.
const MAX_ADDRESSES: usize = 8;
const ADDRESS_TYPES: [RecordType; 2] = [RecordType::A, RecordType::AAAA];

/// One search, with what it has found so far.
pub(super) struct Search<'a> {
    discovery: &'a Discovery,
    queries: Queries<'a>,
    targets: Vec<Target>,
}

/// What a search found.
pub(super) struct Found {
    /// The best target comes first.
    pub(super) targets: Vec<Target>,
    pub(super) outcome: Outcome,
}

/// What the targets below one NAPTR record, or one SRV name, have in common.
struct Branch {
    protocol: Protocol,
    /// Lower is better. It becomes the upper half of a target's priority.
    rank: u32,
    /// The names that led here, starting with the realm.
    path: Vec<Name>,
}

/// A host as an SRV record names it.
struct Host {
    name: Name,
    port: u16,
    priority: u16,
    weight: u16,
}

/// A NAPTR record for Diameter.
struct Pointer {
    record: NAPTR,
    application_id: Option<u32>,
    /// The protocols that the record is for. An empty list means any protocol.
    tags: Vec<String>,
    /// The names that led to the record's replacement, from the realm to the replacement itself.
    path: Vec<Name>,
}

impl<'a> Search<'a> {
    pub(super) async fn run(discovery: &'a Discovery, resolver: &'a mut Resolver) -> Found {
        let mut search = Self { discovery, queries: Queries::new(resolver), targets: Vec::new() };
        match search.pointers(std::slice::from_ref(&discovery.name)).await {
            Some(pointers) if pointers.is_empty() => search.add_default_services().await,
            Some(pointers) => search.follow(pointers).await,
            None => {}
        }
        search.targets.sort_by_key(|target| target.priority);
        Found { targets: search.targets, outcome: search.queries.finish() }
    }

    /// The Diameter NAPTR records of the last name of `path`, or `None` if they are not known.
    async fn pointers(&mut self, path: &[Name]) -> Option<Vec<Pointer>> {
        let records = self.queries.records(path.last()?, RecordType::NAPTR).await?;
        let parse =
            |data| if let RData::NAPTR(record) = data { Pointer::new(record, path) } else { None };
        Some(records.into_iter().filter_map(parse).collect())
    }

    /// Those of one name's records that are for our application and protocols, best first.
    fn select(&self, mut pointers: Vec<Pointer>) -> Vec<Pointer> {
        // RFC 6408 section 5: where any record names an application, the others do not count.
        if pointers.iter().any(|pointer| pointer.application_id.is_some()) {
            pointers.retain(|it| it.application_id == Some(self.discovery.application_id));
        }
        pointers.retain(|pointer| self.protocol_of(pointer).is_some());
        pointers.sort_by_key(Pointer::precedence);
        pointers
    }

    async fn follow(&mut self, pointers: Vec<Pointer>) {
        let mut queue = VecDeque::from(self.select(pointers));
        let mut rank = 0;
        let mut previous = None;
        for _ in 0..MAX_POINTERS {
            let Some(pointer) = queue.pop_front() else { return };
            let Some(protocol) = self.protocol_of(&pointer) else { continue };
            // Records that are equally good get the same rank, and so share the load.
            if previous.is_some_and(|previous| previous != pointer.precedence()) {
                rank += 1;
            }
            previous = Some(pointer.precedence());
            let branch = Branch { protocol, rank, path: pointer.path };
            let name = pointer.record.replacement;
            match &pointer.record.flags.to_ascii_lowercase()[..] {
                b"s" => self.add_services(&name, &branch).await,
                b"a" => {
                    let host = Host { name, port: protocol.port(), priority: 0, weight: 1 };
                    self.add_hosts(vec![host], &branch).await;
                }
                b"" => {
                    let further = self.pointers(&branch.path).await.unwrap_or_default();
                    self.select(further).into_iter().rev().for_each(|next| queue.push_front(next));
                }
                _ => {}
            }
        }
    }

    /// Our best protocol among those that a record offers.
    fn protocol_of(&self, pointer: &Pointer) -> Option<Protocol> {
        let is_offered = |protocol: &Protocol| {
            pointer.tags.is_empty() || pointer.tags.iter().any(|tag| tag == protocol.tag())
        };
        self.discovery.protocols.iter().copied().find(is_offered)
    }

    /// Asks for `_diameter._tcp` and its like, as is done for a realm without NAPTR records.
    async fn add_default_services(&mut self) {
        let discovery = self.discovery;
        for (rank, &protocol) in (0..).zip(&discovery.protocols) {
            let name = Name::from_ascii(protocol.service());
            // A name that is too long for DNS has no records.
            let Ok(name) = name.and_then(|name| name.append_domain(&discovery.name)) else {
                continue;
            };
            let branch = Branch { protocol, rank, path: vec![discovery.name.clone()] };
            self.add_services(&name, &branch).await;
        }
    }

    async fn add_services(&mut self, name: &Name, branch: &Branch) {
        let records = self.queries.records(name, RecordType::SRV).await.unwrap_or_default();
        let host = |data| match data {
            // RFC 2782: the root as the target says that there is no such service.
            RData::SRV(record) if !record.target.is_root() => Some(Host {
                name: record.target,
                port: record.port,
                priority: record.priority,
                weight: record.weight,
            }),
            _ => None,
        };
        let mut hosts: Vec<_> = records.into_iter().filter_map(host).collect();
        // The order is fixed, so that the limit cuts off the same hosts each time.
        hosts.sort_by_key(|host| (host.priority, host.name.clone(), host.port));
        hosts.truncate(MAX_TARGETS);
        self.add_hosts(hosts, branch).await;
    }

    async fn add_hosts(&mut self, hosts: Vec<Host>, branch: &Branch) {
        let mut questions = Vec::new();
        for host in hosts.iter().take(MAX_TARGETS - self.targets.len()) {
            questions.extend(ADDRESS_TYPES.map(|kind| Question { name: host.name.clone(), kind }));
        }
        self.queries.prefetch(questions).await;
        for host in hosts {
            self.add_host(host, branch).await;
        }
    }

    async fn add_host(&mut self, host: Host, branch: &Branch) {
        let name = text(&host.name);
        // A peer has one connection, so only its best protocol counts.
        let is_known = |known: &Target| {
            known.host == name && (known.protocol != branch.protocol || known.port == host.port)
        };
        if self.targets.len() >= MAX_TARGETS || self.targets.iter().any(is_known) {
            return;
        }
        let mut addresses = Vec::new();
        for kind in ADDRESS_TYPES {
            let records = self.queries.records(&host.name, kind).await.unwrap_or_default();
            let ips = records.iter().filter_map(RData::ip_addr);
            addresses.extend(ips.map(|ip| SocketAddr::new(ip, host.port)));
        }
        addresses.sort();
        addresses.truncate(MAX_ADDRESSES);
        if !addresses.is_empty() {
            self.targets.push(Target {
                host: name,
                port: host.port,
                protocol: branch.protocol,
                addresses,
                priority: branch.rank << 16 | u32::from(host.priority),
                weight: host.weight.max(1),
                certificate_names: self.certificate_names(&host.name, &branch.path),
            });
        }
    }

    /// The names that the certificate of `host` must cover (RFC 6733 section 5.2).
    fn certificate_names(&self, host: &Name, path: &[Name]) -> Vec<String> {
        if self.discovery.accepts_host_certificates && self.discovery.name.zone_of(host) {
            return vec![text(host)];
        }
        let mut names: Vec<_> = path.iter().map(domain).chain([text(host)]).collect();
        names.sort();
        names.dedup();
        names
    }
}

impl Pointer {
    /// Parses a record of the last name of `path`. Returns `None` if it is not for Diameter.
    fn new(record: NAPTR, path: &[Name]) -> Option<Self> {
        // S-NAPTR has no regular expressions.
        if !record.regexp.is_empty() {
            return None;
        }
        let services = str::from_utf8(&record.services).ok()?.to_ascii_lowercase();
        let mut parts = services.split(':');
        let service = parts.next()?;
        let mut tags = parts.map(str::to_owned).collect();
        let mut application_id = None;
        match service {
            "aaa" => {}
            // These two are the services of RFC 3588.
            "aaa+d2t" => tags = vec![Protocol::Tcp.tag().to_owned()],
            "aaa+d2s" => tags = vec![Protocol::Sctp.tag().to_owned()],
            other => {
                let digits = other.strip_prefix("aaa+ap")?;
                let id = digits.parse::<u32>().ok().filter(|id| id.to_string() == digits)?;
                application_id = Some(id);
            }
        }
        let path = [path, std::slice::from_ref(&record.replacement)].concat();
        Some(Self { record, application_id, tags, path })
    }

    /// The record's order and then its preference, as one number. Lower is better.
    fn precedence(&self) -> u32 {
        u32::from(self.record.order) << 16 | u32::from(self.record.preference)
    }
}

/// A name in lower case, without the final dot.
fn text(name: &Name) -> String {
    name.to_lowercase().to_ascii().trim_end_matches('.').to_owned()
}

/// A name without its leading service labels, such as `_diameter._tcp`, which no certificate has.
fn domain(name: &Name) -> String {
    let text = text(name);
    text.split('.').skip_while(|label| label.starts_with('_')).collect::<Vec<_>>().join(".")
}
