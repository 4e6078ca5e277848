//! Our nodes against other stacks, over real sockets.

#[cfg(feature = "full")]
mod departures;
mod examples;
mod freediameter;
mod kamailio;
mod namespace;
mod otp;
#[cfg(has_otp_dictionary)]
mod otp_dictionary;
#[cfg(feature = "full")]
mod prometheus;
mod python;
#[cfg(feature = "full")]
mod tgpp;
#[cfg(feature = "full")]
mod traffic;
mod wireshark;

#[cfg(not(has_otp_dictionary))]
#[test]
#[ignore = "needs Erlang/OTP, and the feature `full`"]
fn the_dictionary_of_otp_was_found() {
    panic!("install erlang-diameter and erlang-examples, and build with `--all-features`");
}
