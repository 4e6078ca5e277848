//! The future that serves a request, in memory that the next request can use again.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use tracing::Span;

use super::binding::Binding;
use crate::service::connection::Received;

/// Starts handlers one after another. Most finish without waiting, and so need no task.
#[derive(Default)]
pub(super) struct HandlerRunner {
    /// The last handler that finished at once, and the index of its application.
    spare: Option<(usize, Pin<Box<dyn Handler>>)>,
}

impl HandlerRunner {
    /// Serves an admitted request. One runner is for the bindings of one connection.
    #[inline]
    pub(super) fn start(&mut self, binding: &Arc<Binding>, request: Received) {
        let mut handler =
            match self.spare.take_if(|(application, _)| *application == binding.application) {
                Some((_, mut spare)) => {
                    spare.as_mut().restart(request);
                    spare
                }
                None => binding.registered().callbacks.clone().serve(binding.clone(), request),
            };
        // A handler that waits is polled again in its own task, and so gets a real waker.
        match handler.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(()) => self.spare = Some((binding.application, handler)),
            Poll::Pending => binding.service.node.common.lifecycle.spawn_work(handler),
        }
    }
}

/// Serves one request of one binding. Once it is ready, it can be restarted with another.
pub(crate) trait Handler: Future<Output = ()> + Send {
    fn restart(self: Pin<&mut Self>, request: Received);
}

/// What a handler's future owns while it runs. It hands this back, since counting references for
/// each request is slow.
pub(super) struct HandlerContext<C> {
    pub(super) application: Arc<C>,
    pub(super) binding: Arc<Binding>,
}

pin_project_lite::pin_project! {
    /// A handler's future holds its typed request and answer, which are kilobytes. Knowing its
    /// type, `restart` builds it in place rather than moving it there.
    struct Reusable<C, S, F> {
        start: S,
        owned: Option<HandlerContext<C>>,
        span: Span,
        #[pin]
        future: F,
    }
}

pub(super) fn new<C, S, F>(
    start: S,
    owned: HandlerContext<C>,
    request: Received,
) -> Pin<Box<dyn Handler>>
where
    C: Send + Sync + 'static,
    S: Fn(HandlerContext<C>, Received) -> F + Send + 'static,
    F: Future<Output = HandlerContext<C>> + Send + 'static,
{
    let span = span(&owned.binding, &request);
    // The memory comes first, so that the future is built in its place.
    let memory = Box::new_uninit();
    let handler = Reusable { span, owned: None, future: start(owned, request), start };
    Box::<Reusable<C, S, F>>::into_pin(Box::write(memory, handler))
}

impl<C, S, F> Handler for Reusable<C, S, F>
where
    C: Send + Sync,
    S: Fn(HandlerContext<C>, Received) -> F + Send,
    F: Future<Output = HandlerContext<C>> + Send,
{
    fn restart(self: Pin<&mut Self>, request: Received) {
        let mut this = self.project();
        let owned = this.owned.take().expect("only a handler that has finished is restarted");
        *this.span = span(&owned.binding, &request);
        this.future.set((this.start)(owned, request));
    }
}

impl<C, S, F: Future<Output = HandlerContext<C>>> Future for Reusable<C, S, F> {
    type Output = ();

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<()> {
        let this = self.project();
        *this.owned = Some(std::task::ready!(this.span.in_scope(|| this.future.poll(context))));
        *this.span = Span::none();
        Poll::Ready(())
    }
}

#[inline]
fn span(binding: &Binding, request: &Received) -> Span {
    let command = request.message.header.command_code;
    tracing::debug_span!("request", peer = %binding.peer, command)
}
