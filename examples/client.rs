//! A credit-control client that runs one session and prints each Result-Code.

use std::error::Error;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::Parser;
use diameter::dicts::credit_control::{
    self, CcRequestType, Ccr, MultipleServicesCreditControl, RequestedServiceUnit, SubscriptionId,
    SubscriptionIdType, UsedServiceUnit,
};
use diameter::transport::Tls;
use diameter::{DecodeOptions, DiameterIdentity, Endpoint, Service};
use tracing_subscriber::filter::LevelFilter;

const INITIAL: CcRequestType = CcRequestType::INITIAL_REQUEST;
const UPDATE: CcRequestType = CcRequestType::UPDATE_REQUEST;
const TERMINATION: CcRequestType = CcRequestType::TERMINATION_REQUEST;

#[derive(Parser)]
struct Arguments {
    /// The server or agent: host:port, tls://host:port or sctp://host:port
    #[arg(long, value_name = "ADDR")]
    connect: Endpoint,
    /// The client's certificate chain, in PEM
    #[arg(long, value_name = "FILE")]
    cert: Option<PathBuf>,
    /// Its private key, in PEM
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
    /// Trust the authorities in this PEM file, in place of the system's
    #[arg(long, value_name = "FILE")]
    ca: Option<PathBuf>,
    /// Accept the departures from the grammars that deployed nodes are known to send
    #[arg(long)]
    tolerant: bool,
}

async fn run_session(service: &Service) -> Result<(), Box<dyn Error>> {
    let session_id = service.session_id();
    // The grammar leaves the subscriber optional, but charging servers need one.
    let subscriber = SubscriptionId::builder()
        .subscription_id_type(SubscriptionIdType::END_USER_E164)
        .subscription_id_data("15555550100")
        .build();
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
            .subscription_id(subscriber.clone())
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

async fn run(
    Arguments { connect, cert, key, ca, tolerant }: Arguments,
) -> Result<(), Box<dyn Error>> {
    let tls = Tls::from_files(cert.as_deref(), key.as_deref(), ca.as_deref())?;
    let options = if tolerant { DecodeOptions::tolerant() } else { DecodeOptions::new() };
    let service = Service::builder("client.example.com", "example.com")
        .client::<credit_control::Dictionary>()
        .start()?;
    let transport = connect.tls(tls).connect()?.decode_options(options);
    service.add_transport(transport).await?.wait_until_up().await?;
    // The log starts here, since it would only repeat the error of a failed connection.
    tracing_subscriber::fmt().with_max_level(LevelFilter::WARN).with_writer(std::io::stderr).init();
    // Erlang/OTP drops a request that follows its CEA at once.
    tokio::time::sleep(Duration::from_millis(200)).await;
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
