//! `ping`.

use std::io::Write;
use std::time::{Duration, Instant};

use diameter::dicts::base::Dwr;
use diameter::{DiameterMessage, Direction, Peer, ResultCode, RuntimeDictionary, Service};

use crate::connect::{Connection, duration};
use crate::statistics::milliseconds;
use crate::terminal::{self, BOLD, Failure, Outcome};

const WATCHDOG: u32 = 280;
/// For this long, the wait for an answer spins, since timers tick only in milliseconds.
const CLOSE_WATCH: Duration = Duration::from_millis(20);

#[derive(clap::Args)]
pub(crate) struct Ping {
    #[command(flatten)]
    connection: Connection,
    /// How many watchdogs to send
    #[arg(short, long, value_name = "N", default_value = "1")]
    count: u32,
    /// The time between them
    #[arg(long, value_name = "TIME", default_value = "1s", value_parser = duration)]
    interval: Duration,
}

impl Ping {
    pub(crate) fn run(&self) -> Outcome {
        let (mut out, bold) = (terminal::stdout(), terminal::style(BOLD));
        self.connection.run(&[], async |service, peer| {
            writeln!(out, "{bold}{} is {peer}{bold:#}", self.connection.address)?;
            let capabilities = peer.remote().to_message().map_err(Failure::because)?;
            let tree = RuntimeDictionary::of::<diameter::dicts::base::Dictionary>()
                .display(&capabilities)
                .to_string();
            tree.lines().skip(1).try_for_each(|line| writeln!(out, "{line}"))?;
            let mut has_failed = false;
            for number in 1..=self.count {
                out.flush()?;
                if number > 1 {
                    tokio::time::sleep(self.interval).await;
                }
                let (code, time) = self.watchdog(service, peer).await?;
                let outcome = code.map_or("no Result-Code".to_owned(), |code| code.to_string());
                writeln!(out, "watchdog {number}: {outcome} in {:.3} ms", milliseconds(time))?;
                has_failed |= !code.is_some_and(ResultCode::is_success);
            }
            out.flush()?;
            if has_failed {
                Err(Failure::because("a watchdog's answer does not report success"))
            } else {
                Ok(())
            }
        })
    }

    /// The service keeps watchdog answers to itself, so one shows only in the peer's counters.
    async fn watchdog(
        &self,
        service: &Service,
        peer: &Peer,
    ) -> Outcome<(Option<ResultCode>, Duration)> {
        let answers = || {
            peer.statistics().counters.into_iter().filter(|counter| {
                let is_watchdog = counter.command.is_some_and(|command| command.1 == WATCHDOG);
                is_watchdog && !counter.request && counter.direction == Direction::Received
            })
        };
        let before: Vec<_> = answers().collect();
        let started = Instant::now();
        let watch = async {
            loop {
                if let Some(counter) = answers().find(|counter| !before.contains(counter)) {
                    return counter.result_code;
                }
                match started.elapsed() < CLOSE_WATCH {
                    true => tokio::task::yield_now().await,
                    false => tokio::time::sleep(Duration::from_millis(1)).await,
                }
            }
        };
        let call = service.call(Dwr::builder().build()).timeout(self.connection.timeout);
        let code = tokio::select! {
            biased;
            code = watch => code.map(ResultCode),
            answer = call => Some(answer.map_err(|error| Failure::because(format!("watchdog: {error}")))?.result_code),
        };
        Ok((code, started.elapsed()))
    }
}
