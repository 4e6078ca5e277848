//! The socket calls of RFC 6458 that socket2 lacks. Options are built and read as bytes, in the
//! layouts of `linux/sctp.h`, so that only the calls themselves are unsafe.

#![allow(unsafe_code, reason = "no maintained crate wraps these calls")]

use std::io::{self, IoSlice};
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV6};
use std::ops::RangeInclusive;
use std::os::fd::AsRawFd;
use std::time::Duration;

use libc::{IPPROTO_SCTP, c_int, cmsghdr};
use socket2::{MsgHdr, Socket};

use crate::transport::address::canonical;

const BINDX_ADD: c_int = 100;
const GET_PEER_ADDRS: c_int = 108;
const GET_LOCAL_ADDRS: c_int = 109;
const CONNECTX: c_int = 110;
/// The payload protocol identifier of Diameter in clear text (RFC 6733 section 2.1.1).
const PAYLOAD_PROTOCOL: u32 = 46;
const SOCKADDR_STORAGE_SIZE: usize = size_of::<libc::sockaddr_storage>();
/// Where the data of a control message starts.
const CONTROL_DATA: usize = size_of::<cmsghdr>().next_multiple_of(size_of::<usize>());

/// The state of an association.
pub(super) struct Status {
    id: [u8; 4],
    pub(super) unacknowledged_chunks: u16,
    pub(super) outbound_streams: u16,
}

/// What one read gave: a message or a notification, or a part of one.
pub(super) struct Received {
    pub(super) length: usize,
    pub(super) stream: Option<u16>,
    pub(super) is_notification: bool,
    pub(super) is_last: bool,
}

pub(super) fn configure(socket: &Socket, streams: u16) -> io::Result<()> {
    // The fields are the outbound streams, the maximum of inbound streams, and two zeros that keep
    // the defaults for repeating an INIT.
    set(
        socket,
        libc::SCTP_INITMSG,
        [streams, u16::MAX, 0, 0].map(u16::to_ne_bytes).as_flattened(),
    )?;
    set(socket, libc::SCTP_NODELAY, &1_i32.to_ne_bytes())?;
    set(socket, libc::SCTP_RECVRCVINFO, &1_i32.to_ne_bytes())?;
    // No other message may be delivered between the parts of a long one.
    set(socket, libc::SCTP_FRAGMENT_INTERLEAVE, &0_i32.to_ne_bytes())?;
    // Each byte subscribes to one event, and the second is for changes of the association.
    set(socket, libc::SCTP_EVENTS, &[0, 1])
}

pub(super) fn set_retransmission_timeout(
    socket: &Socket,
    bounds: &RangeInclusive<Duration>,
) -> io::Result<()> {
    let min = milliseconds(*bounds.start());
    let max = milliseconds(*bounds.end());
    // The fields are the association, and the initial, maximum and minimum timeouts.
    set(socket, libc::SCTP_RTOINFO, [[0; 4], min, max, min].as_flattened())
}

pub(super) fn set_heartbeat_interval(socket: &Socket, interval: Duration) -> io::Result<()> {
    // The fields are the association, the address, the interval, three that are left as they are,
    // and the flag that enables heartbeats.
    let enable = 1_u32.to_ne_bytes();
    let fields: [&[u8]; 5] =
        [&[0; 4 + SOCKADDR_STORAGE_SIZE], &milliseconds(interval), &[0; 10], &enable, &[0; 2]];
    set(socket, libc::SCTP_PEER_ADDR_PARAMS, &fields.concat())
}

/// Adds a local address. After the first, port 0 means the port that the socket has.
pub(super) fn bind(socket: &Socket, address: SocketAddr) -> io::Result<()> {
    set(socket, BINDX_ADD, &pack(&address))
}

/// Starts to connect to a peer that has all these addresses.
pub(super) fn connect(socket: &Socket, addresses: &[SocketAddr]) -> io::Result<()> {
    match set(socket, CONNECTX, &addresses.iter().flat_map(pack).collect::<Vec<_>>()) {
        Err(error) if error.raw_os_error() != Some(libc::EINPROGRESS) => Err(error),
        _ => Ok(()),
    }
}

pub(super) fn status(socket: &Socket) -> io::Result<Status> {
    let mut status = [0; 256];
    get(socket, libc::SCTP_STATUS, &mut status)?;
    Ok(Status {
        id: field(&status, 0),
        unacknowledged_chunks: u16::from_ne_bytes(field(&status, 12)),
        outbound_streams: u16::from_ne_bytes(field(&status, 18)),
    })
}

pub(super) fn local_addresses(socket: &Socket, status: &Status) -> io::Result<Vec<SocketAddr>> {
    addresses(socket, status, GET_LOCAL_ADDRS)
}

pub(super) fn remote_addresses(socket: &Socket, status: &Status) -> io::Result<Vec<SocketAddr>> {
    addresses(socket, status, GET_PEER_ADDRS)
}

fn addresses(socket: &Socket, status: &Status, option: c_int) -> io::Result<Vec<SocketAddr>> {
    // This is room for over 2,000 addresses, since a host that binds the wildcard offers all it has.
    let mut list = vec![0; 64 << 10];
    list[..4].copy_from_slice(&status.id);
    get(socket, option, &mut list)?;
    let count = u32::from_ne_bytes(field(&list, 4));
    let mut rest = &list[8..];
    Ok((0..count).map_while(|_| unpack(&mut rest)).map(canonical).collect())
}

/// Grows the send buffer to hold a message of `length` bytes, as far as the kernel allows, and returns
/// its new size. Only a process with CAP_NET_ADMIN may go beyond twice `net.core.wmem_max`.
pub(super) fn grow_send_buffer(socket: &Socket, length: usize) -> io::Result<usize> {
    let size = c_int::try_from(length).unwrap_or(c_int::MAX);
    set_at_level(socket, libc::SOL_SOCKET, libc::SO_SNDBUFFORCE, &size.to_ne_bytes())
        .or_else(|_| socket.set_send_buffer_size(length))?;
    socket.send_buffer_size()
}

/// Sends one whole message, or nothing.
pub(super) fn send(
    socket: &Socket,
    message: &[u8],
    stream: u16,
    is_unordered: bool,
) -> io::Result<usize> {
    const LENGTH: usize = CONTROL_DATA + size_of::<libc::sctp_sndinfo>();
    let flags = if is_unordered { libc::SCTP_UNORDERED as u16 } else { 0 };
    let fields: [&[u8]; 6] = [
        &LENGTH.to_ne_bytes(),
        &IPPROTO_SCTP.to_ne_bytes(),
        &libc::SCTP_SNDINFO.to_ne_bytes(),
        &stream.to_ne_bytes(),
        &flags.to_ne_bytes(),
        &PAYLOAD_PROTOCOL.to_be_bytes(),
    ];
    let mut control = [0; LENGTH];
    control.iter_mut().zip(fields.into_iter().flatten()).for_each(|(slot, byte)| *slot = *byte);
    let buffers = [IoSlice::new(message)];
    socket.sendmsg(&MsgHdr::new().with_buffers(&buffers).with_control(&control), libc::MSG_NOSIGNAL)
}

pub(super) fn receive(socket: &Socket, buffer: &mut [u8]) -> io::Result<Received> {
    let mut control = [0_u8; CONTROL_DATA + size_of::<libc::sctp_rcvinfo>()];
    let mut vector = libc::iovec { iov_base: buffer.as_mut_ptr().cast(), iov_len: buffer.len() };
    // SAFETY: it holds only integers and pointers, for which zero is valid.
    let mut header: libc::msghdr = unsafe { std::mem::zeroed() };
    header.msg_iov = &raw mut vector;
    header.msg_iovlen = 1;
    header.msg_control = control.as_mut_ptr().cast();
    header.msg_controllen = control.len() as _;
    // SAFETY: the header points to two writable buffers of the stated sizes, which outlive the call.
    let length = unsafe { libc::recvmsg(socket.as_raw_fd(), &raw mut header, 0) };
    let length = usize::try_from(length).map_err(|_| io::Error::last_os_error())?;
    let kind = [0, 4].map(|at| c_int::from_ne_bytes(field(&control, size_of::<usize>() + at)));
    Ok(Received {
        length,
        stream: (kind == [IPPROTO_SCTP, libc::SCTP_RCVINFO])
            .then(|| u16::from_ne_bytes(field(&control, CONTROL_DATA))),
        is_notification: header.msg_flags & libc::MSG_NOTIFICATION != 0,
        is_last: header.msg_flags & libc::MSG_EOR != 0,
    })
}

/// Fails if a notification says that the association is no longer the one that was opened.
pub(super) fn check_notification(notification: &[u8]) -> io::Result<()> {
    const ASSOCIATION_CHANGE: u16 = 0x8001;
    let problem = match [0, 8].map(|at| u16::from_ne_bytes(field(notification, at))) {
        [ASSOCIATION_CHANGE, 1] => "the SCTP association was aborted or lost",
        // The peer has forgotten the capabilities exchange, and what was in flight is gone.
        [ASSOCIATION_CHANGE, 2] => "the peer restarted the SCTP association",
        _ => return Ok(()),
    };
    Err(io::Error::new(io::ErrorKind::ConnectionReset, problem))
}

fn set(socket: &Socket, option: c_int, value: &[u8]) -> io::Result<()> {
    set_at_level(socket, IPPROTO_SCTP, option, value)
}

fn set_at_level(socket: &Socket, level: c_int, option: c_int, value: &[u8]) -> io::Result<()> {
    let pointer = value.as_ptr().cast();
    let length = value.len() as libc::socklen_t;
    // SAFETY: the kernel reads at most `length` bytes, and none of our options holds a pointer.
    outcome(unsafe { libc::setsockopt(socket.as_raw_fd(), level, option, pointer, length) })
}

fn get(socket: &Socket, option: c_int, value: &mut [u8]) -> io::Result<()> {
    let pointer = value.as_mut_ptr().cast();
    let mut length = value.len() as libc::socklen_t;
    // SAFETY: the kernel writes at most `length` bytes, and any bytes are valid there.
    outcome(unsafe {
        libc::getsockopt(socket.as_raw_fd(), IPPROTO_SCTP, option, pointer, &raw mut length)
    })
}

fn outcome(returned: c_int) -> io::Result<()> {
    if returned < 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

fn milliseconds(time: Duration) -> [u8; 4] {
    u32::try_from(time.as_millis()).unwrap_or(u32::MAX).to_ne_bytes()
}

/// The `N` bytes at offset `at`, or zeros if `bytes` ends too early.
fn field<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    bytes.get(at..).and_then(<[u8]>::first_chunk).copied().unwrap_or([0; N])
}

/// Encodes `address` as a `sockaddr_in` or a `sockaddr_in6`.
fn pack(address: &SocketAddr) -> Vec<u8> {
    let start =
        |family: c_int| [(family as u16).to_ne_bytes(), address.port().to_be_bytes()].concat();
    match address {
        SocketAddr::V4(v4) => [&start(libc::AF_INET)[..], &v4.ip().octets(), &[0; 8]].concat(),
        SocketAddr::V6(v6) => {
            [&start(libc::AF_INET6)[..], &[0; 4], &v6.ip().octets(), &v6.scope_id().to_ne_bytes()]
                .concat()
        }
    }
}

fn unpack(list: &mut &[u8]) -> Option<SocketAddr> {
    let is_ipv4 = c_int::from(u16::from_ne_bytes(field(list, 0))) == libc::AF_INET;
    let bytes = list.split_off(..if is_ipv4 { 16 } else { 28 })?;
    let port = u16::from_be_bytes(field(bytes, 2));
    Some(match is_ipv4 {
        true => (Ipv4Addr::from(field::<4>(bytes, 4)), port).into(),
        false => SocketAddrV6::new(
            field::<16>(bytes, 8).into(),
            port,
            0,
            u32::from_ne_bytes(field(bytes, 24)),
        )
        .into(),
    })
}
