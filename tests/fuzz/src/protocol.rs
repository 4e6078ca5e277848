//! The fuzz targets for what peers send. The seeded tests run them too.

use std::net::Ipv4Addr;
use std::sync::LazyLock;
use std::time::Duration;

use diameter::dicts::base::{self, Cea, Cer};
use diameter::dicts::credit_control::{self, CcRequestType, Cca, Ccr};
use diameter::dicts::relay;
use diameter::transport::Memory;
use diameter::{
    Action, Application, DecodeOptions, DiameterIdentity, DiameterMessage, Header, Message,
    Request, ResultCode, RuntimeDictionary, Service, Transport,
};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{sleep, timeout};

const NAME: DiameterIdentity = DiameterIdentity::from_static("peer.example.com");

/// Decodes, checks and prints a message. What decodes must encode, and then decode the same.
pub fn message(bytes: &[u8]) {
    static DICTIONARY: LazyLock<RuntimeDictionary> =
        LazyLock::new(RuntimeDictionary::of::<credit_control::Dictionary>);
    fn typed<M: DiameterMessage + PartialEq + std::fmt::Debug>(message: &Message) {
        M::from_message_with(
            message,
            &DecodeOptions::new().strict_arity(false).strict_enumerations(true),
        );
        match M::from_message(message).map(|typed| typed.to_message()) {
            Ok(Ok(encoded)) => {
                assert_eq!(M::from_message(&encoded).unwrap().to_message().unwrap(), encoded)
            }
            // Sending is stricter: no empty Session-Id, and no second Vendor-Id.
            Ok(Err(error)) => drop(error.to_string()),
            Err(error) => drop(error.to_string()),
        }
    }
    let _ = Ccr::decode(bytes);
    // A fuzzer would seldom guess the version and the length.
    let mut bytes = bytes[..bytes.len() & !3].to_vec();
    let first = (1 << 24 | bytes.len() as u32).to_be_bytes();
    bytes.iter_mut().zip(first).for_each(|(byte, new)| *byte = new);
    let Ok(message) = Message::decode(&bytes) else { return drop(Ccr::decode(&bytes)) };
    assert_eq!(message.encode().unwrap(), bytes);
    DICTIONARY.check(&message, &DecodeOptions::new());
    assert!(
        !DICTIONARY
            .display(&message)
            .to_string()
            .contains(|character: char| character.is_control() && character != '\n')
    );
    typed::<Ccr>(&message);
    typed::<Cca>(&message);
    typed::<Cer>(&message);
    typed::<base::AnswerMessage>(&message);
}

struct Charging;

impl Application for Charging {
    type Dictionary = Ccr;

    async fn handle_request(&self, request: Request<Ccr>) -> Action {
        sleep(Duration::from_secs(u64::from(request.untyped().header.hop_by_hop_id % 2))).await;
        request.fail(ResultCode::SUCCESS)
    }
}

struct Relay;

impl Application for Relay {
    type Dictionary = relay::Dictionary;

    async fn handle_request(&self, request: Request<relay::Request>) -> Action {
        request.relay().await.into()
    }
}

/// Plays a peer of a node, on a paused clock. The first byte chooses the role and whether the
/// capabilities exchange is done properly; then come steps of an operation, a length and bytes.
///
/// All that the node sends must be a message, and it must stop when asked.
pub fn peer(input: &[u8]) {
    let Some((&setup, mut steps)) = input.split_first() else { return };
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .start_paused(true)
        .build()
        .unwrap();
    runtime.block_on(async {
        let service = Service::builder("node.example.com", "example.com")
            .sequence(1, 1)
            .application(Charging)
            .application(Relay)
            .start()
            .unwrap();
        let address = Memory::new();
        let we_connect = setup & 1 == 0;
        let mut listener = address.listen();
        let stream = if we_connect {
            service.add_transport(Transport::listen(listener)).await.unwrap();
            address.connect_stream().unwrap()
        } else {
            service.add_transport(Transport::connect(address)).await.unwrap();
            listener.accept_stream().await
        };
        let (mut reader, mut writer) = tokio::io::split(stream);
        let (headers, mut seen) = tokio::sync::watch::channel(Header::request(0, 0));
        let reading = tokio::spawn(async move {
            let mut header = [0; Header::LENGTH];
            while reader.read_exact(&mut header).await.is_ok() {
                let mut bytes = header.to_vec();
                bytes.resize(Header::read(&header).1, 0);
                reader.read_exact(&mut bytes[Header::LENGTH..]).await.unwrap();
                headers.send_replace(Message::decode(&bytes).unwrap().header);
            }
        });
        if setup & 14 != 0 {
            let mut greeting = greeting(we_connect);
            if !we_connect {
                seen.changed().await.unwrap();
                greeting.header = seen.borrow().answer();
            }
            writer.write_all(&greeting.encode().unwrap()).await.unwrap();
        }
        while let [operation, length, rest @ ..] = steps {
            let (piece, rest) = rest.split_at(rest.len().min((*length).into()));
            steps = rest;
            let mut bytes = piece.to_vec();
            match operation % 8 {
                0 => sleep(Duration::from_secs((operation / 2).into())).await,
                1 => _ = service.call(call()).detach().await,
                // As they are, or made whole as a message, or as the answer to the node's last one.
                2 => {}
                kind => {
                    bytes.resize(bytes.len().max(Header::LENGTH) & !3, 0);
                    let first = (1 << 24 | bytes.len() as u32).to_be_bytes();
                    bytes[..4].copy_from_slice(&first);
                    if kind == 3 {
                        bytes[4..20].copy_from_slice(
                            &Message::new(seen.borrow().answer()).encode().unwrap()[4..],
                        );
                    }
                }
            }
            if operation % 8 >= 2 && writer.write_all(&bytes).await.is_err() {
                break;
            }
            sleep(Duration::from_millis(1)).await;
        }
        timeout(Duration::from_secs(10), service.stop()).await.expect("the node did not stop");
        timeout(Duration::from_secs(1), reading)
            .await
            .expect("the node kept the connection")
            .unwrap();
    });
}

fn greeting(is_request: bool) -> Message {
    macro_rules! with_capabilities {
        ($builder:expr) => {
            $builder
                .origin_host(NAME)
                .origin_realm(NAME)
                .host_ip_address(Ipv4Addr::LOCALHOST)
                .vendor_id(0)
                .product_name("fuzz")
                .auth_application_id(4)
                .build()
                .to_message()
                .unwrap()
        };
    }
    if is_request {
        with_capabilities!(Cer::builder())
    } else {
        with_capabilities!(Cea::builder().result_code(ResultCode::SUCCESS))
    }
}

fn call() -> Ccr {
    Ccr::builder()
        .session_id("s")
        .destination_realm(NAME)
        .service_context_id("c")
        .cc_request_type(CcRequestType::EVENT_REQUEST)
        .cc_request_number(0)
        .build()
}
