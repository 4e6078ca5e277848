//! An online charging server that keeps a balance for each subscriber, and a gateway that uses one
//! up. After a top-up, the server asks the gateway to come back for more.

use std::collections::HashMap;
use std::error::Error;
use std::sync::{Arc, Mutex};

use diameter::dicts::ro::{
    self, CcRequestType, FinalUnitAction, FinalUnitIndication, GrantedServiceUnit, PsInformation,
    Raa, Rar, ReAuthRequestType, ReportingReason, ServiceInformation, SubscriptionId,
    SubscriptionIdType, avp,
};
use diameter::transport::Tcp;
use diameter::{
    Action, Application, DiameterIdentity, DiameterMessage, GroupedAvp, Request, ResultCode,
    Service,
};

const IMSI: &str = "001010000000001";
const QUOTA: u64 = 1000;

// Views hold only what this program uses, and give fields to the members that 3GPP adds to the
// groups of RFC 8506.

#[derive(DiameterMessage)]
#[diameter(view = ro::Ccr, answer = Cca)]
struct Ccr {
    session_id: String,
    destination_realm: String,
    service_context_id: String,
    cc_request_type: CcRequestType,
    cc_request_number: u32,
    subscription_id: Vec<SubscriptionId>,
    multiple_services_credit_control: Vec<Credit>,
    service_information: Option<Box<ServiceInformation>>,
}

#[derive(DiameterMessage)]
#[diameter(view = ro::Cca)]
struct Cca {
    result_code: ResultCode,
    cc_request_type: CcRequestType,
    cc_request_number: u32,
    multiple_services_credit_control: Vec<Credit>,
}

#[derive(GroupedAvp)]
#[diameter(view = ro::MultipleServicesCreditControl)]
struct Credit {
    granted_service_unit: Option<GrantedServiceUnit>,
    used_service_unit: Vec<Used>,
    rating_group: Option<u32>,
    result_code: Option<ResultCode>,
    final_unit_indication: Option<FinalUnitIndication>,
    #[avp(avp::VolumeQuotaThreshold)]
    volume_quota_threshold: Option<u32>,
    #[avp(avp::QuotaHoldingTime)]
    quota_holding_time: Option<u32>,
}

#[derive(GroupedAvp)]
#[diameter(view = ro::UsedServiceUnit)]
struct Used {
    cc_total_octets: Option<u64>,
    #[avp(avp::ReportingReason)]
    reporting_reason: Option<ReportingReason>,
}

/// The octets that each subscriber has left. A real server also reserves what it grants.
struct Ocs(Mutex<HashMap<String, u64>>);

impl Application for Ocs {
    type Dictionary = Ccr;

    async fn handle_request(&self, request: Request<Ccr>) -> Action {
        match self.charge(request.message()) {
            Ok(cca) => request.reply(cca),
            Err(result_code) => request.fail(result_code),
        }
    }
}

impl Ocs {
    fn charge(&self, ccr: &Ccr) -> Result<Cca, ResultCode> {
        let imsi = (ccr.subscription_id.iter())
            .find(|id| id.subscription_id_type == SubscriptionIdType::END_USER_IMSI)
            .ok_or(ResultCode::USER_UNKNOWN)?;
        let mut balances = self.0.lock().map_err(|_| ResultCode::UNABLE_TO_COMPLY)?;
        let balance =
            balances.get_mut(&*imsi.subscription_id_data).ok_or(ResultCode::USER_UNKNOWN)?;
        let packets = ccr.service_information.as_ref().and_then(|it| it.ps_information.as_ref());
        let apn = packets.and_then(|it| it.called_station_id.as_deref()).unwrap_or_default();

        let mut cca = Cca::builder()
            .result_code(ResultCode::SUCCESS)
            .cc_request_type(ccr.cc_request_type)
            .cc_request_number(ccr.cc_request_number);
        for credit in &ccr.multiple_services_credit_control {
            for used in &credit.used_service_unit {
                let octets = used.cc_total_octets.unwrap_or(0);
                *balance = balance.saturating_sub(octets);
                if let Some(reason) = used.reporting_reason {
                    println!("OCS: {octets} octets used on {apn:?}: {reason}");
                }
            }
            if ccr.cc_request_type != CcRequestType::TERMINATION_REQUEST {
                cca = cca.multiple_services_credit_control(grant(credit.rating_group, *balance));
            }
        }
        Ok(cca.build())
    }
}

fn grant(rating_group: Option<u32>, balance: u64) -> Credit {
    let credit = Credit::builder().rating_group(rating_group);
    if balance == 0 {
        return credit.result_code(ResultCode::CREDIT_LIMIT_REACHED).build();
    }
    let granted = GrantedServiceUnit::builder().cc_total_octets(balance.min(QUOTA));
    let last = FinalUnitIndication::builder().final_unit_action(FinalUnitAction::TERMINATE);
    credit
        .result_code(ResultCode::SUCCESS)
        .granted_service_unit(granted.build())
        .final_unit_indication((balance <= QUOTA).then(|| last.build()))
        .volume_quota_threshold(100)
        .quota_holding_time(30)
        .build()
}

struct Gateway;

impl Application for Gateway {
    type Dictionary = Rar;

    async fn handle_request(&self, request: Request<Rar>) -> Action {
        request.reply(Raa::builder().result_code(ResultCode::LIMITED_SUCCESS).build())
    }
}

/// Reports the octets that were `used`, and returns those that are granted.
async fn report(
    gateway: &Service,
    session_id: &str,
    number: u32,
    used: Option<u64>,
) -> Result<Option<u64>, Box<dyn Error>> {
    let subscriber = SubscriptionId::builder()
        .subscription_id_type(SubscriptionIdType::END_USER_IMSI)
        .subscription_id_data(IMSI);
    let packets = PsInformation::builder().called_station_id("internet").build();
    let reporting_reason = Some(ReportingReason::QUOTA_EXHAUSTED);
    let used = used.map(|octets| Used { cc_total_octets: Some(octets), reporting_reason });
    let credit = Credit::builder().rating_group(1).used_service_unit(used);
    let ccr = Ccr::builder()
        .session_id(session_id)
        .destination_realm("example.com")
        .service_context_id("32251@3gpp.org")
        .cc_request_type(match number {
            0 => CcRequestType::INITIAL_REQUEST,
            _ => CcRequestType::UPDATE_REQUEST,
        })
        .cc_request_number(number)
        .subscription_id(subscriber.build())
        .multiple_services_credit_control(credit.build())
        .service_information(ServiceInformation::builder().ps_information(packets).build());

    let mut cca = gateway.call(ccr.build()).await?;
    let credit = cca.multiple_services_credit_control.pop().ok_or("the request was refused")?;
    let granted = credit.granted_service_unit.and_then(|granted| granted.cc_total_octets);
    match (granted, credit.final_unit_indication) {
        (Some(octets), None) => println!("gateway: {octets} octets granted"),
        (Some(octets), Some(_)) => println!("gateway: the last {octets} octets granted"),
        (None, _) => println!("gateway: {}", credit.result_code.unwrap_or(cca.result_code)),
    }
    Ok(granted)
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let accounts = Arc::new(Ocs(Mutex::new(HashMap::from([(IMSI.to_owned(), 1500)]))));
    let ocs =
        Service::builder("ocs.example.com", "example.com").application(accounts.clone()).start()?;
    let listener = ocs.add_transport(Tcp::listen("127.0.0.1:0")).await?;
    let gateway =
        Service::builder("pgw.example.com", "example.com").application(Gateway).start()?;
    let address = listener.local_address().ok_or("the listener has no address")?;
    gateway.add_transport(Tcp::connect(address)).await?.wait_until_up().await?;

    let session_id = gateway.session_id();
    let mut granted = None;
    for number in 0..3 {
        granted = report(&gateway, &session_id, number, granted).await?;
    }

    accounts.0.lock().map_err(|_| "a handler panicked")?.insert(IMSI.to_owned(), 5000);
    let rar = Rar::builder()
        .session_id(&session_id)
        .destination_host(DiameterIdentity::new("pgw.example.com")?)
        .destination_realm(DiameterIdentity::new("example.com")?)
        .re_auth_request_type(ReAuthRequestType::AUTHORIZE_ONLY);
    println!("OCS: topped up; the gateway answered {}", ocs.call(rar.build()).await?.result_code);
    report(&gateway, &session_id, 3, None).await?;

    gateway.stop().await;
    Ok(())
}
