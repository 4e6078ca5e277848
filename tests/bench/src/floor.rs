//! A server that decodes nothing and sends canned answers: the most that the socket allows.

use std::io::{self, Write};
use std::net::{TcpListener, TcpStream};

use crate::wire::{self, Frames, avp, number};

pub(crate) fn serve(port: u16) {
    for (count, stream) in TcpListener::bind(("127.0.0.1", port)).unwrap().incoming().enumerate() {
        let host = if count == 0 {
            "server.example.com".to_owned()
        } else {
            format!("server{count}.example.com")
        };
        std::thread::spawn(move || answer(&stream?, &host));
    }
}

fn answer(mut stream: &TcpStream, host: &str) -> io::Result<()> {
    stream.set_nodelay(true)?;
    let request = wire::request();
    let capabilities = wire::capabilities(host);
    let success = number(268, 2001);
    let session_id = wire::avps(&request[20..]).next().unwrap().1;
    let grant = |rating_group| {
        avp(
            456,
            [avp(431, avp(421, 10_000_000_u64.to_be_bytes())), number(432, rating_group)].concat(),
        )
    };
    let origin = capabilities[..2].concat();
    let avps = [
        avp(263, session_id),
        success.clone(),
        origin.clone(),
        number(258, 4),
        number(416, 2),
        number(415, 1),
        grant(10),
        grant(20),
    ];
    let granted = wire::message(0x40, 272, 4, &avps);
    let mut frames = Frames::new(64 << 10);
    let mut out = Vec::new();
    loop {
        frames.read(stream, |request| {
            let start = out.len();
            match wire::word(request, 4) & 0xFF_FFFF {
                272 => out.extend_from_slice(&granted),
                257 => {
                    out.extend(wire::message(0, 257, 0, &[success.clone(), capabilities.concat()]))
                }
                other => out.extend(wire::message(0, other, 0, &[success.clone(), origin.clone()])),
            }
            out[start + 12..start + 20].copy_from_slice(&request[12..20]);
        })?;
        stream.write_all(&out)?;
        out.clear();
    }
}
