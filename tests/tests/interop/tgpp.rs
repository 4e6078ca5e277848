//! Nodes built on the 3GPP dictionaries.

use diameter::Dictionary;
use diameter::dicts::base::Cer;
use diameter::dicts::{gx, rf, ro, s6a};
use diameter_tests::charging::{connect, listen, node};

/// What a peer receives: the plain Auth and Acct ids, the vendor-specific ones, and the vendors.
type Advertised = (Vec<u32>, Vec<u32>, Vec<(u32, Option<u32>, Option<u32>)>, Vec<u32>);

async fn advertised<D: Dictionary>() -> Advertised {
    let (_server, address) = listen(node("server.example.com").client::<D>()).await;
    let client = connect(node("client.example.com").client::<D>(), &[&address]).await;
    let Cer {
        auth_application_id,
        acct_application_id,
        vendor_specific_application_id,
        supported_vendor_id,
        ..
    } = client.peers()[0].remote().clone();
    let specific = vendor_specific_application_id.into_iter();
    let specific =
        specific.map(|id| (id.vendor_id, id.auth_application_id, id.acct_application_id));
    (auth_application_id, acct_application_id, specific.collect(), supported_vendor_id)
}

#[tokio::test]
async fn applications_and_vendors_are_advertised_unasked() {
    let specific = |id| vec![(10415, Some(id), None)];
    // 3GPP, 3GPP2, ETSI and oneM2M.
    let vendors = [10415, 5535, 13019, 45687];
    assert_eq!(
        advertised::<gx::Dictionary>().await,
        (vec![], vec![], specific(16777238), vendors[..3].to_vec())
    );
    assert_eq!(
        advertised::<s6a::Dictionary>().await,
        (vec![], vec![], specific(16777251), vec![10415])
    );
    assert_eq!(advertised::<ro::Dictionary>().await, (vec![4], vec![], vec![], vendors.to_vec()));
    assert_eq!(advertised::<rf::Dictionary>().await, (vec![], vec![3], vec![], vendors.to_vec()));
    // One request of a dictionary stands for its application too.
    assert_eq!(advertised::<s6a::Ulr>().await, advertised::<s6a::Dictionary>().await);
}
