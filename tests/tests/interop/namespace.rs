//! A network namespace, for peers that need fixed ports or an address beside loopback.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;

use diameter_tests::process::{eventually, example, succeed};
use tokio::io::{AsyncBufReadExt, AsyncRead, BufReader, Lines};
use tokio::process::{Child, Command};

/// A network namespace that lasts until this is dropped. Making one needs root.
pub(crate) struct Namespace {
    holder: Child,
}

impl Namespace {
    pub(crate) async fn new() -> Self {
        let mut command = Command::new(peer_file("in-namespace"));
        command.args(["sh", "-c", "echo ready; exec cat"]).kill_on_drop(true);
        let mut holder = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        Output::new(holder.stdout.as_mut().unwrap()).wait_for(&["ready"]).await;
        Self { holder }
    }

    /// A command that runs in the namespace. It also has a PID namespace of its own, so that
    /// dropping its child ends every process that the program has started.
    pub(crate) fn command(&self, program: impl AsRef<OsStr>, arguments: &[&str]) -> Command {
        let mut command = Command::new("nsenter");
        command.args(["--net", "--target", &self.holder.id().unwrap().to_string()]);
        command.args(["unshare", "--pid", "--fork", "--kill-child"]);
        command.arg(program).args(arguments).kill_on_drop(true);
        command
    }

    /// A command that runs one of our examples in the namespace.
    pub(crate) fn example(&self, name: &str, arguments: &[&str]) -> Command {
        self.command(example(name, &[]).as_std().get_program(), arguments)
    }

    /// Waits until a program in the namespace listens on this TCP port.
    pub(crate) async fn wait_for_port(&self, port: u16) {
        let filter = format!("sport = :{port}");
        eventually(async {
            while succeed(&mut self.command("ss", &["-Hltn", &filter])).await.is_empty() {
                tokio::time::sleep(Duration::from_millis(50)).await;
            }
        })
        .await;
    }
}

/// The lines that a running program prints.
pub(crate) struct Output<R>(Lines<BufReader<R>>);

impl<R: AsyncRead + Unpin> Output<R> {
    pub(crate) fn new(pipe: R) -> Self {
        Self(BufReader::new(pipe).lines())
    }

    pub(crate) async fn next_line(&mut self) -> String {
        eventually(self.0.next_line()).await.unwrap().expect("the program ended")
    }

    /// Skips lines until one has all of `parts`.
    pub(crate) async fn wait_for(&mut self, parts: &[&str]) {
        eventually(async {
            loop {
                let line = self.next_line().await;
                if parts.iter().all(|part| line.contains(part)) {
                    return;
                }
            }
        })
        .await;
    }
}

/// A file of `tests/peers`.
pub(crate) fn peer_file(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("peers").join(name)
}
