//! The codec, through its public API.

mod faults;
mod formats;
mod tgpp;
mod typed;
mod untyped;
