//! A server and a client, for the programs that need a connection.

use diameter::dicts::accounting::{Aca, AccountingRecordType, Acr};
use diameter::{Action, Application, DiameterIdentity, Request, ResultCode};
use diameter::{Service, ServiceBuilder, Transport};

struct Accounting;

impl Application for Accounting {
    type Dictionary = Acr;

    async fn handle_request(&self, request: Request<Acr>) -> Action {
        let answer = Aca::builder()
            .result_code(ResultCode::SUCCESS)
            .accounting_record_type(request.message().accounting_record_type)
            .accounting_record_number(request.message().accounting_record_number);
        request.reply(answer.build())
    }
}

pub fn server() -> ServiceBuilder {
    Service::builder("server.example.com", "example.com").application(Accounting)
}

/// Connects a client through `transport`, and has one request answered.
pub async fn call(transport: impl Into<Transport>) {
    let builder = Service::builder("client.example.com", "example.com");
    let client = builder.client::<Acr>().start().unwrap();
    client.add_transport(transport.into()).await.unwrap().wait_until_up().await.unwrap();
    let request = Acr::builder()
        .session_id(client.session_id())
        .destination_realm(DiameterIdentity::from_static("example.com"))
        .accounting_record_type(AccountingRecordType::EVENT_RECORD)
        .accounting_record_number(0);
    assert_eq!(client.call(request.build()).await.unwrap().result_code, ResultCode::SUCCESS);
}
