//! The connection that `send`, `ping` and `load` make.

use std::path::PathBuf;
use std::time::Duration;

use diameter::dicts::base::{DisconnectCause, VendorSpecificApplicationId, avp};
use diameter::dicts::relay;
use diameter::transport::Tls;
use diameter::{
    Application, ApplicationOptions, Capabilities, CloseReason, DecodeOptions, DiameterIdentity,
    Disconnect, Endpoint, Limits, Message, Peer, ResultCode, Service,
};

use crate::input::duration;
use crate::terminal::{Failure, Outcome};

/// When `load` has this many calls at a fixed rate, further sessions start late, and their latency
/// shows it.
pub(crate) const MAX_IN_FLIGHT: usize = 1 << 16;
const RELAY: u32 = u32::MAX;
const ACCOUNTING_COMMAND: u32 = 271;
/// IANA assigns ids from here on to vendors.
const FIRST_VENDOR_APPLICATION: u32 = 1 << 24;
const MAX_MESSAGE_SIZE: usize = 0xFF_FFFF;
/// Erlang/OTP sends its CEA before it has recorded the peer, and drops requests that come between.
const SETTLING: Duration = Duration::from_millis(200);

#[derive(clap::Args)]
pub(crate) struct Connection {
    /// The peer: host:port, tls://host:port or sctp://host:port
    #[arg(value_name = "ADDR")]
    pub(crate) address: Endpoint,
    /// Our Origin-Host [default: the request's, or diameterc-PID.example.com]
    #[arg(long, value_name = "NAME")]
    pub(crate) origin_host: Option<DiameterIdentity>,
    /// Our Origin-Realm [default: the request's, or example.com]
    #[arg(long, value_name = "NAME")]
    pub(crate) origin_realm: Option<DiameterIdentity>,
    /// Advertise this application too; may repeat
    #[arg(long, value_name = "ID")]
    application: Vec<u32>,
    /// Accept the departures from the grammars that deployed nodes are known to send
    #[arg(long)]
    tolerant: bool,
    /// How long to wait for the connection, and for each answer
    #[arg(long, value_name = "TIME", default_value = "5s", value_parser = duration)]
    pub(crate) timeout: Duration,
    /// For tls://, our certificate chain, in PEM; it must cover our Origin-Host
    #[arg(long, value_name = "FILE", requires = "key")]
    cert: Option<PathBuf>,
    /// Its private key, in PEM
    #[arg(long, value_name = "FILE", requires = "cert")]
    key: Option<PathBuf>,
    /// For tls://, trust the authorities in this PEM file, in place of the system's
    #[arg(long, value_name = "FILE")]
    ca: Option<PathBuf>,
}

/// An application whose messages stay untyped. The peer's own requests are answered with 3001.
struct Untyped(u32);

impl Application for Untyped {
    type Dictionary = relay::Dictionary;

    fn options(&self) -> ApplicationOptions {
        ApplicationOptions::new().application_id(self.0)
    }
}

impl Connection {
    pub(crate) fn decode_options(&self) -> DecodeOptions {
        if self.tolerant { DecodeOptions::tolerant() } else { DecodeOptions::new() }
    }

    /// Connects as a client of the applications of `requests`, does `work`, and disconnects.
    pub(crate) fn run(
        &self,
        requests: &[Message],
        work: impl AsyncFnOnce(&Service, &Peer) -> Outcome,
    ) -> Outcome {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let runtime = runtime.map_err(Failure::because)?;
        let outcome = runtime.block_on(async {
            let service = self.start(requests)?;
            let outcome = match self.connect(&service).await {
                Ok(peer) if requests.is_empty() => work(&service, &peer).await,
                Ok(peer) => {
                    tokio::time::sleep(SETTLING).await;
                    work(&service, &peer).await
                }
                Err(failure) => Err(failure),
            };
            service.stop().await;
            outcome
        });
        // A name lookup that timed out may still be running.
        runtime.shutdown_background();
        outcome
    }

    fn start(&self, requests: &[Message]) -> Outcome<Service> {
        let first = requests.first().map(|request| &request.avps);
        let host = self.origin_host.clone().or_else(|| first?.get::<avp::OriginHost>().ok()?);
        let realm = self.origin_realm.clone().or_else(|| first?.get::<avp::OriginRealm>().ok()?);
        // A name of its own for each run, since peers keep to one connection for a name.
        let host = host.map_or_else(
            || format!("diameterc-{}.example.com", std::process::id()),
            |host| host.as_str().to_owned(),
        );
        let mut builder =
            Service::builder(host, realm.as_ref().map_or("example.com", DiameterIdentity::as_str));

        let mut ids: Vec<u32> =
            requests.iter().map(|request| request.header.application_id).collect();
        ids.extend(&self.application);
        // Any peer has an application in common with a relay.
        if ids.iter().all(|id| *id == 0) {
            ids.push(RELAY);
        }
        // A watchdog is a call in the base protocol, which every node has without advertising it.
        let advertises_base = ids.contains(&0);
        ids.push(0);
        ids.sort_unstable();
        ids.dedup();
        builder = ids.into_iter().fold(builder, |builder, id| builder.application(Untyped(id)));
        builder = self.application.iter().fold(builder, |builder, id| builder.advertise(*id));

        let requests = requests.to_vec();
        let limits = Limits::new()
            .message_size(MAX_MESSAGE_SIZE)
            .queued_bytes(128 << 20)
            .calls_in_flight(MAX_IN_FLIGHT)
            .drain_timeout(Duration::ZERO);
        let builder = builder.limits(limits).capabilities(move |local| {
            local.product_name = "diameterc".into();
            local.auth_application_id.retain(|id| *id != 0 || advertises_base);
            requests.iter().for_each(|request| advertise(local, request));
        });
        builder.start().map_err(Failure::because)
    }

    async fn connect(&self, service: &Service) -> Outcome<Peer> {
        let tls = Tls::from_files(self.cert.as_deref(), self.key.as_deref(), self.ca.as_deref());
        let address = self.address.clone().tls(tls.map_err(Failure::because)?);
        let transport = (address.connect().map_err(Failure::because)?)
            .connect_timeout(self.timeout)
            .handshake_timeout(self.timeout)
            .decode_options(self.decode_options())
            .on_disconnect(|_, _| {
                Some(Disconnect::request(DisconnectCause::DO_NOT_WANT_TO_TALK_TO_YOU))
            });
        let transport = service.add_transport(transport).await.map_err(Failure::because)?;
        transport.wait_until_up().await.map_err(|reason| {
            let said = match &reason {
                CloseReason::RefusedByPeer { answer, .. } => {
                    answer.avps.get::<avp::ErrorMessage>().ok().flatten()
                }
                _ => None,
            };
            let said = said.map(|text| format!(": {text:?}")).unwrap_or_default();
            let said = said + remedy(&reason);
            match reason.to_string() {
                reason if reason.starts_with("cannot connect") => Failure::because(reason),
                reason => {
                    Failure::because(format!("cannot connect to {}: {reason}{said}", self.address))
                }
            }
        })
    }
}

/// The option that may get past a failed capabilities exchange.
fn remedy(reason: &CloseReason) -> &'static str {
    match reason {
        CloseReason::InvalidMessage(error) if error.departure().is_some() => "; try --tolerant",
        CloseReason::RefusedByPeer { answer, .. }
            if answer.result_code() == Some(ResultCode::NO_COMMON_APPLICATION) =>
        {
            "; name one of the peer's with --application"
        }
        _ => "",
    }
}

/// Adds what peers look for beyond the bare application id.
fn advertise(local: &mut Capabilities, request: &Message) {
    fn add<T: PartialEq>(list: &mut Vec<T>, item: T) {
        if !list.contains(&item) {
            list.push(item);
        }
    }

    let id = request.header.application_id;
    let is_accounting = request.header.command_code == ACCOUNTING_COMMAND;
    if is_accounting {
        add(&mut local.acct_application_id, id);
    }
    let stated = request.avps.get::<avp::VendorSpecificApplicationId>().ok().flatten();
    let used = request.avps.iter().filter_map(|avp| avp.vendor());
    let vendors: Vec<u32> = stated
        .map(|group| group.vendor_id)
        .into_iter()
        .chain(used)
        .filter(|vendor| *vendor != 0)
        .collect();
    vendors.iter().for_each(|vendor| add(&mut local.supported_vendor_id, *vendor));
    if let Some(vendor) =
        vendors.first().filter(|_| (FIRST_VENDOR_APPLICATION..RELAY).contains(&id))
    {
        let group = VendorSpecificApplicationId::builder()
            .vendor_id(*vendor)
            .auth_application_id((!is_accounting).then_some(id))
            .acct_application_id(is_accounting.then_some(id));
        add(&mut local.vendor_specific_application_id, group.build());
    }
}
