//! Taking over where one call goes.

use super::{CallErrorKind, Outgoing};
use crate::Message;
use crate::service::peers::{Candidates, Peer};

/// Decides where the calls that are [given to it](crate::Call::steer) go, in any application.
///
/// The call keeps its timeout, its filters and its failover. What must be remembered about one call
/// goes into [`Outgoing::set_extra`].
///
/// ```
/// use diameter::{CallErrorKind, Candidates, Outgoing, Peer, Steering};
///
/// struct LeastBusy;
///
/// impl Steering for LeastBusy {
///     fn pick_peer(
///         &self,
///         candidates: Candidates<'_>,
///         _: &mut Outgoing,
///     ) -> Result<Option<Peer>, CallErrorKind> {
///         Ok(candidates.take(4).min_by_key(Peer::calls_in_flight))
///     }
/// }
/// ```
pub trait Steering: Send + Sync + 'static {
    /// Chooses the peer for each transmission, in place of
    /// [`Application::pick_peer`](crate::Application::pick_peer).
    ///
    /// # Errors
    ///
    /// An error ends the call with that kind.
    fn pick_peer(
        &self,
        candidates: Candidates<'_>,
        request: &mut Outgoing,
    ) -> Result<Option<Peer>, CallErrorKind>;

    /// Sees an answer before the application does, and may change it.
    ///
    /// If it returns true, and [`pick_peer`](Self::pick_peer) then finds a peer, the answer is
    /// dropped and the request goes there.
    #[allow(unused_variables, reason = "the names document the callback")]
    fn sends_again(&self, answer: &mut Message, request: &mut Outgoing, peer: &Peer) -> bool {
        false
    }
}
