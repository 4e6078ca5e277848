//! Finds OTP's own credit-control dictionary, which a macro can only be given as a literal path.

use std::path::PathBuf;
use std::process::Command;
use std::{env, fs};

fn main() {
    println!("cargo::rustc-check-cfg=cfg(has_otp_dictionary)");
    println!("cargo::rerun-if-changed=build.rs");
    if env::var_os("CARGO_FEATURE_FULL").is_none() {
        return;
    }
    let ask = r#"io:format("~s", [code:lib_dir(diameter)]), halt()."#;
    let folder =
        Command::new("erl").args(["-noshell", "-eval", ask]).output().map(|output| output.stdout);
    let file = PathBuf::from(String::from_utf8_lossy(&folder.unwrap_or_default()).as_ref())
        .join("examples/dict/rfc4006_cc.dia");
    // While it is missing, this makes cargo look again at each build.
    println!("cargo::rerun-if-changed={}", file.display());
    if file.exists() {
        let call = format!(
            r#"diameter::include_dictionary!({file:?}, inherits("common/diameter_gen_base_rfc6733"));"#
        );
        fs::write(PathBuf::from(env::var_os("OUT_DIR").unwrap()).join("rfc4006_cc.rs"), call)
            .unwrap();
        println!("cargo::rustc-cfg=has_otp_dictionary");
    }
}
