//! `load`.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io::{self, IsTerminal, Write};
use std::pin::pin;
use std::time::{Duration, Instant};

use diameter::dicts::base::avp;
use diameter::{Message, Peer, RuntimeDictionary, Service};
use futures_util::stream::{FuturesUnordered, StreamExt};
use tokio::sync::mpsc;

use crate::connect::MAX_IN_FLIGHT;
use crate::input::duration;
use crate::requests::{Requests, is_success};
use crate::statistics::{Answers, milliseconds};
use crate::terminal::{self, Failure, Outcome};

const DEFAULT_DURATION: Duration = Duration::from_secs(10);
const PROGRESS_EVERY: Duration = Duration::from_secs(1);

#[derive(clap::Args)]
pub(crate) struct Load {
    #[command(flatten)]
    requests: Requests,
    /// Start N sessions a second, whether or not answers keep up
    #[arg(short, long, value_name = "N", value_parser = rate, conflicts_with = "in_flight")]
    rate: Option<f64>,
    /// Keep N sessions in flight
    #[arg(short = 'c', long, visible_alias = "concurrency", value_name = "N", default_value = "1", value_parser = clap::value_parser!(u32).range(1..=MAX_IN_FLIGHT as i64))]
    in_flight: u32,
    /// Stop after this time [default: 10s, without --count]
    #[arg(short, long, value_name = "TIME", value_parser = duration)]
    duration: Option<Duration>,
    /// Stop after N sessions
    #[arg(short = 'n', long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
    /// Show no progress
    #[arg(short, long)]
    quiet: bool,
}

#[derive(Default)]
struct Tally {
    requests: u64,
    answers: Answers,
    failed_answers: u64,
    /// Requests without an answer, by the reason.
    unanswered: BTreeMap<String, u64>,
}

impl Load {
    pub(crate) fn run(&self) -> Outcome {
        let (dictionary, requests) = self.requests.read()?;
        self.requests.connection.run(&requests, async |service, peer| {
            let mut session = requests.clone();
            for request in &mut session {
                self.requests.complete(request, &service.session_id(), peer, &dictionary)?;
            }
            let tally = RefCell::default();
            let started = Instant::now();
            let cut_short = self.generate(service, peer, &session, &tally).await;
            let tally = tally.into_inner();
            tally.print(started.elapsed(), &dictionary)?;
            match (cut_short, tally.requests - tally.answers.count() + tally.failed_answers) {
                (Some(reason), _) => Err(Failure::because(format!("stopped early: {reason}"))),
                (None, 0) => Ok(()),
                (None, failed) => Err(Failure::because(format!(
                    "{failed} of {} requests did not succeed",
                    tally.requests
                ))),
            }
        })
    }

    /// Runs sessions until a bound is reached and all have ended. Tells why, if it stops sooner.
    async fn generate(
        &self,
        service: &Service,
        peer: &Peer,
        session: &[Message],
        tally: &RefCell<Tally>,
    ) -> Option<&'static str> {
        let started = Instant::now();
        let count = self.count.unwrap_or(u64::MAX);
        let duration = self.duration.or(self.count.is_none().then_some(DEFAULT_DURATION));
        let mut schedule = self.rate.map(|rate| schedule(started, rate, count, duration));
        let most = if schedule.is_some() { MAX_IN_FLIGHT } else { self.in_flight as usize };
        // A fixed rate may catch up for as long as an answer may take.
        let grace =
            if schedule.is_some() { self.requests.connection.timeout } else { Duration::ZERO };

        let mut progress =
            tokio::time::interval_at((started + PROGRESS_EVERY).into(), PROGRESS_EVERY);
        let mut interrupt = pin!(tokio::signal::ctrl_c());
        let mut running = FuturesUnordered::new();
        let mut begun = 0;
        let mut is_starting = true;
        let mut cut_short = None;
        let mut is_interrupted = false;
        while is_starting || !running.is_empty() {
            let next = async {
                match &mut schedule {
                    Some(schedule) => schedule.recv().await,
                    None => (begun < count).then(Instant::now),
                }
            };
            tokio::select! {
                biased;
                Ok(()) = &mut interrupt, if !is_interrupted => (is_interrupted, is_starting) = (true, false),
                _ = progress.tick(), if !self.quiet => tally.borrow().show_progress(started.elapsed()),
                Some(()) = running.next() => {}
                intended = next, if is_starting && running.len() < most => match intended {
                    None => is_starting = false,
                    Some(_) if duration.is_some_and(|duration| started.elapsed() >= duration + grace) => {
                        is_starting = false;
                        cut_short = self.rate.map(|_| "the rate could not be kept up");
                    }
                    Some(_) if !peer.is_up() => (is_starting, cut_short) = (false, Some("the connection was lost")),
                    Some(intended) => {
                        begun += 1;
                        running.push(self.session(service, session, intended, tally));
                    }
                },
                else => break,
            }
        }
        if !self.quiet && io::stderr().is_terminal() {
            _ = write!(io::stderr(), "\r\x1B[K");
        }
        cut_short
    }

    /// Sends each request after the answer to the one before, under a fresh Session-Id.
    async fn session(
        &self,
        service: &Service,
        requests: &[Message],
        mut intended: Instant,
        tally: &RefCell<Tally>,
    ) {
        let session_id = service.session_id();
        for mut request in requests.iter().cloned() {
            if request.avps.iter().any(|avp| avp.is::<avp::SessionId>()) {
                // Only a value of 16 MiB could be refused.
                _ = request.avps.set::<avp::SessionId>(&session_id);
            }
            tally.borrow_mut().requests += 1;
            let outcome =
                service.call_untyped(request).timeout(self.requests.connection.timeout).await;
            let mut tally = tally.borrow_mut();
            let now = Instant::now();
            match outcome {
                Ok(answer) => {
                    tally.answers.add(&answer, Some(now - intended));
                    tally.failed_answers += u64::from(!is_success(&answer));
                }
                Err(error) => {
                    return *tally.unanswered.entry(error.kind().to_string()).or_default() += 1;
                }
            }
            intended = now;
        }
    }
}

/// Each session's intended start, when it comes. A thread sleeps far more exactly than tokio does.
fn schedule(
    started: Instant,
    rate: f64,
    count: u64,
    duration: Option<Duration>,
) -> mpsc::Receiver<Instant> {
    let (sender, receiver) = mpsc::channel(1024);
    std::thread::spawn(move || {
        let offsets = (0..count).map(|index| Duration::from_secs_f64(index as f64 / rate));
        for offset in
            offsets.take_while(|offset| duration.is_none_or(|duration| *offset < duration))
        {
            std::thread::sleep(offset.saturating_sub(started.elapsed()));
            if sender.blocking_send(started + offset).is_err() {
                return;
            }
        }
    });
    receiver
}

impl Tally {
    fn show_progress(&self, elapsed: Duration) {
        let answers = self.answers.count();
        let lost = self.unanswered.values().sum::<u64>();
        let line = format!(
            "{:.0} s: {answers} answers, {:.0}/s, p99 {:.3} ms, {} in flight, {} failed",
            elapsed.as_secs_f64(),
            answers as f64 / elapsed.as_secs_f64(),
            milliseconds(self.answers.percentile(99.0).unwrap_or_default()),
            self.requests - answers - lost,
            self.failed_answers + lost,
        );
        _ = match io::stderr().is_terminal() {
            true => write!(io::stderr(), "\r{line}\x1B[K"),
            false => writeln!(io::stderr(), "{line}"),
        };
    }

    fn print(&self, elapsed: Duration, dictionary: &RuntimeDictionary) -> io::Result<()> {
        let mut out = terminal::stdout();
        let answers = self.answers.count();
        let seconds = elapsed.as_secs_f64();
        writeln!(
            out,
            "{} requests, {answers} answers in {seconds:.3} s, {:.1} answers/s",
            self.requests,
            answers as f64 / seconds
        )?;
        self.answers.print(&mut out, "latency", dictionary)?;
        self.unanswered
            .iter()
            .try_for_each(|(reason, count)| writeln!(out, "  {reason}: {count}"))?;
        out.flush()
    }
}

fn rate(text: &str) -> Result<f64, &'static str> {
    let rate = text.strip_suffix("/s").unwrap_or(text).parse().ok();
    rate.filter(|rate| (0.001..=1e8).contains(rate))
        .ok_or("expected a number from 0.001 to 100000000")
}
