//! The future that serves a request, in memory that the next request can use again.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use tracing::Span;

use super::Binding;
use crate::service::connection::Received;

/// Starts handlers one after another. Most finish without waiting, and so need no task.
#[derive(Default)]
pub(in crate::service) struct Starter {
    /// The last handler that finished at once, and the index of its application.
    spare: Option<(usize, Pin<Box<dyn Handler>>)>,
}

impl Starter {
    /// Serves an admitted request. One starter is for the bindings of one connection.
    #[inline]
    pub(in crate::service) fn start(&mut self, binding: &Arc<Binding>, request: Received) {
        let mut handler = match self.spare.take_if(|spare| spare.0 == binding.application) {
            Some((_, mut spare)) => {
                spare.as_mut().restart(request);
                spare
            }
            None => binding.registered().callbacks.clone().serve(binding.clone(), request),
        };
        // One that waits is polled again in its own task, and so gets a real waker.
        match handler.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(()) => self.spare = Some((binding.application, handler)),
            Poll::Pending => binding.service.node.lifecycle.spawn_work(handler),
        }
    }
}

/// Serves one request of one binding. Once it is ready, it can be restarted with another.
pub(in crate::service) trait Handler: Future<Output = ()> + Send {
    fn restart(self: Pin<&mut Self>, request: Received);
}

/// What a handler's future owns while it runs. It hands them back, since counting references for
/// each request is slow.
pub(super) type Tools<C> = (Arc<C>, Arc<Binding>);

pin_project_lite::pin_project! {
    /// A handler's future holds its typed request and answer, which are kilobytes. Knowing its
    /// type, `restart` builds it in place rather than moving it there.
    struct Reusable<C, S, F> {
        start: S,
        tools: Option<Tools<C>>,
        span: Span,
        #[pin]
        future: F,
    }
}

pub(super) fn new<C, S, F>(start: S, tools: Tools<C>, request: Received) -> Pin<Box<dyn Handler>>
where
    C: Send + Sync + 'static,
    S: Fn(Tools<C>, Received) -> F + Send + 'static,
    F: Future<Output = Tools<C>> + Send + 'static,
{
    let (span, memory) = (span(&tools.1, &request), Box::new_uninit());
    let handler = Reusable { span, tools: None, future: start(tools, request), start };
    Box::<Reusable<C, S, F>>::into_pin(Box::write(memory, handler))
}

impl<C, S, F> Handler for Reusable<C, S, F>
where
    C: Send + Sync,
    S: Fn(Tools<C>, Received) -> F + Send,
    F: Future<Output = Tools<C>> + Send,
{
    fn restart(self: Pin<&mut Self>, request: Received) {
        let mut this = self.project();
        let tools = this.tools.take().expect("only a handler that has finished is restarted");
        *this.span = span(&tools.1, &request);
        this.future.set((this.start)(tools, request));
    }
}

impl<C, S, F: Future<Output = Tools<C>>> Future for Reusable<C, S, F> {
    type Output = ();

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<()> {
        let this = self.project();
        *this.tools = Some(std::task::ready!(this.span.in_scope(|| this.future.poll(context))));
        *this.span = Span::none();
        Poll::Ready(())
    }
}

#[inline]
fn span(binding: &Binding, request: &Received) -> Span {
    let command = request.message.header.command_code;
    tracing::debug_span!("request", peer = %binding.peer, command)
}
