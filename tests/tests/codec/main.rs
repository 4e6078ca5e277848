//! The codec, through its public API.

mod faults;
mod formats;
mod meaning;
mod tgpp;
mod tolerance;
mod typed;
mod untyped;
mod verdicts;
