//! The connection to the primary Redis server, which is found again after any failure.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use futures_util::future::select_ok;
use redis::aio::MultiplexedConnection;
use redis::{
    AsyncConnectionConfig, Cmd, ConnectionAddr, ConnectionInfo, ErrorKind, FromRedisValue,
    RedisResult, Value,
};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::sync::Mutex;
use tokio::time::timeout;
use tokio_util::task::AbortOnDropHandle;

use super::url::{self, Location};
use crate::transport::{Connection, Connector, Tcp, Tls};

/// The time for one command, connecting included. It is well within the default timeout of the
/// capabilities exchange.
const COMMAND_TIMEOUT: Duration = Duration::from_secs(2);

pub(super) struct Client {
    pub(super) location: Location,
    tls: Tls,
    connection: Mutex<Option<Arc<RedisConnection>>>,
}

struct RedisConnection {
    commands: MultiplexedConnection,
    /// The task that does the reading and writing, unless `commands` has its own.
    _driver: Option<AbortOnDropHandle<()>>,
}

impl Client {
    pub(super) fn new(location: Location, tls: Tls) -> Self {
        // Redis has no Origin-Host. With this, its certificate must cover even an IP address.
        Self { location, tls: tls.check_origin_host(false), connection: Mutex::new(None) }
    }

    /// Runs a command on the primary. It may be sent twice.
    pub(super) async fn run(&self, command: &Cmd) -> RedisResult<bool> {
        let outcome = timeout(COMMAND_TIMEOUT, self.send(command)).await;
        outcome.unwrap_or_else(|_| Err((ErrorKind::Io, "no reply came in time").into()))
    }

    async fn send(&self, command: &Cmd) -> RedisResult<bool> {
        let known = self.connection.lock().await.clone();
        if let Some(known) = known {
            if let Ok(Ok(reply)) = timeout(COMMAND_TIMEOUT / 2, known.query(command)).await {
                return Ok(reply);
            }
            // The server may have restarted. After a failover it may be a replica, which keeps the
            // connection open and answers READONLY. Another command may have connected anew already.
            self.connection.lock().await.take_if(|current| Arc::ptr_eq(current, &known));
        }
        let connection = match &mut *self.connection.lock().await {
            Some(connection) => connection.clone(),
            empty => empty.insert(Arc::new(self.connect_to_primary().await?)).clone(),
        };
        connection.query(command).await
    }

    async fn connect_to_primary(&self) -> RedisResult<RedisConnection> {
        let Some(sentinels) = &self.location.sentinels else {
            return self.connect(&self.location.server).await;
        };
        // All are asked at once, so that a silent one does not use up the time.
        let attempts: Vec<_> = (sentinels.nodes.iter())
            .map(|node| Box::pin(self.connect_through(node, &sentinels.service)))
            .collect();
        Ok(select_ok(attempts).await?.0)
    }

    /// Connects to the server that one Sentinel names as the primary of `service`.
    async fn connect_through(
        &self,
        sentinel: &ConnectionInfo,
        service: &str,
    ) -> RedisResult<RedisConnection> {
        let mut question = redis::cmd("SENTINEL");
        question.arg("GET-MASTER-ADDR-BY-NAME").arg(service);
        let Some((host, port)) = self.connect(sentinel).await?.query(&question).await? else {
            let problem = "the Sentinels do not monitor the service";
            return Err((ErrorKind::InvalidClientConfig, problem, service.to_owned()).into());
        };
        let server = self.location.server.clone().set_addr(ConnectionAddr::Tcp(host, port));
        let connection = self.connect(&server).await?;
        // A Sentinel that has missed a failover still names the old primary.
        let role: Vec<Value> = connection.query(&redis::cmd("ROLE")).await?;
        match role.first() {
            Some(Value::BulkString(role)) if role == b"master" => Ok(connection),
            _ => Err((ErrorKind::Io, "the server that a Sentinel names is not a primary").into()),
        }
    }

    async fn connect(&self, node: &ConnectionInfo) -> RedisResult<RedisConnection> {
        // The client's own timeouts are shorter than ours, and would take a slow Redis for a dead one.
        let config =
            AsyncConnectionConfig::new().set_connection_timeout(None).set_response_timeout(None);
        let Some(address) = url::tcp_address(node).filter(|_| self.location.uses_tls) else {
            let client = redis::Client::open(node.clone())?;
            let commands = client.get_multiplexed_async_connection_with_config(&config).await?;
            return Ok(RedisConnection { commands, _driver: None });
        };
        // The client's own TLS can neither reload its files nor use another provider.
        let mut secured = Tcp::connect(address).tls(self.tls.clone()).connect().await?;
        secured.open().await?;
        let (commands, driver) =
            MultiplexedConnection::new_with_config(node.redis_settings(), Stream(secured), config)
                .await?;
        Ok(RedisConnection {
            commands,
            _driver: Some(AbortOnDropHandle::new(tokio::spawn(driver))),
        })
    }
}

impl RedisConnection {
    async fn query<T: FromRedisValue>(&self, command: &Cmd) -> RedisResult<T> {
        command.query_async(&mut self.commands.clone()).await
    }
}

/// Makes a tokio stream of a [`Connection`].
struct Stream<C>(C);

impl<C: Connection + Unpin> AsyncRead for Stream<C> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.0.poll_receive(context, buffer).map_ok(drop)
    }
}

impl<C: Connection + Unpin> AsyncWrite for Stream<C> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.0.poll_send(context, bytes, None)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.0.poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.0.poll_close(context)
    }
}
