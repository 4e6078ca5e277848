//! `send`.

use std::io::Write;

use crate::requests::{Requests, is_success};
use crate::terminal::{self, Failure, Outcome};

#[derive(clap::Args)]
pub(crate) struct Send {
    #[command(flatten)]
    requests: Requests,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    /// Print each request too, as it is sent
    #[arg(short, long)]
    verbose: bool,
}

impl Send {
    pub(crate) fn run(&self) -> Outcome {
        let (dictionary, requests) = self.requests.read()?;
        let connection = &self.requests.connection;
        let mut out = terminal::stdout();
        let mut print = |message: &diameter::Message| {
            let findings = dictionary.examine(message, &connection.decode_options());
            match self.json {
                true => writeln!(out, "{}", dictionary.to_json_with(message, &findings)),
                false => terminal::tree(&mut out, &dictionary, message, &findings),
            }?;
            out.flush()
        };
        connection.run(&requests, async |service, peer| {
            let session_id = service.session_id();
            let mut failures = 0;
            for mut request in requests.iter().cloned() {
                self.requests.complete(&mut request, &session_id, peer, &dictionary)?;
                let (sender, sent) = std::sync::mpsc::channel();
                let call = service.call_untyped(request).timeout(connection.timeout);
                let answer =
                    call.before_send(move |request| _ = sender.send(request.clone())).await;
                sent.try_iter().filter(|_| self.verbose).try_for_each(|request| print(&request))?;
                let answer = answer.map_err(Failure::because)?;
                print(&answer)?;
                failures += usize::from(!is_success(&answer));
            }
            match (failures, requests.len()) {
                (0, _) => Ok(()),
                (_, 1) => Err(Failure::because("the answer does not report success")),
                (_, count) => Err(Failure::because(format!(
                    "{failures} of {count} answers do not report success"
                ))),
            }
        })
    }
}
