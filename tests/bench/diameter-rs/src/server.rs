//! Gives the answer of our `server` example.

use std::sync::Arc;

use diameter::avp::flags::M;
use diameter::avp::{Avp, Grouped, Identity, Unsigned32, Unsigned64};
use diameter::dictionary::{DEFAULT_DICT_XML, Dictionary};
use diameter::transport::{DiameterServer, DiameterServerConfig};
use diameter::{DiameterMessage, flags};

fn answer(request: &DiameterMessage, dictionary: &Arc<Dictionary>) -> DiameterMessage {
    let mut answer = DiameterMessage::new(
        request.get_command_code(),
        request.get_application_id(),
        request.get_flags() & !flags::REQUEST,
        request.get_hop_by_hop_id(),
        request.get_end_to_end_id(),
        dictionary.clone(),
    );
    let echoed = |code| request.get_avp(code).cloned();
    echoed(263).into_iter().for_each(|avp| answer.add(avp));
    answer.add_avp(268, None, M, Unsigned32::new(2001).into());
    answer.add_avp(264, None, M, Identity::new("server.example.com").into());
    answer.add_avp(296, None, M, Identity::new("example.com").into());
    [258, 416, 415].into_iter().filter_map(echoed).for_each(|avp| answer.add(avp));
    for wanted in
        request.get_avps().iter().filter(|avp| avp.get_code() == 456).filter_map(Avp::get_grouped)
    {
        let mut granted = Grouped::new(vec![], dictionary.clone());
        let mut grant = Grouped::new(vec![], dictionary.clone());
        granted.add_avp(421, None, M, Unsigned64::new(10_000_000).into());
        grant.add_avp(431, None, M, granted.into());
        wanted
            .avps()
            .iter()
            .filter(|avp| avp.get_code() == 432)
            .for_each(|avp| grant.add(avp.clone()));
        answer.add_avp(456, None, M, grant.into());
    }
    answer
}

#[tokio::main]
async fn main() {
    let address = format!("127.0.0.1:{}", std::env::args().nth(1).expect("a port"));
    let dictionary = Arc::new(Dictionary::new(&[&DEFAULT_DICT_XML]));
    let mut server =
        DiameterServer::new(&address, DiameterServerConfig { native_tls: None }).await.unwrap();
    let shared = dictionary.clone();
    let handler = move |request| std::future::ready(Ok(answer(&request, &shared)));
    server.listen(handler, dictionary).await.unwrap();
}
