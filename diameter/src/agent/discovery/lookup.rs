//! From a realm to addresses: NAPTR, SRV, then A and AAAA (RFC 6733 section 5.2, RFC 6408).

use std::collections::VecDeque;
use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use hickory_resolver::TokioResolver;
use hickory_resolver::config::{NameServerConfig, ResolveHosts, ResolverConfig};
use hickory_resolver::net::runtime::TokioRuntimeProvider;
use hickory_resolver::proto::rr::rdata::NAPTR;
use hickory_resolver::proto::rr::{Name, RData, RecordType};

use super::{Protocol, Target};

/// Bounds on what a zone can make us do, loops of NAPTR records included.
const MAX_POINTERS: usize = 32;
const MAX_TARGETS: usize = 64;
const MAX_ADDRESSES: usize = 8;
const MAX_TTL: u32 = 3600;

pub(super) fn resolver(name_server: Option<SocketAddr>) -> io::Result<TokioResolver> {
    let builder = match name_server {
        None => TokioResolver::builder_tokio().map_err(io::Error::other)?,
        Some(address) => {
            let mut server = NameServerConfig::udp_and_tcp(address.ip());
            server.connections.iter_mut().for_each(|connection| connection.port = address.port());
            let config = ResolverConfig::from_name_servers(vec![server]);
            let mut builder =
                TokioResolver::builder_with_config(config, TokioRuntimeProvider::default());
            builder.options_mut().use_hosts_file = ResolveHosts::Never;
            builder
        }
    };
    builder.build().map_err(io::Error::other)
}

/// One search, with what it has found so far.
pub(super) struct Search<'a> {
    resolver: &'a TokioResolver,
    application_id: u32,
    /// In order of preference.
    protocols: &'a [Protocol],
    targets: Vec<Target>,
    ttl: u32,
    failure: Option<io::Error>,
}

impl<'a> Search<'a> {
    /// The targets, best first, and the shortest TTL on the way to them.
    pub(super) async fn run(
        resolver: &'a TokioResolver,
        realm: &Name,
        application_id: u32,
        protocols: &'a [Protocol],
    ) -> io::Result<(Vec<Target>, Duration)> {
        // Records are asked for again before they expire, which the cache would defeat.
        resolver.clear_cache();
        let (targets, ttl) = (Vec::new(), MAX_TTL);
        let mut search = Self { resolver, application_id, protocols, targets, ttl, failure: None };
        let pointers = search.pointers(realm).await?;
        if pointers.is_empty() {
            for (rank, protocol) in (0..).zip(protocols) {
                let name =
                    Name::from_ascii(protocol.service()).and_then(|name| name.append_domain(realm));
                search.add_services(&name.map_err(io::Error::other)?, *protocol, rank).await;
            }
        }
        search.follow(pointers).await;
        match search.failure {
            // One broken branch must not hide the others, but is worth another look soon.
            Some(error) if search.targets.is_empty() => return Err(error),
            Some(_) => search.ttl = search.ttl.min(30),
            None => {}
        }
        search.targets.sort_by_key(|target| target.priority);
        Ok((search.targets, Duration::from_secs(search.ttl.into())))
    }

    /// A name's Diameter NAPTR records, best first.
    async fn pointers(&mut self, name: &Name) -> io::Result<Vec<Pointer>> {
        let records = self.query(name, RecordType::NAPTR).await?;
        let parse =
            |data| if let RData::NAPTR(record) = data { Pointer::new(record) } else { None };
        let mut pointers: Vec<_> = records.into_iter().filter_map(parse).collect();
        pointers.sort_by_key(|pointer| (pointer.record.order, pointer.record.preference));
        // RFC 6408 section 5: where any record names an application, the others do not count.
        if pointers.iter().any(|pointer| pointer.application_id.is_some()) {
            pointers.iter_mut().for_each(|pointer| {
                pointer.applies = pointer.application_id == Some(self.application_id);
            });
        }
        Ok(pointers)
    }

    async fn follow(&mut self, pointers: Vec<Pointer>) {
        let (mut queue, mut rank, mut previous) = (VecDeque::from(pointers), 0, None);
        for _ in 0..MAX_POINTERS {
            queue.retain(|pointer| self.protocol_of(pointer).is_some());
            let Some(pointer) = queue.pop_front() else { return };
            let Some(protocol) = self.protocol_of(&pointer) else { return };
            let NAPTR { order, preference, flags, replacement, .. } = &pointer.record;
            // Records that are equally good share the load.
            rank += u32::from(
                previous
                    .replace((*order, *preference))
                    .is_some_and(|last| last != (*order, *preference)),
            );
            match &flags.to_ascii_lowercase()[..] {
                b"s" => self.add_services(replacement, protocol, rank).await,
                b"a" => self.add_host(replacement, protocol.port(), protocol, rank << 16, 1).await,
                b"" => match self.pointers(replacement).await {
                    Ok(further) => {
                        further.into_iter().rev().for_each(|next| queue.push_front(next))
                    }
                    Err(error) => self.failure = Some(error),
                },
                _ => {}
            }
        }
    }

    /// The protocol to use with a record, if it is for us.
    fn protocol_of(&self, pointer: &Pointer) -> Option<Protocol> {
        let is_offered = |protocol: &Protocol| {
            pointer.tags.is_empty() || pointer.tags.iter().any(|tag| tag == protocol.tag())
        };
        self.protocols.iter().copied().find(is_offered).filter(|_| pointer.applies)
    }

    async fn add_services(&mut self, name: &Name, protocol: Protocol, rank: u32) {
        let records = self.query_or_note(name, RecordType::SRV).await;
        let service = |data| if let RData::SRV(record) = data { Some(record) } else { None };
        let mut services: Vec<_> = records.into_iter().filter_map(service).collect();
        // In a fixed order, so that the limits cut the same ones each time.
        services.sort_by_key(|service| (service.priority, service.target.clone(), service.port));
        // RFC 2782: the root as target says that there is no such service.
        for service in services.iter().filter(|it| !it.target.is_root()).take(MAX_TARGETS) {
            let priority = rank << 16 | u32::from(service.priority);
            self.add_host(&service.target, service.port, protocol, priority, service.weight).await;
        }
    }

    async fn add_host(
        &mut self,
        name: &Name,
        port: u16,
        protocol: Protocol,
        priority: u32,
        weight: u16,
    ) {
        let host = name.to_lowercase().to_ascii().trim_end_matches('.').to_owned();
        // A peer has one connection, so only its best protocol counts.
        let is_known = |known: &Target| {
            known.host == host && (known.protocol != protocol || known.port == port)
        };
        if self.targets.len() >= MAX_TARGETS || self.targets.iter().any(is_known) {
            return;
        }
        let mut records = self.query_or_note(name, RecordType::A).await;
        records.extend(self.query_or_note(name, RecordType::AAAA).await);
        let mut addresses: Vec<_> = records
            .iter()
            .filter_map(|data| Some(SocketAddr::new(data.ip_addr()?, port)))
            .collect();
        addresses.sort();
        addresses.truncate(MAX_ADDRESSES);
        if !addresses.is_empty() {
            self.targets.push(Target {
                host,
                port,
                protocol,
                addresses,
                priority,
                weight: weight.max(1),
            });
        }
    }

    async fn query_or_note(&mut self, name: &Name, kind: RecordType) -> Vec<RData> {
        self.query(name, kind).await.map_err(|error| self.failure = Some(error)).unwrap_or_default()
    }

    async fn query(&mut self, name: &Name, kind: RecordType) -> io::Result<Vec<RData>> {
        match self.resolver.lookup(name.clone(), kind).await {
            Ok(lookup) => {
                let records = lookup.answers();
                self.ttl = records.iter().map(|record| record.ttl).fold(self.ttl, u32::min);
                Ok(records.iter().map(|record| record.data.clone()).collect())
            }
            Err(error) if error.is_no_records_found() => Ok(Vec::new()),
            Err(error) => Err(io::Error::other(format!(
                "cannot look up {kind} of {}: {error}",
                name.to_ascii()
            ))),
        }
    }
}

/// A NAPTR record for Diameter.
struct Pointer {
    record: NAPTR,
    application_id: Option<u32>,
    /// The protocols that it is for. None means any.
    tags: Vec<String>,
    applies: bool,
}

impl Pointer {
    fn new(record: NAPTR) -> Option<Self> {
        let services = str::from_utf8(&record.services).ok()?.to_ascii_lowercase();
        let mut parts = services.split(':');
        let (application_id, tags) = match parts.next()? {
            "aaa" => (None, parts.map(str::to_owned).collect()),
            // RFC 3588.
            "aaa+d2t" => (None, vec![Protocol::Tcp.tag().to_owned()]),
            "aaa+d2s" => (None, vec![Protocol::Sctp.tag().to_owned()]),
            other => {
                let digits = other.strip_prefix("aaa+ap")?;
                let id = digits.parse::<u32>().ok().filter(|id| id.to_string() == digits)?;
                (Some(id), parts.map(str::to_owned).collect())
            }
        };
        // S-NAPTR has no regular expressions.
        record.regexp.is_empty().then_some(Self { record, application_id, tags, applies: true })
    }
}
