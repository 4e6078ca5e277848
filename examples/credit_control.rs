//! A charging server and its client in one process. They run one credit-control session on
//! loopback and print each message.

use std::error::Error;
use std::sync::LazyLock;

use diameter::dicts::credit_control::{
    self, CcRequestType, Cca, Ccr, GrantedServiceUnit, RequestedServiceUnit,
};
use diameter::transport::Tcp;
use diameter::{
    Action, Application, DiameterIdentity, Message, Request, ResultCode, RuntimeDictionary, Service,
};

struct Charging;

impl Application for Charging {
    type Dictionary = credit_control::Dictionary;

    async fn handle_request(&self, request: Request<credit_control::Request>) -> Action {
        print(request.untyped());
        let credit_control::Request::Ccr(ccr) = request.message() else {
            return Action::error(ResultCode::COMMAND_UNSUPPORTED);
        };
        let granted = ccr
            .requested_service_unit
            .as_ref()
            .map(|_| GrantedServiceUnit::builder().cc_time(600).build());

        // Session-Id, Origin-Host, Origin-Realm and the header are the stack's job.
        let cca = Cca::builder()
            .result_code(ResultCode::SUCCESS)
            .cc_request_type(ccr.cc_request_type)
            .cc_request_number(ccr.cc_request_number)
            .granted_service_unit(granted)
            .build();
        request.reply(cca).before_send(|answer| print(answer))
    }
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let server =
        Service::builder("ocs.example.com", "example.com").application(Charging).start()?;
    let listener = server.add_transport(Tcp::listen("127.0.0.1:0")).await?;
    let address = listener.local_address().ok_or("the listener has no address")?;

    let client = Service::builder("gateway.example.com", "example.com")
        .client::<credit_control::Dictionary>()
        .start()?;
    client.add_transport(Tcp::connect(address)).await?.wait_until_up().await?;

    let session_id = client.session_id();
    let steps = [
        CcRequestType::INITIAL_REQUEST,
        CcRequestType::UPDATE_REQUEST,
        CcRequestType::TERMINATION_REQUEST,
    ];
    for (number, step) in (0..).zip(steps) {
        let wanted =
            (step != CcRequestType::TERMINATION_REQUEST).then(RequestedServiceUnit::default);
        let ccr = Ccr::builder()
            .session_id(&session_id)
            .destination_realm(DiameterIdentity::new("example.com")?)
            .service_context_id("32251@3gpp.org")
            .cc_request_type(step)
            .cc_request_number(number)
            .requested_service_unit(wanted)
            .build();

        let cca: Cca = client.call(ccr).await?;
        let seconds = cca.granted_service_unit.and_then(|granted| granted.cc_time).unwrap_or(0);
        println!("=> {step}: {}, {seconds} s granted\n", cca.result_code);
    }

    client.stop().await;
    server.stop().await;
    Ok(())
}

fn print(message: &Message) {
    static NAMES: LazyLock<RuntimeDictionary> =
        LazyLock::new(RuntimeDictionary::of::<credit_control::Dictionary>);
    println!("{}", NAMES.display(message));
}
