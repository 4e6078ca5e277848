//! Kamailio as a charging client and as a charging server, with the configuration in `../shared`.

use std::fs::File;
use std::process::Stdio;

use diameter_tests::process::{eventually, succeed};
use diameter_tests::shared;
use tempfile::TempDir;
use tokio::process::{Child, ChildStdout};

use crate::namespace::{Namespace, Output, peer_file};

/// The address that Kamailio's charging client connects to.
const PEER_ADDRESS: &str = "127.0.0.1:3868";
const SERVER: &str = "server.example.com";
const LOG: &str = "kamailio.log";

struct Kamailio {
    _process: Child,
    folder: TempDir,
}

impl Kamailio {
    /// Starts `client.cfg` or `server.cfg`. The client's Diameter peer is called `peer`.
    fn start(network: &Namespace, configuration: &str, peer: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        for file in shared::path("kamailio").read_dir().unwrap().map(Result::unwrap) {
            let mut text = std::fs::read_to_string(file.path()).unwrap();
            if file.file_name() == "client.xml" {
                text = text.replace(SERVER, peer);
            }
            std::fs::write(folder.path().join(file.file_name()), text).unwrap();
        }
        let arguments = [folder.path().to_str().unwrap(), configuration];
        let mut command = network.command(peer_file("kamailio"), &arguments);
        command.stdout(Stdio::null()).stderr(File::create(folder.path().join(LOG)).unwrap());
        Self { _process: command.spawn().unwrap(), folder }
    }
}

/// Prints Kamailio's log, which the test harness shows only if the test has failed.
impl Drop for Kamailio {
    fn drop(&mut self) {
        let log = std::fs::read(self.folder.path().join(LOG)).unwrap_or_default();
        eprintln!("{}", String::from_utf8_lossy(&log));
    }
}

/// The answers that are sent to Kamailio's charging client, as tshark reads them.
struct Answers {
    lines: Output<ChildStdout>,
    _tshark: Child,
    _folder: TempDir,
}

impl Answers {
    async fn capture(network: &Namespace) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut command = network.command("tshark", &["-l", "-n", "-i", "lo", "-T", "fields"]);
        command.args(["-f", "tcp src port 3868", "-Y", "diameter.flags.request == 0"]);
        command.args(["-E", "separator=/s", "-E", "occurrence=f"]);
        for field in ["cmd.code", "Origin-Host", "Result-Code", "CC-Request-Type", "CC-Time"] {
            command.args(["-e", &format!("diameter.{field}")]);
        }
        command.env("TMPDIR", folder.path()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut tshark = command.spawn().unwrap();
        Output::new(tshark.stderr.as_mut().unwrap()).wait_for(&["Capture started"]).await;
        Self { lines: Output::new(tshark.stdout.take().unwrap()), _tshark: tshark, _folder: folder }
    }

    /// The next CCA's Origin-Host, Result-Code, CC-Request-Type and granted seconds.
    async fn next_cca(&mut self) -> String {
        eventually(async {
            loop {
                if let Some(fields) = self.lines.next_line().await.strip_prefix("272 ") {
                    return fields.trim_end().to_owned();
                }
            }
        })
        .await
    }
}

/// Makes a SIP call that lasts until its first Update, through a Kamailio whose peer is `peer`.
async fn charge_a_call(network: &Namespace, peer: &str) {
    let mut answers = Answers::capture(network).await;
    network.wait_for_port(3868).await;
    let _kamailio = Kamailio::start(network, "client.cfg", peer);
    assert_eq!(answers.lines.next_line().await.trim_end(), format!("257 {peer} 2001"));
    // Kamailio refuses calls until it has taken in the CEA, and its first DWR shows that it has.
    answers.lines.wait_for(&[&format!("280 {peer} 2001")]).await;

    let mut call = network.command("python3", &[peer_file("sip_call.py").to_str().unwrap()]);
    let mut call = call.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut statuses = Output::new(call.stdout.take().unwrap());
    assert_eq!(statuses.next_line().await, "INVITE 200");
    assert_eq!(answers.next_cca().await, format!("{SERVER} 2001 1 6"));
    let update = format!("{SERVER} 2001 2 6");
    assert_eq!(answers.next_cca().await, update);

    drop(call.stdin.take());
    assert_eq!(statuses.next_line().await, "BYE 200");
    let mut last = answers.next_cca().await;
    // On a slow machine, further Updates may have come before the BYE.
    while last == update {
        last = answers.next_cca().await;
    }
    assert_eq!(last, format!("{SERVER} 2001 3"));
}

#[tokio::test]
#[ignore = "needs Kamailio, tshark, ../shared, and root for a network namespace"]
async fn kamailio_charges_a_call_at_our_server() {
    let network = Namespace::new().await;
    let _server =
        network.example("server", &["--listen", PEER_ADDRESS, "--tolerant"]).spawn().unwrap();
    charge_a_call(&network, SERVER).await;
}

#[tokio::test]
#[ignore = "needs Kamailio, tshark, ../shared, and root for a network namespace"]
async fn kamailio_charges_a_call_through_our_relay() {
    let network = Namespace::new().await;
    let address = "127.0.0.1:3871";
    let _server = network.example("server", &["--listen", address, "--tolerant"]).spawn().unwrap();
    network.wait_for_port(3871).await;
    let arguments = ["--listen", PEER_ADDRESS, "--connect", address, "--tolerant"];
    let _relay = network.example("relay", &arguments).spawn().unwrap();
    charge_a_call(&network, "relay.example.com").await;
}

#[tokio::test]
#[ignore = "needs Kamailio, ../shared, and root for a network namespace"]
async fn our_client_completes_a_session_at_kamailio() {
    let network = Namespace::new().await;
    let _kamailio = Kamailio::start(&network, "server.cfg", SERVER);
    network.wait_for_port(3870).await;
    let mut client = network.example("client", &["--connect", "127.0.0.1:3870", "--tolerant"]);
    assert_eq!(succeed(&mut client).await, crate::examples::SESSION);
}
