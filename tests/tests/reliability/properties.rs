//! Seeded properties of the codec and of the stream, and the fuzz targets on random input.

use diameter::dicts::credit_control::{self, Ccr};
use diameter::{DecodeOptions, DiameterMessage, Message, RuntimeDictionary};
use diameter_tests::charging::{grant, listen, server};
use diameter_tests::script::{Script, capabilities};
use diameter_tests::wire::{self, avp, avp_with, group, number};
use fastrand::Rng;

use crate::for_each_seed;

#[allow(unreachable_pub, reason = "it is public in its own crate")]
#[path = "../../fuzz/src/protocol.rs"]
mod targets;

fn bytes(random: &mut Rng, most: usize) -> Vec<u8> {
    (0..random.usize(..=most)).map(|_| random.u8(..)).collect()
}

/// A sound request, in the order of its grammar.
fn request(random: &mut Rng, id: u32) -> Vec<u8> {
    let mut extra = Vec::new();
    extra.extend(
        random
            .bool()
            .then(|| avp(1, (0..random.usize(..80)).map(|_| random.char(..)).collect::<String>())),
    );
    extra.extend(random.bool().then(|| number(55, random.u32(..))));
    for _ in 0..random.usize(..4) {
        let used =
            group(446, &[number(452, random.u32(..)), avp(421, random.u64(..).to_be_bytes())]);
        extra.push(group(
            456,
            &[
                used,
                number(432, random.u32(..)),
                wire::vendor_avp(random.u32(..), 0, 10415, bytes(random, 9)),
            ],
        ));
    }
    extra.extend(
        (0..random.usize(..3))
            .map(|_| avp_with(random.u32(1000..), random.u8(..0x40), bytes(random, 5000))),
    );
    wire::ccr(id, &extra)
}

fn damage(random: &mut Rng, mut message: Vec<u8>) -> Vec<u8> {
    for _ in 0..random.usize(1..4) {
        let index = random.usize(..message.len().min(400));
        message[index] =
            [0, 1, 8, 0x80, 0xFF, message[index].wrapping_add(4), random.u8(..)][random.usize(..7)];
    }
    message
}

#[test]
fn sound_requests_round_trip() {
    for_each_seed(500, async |seed| {
        let bytes = request(&mut Rng::with_seed(seed), 0);
        assert_eq!(Ccr::decode(&bytes).unwrap().encode().unwrap(), bytes);
    });
}

#[test]
fn damaged_requests_get_one_verdict_from_types_and_from_a_run_time_dictionary() {
    let dictionary = RuntimeDictionary::of::<credit_control::Dictionary>();
    for_each_seed(3000, async |seed| {
        let mut random = Rng::with_seed(seed);
        let sound = request(&mut random, 0);
        let bytes = [&sound[..20], &damage(&mut random, sound[20..].to_vec())].concat();
        targets::message(&bytes);
        if let (Err(error), Ok(message)) = (Ccr::decode(&bytes), Message::decode(&bytes)) {
            assert!(
                dictionary.check(&message, &DecodeOptions::new().max_errors(1000)).contains(&error),
                "{error}"
            );
        }
    });
}

#[test]
fn any_split_of_the_stream_gets_the_same_answers() {
    for_each_seed(60, async |seed| {
        let mut random = Rng::with_seed(seed);
        let mut stream =
            wire::message(0x80, 257, 0, 0, &capabilities("client.example.com", &[number(258, 4)]));
        (1..=8).for_each(|id| stream.extend(request(&mut random, id)));
        let mut outcomes = Vec::new();
        for longest in [stream.len(), 3000, 21, 2] {
            let (_service, address) = listen(server("server.example.com", grant)).await;
            let mut script = Script::new(address.connect_stream().unwrap(), "");
            let mut rest = &stream[..];
            let mut answers = Vec::new();
            while let Some(piece) = rest
                .split_off(..random.usize(1..=longest).min(rest.len()))
                .filter(|piece| !piece.is_empty())
            {
                script.send(piece).await;
                tokio::task::yield_now().await;
            }
            for _ in 0..9 {
                answers.push(script.receive_bytes().await.unwrap());
            }
            outcomes.push(answers);
        }
        assert!(outcomes.iter().all(|answers| *answers == outcomes[0]));
    });
}

#[test]
fn arbitrary_bytes_harm_neither_the_decoder_nor_a_node() {
    for seed in crate::seeds(500) {
        println!("seed {seed}");
        let mut random = Rng::with_seed(seed);
        targets::message(&bytes(&mut random, 200));
        // Each step of the peer target is an operation, a length and that many bytes.
        let mut steps = vec![random.u8(..)];
        for id in 0..random.u32(..12) {
            let sound = wire::ccr(id, &[]);
            let piece = if random.u8(..8) == 0 {
                bytes(&mut random, 60)
            } else {
                damage(&mut random, sound)
            };
            steps.extend([random.u8(..), piece.len() as u8].into_iter().chain(piece));
        }
        targets::peer(&steps);
    }
}
