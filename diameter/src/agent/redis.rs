//! One connection for each peer over several machines, with leases in Redis.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use redis::aio::MultiplexedConnection;
use redis::{AsyncConnectionConfig, Client, ErrorKind, RedisError, RedisResult};
use tokio::sync::{Mutex, oneshot};
use tokio::time::{sleep, timeout};

use crate::{ConfigError, ConnectionRegistry, DiameterIdentity};

/// For one command, connecting included. Well within the capabilities exchange's default timeout.
const COMMAND_TIMEOUT: Duration = Duration::from_secs(2);
/// A peer that reconnects at once can be quicker than the release of its last lease.
const CLAIM_RETRY_DELAY: Duration = Duration::from_millis(200);

/// Takes the lease if it is free, or extends it if it is ours.
const HOLD: &str = "local holder = redis.call('GET', KEYS[1])
if holder and holder ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return 1";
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
#[derive(Clone)]
#[must_use]
pub struct RedisRegistry {
    client: Client,
    connection: Arc<Mutex<Option<MultiplexedConnection>>>,
    lease_time: Duration,
    admits_while_down: bool,
}

struct Lease {
    registry: RedisRegistry,
    key: String,
    token: String,
}

impl RedisRegistry {
    /// Uses the server at `url`: `redis://[[user]:password@]host[:port][/database]`. It connects when
    /// it first needs to.
    pub fn new(url: &str) -> Result<Self, ConfigError> {
        Ok(Self {
            client: Client::open(url).map_err(|error| ConfigError::invalid("url", error))?,
            connection: Arc::default(),
            lease_time: Duration::from_secs(15),
            admits_while_down: false,
        })
    }

    /// How long the peers of a node that died must wait to connect elsewhere: from 1 second to a
    /// day. Leases are renewed three times as often. Default: 15 s.
    pub fn lease_time(self, time: Duration) -> Self {
        Self { lease_time: time.clamp(Duration::from_secs(1), Duration::from_secs(86_400)), ..self }
    }

    /// Whether to accept new connections while Redis is down, at the risk of a peer having two.
    /// Default: no.
    pub fn admit_while_down(self, admit: bool) -> Self {
        Self { admits_while_down: admit, ..self }
    }

    async fn send(&self, command: &redis::Cmd) -> RedisResult<bool> {
        let known = self.connection.lock().await.clone();
        if let Some(mut connection) = known {
            match timeout(COMMAND_TIMEOUT / 2, command.query_async(&mut connection)).await {
                Ok(outcome) if !outcome.as_ref().is_err_and(RedisError::is_unrecoverable_error) => {
                    return outcome;
                }
                // It may date from before a restart of Redis.
                _ => *self.connection.lock().await = None,
            }
        }
        // The client's own timeouts are shorter than ours, and would call a slow Redis down.
        let config =
            AsyncConnectionConfig::new().set_connection_timeout(None).set_response_timeout(None);
        let connect = self.client.get_multiplexed_async_connection_with_config(&config);
        let mut connection = match &mut *self.connection.lock().await {
            Some(connection) => connection.clone(),
            empty => empty.insert(connect.await?).clone(),
        };
        command.query_async(&mut connection).await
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
        // Started first, so that a claim which is given up halfway is released too.
        let (guard, dropped) = oneshot::channel::<()>();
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
}

impl Lease {
    async fn keep(self: Arc<Self>, mut dropped: oneshot::Receiver<()>) {
        let mut was_held = true;
        while timeout(self.registry.lease_time / 3, &mut dropped).await.is_err() {
            let outcome = self.run(HOLD).await;
            match &outcome {
                Ok(false) if was_held => {
                    tracing::warn!(key = self.key, "another node holds this connection's lease");
                }
                Err(error) => tracing::debug!(key = self.key, "cannot renew a lease: {error}"),
                Ok(_) => {}
            }
            was_held = outcome.unwrap_or(was_held);
        }
        // If this fails, the lease runs out.
        let _ = self.run(RELEASE).await;
    }

    async fn run(&self, script: &str) -> RedisResult<bool> {
        let mut command = redis::cmd("EVAL");
        let milliseconds = self.registry.lease_time.as_millis() as u64;
        command.arg(script).arg(1).arg(&self.key).arg(&self.token).arg(milliseconds);
        let outcome = timeout(COMMAND_TIMEOUT, self.registry.send(&command)).await;
        outcome.unwrap_or_else(|_| Err((ErrorKind::Io, "no reply came in time").into()))
    }
}

/// Without the URL, which may hold a password.
impl fmt::Debug for RedisRegistry {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("RedisRegistry").finish_non_exhaustive()
    }
}
