//! The reacting node: keeping the reports that it trusts, and holding requests back.

use std::time::Duration;

use tokio::time::Instant;

use super::loss::{LoadShedder, priority};
use super::{DEFAULT_VALIDITY, LOSS_ALGORITHM, has_features, set_features};
use crate::agent::expiring::Expiring;
use crate::agent::read;
use crate::dicts::base::avp as base;
use crate::dicts::doic::{OcReportType, avp};
use crate::{Avp, Avps, DiameterIdentity, Filter, Message, Outgoing, Peer};

/// The maximum of OC-Validity-Duration, in seconds (RFC 7683 section 7.5).
const MAX_VALIDITY: u32 = 86_400;
/// When a report expires, traffic returns gradually over this time (RFC 7683 section 6.3), which gives
/// the server several chances to report again. Until then, reports with older sequence numbers are
/// still ignored.
const RECOVERY_TIME: Duration = Duration::from_secs(5);
/// A peer's name can be as long as a message, but no name in DNS is longer than this.
const MAX_NAME_LENGTH: usize = 255;
/// An answer has one report of each type. Two types are defined, and this leaves room for extensions.
const MAX_REPORTS_IN_ANSWER: usize = 8;

/// How a [`Router`](crate::agent::Router) acts on overload reports (RFC 7683).
///
/// It holds back the share of requests that a report asks for, lowest DRMP priority first. A request
/// that is not tied to its server goes to one without a report, if there is one. Otherwise the call
/// fails with [`Throttled`](crate::CallErrorKind::Throttled), which an agent answers with 5012.
///
/// ```
/// use diameter::agent::{Abatement, Router};
/// use diameter::Filter;
///
/// let abatement = Abatement::trusting(Filter::Dialled);
/// let router = Router::builder().abate_overload(abatement).build()?;
/// # Ok::<(), diameter::ConfigError>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Abatement {
    trusted: Filter,
    forwarders: Filter,
    recipients: Filter,
    reports: usize,
}

impl Abatement {
    /// Believes what the peers that pass `trusted` report about themselves and their realm. The
    /// overload AVPs of all others are removed from their answers.
    pub fn trusting(trusted: Filter) -> Self {
        let nobody = Filter::Any(Vec::new());
        Self { trusted, forwarders: nobody, recipients: Filter::ANY_PEER, reports: 4096 }
    }

    /// Sets which trusted peers may also pass on the reports of nodes behind them. Default: none.
    ///
    /// If another trusted peer passes on a report, the report is not believed. Requests for that
    /// destination then go without OC-Supported-Features for 30 seconds, so that the next node or the
    /// server makes the reduction.
    pub fn forwarded_by(self, forwarders: Filter) -> Self {
        Self { forwarders, ..self }
    }

    /// Sets which peers an agent passes reports on to, and relies on to act on them. The agent acts
    /// on behalf of all others. Default: any peer that announces overload control.
    pub fn disclose_to(self, recipients: Filter) -> Self {
        Self { recipients, ..self }
    }

    /// Sets how many reports are kept. Past that, those nearest to expiry are dropped. Default: 4096.
    pub fn max_reports(self, reports: usize) -> Self {
        Self { reports, ..self }
    }
}

pub(in crate::agent) struct Reactor {
    options: Abatement,
    reports: Expiring<Subject, Report>,
    /// The destinations whose reports come through a trusted peer that may not forward them. A node
    /// that announces overload control is relied on to react, so we must not announce it for these.
    delegated: Expiring<Subject, ()>,
}

/// What a report is about.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Subject {
    kind: OcReportType,
    application_id: u32,
    /// A host or a realm, according to `kind`.
    name: DiameterIdentity,
}

struct Report {
    sequence: u64,
    /// The share of requests to hold back, from 0 to 1.
    share: f64,
    expiry: Instant,
    shedder: LoadShedder,
}

/// Which node acts on the reports about a request's destination.
#[derive(PartialEq)]
enum Reacting {
    /// This node does, and the request is its own.
    Here,
    /// This agent does, for a sender that is not to see overload AVPs.
    OnBehalf,
    /// The node that sent the request to this agent does.
    Sender,
}

impl Reactor {
    pub(in crate::agent) fn new(options: Abatement) -> Self {
        Self {
            reports: Expiring::new(options.reports),
            delegated: Expiring::new(options.reports),
            options,
        }
    }

    /// Decides which node reacts for `request`, and announces overload control in it if this node does
    /// (RFC 7683 sections 5.1.1 and 5.1.3). `origin` is the peer that a relayed request came from.
    pub(in crate::agent) fn announce(&self, request: &mut Outgoing, origin: Option<&Peer>) {
        if request.extra::<Reacting>().is_some() {
            return;
        }
        let is_recipient = |peer| self.options.recipients.passes_peer(peer);
        let is_delegated = self.is_delegated(&request.message);
        let reacting = match origin {
            None => Reacting::Here,
            Some(peer) if !is_delegated && has_features(&request.message) && is_recipient(peer) => {
                Reacting::Sender
            }
            Some(_) => Reacting::OnBehalf,
        };
        if is_delegated {
            request.message.avps.retain(|avp| !avp.is::<avp::OcSupportedFeatures>());
        } else if reacting != Reacting::Sender {
            set_features(&mut request.message.avps);
        }
        request.set_extra(reacting);
    }

    fn is_delegated(&self, request: &Message) -> bool {
        !self.delegated.is_empty()
            && Subject::destination(request).is_some_and(|destination| {
                self.delegated.with(|delegated, _| delegated.get(&destination).is_some())
            })
    }

    /// Leaves the reduction for the destination of `request` to the nodes further on. They send no
    /// reports meanwhile, so overload control is announced again after the usual validity of one.
    fn delegate(&self, request: &Message) {
        let Some(destination) = Subject::destination(request) else { return };
        if destination.name.as_str().len() <= MAX_NAME_LENGTH {
            let validity = Duration::from_secs(DEFAULT_VALIDITY.into());
            self.delegated.with(|delegated, now| delegated.insert(destination, (), now + validity));
        }
    }

    /// Returns the peer that gets a request meant for `peer`, or `None` if the request is held back
    /// (RFC 7683 section 5.2.2). `divert` looks for another peer that passes the given test.
    pub(in crate::agent) fn admit(
        &self,
        request: &Outgoing,
        peer: &Peer,
        divert: impl FnOnce(&dyn Fn(&Peer) -> bool) -> Option<Peer>,
    ) -> Option<Peer> {
        if self.reports.is_empty() {
            return Some(peer.clone());
        }
        let message = &request.message;
        let host_of = |peer: &Peer| Subject {
            kind: OcReportType::HOST_REPORT,
            application_id: message.header.application_id,
            name: peer.remote().origin_host.clone(),
        };
        let sheds = |subject: &Subject| {
            let priority = priority(message);
            self.reports.with(|reports, now| {
                reports.get(subject).is_some_and(|report| {
                    let share = report.share_at(now);
                    report.shedder.sheds(priority, share)
                })
            })
        };
        let destination = Subject::destination(message);
        // A sender that reacts has already held back its share, and doing so again would shed too much.
        if request.extra() != Some(&Reacting::Sender) && destination.as_ref().is_some_and(sheds) {
            return None;
        }
        // Only the node that chooses the server can apply that server's report.
        let next_hop = host_of(peer);
        if destination.as_ref() == Some(&next_hop) || !sheds(&next_hop) {
            return Some(peer.clone());
        }
        divert(&|other| {
            self.reports.with(|reports, now| {
                reports.get(&host_of(other)).is_none_or(|report| report.share_at(now) == 0.0)
            })
        })
    }

    /// Keeps the reports of an answer, and removes what must not be passed on (section 10).
    pub(in crate::agent) fn observe(&self, answer: &mut Message, request: &Outgoing, peer: &Peer) {
        let is_report = |avp: &Avp<'_>| avp.is::<avp::OcOlr>();
        if !answer.avps.iter().any(|avp| is_report(&avp) || avp.is::<avp::OcSupportedFeatures>()) {
            return;
        }
        let host = read::<base::OriginHost>(answer);
        let is_adjacent = host.as_ref() == Some(&peer.remote().origin_host);
        let is_peer_trusted = self.options.trusted.passes_peer(peer);
        let is_trusted =
            is_peer_trusted && (is_adjacent || self.options.forwarders.passes_peer(peer));
        if is_peer_trusted && !is_trusted && answer.avps.iter().any(asks_for_reduction) {
            self.delegate(&request.message);
        }
        // Section 10.1: a node speaks only for the realm that it was asked for and belongs to.
        let realm = read::<base::OriginRealm>(answer).filter(|realm| {
            read::<base::DestinationRealm>(&request.message).as_ref() == Some(realm)
                && (!is_adjacent || *realm == peer.remote().origin_realm)
        });
        let is_asked = read::<base::DestinationHost>(&request.message) == host;
        let host = host.filter(|_| is_adjacent || is_asked || realm.is_some());
        let is_loss = selects_loss(answer);
        let application_id = request.message.header.application_id;
        let is_sound = answer.header.application_id == application_id
            && answer.header.command_code == request.message.header.command_code;
        let mut allowed = if is_trusted && is_sound { MAX_REPORTS_IN_ANSWER } else { 0 };
        answer.avps.retain(|avp| {
            if !is_report(&avp) {
                return true;
            }
            let Some(report) = avp.value::<Avps>().ok().filter(|_| allowed > 0) else {
                return false;
            };
            allowed -= 1;
            let (kind, name) = match report.get::<avp::OcReportType>() {
                Ok(Some(kind @ OcReportType::HOST_REPORT)) => (kind, &host),
                Ok(Some(kind @ OcReportType::REALM_REPORT)) => (kind, &realm),
                // Another type is an extension, which the sender may understand.
                _ => return true,
            };
            let Some(name) = name.as_ref().filter(|name| name.as_str().len() <= MAX_NAME_LENGTH)
            else {
                return false;
            };
            if is_loss {
                self.keep(Subject { kind, application_id, name: name.clone() }, &report);
            }
            true
        });
        if !is_trusted || request.extra() == Some(&Reacting::OnBehalf) {
            answer.avps.retain(|avp| !is_report(&avp) && !avp.is::<avp::OcSupportedFeatures>());
        }
    }

    /// Stores a report (RFC 7683 section 5.2.1.3). Returns `None` if it is faulty or not new.
    fn keep(&self, subject: Subject, report: &Avps) -> Option<()> {
        let sequence = report.get::<avp::OcSequenceNumber>().ok()??;
        let validity = report.get::<avp::OcValidityDuration>().ok()?;
        let validity = validity.filter(|seconds| *seconds <= MAX_VALIDITY);
        let validity = validity.unwrap_or(DEFAULT_VALIDITY);
        let percent = match validity {
            0 => 0,
            _ => report.get::<avp::OcReductionPercentage>().ok()?.filter(|value| *value <= 100)?,
        };
        self.reports.with(|reports, now| {
            let shedder = match reports.get(&subject) {
                Some(known) if !follows(sequence, known.sequence) => return None,
                Some(known) => std::mem::take(&mut known.shedder),
                None if percent == 0 => return None,
                None => LoadShedder::default(),
            };
            let expiry = now + Duration::from_secs(validity.into());
            let report = Report { sequence, share: f64::from(percent) / 100.0, expiry, shedder };
            reports.insert(subject, report, expiry + RECOVERY_TIME);
            Some(())
        })
    }
}

impl Subject {
    /// The Destination-Host of `request`, or its Destination-Realm if it names no host.
    fn destination(request: &Message) -> Option<Self> {
        let subject =
            |kind, name| Self { kind, application_id: request.header.application_id, name };
        match read::<base::DestinationHost>(request) {
            Some(host) => Some(subject(OcReportType::HOST_REPORT, host)),
            None => {
                Some(subject(OcReportType::REALM_REPORT, read::<base::DestinationRealm>(request)?))
            }
        }
    }
}

impl Report {
    fn share_at(&self, now: Instant) -> f64 {
        self.share
            * (1.0 - now.saturating_duration_since(self.expiry).div_duration_f64(RECOVERY_TIME))
    }
}

/// Whether the sequence number `new` is later than `old`. A step from the top 1% of the range to the
/// bottom 1% is a rollover.
fn follows(new: u64, old: u64) -> bool {
    const MARGIN: u64 = u64::MAX / 100;
    new > old || (old >= u64::MAX - MARGIN && new <= MARGIN)
}

/// Whether `avp` is a report of an overload, and not of its end.
fn asks_for_reduction(avp: Avp<'_>) -> bool {
    avp.is::<avp::OcOlr>()
        && avp.value::<Avps>().is_ok_and(|report| {
            matches!(report.get::<avp::OcReductionPercentage>(), Ok(Some(1..)))
                && !matches!(report.get::<avp::OcValidityDuration>(), Ok(Some(0)))
        })
}

/// Whether the answer selects the loss algorithm, as it does without a feature vector (RFC 7683
/// section 7.2).
fn selects_loss(answer: &Message) -> bool {
    read::<avp::OcSupportedFeatures>(answer).is_some_and(|features| {
        features.oc_feature_vector.is_none_or(|vector| vector & LOSS_ALGORITHM != 0)
    })
}
