//! What a change to a private field could take from the API unseen.

use std::error::Error;

use diameter::transport::{Connecting, Listening, Memory, Tcp, Tls};
use diameter::*;

/// It is checked when it compiles.
const _: () = {
    const fn moves<T: Send + Unpin + 'static>() {}
    const fn is_shared<T: Send + Sync + Unpin + 'static>() {}
    const fn is_error<T: Error + Send + Sync + 'static>() {}

    moves::<(Action, Events, Transport, Call<Message>, <Call<Message> as IntoFuture>::IntoFuture)>(
    );
    is_shared::<(Service, ServiceBuilder, TransportHandle, Peer, Event, Filter, Statistics)>();
    is_shared::<(Request<()>, Outgoing, ApplicationOptions, Limits, Endpoint, LocalRegistry)>();
    is_shared::<(Message, Value, RuntimeDictionary, DictionaryFile, DecodeOptions)>();
    is_shared::<(Tcp<Connecting>, Tcp<Listening>, Tls, Memory)>();
    is_shared::<(agent::Router, agent::RouterBuilder, agent::Reporter)>();
    is_error::<CallError>();
    is_error::<CloseReason>();
    is_error::<ConfigError>();
    is_error::<DecodeError>();
    is_error::<DictionaryError>();
    is_error::<EncodeError>();
    is_error::<ValueError>();
};
