//! What TCP and SCTP sockets have in common: their options, and accepting from allowed addresses.

use std::net::{IpAddr, SocketAddr};
use std::{fmt, io};

use ipnet::IpNet;
use socket2::{Domain, Protocol, Socket, Type};
use tokio::net::{TcpListener, TcpStream};

use super::address;

/// The listen backlog is large enough for thousands of peers that all reconnect at once. The kernel
/// may lower it.
const BACKLOG: i32 = 4096;

/// The type parameter of a transport that connects, as in `Tcp<Connecting>`.
#[derive(Debug, Default)]
pub struct Connecting {
    pub(super) local_port: u16,
}

/// The type parameter of a transport that listens, as in `Tcp<Listening>`.
#[derive(Debug, Default)]
pub struct Listening {
    pub(super) allowed: Vec<String>,
    networks: Vec<IpNet>,
    /// A one-to-one SCTP socket accepts just as a TCP one does.
    listener: Option<TcpListener>,
    refused: u64,
}

type Hook = Box<dyn Fn(&Socket) -> io::Result<()> + Send + Sync>;

#[derive(Default)]
pub(super) struct SocketOptions {
    pub(super) send_buffer_size: Option<usize>,
    pub(super) receive_buffer_size: Option<usize>,
    pub(super) hooks: Vec<Hook>,
}

impl SocketOptions {
    /// Opens a non-blocking socket. An IPv6 socket also takes IPv4, whatever the system's default.
    pub(super) fn open(&self, domain: Domain, protocol: Protocol) -> io::Result<Socket> {
        let socket = Socket::new(domain, Type::STREAM, Some(protocol))?;
        socket.set_nonblocking(true)?;
        // A fixed port must be usable again at once. On Windows, this would share it instead.
        socket.set_reuse_address(cfg!(unix))?;
        if domain == Domain::IPV6 {
            // Some systems have no dual-stack sockets, and IPv6 alone still works there.
            let _ = socket.set_only_v6(false);
        }
        let limited = |size: usize| size.min(i32::MAX as usize);
        self.send_buffer_size.map(|size| socket.set_send_buffer_size(limited(size))).transpose()?;
        self.receive_buffer_size
            .map(|size| socket.set_recv_buffer_size(limited(size)))
            .transpose()?;
        self.hooks.iter().try_for_each(|hook| hook(&socket))?;
        Ok(socket)
    }
}

impl Listening {
    /// Parses the allow-list.
    pub(super) fn prepare(&mut self) -> io::Result<()> {
        self.networks = self.allowed.iter().map(|text| network(text)).collect::<Result<_, _>>()?;
        Ok(())
    }

    /// Listens on a socket that is bound.
    pub(super) fn listen(&mut self, socket: Socket) -> io::Result<Option<SocketAddr>> {
        socket.listen(BACKLOG)?;
        let listener = self.listener.insert(TcpListener::from_std(socket.into())?);
        listener.local_addr().map(address::canonical).map(Some)
    }

    /// The next connection that `wrap` can use, and whose remote addresses are all allowed.
    pub(super) async fn accept<C: super::Connection>(
        &mut self,
        wrap: impl Fn(TcpStream) -> io::Result<C>,
    ) -> io::Result<C> {
        let listener = self.listener.as_ref().ok_or(io::ErrorKind::NotConnected)?;
        loop {
            // A peer that has already left is no fault of the listener's.
            let Ok(connection) = wrap(listener.accept().await?.0) else { continue };
            let is_refused = |remote: &SocketAddr| {
                !self.networks.is_empty()
                    && !self.networks.iter().any(|network| network.contains(&remote.ip()))
            };
            let Some(remote) = connection.info().remote_addresses.into_iter().find(is_refused)
            else {
                return Ok(connection);
            };
            // Refusals are logged ever more rarely, so that a stranger cannot fill the log.
            self.refused += 1;
            if self.refused.is_power_of_two() {
                tracing::warn!(%remote, total = self.refused, "refused an address that is not allowed");
            }
        }
    }
}

fn network(text: &str) -> io::Result<IpNet> {
    let network =
        text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from)).map_err(|_| {
            invalid(format!("cannot allow {text:?}: expected an IP address or `address/bits`"))
        })?;
    Ok(match network.addr().to_canonical() {
        IpAddr::V4(mapped) if network.prefix_len() >= 96 => {
            IpNet::new_assert(mapped.into(), network.prefix_len() - 96)
        }
        _ => network,
    })
}

/// The error for a configuration that cannot work.
pub(super) fn invalid(problem: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidInput, problem.into())
}

/// Adds to `error` what was being done when it happened.
pub(super) fn with_context(context: impl fmt::Display, error: io::Error) -> io::Error {
    io::Error::new(error.kind(), ContextError { context: context.to_string(), source: error })
}

#[derive(Debug, thiserror::Error)]
#[error("{context}: {source}")]
struct ContextError {
    context: String,
    source: io::Error,
}

impl fmt::Debug for SocketOptions {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("SocketOptions").finish_non_exhaustive()
    }
}

/// Gives a transport with the fields `socket` and `side` the options that those hold.
macro_rules! socket_transport {
    ($transport:ident) => {
        impl<Side> $transport<Side> {
            /// Sets the size of the kernel's send buffer, in bytes. Default: the system's.
            pub fn send_buffer_size(mut self, bytes: usize) -> Self {
                self.socket.send_buffer_size = Some(bytes);
                self
            }

            /// Sets the size of the kernel's receive buffer, in bytes. Default: the system's.
            pub fn receive_buffer_size(mut self, bytes: usize) -> Self {
                self.socket.receive_buffer_size = Some(bytes);
                self
            }

            /// Calls `set` on each socket before it is bound, to set options that have no method
            /// here. Accepted connections inherit their listener's options. Only on Unix.
            #[cfg(unix)]
            pub fn socket_options(
                mut self,
                set: impl Fn(std::os::fd::BorrowedFd<'_>) -> io::Result<()> + Send + Sync + 'static,
            ) -> Self {
                self.socket
                    .hooks
                    .push(Box::new(move |socket| set(std::os::fd::AsFd::as_fd(socket))));
                self
            }
        }

        impl $transport<Connecting> {
            /// Sets the port to connect from. Default: any.
            pub fn local_port(mut self, port: u16) -> Self {
                self.side.local_port = port;
                self
            }
        }

        impl $transport<Listening> {
            /// Adds an IP address or a network, such as `10.0.0.0/8`, to the allow-list. Once the
            /// list has an entry, a peer with any other address is disconnected before anything is
            /// read from it.
            pub fn allow(mut self, network: impl ToString) -> Self {
                self.side.allowed.push(network.to_string());
                self
            }
        }
    };
}

pub(super) use socket_transport;
