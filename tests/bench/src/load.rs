//! The load: a fixed number of requests in flight, with every answer checked.

use std::io::Write;
use std::net::TcpStream;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use crate::wire::{self, Frames, word};

pub(crate) const IN_FLIGHT: usize = 256;
pub(crate) const ROUND: Duration = Duration::from_secs(2);
pub(crate) const ROUNDS: usize = 5;

pub(crate) struct Load {
    stream: TcpStream,
    frames: Frames,
    request: Vec<u8>,
    /// The identifier in each place, whose low half is the place's index. 0 while it is free.
    places: Vec<u32>,
    free: Vec<usize>,
    out: Vec<u8>,
}

pub(crate) fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

impl Load {
    /// Connects under a new name, so that no server takes it for a peer that failed.
    pub(crate) fn connect(port: u16, in_flight: usize) -> Self {
        static COUNT: AtomicU32 = AtomicU32::new(0);
        let mut stream = TcpStream::connect(("127.0.0.1", port)).unwrap();
        stream.set_nodelay(true).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
        let host = format!("load{}.example.com", COUNT.fetch_add(1, Ordering::Relaxed));
        stream.write_all(&wire::message(0x80, 257, 0, &wire::capabilities(&host))).unwrap();
        let mut frames = Frames::new((in_flight << 9).max(1024));
        let mut result_code = None;
        while result_code.is_none() {
            frames
                .read(&stream, |answer| {
                    result_code = find(&answer[20..], 268).map(|data| word(data, 0))
                })
                .unwrap();
        }
        assert_eq!(result_code, Some(2001));
        Self {
            stream,
            frames,
            request: wire::request(),
            places: vec![0; in_flight],
            free: (0..in_flight).collect(),
            out: Vec::new(),
        }
    }

    /// Answers per second over one round.
    pub(crate) fn rate(&mut self, round: Duration) -> f64 {
        let started = Instant::now();
        let mut answered = 0;
        while started.elapsed() < round {
            self.send();
            answered += self.receive();
        }
        let rate = answered as f64 / started.elapsed().as_secs_f64();
        self.drain();
        rate
    }

    /// The median time from a request to its answer, in microseconds, with one in flight.
    pub(crate) fn round_trip(&mut self, round: Duration) -> f64 {
        let started = Instant::now();
        let mut times = Vec::new();
        while started.elapsed() < round {
            let sent = Instant::now();
            self.send();
            self.drain();
            times.push(sent.elapsed().as_secs_f64() * 1e6);
        }
        median(times)
    }

    /// Fills every free place.
    pub(crate) fn send(&mut self) {
        static GENERATION: AtomicU32 = AtomicU32::new(0);
        let generation = GENERATION.fetch_add(1, Ordering::Relaxed) << 16 | 1 << 31;
        for place in self.free.drain(..) {
            let id = generation | place as u32;
            self.places[place] = id;
            self.request[12..20].copy_from_slice([id.to_be_bytes(); 2].as_flattened());
            self.out.extend_from_slice(&self.request);
        }
        self.stream.write_all(&self.out).unwrap();
        self.out.clear();
    }

    pub(crate) fn drain(&mut self) {
        while self.free.len() < self.places.len() {
            self.receive();
        }
    }

    fn receive(&mut self) -> usize {
        let before = self.free.len();
        let session_id = find(&self.request[20..], 263);
        let check = |answer: &[u8]| {
            // A server's watchdog needs no answer in so short a run.
            if word(answer, 4) == 0x8000_0118 {
                return;
            }
            let id = word(answer, 12);
            let body = &answer[20..];
            let place = id as usize & 0xFFFF;
            assert_eq!(
                (word(answer, 4), word(answer, 16), std::mem::take(&mut self.places[place])),
                (0x4000_0110, id, id),
                "{}",
                hex::encode(answer)
            );
            let grants = wire::avps(body)
                .filter(|avp| avp.0 == 456)
                .filter_map(|avp| find(find(avp.1, 431)?, 421));
            let granted: u32 = grants.map(|octets| word(octets, 4)).sum();
            assert_eq!(
                (find(body, 263), find(body, 268).map(|data| word(data, 0)), granted),
                (session_id, Some(2001), 20_000_000)
            );
            self.free.push(place);
        };
        self.frames.read(&self.stream, check).unwrap();
        self.free.len() - before
    }
}

fn find(avps: &[u8], code: u32) -> Option<&[u8]> {
    wire::avps(avps).find(|avp| avp.0 == code).map(|avp| avp.1)
}
