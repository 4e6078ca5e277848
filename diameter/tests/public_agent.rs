//! `agent` uses only the public API. This crate compiles its source again from outside, where a
//! private item is an error.

#![allow(
    missing_docs,
    unreachable_pub,
    dead_code,
    unused_imports,
    reason = "it is a copy that nobody uses"
)]

use diameter::*;

#[path = "../src/agent/mod.rs"]
mod agent;

#[test]
fn a_router_can_be_built_outside_the_crate() {
    let routes = agent::RoutingTable::new().realm("example.com", agent::Route::local());
    assert!(agent::Router::builder().routes(routes).build().is_ok());
}
