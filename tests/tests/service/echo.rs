//! Session-Id and Proxy-Info return in every kind of answer, whatever type reads the request.

use diameter::dicts::base::avp as base_avp;
use diameter::dicts::credit_control::Ccr;
use diameter::dicts::relay;
use diameter::{
    Action, Application, AvpValue, Avps, DiameterMessage, Dictionary, Format, Request, ResultCode,
    ValueError,
};
use diameter_tests::charging::{cca, ccr, listen, node};
use diameter_tests::script::{Script, result_code};
use diameter_tests::wire::{self, REQUEST, avp, group};

#[derive(DiameterMessage)]
#[diameter(view = Ccr, request)]
struct View {
    cc_request_number: u32,
}

#[derive(DiameterMessage)]
#[diameter(application = 4, command = 272, request, proxiable, answer = Reply)]
struct Trap {
    #[avp(code = 415, mandatory)]
    number: Unreadable,
}

#[derive(DiameterMessage)]
#[diameter(application = 4, command = 272, proxiable)]
struct Reply {
    #[avp(base_avp::ResultCode)]
    result_code: ResultCode,
}

struct Unreadable;

impl AvpValue for Unreadable {
    const FORMAT: Format = Format::Unsigned32;

    fn blank() -> Self {
        Self
    }

    fn decode(_: &[u8]) -> Result<Self, ValueError> {
        panic!("a bug in a value type")
    }

    fn encode(&self, _: &mut Vec<u8>) -> Result<(), ValueError> {
        Ok(())
    }
}

/// Answers in the way that the Hop-by-Hop Identifier names.
struct Server<D>(std::marker::PhantomData<fn() -> D>);

/// The Result-Code of each way.
const WAYS: [u32; 7] = [2001, 2002, 5030, 3004, 5012, 3002, 2001];

impl<D: Dictionary> Application for Server<D> {
    type Dictionary = D;

    async fn handle_request(&self, mut request: Request<D::Request>) -> Action {
        match request.untyped().header.hop_by_hop_id {
            0 => request.reply(cca(&ccr(0))),
            1 => {
                let mut avps = Avps::new();
                avps.push::<base_avp::ResultCode>(ResultCode::LIMITED_SUCCESS).unwrap();
                request.reply_untyped(avps)
            }
            2 => request.fail(ResultCode::USER_UNKNOWN),
            3 => Action::error(ResultCode::TOO_BUSY),
            4 => panic!("a bug in a handler"),
            5 => request.relay().into(),
            _ => {
                *request.untyped_mut() = diameter::Message::new(diameter::Header::request(9, 9));
                request.reply(cca(&ccr(0)))
            }
        }
    }
}

async fn check<D: Dictionary>(result_codes: [u32; 7]) {
    let server = node("server.example.com").application(Server::<D>(std::marker::PhantomData));
    let (_service, address) = listen(server).await;
    let mut script = Script::client(&address, "client.example.com").await;
    let proxy_info = ["z", "a"].map(|name| group(284, &[avp(280, name), avp(33, name)]));
    for (place, count, length) in [(0, 0, 9), (0, 0, 99), (0, 2, 9), (3, 0, 9), (3, 1, 99)] {
        let mut avps = wire::ccr_avps("client.example.com");
        let session_id = "s".repeat(length);
        avps[0] = avp(263, &session_id);
        avps.swap(0, place);
        avps.extend_from_slice(&proxy_info[..count]);
        for (way, expected) in (0..).zip(result_codes) {
            let answer = script.ask(&wire::message(REQUEST, 272, 4, way, &avps)).await;
            let echoed = answer.avps.iter().filter(|found| found.code() == 284);
            let echoed: Vec<_> = echoed.map(|found| avp(284, found.data())).collect();
            let first = answer.avps.iter().next().unwrap();
            assert_eq!(
                (result_code(&answer), first.data(), &echoed[..]),
                (expected, session_id.as_bytes(), &proxy_info[..count]),
                "way {way}, Session-Id at {place}"
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn with_a_whole_message_a_view_or_none() {
    check::<Ccr>(WAYS).await;
    check::<View>(WAYS).await;
    check::<relay::Dictionary>(WAYS).await;
}

#[tokio::test(start_paused = true)]
async fn when_decoding_panics() {
    check::<Trap>([5012; 7]).await;
}
