//! `ping`.

use std::io::Write;
use std::time::{Duration, Instant};

use diameter::{DiameterMessage, Header, Message, ResultCode, RuntimeDictionary};

use crate::connect::Connection;
use crate::input::duration;
use crate::statistics::milliseconds;
use crate::terminal::{self, BOLD, Failure, Outcome};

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
        let mut out = terminal::stdout();
        let bold = terminal::style(BOLD);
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
                let request = Message::new(Header::request(0, 280));
                let started = Instant::now();
                let call = service.call_untyped(request).timeout(self.connection.timeout);
                let answer =
                    call.await.map_err(|error| Failure::because(format!("watchdog: {error}")))?;
                let code = answer.result_code();
                let time = started.elapsed();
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
}
