//! The requests of a JSON file, and what is filled in before they are sent.

use std::path::PathBuf;

use diameter::dicts::base::{VendorSpecificApplicationId, avp};
use diameter::{
    AvpDefinition, DecodeOptions, DiameterIdentity, EncodeError, Message, Peer, ResultCode,
    RuntimeDictionary,
};

use crate::connect::Connection;
use crate::input::{self, Dictionaries};
use crate::terminal::{self, Failure, Outcome};

/// Capabilities exchange, watchdog and disconnect.
const PEER_COMMANDS: [u32; 3] = [257, 280, 282];

#[derive(clap::Args)]
pub(crate) struct Requests {
    #[command(flatten)]
    pub(crate) connection: Connection,
    /// Requests as JSON; `-` for standard input
    file: PathBuf,
    /// Set Destination-Realm [default: the request's, or the peer's realm]
    #[arg(long, value_name = "NAME")]
    destination_realm: Option<DiameterIdentity>,
    /// Set Destination-Host
    #[arg(long, value_name = "NAME")]
    destination_host: Option<DiameterIdentity>,
    #[command(flatten)]
    dictionaries: Dictionaries,
}

impl Requests {
    /// A file that `decode` wrote has answers and watchdogs too, which are passed over.
    pub(crate) fn read(&self) -> Outcome<(RuntimeDictionary, Vec<Message>)> {
        let dictionary = self.dictionaries.load()?;
        let mut messages = input::messages(&self.file, &dictionary)?;
        let name = input::name(&self.file);
        let count = messages.len();
        messages.retain(|message| {
            message.header.request && !PEER_COMMANDS.contains(&message.header.command_code)
        });
        let reason = "answers, CER, DWR and DPR are not sent";
        match count - messages.len() {
            0 => {}
            _ if messages.is_empty() => {
                return Err(Failure::because(format!(
                    "{name}: there is no request to send: {reason}; see `diameterc ping`"
                )));
            }
            left_out => terminal::warning(format!(
                "{name}: {left_out} of {count} messages are left out: {reason}"
            )),
        }
        Ok((dictionary, messages))
    }

    /// Applies the options, adds the required AVPs whose values are known, and warns of other faults.
    pub(crate) fn complete(
        &self,
        request: &mut Message,
        session_id: &str,
        peer: &Peer,
        dictionary: &RuntimeDictionary,
    ) -> Outcome {
        self.fill(request, session_id, peer, dictionary).map_err(Failure::because)?;
        // `--tolerant` is about what we accept. The peer may still refuse what it would hide.
        for fault in dictionary.check(request, &DecodeOptions::new()) {
            terminal::warning(format!("the request is sent with a fault: {fault}"));
        }
        Ok(())
    }

    fn fill(
        &self,
        request: &mut Message,
        session_id: &str,
        peer: &Peer,
        dictionary: &RuntimeDictionary,
    ) -> Result<(), EncodeError> {
        let faults = dictionary.check(request, &DecodeOptions::new().max_errors(usize::MAX));
        let lacks = |name: &str| {
            faults.iter().any(|fault| {
                fault.result_code() == ResultCode::MISSING_AVP && fault.path() == [name]
            })
        };
        let has_grammar = dictionary.command_name(&request.header).is_some();
        let id = request.header.application_id;
        let avps = &mut request.avps;
        let is_absent = |avps: &diameter::Avps, code| avps.find(code, None).is_none();

        if lacks("Session-Id") || !has_grammar && is_absent(avps, avp::SessionId::INFO.code()) {
            // The service moves it to the front.
            avps.push::<avp::SessionId>(session_id)?;
        }
        if self.connection.origin_host.is_some() || is_absent(avps, avp::OriginHost::INFO.code()) {
            avps.set::<avp::OriginHost>(&peer.local().origin_host)?;
        }
        if self.connection.origin_realm.is_some() || is_absent(avps, avp::OriginRealm::INFO.code())
        {
            avps.set::<avp::OriginRealm>(&peer.local().origin_realm)?;
        }
        let peers = |name, own| lacks(name).then_some(own);
        if let Some(realm) = self
            .destination_realm
            .as_ref()
            .or(peers("Destination-Realm", &peer.remote().origin_realm))
        {
            avps.set::<avp::DestinationRealm>(realm)?;
        }
        if let Some(host) =
            self.destination_host.as_ref().or(peers("Destination-Host", &peer.remote().origin_host))
        {
            avps.set::<avp::DestinationHost>(host)?;
        }
        if lacks("Auth-Application-Id") {
            avps.push::<avp::AuthApplicationId>(id)?;
        }
        if lacks("Acct-Application-Id") {
            avps.push::<avp::AcctApplicationId>(id)?;
        }
        let is_ours = |group: &&VendorSpecificApplicationId| {
            group.auth_application_id.or(group.acct_application_id) == Some(id)
        };
        let mut advertised = [peer.remote(), peer.local()]
            .into_iter()
            .flat_map(|end| &end.vendor_specific_application_id);
        if let Some(group) =
            advertised.find(is_ours).filter(|_| lacks("Vendor-Specific-Application-Id"))
        {
            avps.push::<avp::VendorSpecificApplicationId>(group.clone())?;
        }
        Ok(())
    }
}

/// Whether an answer reports success, or that more rounds are needed.
pub(crate) fn is_success(answer: &Message) -> bool {
    let experimental =
        || answer.experimental_result().map(|result| result.experimental_result_code);
    let code = answer.result_code().map(|code| code.0).or_else(experimental);
    !answer.header.error && code.is_some_and(|code| (1000..3000).contains(&code))
}
