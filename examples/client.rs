//! A credit-control client that runs one session and prints each Result-Code.

use std::error::Error;
use std::process::ExitCode;

use clap::Parser;
use diameter::dicts::credit_control::{
    self, CcRequestType, Ccr, MultipleServicesCreditControl, RequestedServiceUnit, UsedServiceUnit,
};
use diameter::{DiameterIdentity, Endpoint, Service};

const INITIAL: CcRequestType = CcRequestType::INITIAL_REQUEST;
const UPDATE: CcRequestType = CcRequestType::UPDATE_REQUEST;
const TERMINATION: CcRequestType = CcRequestType::TERMINATION_REQUEST;

#[derive(Parser)]
struct Arguments {
    /// The server or agent: host:port
    #[arg(long, value_name = "ADDR")]
    connect: Endpoint,
}

async fn run_session(service: &Service) -> Result<(), Box<dyn Error>> {
    let session_id = service.session_id();
    for (number, step) in (0..).zip([INITIAL, UPDATE, TERMINATION]) {
        let data = MultipleServicesCreditControl::builder()
            .rating_group(10)
            .requested_service_unit((step != TERMINATION).then(RequestedServiceUnit::default))
            .used_service_unit(
                (step != INITIAL)
                    .then(|| UsedServiceUnit::builder().cc_total_octets(3_000_000).build()),
            );
        let ccr = Ccr::builder()
            .session_id(&session_id)
            .destination_realm(DiameterIdentity::new("example.com")?)
            .service_context_id("32251@3gpp.org")
            .cc_request_type(step)
            .cc_request_number(number)
            .multiple_services_credit_control(data.build())
            .build();

        let result_code = service.call(ccr).await?.result_code;
        println!("{step}: {result_code}");
        if !result_code.is_success() {
            return Err(format!("the server answered {result_code}").into());
        }
    }
    Ok(())
}

async fn run(arguments: Arguments) -> Result<(), Box<dyn Error>> {
    let service = Service::builder("client.example.com", "example.com")
        .client::<credit_control::Dictionary>()
        .start()?;
    service.add_transport(arguments.connect.connect()?).await?.wait_until_up().await?;
    let outcome = run_session(&service).await;
    service.stop().await;
    outcome
}

#[tokio::main]
async fn main() -> ExitCode {
    match run(Arguments::parse()).await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
