//! The processes being measured. Paths start at the checkout.

use std::fs;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU16, Ordering};
use std::thread::sleep;
use std::time::{Duration, Instant};

pub(crate) const BENCH: &str = "target/release/diameter-bench";
pub(crate) const SERVER: &str = "target/release/examples/server --listen 127.0.0.1:PORT";

/// It is killed when dropped.
pub(crate) struct Process {
    pub(crate) child: Child,
    pub(crate) port: u16,
}

/// A command line of plain words, to run on these cores.
pub(crate) fn pinned(cores: &str, line: &str) -> Command {
    let mut command = Command::new("taskset");
    command.args(["-c", cores]).args(line.split_whitespace());
    command
}

/// Runs a client to its end, and gives the number that it prints.
pub(crate) fn figure(cores: &str, line: &str) -> f64 {
    let output = pinned(cores, line).stderr(Stdio::inherit()).output().unwrap();
    let text = String::from_utf8_lossy(&output.stdout);
    text.trim().parse().unwrap_or_else(|_| panic!("{line}: {text}"))
}

impl Process {
    /// Starts a command with `PORT` replaced by a new port, and waits until it listens there.
    pub(crate) fn listening(cores: &str, line: &str) -> Self {
        static NEXT: AtomicU16 = AtomicU16::new(4000);
        Self::on_port(cores, line, NEXT.fetch_add(1, Ordering::Relaxed))
    }

    pub(crate) fn on_port(cores: &str, line: &str, port: u16) -> Self {
        let mut command = pinned(cores, &line.replace("PORT", &port.to_string()));
        let process = Self {
            child: command.stdin(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap(),
            port,
        };
        // Asking the kernel, since a trial connection would count as a peer.
        let listener = format!(":{port:04X} 00000000:0000 0A");
        let started = Instant::now();
        while !fs::read_to_string("/proc/net/tcp").unwrap().contains(&listener) {
            assert!(started.elapsed().as_secs() < 60, "{line} does not listen");
            sleep(Duration::from_millis(20));
        }
        process
    }

    /// Asks one of our nodes to stop in good order, and waits until it has.
    pub(crate) fn stop(mut self) {
        drop(self.child.stdin.take());
        assert!(self.child.wait().unwrap().success());
    }

    pub(crate) fn floor(cores: &str) -> Self {
        Self::listening(cores, &format!("{BENCH} floor PORT"))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub(crate) fn resident_kibibytes(process_id: u32) -> f64 {
    let status = fs::read_to_string(format!("/proc/{process_id}/status")).unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).unwrap();
    line.trim_end_matches("kB").trim().parse().unwrap()
}

pub(crate) fn descriptors(process_id: u32) -> usize {
    fs::read_dir(format!("/proc/{process_id}/fd")).unwrap().count()
}
