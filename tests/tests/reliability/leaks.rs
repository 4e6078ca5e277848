//! Nothing outlives a service.

use std::sync::Arc;

use diameter::transport::{Memory, Tcp};
use diameter::{CallErrorKind, Limits, Request, Transport};
use diameter_tests::charging::{ccr, listen, server};
use diameter_tests::process::eventually;
use diameter_tests::script::Script;
use diameter_tests::wire::{self, number};
use tokio::net::{TcpListener, TcpStream};

use crate::SECOND;

#[tokio::test]
async fn stopping_or_dropping_leaves_no_task_socket_or_application() {
    for in_good_order in [true, false] {
        let state = Arc::new(());
        let held = state.clone();
        let handler = move |_| {
            let held = held.clone();
            async move {
                std::future::pending::<()>().await;
                drop(held);
                diameter::Action::discard()
            }
        };
        let service = server("server.example.com", handler)
            .limits(Limits::new().drain_timeout(SECOND / 20))
            .start()
            .unwrap();

        // One of everything: a listener, a transport between attempts, one in its handshake, an
        // idle socket, and an open connection with a stuck handler and two calls.
        let address = service
            .add_transport(Tcp::listen("127.0.0.1:0"))
            .await
            .unwrap()
            .local_address()
            .unwrap();
        service.add_transport(Transport::connect(Memory::new())).await.unwrap();
        let silent = Memory::new();
        let _listener = silent.listen();
        service.add_transport(Transport::connect(silent)).await.unwrap();
        let mut idle = Script::new(TcpStream::connect(address).await.unwrap(), "");
        let mut script = Script::new(TcpStream::connect(address).await.unwrap(), "a.example.com");
        script.offer(&[number(258, 4)]).await;
        script.send(&wire::ccr(1, &[])).await;
        script.ask_base(280, &[]).await;
        service.call(ccr(0)).timeout(3600 * SECOND).detach().await.unwrap();
        let call = service.call(ccr(1)).timeout(3600 * SECOND);
        let kept = service.peers();
        let call = tokio::spawn(call.into_future());
        script.expect(272).await;
        script.expect(272).await;

        if in_good_order {
            eventually(service.stop()).await;
            assert!(TcpListener::bind(address).await.is_ok());
        }
        drop(service);
        assert_eq!(eventually(call).await.unwrap().unwrap_err().kind(), CallErrorKind::Stopped);
        for script in [&mut idle, &mut script] {
            eventually(async { while script.receive().await.is_some() {} }).await;
        }
        let tasks = || tokio::runtime::Handle::current().metrics().num_alive_tasks();
        assert!(!in_good_order || tasks() == 0);
        eventually(async {
            while tasks() > 0 {
                tokio::task::yield_now().await;
            }
        })
        .await;
        assert_eq!(
            Arc::strong_count(&state),
            1,
            "a kept peer does not keep the application: {kept:?}"
        );
        assert!(TcpListener::bind(address).await.is_ok());
    }
}

#[tokio::test(start_paused = true)]
async fn a_relayed_request_that_is_never_answered_leaves_nothing() {
    for in_good_order in [true, false] {
        let state = Arc::new(());
        let held = state.clone();
        let handler = move |request: Request<_>| {
            std::future::ready(request.relay().extra(held.clone()).timeout(3600 * SECOND).into())
        };
        let (service, address) = listen(server("relay.example.com", handler)).await;
        let mut client = Script::client(&address, "client.example.com").await;
        let mut silent = Script::dialled_by(&service, "server.example.com").await;
        client.send(&wire::ccr(1, &[])).await;
        silent.expect(272).await;
        assert_eq!(Arc::strong_count(&state), 3);
        if in_good_order {
            service.stop().await;
        }
        drop(service);
        crate::settle().await;
        assert_eq!(Arc::strong_count(&state), 1);
    }
}
