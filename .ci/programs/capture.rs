//! Reads a message from hex text.

fn main() {
    let text = "01 00 00 14 80 00 01 18 00 00 00 00 00 00 00 07 00 00 00 09";
    let captured = diameter::capture::Reader::new(text.as_bytes()).next().unwrap().unwrap();
    assert_eq!(captured.message.header.command_code, 280);
}
