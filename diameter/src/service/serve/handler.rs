//! The future that serves a request, in memory that the next request can use again.

use std::pin::Pin;
use std::task::{Context, Poll};

use tracing::Span;

use super::Job;

/// Serves one request of one application. Once it is ready, it can be restarted with another.
pub(in crate::service) trait Handler: Future<Output = ()> + Send {
    fn restart(self: Pin<&mut Self>, job: Job);
}

pin_project_lite::pin_project! {
    /// A handler's future holds its typed request and answer, which are kilobytes. Knowing its
    /// type, `restart` builds it in place rather than moving it there.
    struct Reusable<S, F> {
        start: S,
        span: Span,
        #[pin]
        future: F,
    }
}

pub(super) fn new<S, F>(start: S, job: Job) -> Pin<Box<dyn Handler>>
where
    S: Fn(Job) -> F + Send + 'static,
    F: Future<Output = ()> + Send + 'static,
{
    let (span, memory) = (span(&job), Box::new_uninit());
    let handler = Box::write(memory, Reusable { span, future: start(job), start });
    Box::<Reusable<S, F>>::into_pin(handler)
}

impl<S: Fn(Job) -> F + Send, F: Future<Output = ()> + Send> Handler for Reusable<S, F> {
    fn restart(self: Pin<&mut Self>, job: Job) {
        let mut this = self.project();
        *this.span = span(&job);
        this.future.set((this.start)(job));
    }
}

impl<S, F: Future<Output = ()>> Future for Reusable<S, F> {
    type Output = ();

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<()> {
        let this = self.project();
        std::task::ready!(this.span.in_scope(|| this.future.poll(context)));
        *this.span = Span::none();
        Poll::Ready(())
    }
}

#[inline]
fn span(job: &Job) -> Span {
    let command = job.request.message.header.command_code;
    tracing::debug_span!("request", peer = %job.peer, command)
}
