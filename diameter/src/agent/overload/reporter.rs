//! The reporting node.

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;
use tokio::time::Instant;

use super::controller::ReductionController;
use super::loss::{LoadShedder, priority};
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
    /// The reduction that the program asks for, in percent.
    demanded: u8,
    controller: Option<ReductionController>,
    issued: Option<IssuedReport>,
    sequence: u64,
    shedder: LoadShedder,
}

/// The latest report that got a sequence number of its own.
#[derive(Clone, Copy)]
struct IssuedReport {
    percent: u8,
    time: Instant,
}

/// Counts a request as being in its handler, until the handler returns, panics or is cancelled.
struct InFlight<'a> {
    state: &'a Mutex<State>,
    arrival: Instant,
}

impl Reporter {
    /// Creates a reporter that sends host reports. They reduce the requests that name this host, or
    /// for which it is chosen.
    pub fn for_host() -> Self {
        Self::new(OcReportType::HOST_REPORT)
    }

    /// Creates a reporter that sends realm reports. They reduce the requests for this host's realm
    /// that have no Destination-Host.
    pub fn for_realm() -> Self {
        Self::new(OcReportType::REALM_REPORT)
    }

    fn new(kind: OcReportType) -> Self {
        Self { kind, recipients: Filter::ANY_PEER, state: Arc::default() }
    }

    /// Makes the reporter choose the reduction, so that handlers take about `target` under overload.
    /// The target must be several times what a handler takes when nothing is queued.
    pub fn target_latency(self, target: Duration) -> Self {
        self.state
            .lock()
            .controller
            .get_or_insert(ReductionController::new(Instant::now()))
            .target = target;
        self
    }

    /// Sets which peers may see reports. Default: any.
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
    ///
    /// # Cancel safety
    ///
    /// If the future is dropped, the handler is dropped too, and the request counts as finished.
    pub async fn serve<T, F: Future<Output = Action>>(
        &self,
        request: Request<T>,
        handler: impl FnOnce(Request<T>) -> F,
    ) -> Action {
        let raw = request.untyped();
        let reacts = has_features(raw) && self.recipients.passes_peer(request.peer());
        let in_flight = {
            let mut state = self.state.lock();
            let share = f64::from(state.reduction()) / 100.0;
            if !reacts && share > 0.0 && state.shedder.sheds(priority(raw), share) {
                // RFC 7683 section 8: 3004 invites the sender to try another server, which is of no
                // use for a request that names this one.
                return match data::<DestinationHost>(raw) {
                    Some(_) => request.fail(ResultCode::UNABLE_TO_COMPLY),
                    None => Action::error(ResultCode::TOO_BUSY),
                };
            }
            state.controller.as_mut().map(|controller| {
                controller.arrived();
                InFlight { state: &self.state, arrival: Instant::now() }
            })
        };
        let action = handler(request).await;
        drop(in_flight);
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
    fn reduction(&mut self) -> u8 {
        let measured = self.controller.as_mut().map_or(0, |it| it.reduction(Instant::now()));
        self.demanded.max(measured)
    }

    /// The report for the next answer, if one is due (RFC 7683 section 5.2.1.4).
    fn report(&mut self, kind: OcReportType) -> Option<OcOlr> {
        let percent = self.reduction();
        let now = Instant::now();
        let is_new = match self.issued {
            None if percent == 0 => return None,
            // The end is repeated until every earlier report has run out.
            Some(old) if old.percent == 0 && percent == 0 && now - old.time > VALIDITY => {
                return None;
            }
            // Validity counts from the first sight of a sequence number, so it takes a new one to renew.
            Some(old) => old.percent != percent || (percent > 0 && now - old.time > VALIDITY / 2),
            None => true,
        };
        if is_new {
            // The sequence number comes from the clock, so that it also grows over a restart.
            let time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as u64;
            self.sequence = time.max(self.sequence + 1);
            self.issued = Some(IssuedReport { percent, time: now });
        }
        let report = OcOlr::builder()
            .oc_sequence_number(self.sequence)
            .oc_report_type(kind)
            .oc_reduction_percentage(u32::from(percent))
            .oc_validity_duration(if percent == 0 { 0 } else { DEFAULT_VALIDITY });
        Some(report.build())
    }
}

impl Drop for InFlight<'_> {
    fn drop(&mut self) {
        let mut state = self.state.lock();
        let demanded = state.demanded;
        if let Some(controller) = &mut state.controller {
            controller.finished(self.arrival, Instant::now(), demanded);
        }
    }
}

impl fmt::Debug for Reporter {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Reporter").field(&self.kind).field(&self.reduction()).finish()
    }
}
