//! Routing, redirects, overload control, discovery and several machines.

mod balancing;
#[cfg(feature = "full")]
#[path = "../transports/certificates.rs"]
#[allow(dead_code, reason = "the tests of transports use the rest")]
mod certificates;
mod destinations;
mod directions;
#[cfg(feature = "full")]
mod discovery;
#[cfg(feature = "full")]
mod discovery_faults;
#[cfg(feature = "full")]
mod name_server;
mod processes;
mod reacting;
mod redirects;
#[cfg(feature = "full")]
mod redis;
mod reporting;
mod routing;
mod support;

#[test]
fn the_suite_also_passes_with_the_queue_of_several_threads() {
    diameter_tests::dispatcher::run_suite_with_queue("the_suite_also_passes");
}
