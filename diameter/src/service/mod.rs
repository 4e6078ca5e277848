//! A Diameter node on tokio.
//!
//! # Layers
//!
//! Each layer imports only those below it, which the test `layers` checks.
//!
//! ```text
//! handle, builder, transports   start, stop and configure; accept or make connections
//! serve                         give requests to handlers, and send their answers
//! call                          one state machine for typed, untyped and relayed calls
//! peers                         who is up, and which of them may take a request
//! connection                    bytes to messages, limits, pending calls; knows no application
//! common                        limits, counters, the log budget, and the service's tasks
//! ```
//!
//! A connection reaches upward only through the trait `connection::Owner`, which
//! `transports::owner` implements. `Service` is declared in `serve`, because callbacks are given
//! one, and its methods are in `handle`.
//!
//! # Tasks
//!
//! Each transport has a task that accepts or connects (`transports::tasks`). Each connection has a
//! task that alone touches its socket and its `PeerMachine` (`connection::drive`). Everyone else
//! reaches a connection through its `SharedConnection`, which holds the bytes to send, the calls
//! that wait for answers, and the counts that keep both within the limits.
//!
//! A new connection runs its capabilities exchange in `connection::opening`. `transports::admission`
//! then decides on its peer, `peers::permits` holds the election and keeps one connection for each
//! name, and `transports::registration` lists the peer once its watchdog is OKAY.
//!
//! # The way of a request
//!
//! 1. The connection's task reads it. The `PeerMachine` keeps CER, DWR and DPR for itself. A message
//!    over the limit ends in `connection::oversized`, and a CUR in `transports::update`.
//! 2. `serve::intake` finds its application, and refuses it unless the limits of its peer and of the
//!    service have room (`connection::shared::load`). If the peer is not reading its answers, the
//!    request waits in `connection::backlog` instead.
//! 3. With one handler thread, the connection's task starts the handler. With more, the request
//!    waits in `serve::queue`, from which short-lived tasks take it. Either way `serve::handler`
//!    polls the handler once, and gives it a task only if it has to wait.
//! 4. `serve::typed` looks for a duplicate, decodes the request, and runs the application.
//! 5. `serve::pending` turns the `Action` into an answer, and queues it on the `SharedConnection`.
//!
//! # The way of a call
//!
//! 1. `Service::call` encodes the request into a `CallState` (`call::state`). That state machine
//!    takes every decision of a call, and never waits.
//! 2. The caller's own task drives it (`call::awaited`). `peers::candidates` orders the peers that
//!    `peers::eligibility` allows. The call's `Steering` chooses among them if it has one, and else the
//!    application's `pick_peer`. A `Router` is such a steering, so routes, weights, redirects and
//!    overload reports are all in the module `agent`. The callbacks prepare the request, and the
//!    driver queues it on that peer's `SharedConnection` and waits on a channel.
//! 3. The connection's task finds the pending call by its Hop-by-Hop Identifier, and sends it the
//!    answer. The machine then finishes or tries another peer (`call::endings`), as it also does if
//!    the connection fails first. `call::retry` says which answers are retried, and holds the budget.
//! 4. `call::conclude` decodes the answer and runs `handle_answer`, in the caller's task.
//!
//! # The way of a relayed request
//!
//! It starts as a request, up to step 4. `Request::relay` makes a `CallState` of it, which the handler
//! returns as its `Action`. `call::relayed` drives the same machine without a task: it leaves a
//! continuation among the next peer's pending calls, and that peer's connection task runs it when
//! the answer comes, the connection fails or the time is up. `serve::relaying` then takes the outcome
//! to step 5 of the request. Only a call that must wait for a peer or for room gets a task, and goes
//! on in `call::awaited`.
//!
//! # Who wakes whom
//!
//! | Sleeper | Waits for | Woken by |
//! |---|---|---|
//! | A connection's task | Its socket, its timer, its `CloseHandle` | tokio; stopping, removal, an election or a limit |
//! | A connection's task | Output, or an earlier deadline | Whoever queues it; see `connection::shared::wakeup` |
//! | A caller | Its answer | The connection's task, which also tells it when the peer goes down |
//! | A caller | Room on a connection | Whoever ends a pending call or takes the queued bytes |
//! | A caller | A peer | `PeerTable::insert` |
//! | A connecting transport | Tc, or a call that found no peer | `CallState::pick` |
//! | The task that stops the service | Requests and calls in flight | Nobody: it looks every few milliseconds |
//!
//! # Lock order
//!
//! A lock may be taken only while holding those to its left:
//!
//! ```text
//! Node::transports → TransportHandle → PeerTable or ReturnPaths → SharedConnection → Meter
//! ```
//!
//! `ConnectionTable` stands where `PeerTable` does. `RequestQueue`, `Duplicates`, `RefusalLog`,
//! `Node::update` and `Profile::failures` are taken without any of those. `DialledPeers`,
//! `BusyTracker`, `LogBudget` and a connection's lease are always last.
//! No lock is held across an `await`, or while a callback runs.

mod builder;
mod call;
mod common;
mod connection;
mod handle;
mod peers;
mod serve;
mod transports;

pub use builder::ServiceBuilder;
pub use call::{
    Answer, AnswerErrors, Attempt, Call, CallError, CallErrorKind, Discard, Outgoing, Steering,
};
pub use common::{ConfigError, Counter, Direction, Limits, Statistics};
pub use peers::{
    Candidates, ConnectionRegistry, Disconnect, Event, Events, Filter, LocalRegistry, Peer,
    PeerKind, TransportHandle,
};
pub use serve::{Action, Application, ApplicationOptions, Request, Service};
pub use transports::{Admission, DisconnectReason, Endpoint, Transport};
