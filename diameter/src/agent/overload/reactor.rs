//! The reacting node: keeping the reports that it trusts, and holding requests back.

use std::time::Duration;

use tokio::time::Instant;

use super::loss::{Loss, priority};
use super::{DEFAULT_VALIDITY, LOSS_ALGORITHM, has_features, set_features};
use crate::agent::expiring::Expiring;
use crate::agent::read;
use crate::dicts::base::avp as base;
use crate::dicts::doic::{OcReportType, avp};
use crate::{Avp, Avps, DiameterIdentity, Filter, Message, Outgoing, Peer};

/// In seconds, section 7.5.
const LONGEST_VALIDITY: u32 = 86_400;
/// Section 6.3: when a report runs out, traffic returns over this time. Until then, its sequence
/// number also keeps older reports out.
const RECOVERY: Duration = Duration::from_secs(5);
/// Two types are defined, and the rest is room for extensions.
const MOST_REPORTS_IN_ANSWER: usize = 8;

/// How a [`Router`](crate::agent::Router) acts on overload reports (RFC 7683).
///
/// It holds back the share of requests that a report asks for, lowest DRMP priority first. A request
/// that is not tied to its server goes to one without a report, if there is one. Otherwise the call
/// fails with [`Throttled`](crate::CallErrorKind::Throttled), which an agent answers with 5012.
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

    /// The trusted peers that may also pass on the reports of nodes behind them. Default: none.
    pub fn forwarded_by(self, forwarders: Filter) -> Self {
        Self { forwarders, ..self }
    }

    /// The peers that an agent passes reports on to, and relies on to act on them. For all others
    /// it acts itself. Default: any peer that announces overload control.
    pub fn disclose_to(self, recipients: Filter) -> Self {
        Self { recipients, ..self }
    }

    /// How many reports are kept. Past that, those nearest to expiry go. Default: 4096.
    pub fn max_reports(self, reports: usize) -> Self {
        Self { reports, ..self }
    }
}

pub(in crate::agent) struct Reactor {
    options: Abatement,
    reports: Expiring<Subject, Report>,
}

/// The type of report, the application, and the host or realm.
type Subject = (OcReportType, u32, DiameterIdentity);

struct Report {
    sequence: u64,
    /// From 0 to 1.
    share: f64,
    expiry: Instant,
    loss: Loss,
}

/// Who abates the overload that the sender of a request can know of.
#[derive(PartialEq)]
enum Reacting {
    Here,
    /// This agent, for a sender that is not to see overload AVPs.
    OnBehalf,
    Sender,
}

impl Reactor {
    pub(in crate::agent) fn new(options: Abatement) -> Self {
        Self { reports: Expiring::new(options.reports), options }
    }

    /// Sections 5.1.1 and 5.1.3.
    pub(in crate::agent) fn announce(&self, request: &mut Outgoing, origin: Option<&Peer>) {
        if request.extra::<Reacting>().is_some() {
            return;
        }
        let is_recipient = |peer| self.options.recipients.passes_peer(peer);
        let reacting = match origin {
            None => Reacting::Here,
            Some(peer) if has_features(&request.message) && is_recipient(peer) => Reacting::Sender,
            Some(_) => Reacting::OnBehalf,
        };
        if reacting != Reacting::Sender {
            set_features(&mut request.message.avps);
        }
        request.set_extra(reacting);
    }

    /// Where a request that is meant for `peer` goes, if anywhere (section 5.2.2). `divert` finds
    /// another peer that passes its argument.
    pub(in crate::agent) fn admit(
        &self,
        request: &Outgoing,
        peer: &Peer,
        divert: impl FnOnce(&dyn Fn(&Peer) -> bool) -> Option<Peer>,
    ) -> Option<Peer> {
        if self.reports.is_empty() {
            return Some(peer.clone());
        }
        let (message, id) = (&request.message, request.message.header.application_id);
        let host_of =
            |peer: &Peer| (OcReportType::HOST_REPORT, id, peer.remote().origin_host.clone());
        let sheds = |subject: &Subject| {
            let priority = priority(message);
            self.reports.with(|reports, now| {
                reports.get(subject).is_some_and(|report| {
                    let share = report.share_at(now);
                    report.loss.sheds(priority, share)
                })
            })
        };
        let destination = match read::<base::DestinationHost>(message) {
            Some(host) => Some((OcReportType::HOST_REPORT, id, host)),
            None => read::<base::DestinationRealm>(message)
                .map(|realm| (OcReportType::REALM_REPORT, id, realm)),
        };
        // A sender that reacts has already thinned these out, and doing so again would shed too much.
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
        let is_trusted = self.options.trusted.passes_peer(peer)
            && (is_adjacent || self.options.forwarders.passes_peer(peer));
        // Section 10.1: a node speaks only for the realm that it was asked for and belongs to.
        let realm = read::<base::OriginRealm>(answer).filter(|realm| {
            read::<base::DestinationRealm>(&request.message).as_ref() == Some(realm)
                && (!is_adjacent || *realm == peer.remote().origin_realm)
        });
        let is_asked = read::<base::DestinationHost>(&request.message) == host;
        let host = host.filter(|_| is_adjacent || is_asked || realm.is_some());
        let (is_loss, id) = (selects_loss(answer), request.message.header.application_id);
        let is_sound = answer.header.application_id == id
            && answer.header.command_code == request.message.header.command_code;
        let mut allowed = if is_trusted && is_sound { MOST_REPORTS_IN_ANSWER } else { 0 };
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
                // An extension, which the sender may understand.
                _ => return true,
            };
            // A peer's name can be as long as a message, but no real one is.
            let Some(name) = name.as_ref().filter(|name| name.as_str().len() <= 255) else {
                return false;
            };
            if is_loss {
                self.keep((kind, id, name.clone()), &report);
            }
            true
        });
        if !is_trusted || request.extra() == Some(&Reacting::OnBehalf) {
            answer.avps.retain(|avp| !is_report(&avp) && !avp.is::<avp::OcSupportedFeatures>());
        }
    }

    /// Section 5.2.1.3. `None` if the report is ignored.
    fn keep(&self, subject: Subject, report: &Avps) -> Option<()> {
        let sequence = report.get::<avp::OcSequenceNumber>().ok()??;
        let validity = report.get::<avp::OcValidityDuration>().ok()?;
        let validity = validity.filter(|seconds| *seconds <= LONGEST_VALIDITY);
        let validity = validity.unwrap_or(DEFAULT_VALIDITY);
        let percent = match validity {
            0 => 0,
            _ => report.get::<avp::OcReductionPercentage>().ok()?.filter(|value| *value <= 100)?,
        };
        self.reports.with(|reports, now| {
            let loss = match reports.get(&subject) {
                Some(known) if !follows(sequence, known.sequence) => return None,
                Some(known) => std::mem::take(&mut known.loss),
                None if percent == 0 => return None,
                None => Loss::default(),
            };
            let expiry = now + Duration::from_secs(validity.into());
            let report = Report { sequence, share: f64::from(percent) / 100.0, expiry, loss };
            reports.insert(subject, report, expiry + RECOVERY);
            Some(())
        })
    }
}

impl Report {
    fn share_at(&self, now: Instant) -> f64 {
        self.share * (1.0 - now.saturating_duration_since(self.expiry).div_duration_f64(RECOVERY))
    }
}

fn follows(new: u64, old: u64) -> bool {
    const MARGIN: u64 = u64::MAX / 100;
    new > old || (old >= u64::MAX - MARGIN && new <= MARGIN)
}

/// Section 7.2: without a feature vector, it is the loss algorithm.
fn selects_loss(answer: &Message) -> bool {
    read::<avp::OcSupportedFeatures>(answer).is_some_and(|features| {
        features.oc_feature_vector.is_none_or(|vector| vector & LOSS_ALGORITHM != 0)
    })
}
