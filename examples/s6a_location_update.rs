//! An MME updates two subscribers' locations at an HSS, which knows only the first.

use std::error::Error;

use diameter::dicts::base::{AuthSessionState, ExperimentalResult};
use diameter::dicts::s6a::{self, RatType, SubscriberStatus, SubscriptionData, Ula, Ulr};
use diameter::tgpp::{PlmnId, Tbcd};
use diameter::transport::Tcp;
use diameter::{Action, Application, DiameterIdentity, Request, ResultCode, Service};

const IMSI: &str = "001010000000001";
/// The S6a/S6d-Indicator and the Initial-Attach-Indicator.
const ATTACH_FLAGS: u32 = 1 << 1 | 1 << 5;

struct Hss {
    msisdn: Tbcd,
}

impl Application for Hss {
    type Dictionary = Ulr;

    async fn handle_request(&self, request: Request<Ulr>) -> Action {
        let ulr = request.message();
        let Ok(network) = PlmnId::try_from(&ulr.visited_plmn_id) else {
            return request.fail(ResultCode::INVALID_AVP_VALUE);
        };
        println!("HSS: {} is in MCC {}, MNC {}", ulr.user_name, network.mcc(), network.mnc());

        let ula = Ula::builder().auth_session_state(AuthSessionState::NO_STATE_MAINTAINED);
        if ulr.user_name != IMSI {
            let unknown = ExperimentalResult::builder()
                .vendor_id(10415)
                .experimental_result_code(s6a::experimental_result_code::ERROR_USER_UNKNOWN);
            return request.reply(ula.experimental_result(unknown.build()).build());
        }
        let subscription = SubscriptionData::builder()
            .subscriber_status(SubscriberStatus::SERVICE_GRANTED)
            .msisdn(&self.msisdn);
        let ula = ula.result_code(ResultCode::SUCCESS).ula_flags(1);
        request.reply(ula.subscription_data(subscription.build()).build())
    }
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let subscribers = Hss { msisdn: "+15555550123".parse()? };
    let hss =
        Service::builder("hss.example.com", "example.com").application(subscribers).start()?;
    let listener = hss.add_transport(Tcp::listen("127.0.0.1:0")).await?;
    let mme =
        Service::builder("mme.example.com", "example.com").client::<s6a::Dictionary>().start()?;
    let address = listener.local_address().ok_or("the listener has no address")?;
    mme.add_transport(Tcp::connect(address)).await?.wait_until_up().await?;

    for imsi in [IMSI, "001010000000002"] {
        let ulr = Ulr::builder()
            .session_id(mme.session_id())
            .auth_session_state(AuthSessionState::NO_STATE_MAINTAINED)
            .destination_realm(DiameterIdentity::new("example.com")?)
            .user_name(imsi)
            .rat_type(RatType::EUTRAN)
            .ulr_flags(ATTACH_FLAGS)
            .visited_plmn_id(PlmnId::new("001", "01")?);
        let ula = mme.call(ulr.build()).await?;
        if let Some(msisdn) = ula.subscription_data.and_then(|data| data.msisdn) {
            println!("MME: {imsi} has the number +{}", Tbcd::try_from(&msisdn)?);
        } else if let Some(result) = ula.experimental_result {
            println!("MME: {imsi} is refused with {}", result.experimental_result_code);
        }
    }
    mme.stop().await;
    Ok(())
}
