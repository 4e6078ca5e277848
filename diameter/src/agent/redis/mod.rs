//! One connection for each peer over several machines, with leases in Redis.

mod client;
mod url;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use redis::RedisResult;
use tokio::sync::oneshot;
use tokio::time::{sleep, timeout};
use tokio_util::task::TaskTracker;
use tokio_util::task::task_tracker::TaskTrackerToken;

use self::client::Client;
use crate::transport::Tls;
use crate::{ConfigError, ConnectionRegistry, DiameterIdentity};

/// A lease that is taken is tried once more after this time, since a peer that reconnects at once can
/// be quicker than the release of its last lease. It allows for many round trips to Redis.
const CLAIM_RETRY_DELAY: Duration = Duration::from_millis(200);

/// Takes the lease if it is free, or extends it if it is ours.
const HOLD: &str = "local holder = redis.call('GET', KEYS[1])
if holder and holder ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return 1";
/// Deletes the lease if it is ours.
const RELEASE: &str = "if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 0 end
return redis.call('DEL', KEYS[1])";

/// A [`ConnectionRegistry`] for services on any number of machines.
///
/// Needs the feature `redis`.
///
/// Each connection holds a lease, which its node renews, and which runs out if that node dies.
///
/// While Redis is down, open connections stay open and new ones are refused with 4003, unless
/// [`admit_while_down`](Self::admit_while_down) is set. When it returns, each connection takes its
/// lease again. One that finds it taken stays open, and logs a warning.
///
/// ```
/// use diameter::Service;
/// use diameter::agent::RedisRegistry;
///
/// let registry = RedisRegistry::new("redis+sentinel://10.0.0.1,10.0.0.2,10.0.0.3/leases")?;
/// let builder = Service::builder("ocs.example.com", "example.com").connection_registry(registry);
/// # Ok::<(), diameter::ConfigError>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct RedisRegistry {
    client: Arc<Client>,
    lease_time: Duration,
    admits_while_down: bool,
    /// Has a token for each lease that was dropped and is yet to be deleted in Redis.
    releases: TaskTracker,
}

struct Lease {
    registry: RedisRegistry,
    key: String,
    token: String,
}

/// Tells the task that keeps a lease to release it, when it is dropped.
struct LeaseGuard {
    release: Option<oneshot::Sender<TaskTrackerToken>>,
    releases: TaskTracker,
}

impl RedisRegistry {
    /// Creates a registry for the Redis at `url`. It connects when it first needs to.
    ///
    /// | Redis | URL |
    /// |---|---|
    /// | One server | `redis://[[user]:password@]host[:port][/database]` |
    /// | The primary that Sentinels name | `redis+sentinel://[[user]:password@]host[:port][,host[:port]..]/service[/database]` |
    ///
    /// `rediss://` and `rediss+sentinel://` use [TLS](Self::tls). The user and the password are the
    /// server's. Those of the Sentinels go in `?sentinel_username=..&sentinel_password=..`.
    ///
    /// # Errors
    ///
    /// Fails if `url` is malformed. The error does not show the URL.
    pub fn new(url: &str) -> Result<Self, ConfigError> {
        let location = url::parse(url).map_err(|problem| ConfigError::invalid("url", problem))?;
        let releases = TaskTracker::new();
        // A tracker that is closed still counts tokens, and `wait` returns whenever it has none.
        releases.close();
        Ok(Self {
            client: Arc::new(Client::new(location, Tls::new())),
            lease_time: Duration::from_secs(15),
            admits_while_down: false,
            releases,
        })
    }

    /// Sets whom to trust, and our own certificate if Redis asks for one. Each server's certificate
    /// must cover the host that is dialled, or the [`server_name`](Tls::server_name). Default: the
    /// system's roots, and no certificate.
    ///
    /// # Errors
    ///
    /// Fails if the URL does not ask for TLS, so that no password is sent in clear text by mistake.
    pub fn tls(self, tls: Tls) -> Result<Self, ConfigError> {
        if !self.client.location.uses_tls {
            let problem = "certificates are given, but the scheme is not rediss or rediss+sentinel";
            return Err(ConfigError::invalid("url", problem));
        }
        Ok(Self { client: Arc::new(Client::new(self.client.location.clone(), tls)), ..self })
    }

    /// Sets how long the peers of a node that died must wait to connect elsewhere: from 1 second to a
    /// day. Leases are renewed three times as often. Default: 15 s.
    pub fn lease_time(self, time: Duration) -> Self {
        Self { lease_time: time.clamp(Duration::from_secs(1), Duration::from_secs(86_400)), ..self }
    }

    /// Sets whether to accept new connections while Redis is down, at the risk of a peer having two.
    /// Default: no.
    pub fn admit_while_down(self, admit: bool) -> Self {
        Self { admits_while_down: admit, ..self }
    }
}

impl ConnectionRegistry for RedisRegistry {
    async fn claim(
        &self,
        local: &DiameterIdentity,
        remote: &DiameterIdentity,
    ) -> Option<Box<dyn Send + Sync>> {
        // Our own name has no spaces, so no two pairs share a key. Nodes of different releases
        // must agree on its form.
        let key = format!("diameter:connection:{local} {remote}").to_ascii_lowercase();
        let token = format!("{}-{:032x}", std::process::id(), fastrand::u128(..));
        let lease = Arc::new(Lease { registry: self.clone(), key, token });
        // The task is started first, so that a claim which is cancelled halfway is released too.
        let (release, dropped) = oneshot::channel();
        let guard = LeaseGuard { release: Some(release), releases: self.releases.clone() };
        tokio::spawn(lease.clone().keep(dropped));

        let mut outcome = lease.run(HOLD).await;
        if matches!(outcome, Ok(false)) {
            sleep(CLAIM_RETRY_DELAY).await;
            outcome = lease.run(HOLD).await;
        }
        let is_granted = outcome.unwrap_or_else(|error| {
            let verdict = if self.admits_while_down { "admitted" } else { "refused" };
            tracing::warn!(peer = %remote, "{verdict}, because Redis failed: {error}");
            self.admits_while_down
        });
        is_granted.then(|| Box::new(guard) as Box<dyn Send + Sync>)
    }

    async fn released(&self) {
        self.releases.wait().await;
    }
}

impl Lease {
    /// Renews the lease until its guard is dropped, and then releases it.
    async fn keep(self: Arc<Self>, mut dropped: oneshot::Receiver<TaskTrackerToken>) {
        let mut was_held = true;
        let _releasing = loop {
            if let Ok(token) = timeout(self.registry.lease_time / 3, &mut dropped).await {
                break token;
            }
            let outcome = self.run(HOLD).await;
            match &outcome {
                Ok(false) if was_held => {
                    tracing::warn!(key = self.key, "another node holds this connection's lease");
                }
                Err(error) => tracing::debug!(key = self.key, "cannot renew a lease: {error}"),
                Ok(_) => {}
            }
            was_held = outcome.unwrap_or(was_held);
        };
        // If this fails, the lease runs out.
        let _ = self.run(RELEASE).await;
    }

    async fn run(&self, script: &str) -> RedisResult<bool> {
        let mut command = redis::cmd("EVAL");
        let milliseconds = self.registry.lease_time.as_millis() as u64;
        command.arg(script).arg(1).arg(&self.key).arg(&self.token).arg(milliseconds);
        self.registry.client.run(&command).await
    }
}

impl Drop for LeaseGuard {
    fn drop(&mut self) {
        // The token is taken here, and not by the task, so that `released` already waits for it.
        if let Some(release) = self.release.take() {
            let _ = release.send(self.releases.token());
        }
    }
}

/// The URL is left out, since it may hold a password.
impl fmt::Debug for RedisRegistry {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("RedisRegistry").finish_non_exhaustive()
    }
}
