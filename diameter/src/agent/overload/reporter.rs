//! The reporting node.

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;
use tokio::time::Instant;

use super::governor::Governor;
use super::loss::{Loss, priority};
use super::{DEFAULT_VALIDITY, has_features, set_features};
use crate::agent::data;
use crate::dicts::base::avp::DestinationHost;
use crate::dicts::doic::{OcOlr, OcReportType, avp};
use crate::{Action, Filter, Request, ResultCode};

const VALIDITY: Duration = Duration::from_secs(DEFAULT_VALIDITY as u64);

/// Tells the senders of one application's requests to send fewer (RFC 7683). Clones share the
/// reduction.
///
/// Senders that do not announce overload control have the same share of their requests refused,
/// lowest DRMP priority first: with 3004, or with 5012 if they named a Destination-Host.
///
/// ```
/// use diameter::agent::Reporter;
/// use diameter::dicts::accounting::Acr;
/// use diameter::{Action, Request};
///
/// # async fn record(_: Request<Acr>) -> Action { Action::discard() }
/// # async fn handle_request(request: Request<Acr>) -> Action {
/// let reporter = Reporter::for_host().target_latency(std::time::Duration::from_millis(50));
/// // In `handle_request`:
/// reporter.serve(request, record).await
/// # }
/// ```
#[derive(Clone)]
#[must_use]
pub struct Reporter {
    kind: OcReportType,
    recipients: Filter,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    /// In percent: what the program asks for, and what the governor does.
    demanded: u8,
    measured: u8,
    governor: Option<Governor>,
    /// The reduction of the latest report, and when it was made.
    issued: Option<(u8, Instant)>,
    sequence: u64,
    loss: Loss,
}

/// A request in its handler, until it ends in any way.
struct Serving<'a>(&'a Mutex<State>, Instant);

impl Reporter {
    /// Reports on this host. They slow the requests that name it, or for which it is chosen.
    pub fn for_host() -> Self {
        Self::new(OcReportType::HOST_REPORT)
    }

    /// Reports on this host's whole realm. They slow the requests without a Destination-Host.
    pub fn for_realm() -> Self {
        Self::new(OcReportType::REALM_REPORT)
    }

    fn new(kind: OcReportType) -> Self {
        Self { kind, recipients: Filter::ANY_PEER, state: Arc::default() }
    }

    /// Sets the reduction by itself, so that handlers take about this long under overload. It must
    /// be several times what a handler takes when nothing is queued.
    pub fn target_latency(self, target: Duration) -> Self {
        self.state.lock().governor.get_or_insert(Governor::new(Instant::now())).target = target;
        self
    }

    /// The peers that may see reports. Default: any.
    pub fn disclose_to(self, recipients: Filter) -> Self {
        Self { recipients, ..self }
    }

    /// Asks for at least this reduction, in percent, until it is set to 0. More than 100 is 100, at
    /// which senders learn of a change only when their report runs out, within 30 seconds.
    pub fn set_reduction(&self, percent: u8) {
        self.state.lock().demanded = percent.min(100);
    }

    /// The reduction that is being asked for, in percent.
    pub fn reduction(&self) -> u8 {
        self.state.lock().reduction()
    }

    /// Runs `handler` unless the request is refused, and adds the current report to its answer.
    pub async fn serve<T, F: Future<Output = Action>>(
        &self,
        request: Request<T>,
        handler: impl FnOnce(Request<T>) -> F,
    ) -> Action {
        let raw = request.untyped();
        let reacts = has_features(raw) && self.recipients.passes_peer(request.peer());
        let serving = {
            let mut state = self.state.lock();
            let share = f64::from(state.reduction()) / 100.0;
            if !reacts && share > 0.0 && state.loss.sheds(priority(raw), share) {
                // Section 8.
                return match data::<DestinationHost>(raw) {
                    Some(_) => request.fail(ResultCode::UNABLE_TO_COMPLY),
                    None => Action::error(ResultCode::TOO_BUSY),
                };
            }
            state.governor.as_mut().map(|governor| {
                governor.arrived();
                Serving(&self.state, Instant::now())
            })
        };
        let action = handler(request).await;
        drop(serving);
        if !reacts {
            return action;
        }
        let report = self.state.lock().report(self.kind);
        action.before_send(|answer| {
            set_features(&mut answer.avps);
            // Numbers always encode.
            let _ = report.map(|report| answer.avps.push::<avp::OcOlr>(report));
        })
    }
}

impl State {
    fn reduction(&self) -> u8 {
        self.demanded.max(self.measured)
    }

    /// Section 5.2.1.4.
    fn report(&mut self, kind: OcReportType) -> Option<OcOlr> {
        let (percent, now) = (self.reduction(), Instant::now());
        let is_new = match self.issued {
            None if percent == 0 => return None,
            // The end is repeated until every earlier report has run out.
            Some((0, since)) if percent == 0 && now - since > VALIDITY => return None,
            // Validity counts from the first sight of a sequence number, so it takes a new one to renew.
            Some((old, since)) => old != percent || (percent > 0 && now - since > VALIDITY / 2),
            None => true,
        };
        if is_new {
            // From the clock, so that it also grows over a restart.
            let time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as u64;
            (self.sequence, self.issued) = (time.max(self.sequence + 1), Some((percent, now)));
        }
        let report = OcOlr::builder()
            .oc_sequence_number(self.sequence)
            .oc_report_type(kind)
            .oc_reduction_percentage(u32::from(percent))
            .oc_validity_duration(if percent == 0 { 0 } else { DEFAULT_VALIDITY });
        Some(report.build())
    }
}

impl Drop for Serving<'_> {
    fn drop(&mut self) {
        let mut state = self.0.lock();
        let percent = state.reduction();
        let governor = state.governor.as_mut();
        if let Some(new) = governor.and_then(|it| it.finished(self.1, Instant::now(), percent)) {
            state.measured = new;
        }
    }
}

impl fmt::Debug for Reporter {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Reporter").field(&self.kind).field(&self.reduction()).finish()
    }
}
