//! The codec, through its public API.

mod faults;
mod formats;
mod typed;
mod untyped;
