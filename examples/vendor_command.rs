//! A vendor's own command, defined by annotated structs alone, with its server and its client.

use std::error::Error;

use diameter::dicts::base::avp;
use diameter::transport::Tcp;
use diameter::{
    Action, Application, Avps, DiameterMessage, Enumerated, GroupedAvp, Request, ResultCode,
    Service, Utf8String,
};

/// The enterprise number that RFC 5612 reserves for documentation.
const ACME: u32 = 32473;
const QUOTA: u32 = 16_777_999;

#[derive(Debug, DiameterMessage)]
#[diameter(application = QUOTA, vendor = ACME, command = 9001, request, proxiable, answer = QuotaAnswer)]
struct QuotaRequest {
    #[avp(avp::SessionId, fixed)]
    session_id: Utf8String,
    #[avp(code = 1, vendor = ACME, mandatory)]
    account: String,
    #[avp(code = 2, vendor = ACME, max = 8)]
    buckets: Vec<Bucket>,
    #[avp(rest)]
    rest: Avps,
}

#[derive(Debug, DiameterMessage)]
#[diameter(application = QUOTA, command = 9001, proxiable)]
struct QuotaAnswer {
    #[avp(avp::ResultCode)]
    result_code: ResultCode,
    #[avp(code = 2, vendor = ACME, max = 8)]
    buckets: Vec<Bucket>,
    #[avp(rest)]
    rest: Avps,
}

#[derive(Debug, GroupedAvp)]
struct Bucket {
    #[avp(code = 3, vendor = ACME, mandatory)]
    kind: Kind,
    #[avp(code = 4, vendor = ACME)]
    remaining: Option<u64>,
}

#[derive(Clone, Copy, PartialEq, Eq, Enumerated)]
#[diameter(values(DATA = 1, VOICE = 2))]
struct Kind(i32);

struct Quotas;

impl Application for Quotas {
    type Dictionary = QuotaRequest;

    async fn handle_request(&self, request: Request<QuotaRequest>) -> Action {
        let (mut query, request) = request.into_parts();
        println!("{query:#?}");
        for bucket in &mut query.buckets {
            bucket.remaining = match bucket.kind {
                Kind::DATA => Some(5_000_000_000),
                Kind::VOICE => Some(3600),
                _ => None,
            };
        }
        request.reply(
            QuotaAnswer::builder().result_code(ResultCode::SUCCESS).buckets(query.buckets).build(),
        )
    }
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let server =
        Service::builder("quota.example.com", "example.com").application(Quotas).start()?;
    let listener = server.add_transport(Tcp::listen("127.0.0.1:0")).await?;
    let address = listener.local_address().ok_or("the listener has no address")?;

    let client =
        Service::builder("portal.example.com", "example.com").client::<QuotaRequest>().start()?;
    client.add_transport(Tcp::connect(address)).await?.wait_until_up().await?;

    let buckets = [Kind::DATA, Kind::VOICE].map(|kind| Bucket::builder().kind(kind).build());
    let query = QuotaRequest::builder()
        .session_id(client.session_id())
        .account("alice")
        .buckets(buckets)
        .build();
    let answer = client.call(query).await?;
    println!("{}: {:#?}", answer.result_code, answer.buckets);

    client.stop().await;
    server.stop().await;
    Ok(())
}
