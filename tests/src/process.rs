//! Other programs: our examples, and Erlang/OTP.

use std::net::{SocketAddr, UdpSocket};
use std::path::Path;
use std::process::{Output, Stdio};
use std::sync::atomic::{AtomicU16, Ordering};
use std::time::Duration;

use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::net::{TcpSocket, TcpStream};
use tokio::process::{Child, Command};

/// Long enough for a loaded machine. It only turns a hang into a failure.
pub const PATIENCE: Duration = Duration::from_secs(240);

/// Fails the test if `future` does not complete within [`PATIENCE`].
pub async fn eventually<T>(future: impl IntoFuture<Output = T>) -> T {
    tokio::time::timeout(PATIENCE, future).await.expect("it did not happen in time")
}

/// A loopback port for another program to listen on.
///
/// It is below the range that the kernel hands out, so nothing takes it in the meantime.
pub fn free_port() -> u16 {
    static NEXT: AtomicU16 = AtomicU16::new(0);
    let first = 10_000 + (std::process::id() % 80) as u16 * 100;
    let candidates = std::iter::repeat_with(|| first + NEXT.fetch_add(1, Ordering::Relaxed));
    candidates.take(2000).find(|port| claim(*port).is_ok()).unwrap()
}

fn claim(port: u16) -> std::io::Result<()> {
    // It must not listen. A child that another thread is starting holds a copy for a moment, which
    // would then accept connections in place of the program, or keep that from binding.
    let probe = TcpSocket::new_v4()?;
    probe.set_reuseaddr(true)?;
    probe.bind(SocketAddr::from(([127, 0, 0, 1], port)))?;
    // Tells other test processes that the port is taken, for as long as this one runs.
    UdpSocket::bind(("127.0.0.1", port + 10_000)).map(std::mem::forget)
}

/// An example, which `cargo test` builds when it runs on the whole workspace.
pub fn example(name: &str, arguments: &[&str]) -> Command {
    let test = std::env::current_exe().unwrap();
    let file = format!("{name}{}", std::env::consts::EXE_SUFFIX);
    let path = test.ancestors().nth(2).unwrap().join("examples").join(file);
    assert!(path.exists(), "{} is missing: run `cargo build --examples`", path.display());
    let mut command = Command::new(path);
    command.args(arguments).kill_on_drop(true);
    command
}

/// Starts an example with `--listen` on `port`, and waits until it accepts TCP connections.
pub async fn listening_example(name: &str, port: u16, arguments: &[&str]) -> Child {
    let mut command = example(name, &["--listen", &format!("127.0.0.1:{port}")]);
    let child = command.args(arguments).spawn().unwrap();
    wait_for_port(port).await;
    child
}

/// Waits until something accepts TCP connections on this loopback port.
pub async fn wait_for_port(port: u16) {
    eventually(async {
        while TcpStream::connect(("127.0.0.1", port)).await.is_err() {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    })
    .await;
}

/// `tests/peers/node.escript` as `server` or `client`, with its `Key=Value` options.
pub fn otp(role: &str, port: u16, options: &[&str]) -> Command {
    let mut command = Command::new("escript");
    command.arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("peers/node.escript"));
    command.args([role, &port.to_string()]).args(options).kill_on_drop(true);
    // With one scheduler, the machine's load cannot reorder the steps of OTP's own processes.
    command.env("ERL_FLAGS", "+S 1 +sbwt none +sbwtdcpu none +sbwtdio none");
    command
}

/// Starts an OTP server, and waits until it listens. It ends when the result is dropped.
pub async fn otp_server(port: u16, options: &[&str]) -> Child {
    let mut command = otp("server", port, options);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().expect("escript");
    let mut line = String::new();
    eventually(BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut line)).await.unwrap();
    assert_eq!(line, "ready\n");
    child
}

/// Runs a program that must succeed, and gives its output.
pub async fn succeed(command: &mut Command) -> String {
    let Output { status, stdout, stderr } = eventually(command.output()).await.unwrap();
    let stdout = String::from_utf8_lossy(&stdout);
    let stderr = String::from_utf8_lossy(&stderr);
    assert!(status.success(), "{command:?}: {status}\n{stdout}{stderr}");
    stdout.into_owned()
}
