//! Our nodes against other stacks, over real sockets.

mod examples;
mod otp;
