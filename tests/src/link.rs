//! A faulty network between in-memory transports.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use diameter::transport::Memory;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::sync::watch;
use tokio::time::{Instant, sleep, sleep_until};

/// A path to an address, whose faults the test controls.
#[derive(Debug)]
pub struct Link {
    /// Connect here to go through it.
    pub address: Memory,
    conditions: Arc<Mutex<Conditions>>,
    resets: watch::Sender<()>,
}

#[derive(Debug)]
struct Conditions {
    delay: Duration,
    silent_until: Instant,
    random: fastrand::Rng,
}

/// An address that leads to `target` with a delay in each direction.
pub fn delayed(target: &Memory, delay: Duration) -> Memory {
    let link = Link::to(target, 0);
    link.delay(delay);
    link.address
}

impl Link {
    /// A path that has no faults yet, but cuts the stream into pieces at random.
    pub fn to(target: &Memory, seed: u64) -> Self {
        let conditions = Conditions {
            delay: Duration::ZERO,
            silent_until: Instant::now(),
            random: fastrand::Rng::with_seed(seed),
        };
        let link = Self {
            address: Memory::new(),
            conditions: Arc::new(Mutex::new(conditions)),
            resets: watch::Sender::new(()),
        };
        let mut listener = link.address.listen();
        let target = target.clone();
        let conditions = link.conditions.clone();
        let resets = link.resets.clone();
        tokio::spawn(async move {
            loop {
                let near = listener.accept_stream().await;
                let Ok(far) = target.connect_stream() else { continue };
                let conditions = conditions.clone();
                let mut reset = resets.subscribe();
                tokio::spawn(async move {
                    let near = tokio::io::split(near);
                    let far = tokio::io::split(far);
                    let both = async {
                        tokio::join!(
                            carry(near.0, far.1, &conditions),
                            carry(far.0, near.1, &conditions)
                        )
                    };
                    tokio::select! {
                        biased;
                        Ok(()) = reset.changed() => {}
                        _ = both => {}
                    }
                });
            }
        });
        link
    }

    /// Holds each piece this long.
    pub fn delay(&self, delay: Duration) {
        self.conditions.lock().unwrap().delay = delay;
    }

    /// Lets nothing through for this long, and then all that was held.
    pub fn silence(&self, duration: Duration) {
        self.conditions.lock().unwrap().silent_until = Instant::now() + duration;
    }

    /// Breaks every connection, and loses what was under way.
    pub fn reset(&self) {
        self.resets.send_replace(());
    }
}

async fn carry(
    mut from: impl AsyncRead + Unpin,
    mut to: impl AsyncWrite + Unpin,
    conditions: &Mutex<Conditions>,
) {
    let mut buffer = vec![0; 64 << 10];
    while let Ok(length @ 1..) = from.read(&mut buffer).await {
        let (delay, silent_until, cut) = {
            let mut conditions = conditions.lock().unwrap();
            (conditions.delay, conditions.silent_until, conditions.random.usize(..length))
        };
        if !delay.is_zero() {
            sleep(delay).await;
        }
        if silent_until > Instant::now() {
            sleep_until(silent_until).await;
        }
        for piece in [&buffer[..cut], &buffer[cut..length]] {
            if to.write_all(piece).await.is_err() {
                return;
            }
            tokio::task::yield_now().await;
        }
    }
    let _ = to.shutdown().await;
}
