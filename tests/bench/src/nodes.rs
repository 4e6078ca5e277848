//! Nodes of ours that the examples do not cover. They use only the public API.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use diameter::dicts::credit_control::{
    self, Cca, Ccr, GrantedServiceUnit, MultipleServicesCreditControl,
};
use diameter::dicts::relay;
use diameter::transport::Tcp;
use diameter::{
    Action, Application, Avp, DiameterMessage, Filter, Request, ResultCode, Role, Service,
    Transport,
};

use crate::load::{IN_FLIGHT, ROUND};
use crate::process::resident_kibibytes;
use crate::wire;

#[derive(clap::Subcommand)]
pub(crate) enum Node {
    /// Prints its calls per second
    Client {
        port: u16,
        #[arg(long, default_value_t = 1)]
        peers: usize,
    },
    Server(Charging),
    Relay {
        port: u16,
        upstreams: Vec<u16>,
    },
    /// Prints the bytes that each of 100,000 kept Session-Ids holds
    Keep {
        length: usize,
        padding: usize,
    },
}

#[derive(Clone, Copy, clap::Args)]
pub(crate) struct Charging {
    port: u16,
    /// Microseconds of work for each request
    #[arg(long, default_value_t = 0)]
    spin: u64,
    /// Microseconds of waiting for each request
    #[arg(long, default_value_t = 0)]
    sleep: u64,
}

struct Relay;

impl Node {
    #[tokio::main]
    pub(crate) async fn run(self) {
        let (builder, port, upstreams) = match self {
            // In a task, as the calls of a real program would be.
            Self::Client { port, peers } => return tokio::spawn(call(port, peers)).await.unwrap(),
            Self::Keep { length, padding } => return keep(length, padding),
            Self::Server(charging) => (
                Service::builder(format!("server{}.example.com", charging.port), "example.com")
                    .application(charging),
                charging.port,
                Vec::new(),
            ),
            Self::Relay { port, upstreams } => (
                Service::builder(format!("relay{port}.example.com"), "example.com")
                    .application(Relay),
                port,
                upstreams,
            ),
        };
        let service = builder.start().unwrap();
        for upstream in upstreams {
            service.add_transport(eager(upstream)).await.unwrap().wait_until_up().await.unwrap();
        }
        service
            .add_transport(
                Transport::listen(Tcp::listen(format!("127.0.0.1:{port}"))).okay_threshold(1),
            )
            .await
            .unwrap();
        // The measuring process closes our input to ask for an orderly stop.
        let wait = || std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
        tokio::task::spawn_blocking(wait).await.unwrap().unwrap();
        service.stop().await;
    }
}

/// A transport that is back within a moment of its peer.
pub(crate) fn eager(port: u16) -> Transport {
    Transport::connect(Tcp::connect(format!("127.0.0.1:{port}")))
        .reconnect_timer(Duration::from_millis(50))
        .okay_threshold(1)
}

impl Application for Charging {
    type Dictionary = Ccr;

    async fn handle_request(&self, request: Request<Ccr>) -> Action {
        if self.sleep > 0 {
            tokio::time::sleep(Duration::from_micros(self.sleep)).await;
        }
        if self.spin > 0 {
            let started = Instant::now();
            while started.elapsed() < Duration::from_micros(self.spin) {}
        }
        let ccr = request.message();
        let mut answer = Cca::builder()
            .result_code(ResultCode::SUCCESS)
            .cc_request_type(ccr.cc_request_type)
            .cc_request_number(ccr.cc_request_number);
        for wanted in &ccr.multiple_services_credit_control {
            let granted = GrantedServiceUnit::builder().cc_total_octets(10_000_000).build();
            answer = answer.multiple_services_credit_control(
                MultipleServicesCreditControl::builder()
                    .granted_service_unit(granted)
                    .rating_group(wanted.rating_group)
                    .build(),
            );
        }
        request.reply(answer.build())
    }
}

impl Application for Relay {
    type Dictionary = relay::Dictionary;

    async fn handle_request(&self, request: Request<relay::Request>) -> Action {
        request.relay().filter(Filter::Role(Role::Initiator)).into()
    }
}

async fn call(port: u16, peers: usize) {
    let service = Service::builder("client.example.com", "example.com")
        .client::<credit_control::Dictionary>()
        .start()
        .unwrap();
    for _ in 0..peers {
        service.add_transport(eager(port)).await.unwrap().wait_until_up().await.unwrap();
    }
    let mut request = Ccr::decode(&wire::request()).unwrap();
    request.destination_host =
        (peers > 1).then(|| service.peers()[peers / 2].remote().origin_host.clone());
    let answered = Arc::new(AtomicU64::new(0));
    for _ in 0..IN_FLIGHT {
        let service = service.clone();
        let request = request.clone();
        let answered = answered.clone();
        tokio::spawn(async move {
            loop {
                let answer = service.call(request.clone()).await.unwrap();
                assert!(
                    answer.result_code == ResultCode::SUCCESS
                        && answer.multiple_services_credit_control.len() == 2
                );
                answered.fetch_add(1, Ordering::Relaxed);
            }
        });
    }
    tokio::time::sleep(ROUND / 10).await;
    let started = Instant::now();
    let before = answered.load(Ordering::Relaxed);
    tokio::time::sleep(ROUND).await;
    println!(
        "{}",
        (answered.load(Ordering::Relaxed) - before) as f64 / started.elapsed().as_secs_f64()
    );
    // At once, before the callers can fail.
    std::process::exit(0);
}

fn keep(length: usize, padding: usize) {
    const COUNT: usize = 100_000;
    let mut request = Ccr::decode(&wire::request()).unwrap();
    request.rest.push_untyped(Avp::new(99_999, &vec![0; padding])).unwrap();
    let before = resident_kibibytes(std::process::id());
    let mut kept = Vec::with_capacity(COUNT);
    for number in 0..COUNT {
        request.session_id = format!("{number:0length$}").into();
        let received = diameter::Message::decode(&request.encode().unwrap()).unwrap();
        kept.push(Ccr::from_message(&received).unwrap().session_id);
    }
    println!(
        "{}",
        (resident_kibibytes(std::process::id()) - before) * 1024.0
            / std::hint::black_box(kept).len() as f64
    );
}
