//! A gateway opens a Gx session, and the PCRF later pushes a rule into it with a RAR.

use std::error::Error;

use diameter::dicts::base::ReAuthRequestType;
use diameter::dicts::gx::{
    CcRequestType, Cca, Ccr, ChargingRuleDefinition, ChargingRuleInstall, FlowInformation, Raa, Rar,
};
use diameter::tgpp::{IpFilterRule, IpOctets};
use diameter::transport::Tcp;
use diameter::{Action, Application, DiameterIdentity, Request, ResultCode, Service};
use tokio::sync::mpsc;

/// Accepts each session, and passes it on to whatever decides on policy.
struct Pcrf(mpsc::UnboundedSender<Ccr>);

impl Application for Pcrf {
    type Dictionary = Ccr;

    async fn handle_request(&self, request: Request<Ccr>) -> Action {
        let (ccr, request) = request.into_parts();
        let cca = Cca::builder()
            .cc_request_type(ccr.cc_request_type)
            .cc_request_number(ccr.cc_request_number)
            .result_code(ResultCode::SUCCESS);
        let sessions = self.0.clone();
        request.reply(cca.build()).after_send(move || drop(sessions.send(ccr)))
    }
}

struct Gateway;

impl Application for Gateway {
    type Dictionary = Rar;

    async fn handle_request(&self, request: Request<Rar>) -> Action {
        let installs = &request.message().charging_rule_install;
        let rules = installs.iter().flat_map(|install| &install.charging_rule_definition);
        let flows = rules.flat_map(|rule| &rule.flow_information);
        for description in flows.filter_map(|flow| flow.flow_description.as_ref()) {
            match IpFilterRule::try_from(description) {
                Ok(filter) => println!("gateway: installing `{filter}`"),
                Err(_) => return request.fail(ResultCode::INVALID_AVP_VALUE),
            }
        }
        request.reply(Raa::builder().result_code(ResultCode::SUCCESS).build())
    }
}

async fn push_voice_rule(pcrf: &Service, session: Ccr) -> Result<Raa, Box<dyn Error>> {
    let terminal = IpOctets::try_from(&session.framed_ip_address.ok_or("no Framed-IP-Address")?)?;
    let filter: IpFilterRule =
        format!("permit out 17 from 192.0.2.0/24 to {terminal} 5060").parse()?;
    let rule = ChargingRuleDefinition::builder()
        .charging_rule_name("voice")
        .flow_information(FlowInformation::builder().flow_description(filter).build());
    let rar = Rar::builder()
        .session_id(session.session_id)
        .destination_host(session.origin_host)
        .destination_realm(session.origin_realm)
        .re_auth_request_type(ReAuthRequestType::AUTHORIZE_ONLY)
        .charging_rule_install(
            ChargingRuleInstall::builder().charging_rule_definition(rule.build()).build(),
        );
    Ok(pcrf.call(rar.build()).await?)
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let (opened, mut sessions) = mpsc::unbounded_channel();
    let pcrf =
        Service::builder("pcrf.example.com", "example.com").application(Pcrf(opened)).start()?;
    let listener = pcrf.add_transport(Tcp::listen("127.0.0.1:0")).await?;
    let gateway =
        Service::builder("pgw.example.com", "example.com").application(Gateway).start()?;
    let address = listener.local_address().ok_or("the listener has no address")?;
    gateway.add_transport(Tcp::connect(address)).await?.wait_until_up().await?;

    let ccr = Ccr::builder()
        .session_id(gateway.session_id())
        .destination_realm(DiameterIdentity::new("example.com")?)
        .cc_request_type(CcRequestType::INITIAL_REQUEST)
        .cc_request_number(0)
        .framed_ip_address(IpOctets([10, 45, 0, 2].into()));
    gateway.call(ccr.build()).await?;

    let raa = push_voice_rule(&pcrf, sessions.recv().await.ok_or("no session")?).await?;
    println!("PCRF: the gateway answered {}", raa.result_code.ok_or("no Result-Code")?);
    gateway.stop().await;
    Ok(())
}
