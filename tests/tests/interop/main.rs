//! Our nodes against other stacks, over real sockets.

mod examples;
mod freediameter;
mod otp;
#[cfg(has_otp_dictionary)]
mod otp_dictionary;
#[cfg(feature = "full")]
mod prometheus;
#[cfg(feature = "full")]
mod tgpp;
mod wireshark;

#[cfg(not(has_otp_dictionary))]
#[test]
#[ignore = "needs Erlang/OTP, and the feature `full`"]
fn the_dictionary_of_otp_was_found() {
    panic!("install erlang-diameter and erlang-examples, and build with `--all-features`");
}
