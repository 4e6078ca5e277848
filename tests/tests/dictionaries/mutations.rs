//! Real files with one random edit each, which we must judge as OTP does. MUTATIONS sets how many.

use std::fs;

use diameter::DictionaryFile;
use diameter_tests::shared;
use fastrand::Rng;

use crate::otp;

const FILES: [&str; 5] = [
    "erlang-otp/base_rfc6733.dia",
    "erlang-otp/doic_rfc7683.dia",
    "erlang-otp/acct_rfc6733.dia",
    "erlang-otp/rfc4004_mip.dia",
    "carlosedp-dcca-server-OTP/rfc4006_cc_Gy.dia",
];

const WORDS: &str = "@id @vendor @enum @define @grouped @messages @avp_types @avp_vendor_id \
    @codecs @end < > { } [ ] * 0* 1* *0 2*1 , - ' 0 1 0x10 4294967296 V M VM AVP 'AVP' REQ PXY \
    Grouped Enumerated Session-Id";

/// Errors that OTP does not look for.
const OURS_ALONE: [&str; 3] = ["requires itself", "could not tell them apart", "for a qualifier"];

fn mutate(text: &str, random: &mut Rng) -> String {
    let code = text.lines().map(|line| line.split(';').next().unwrap().split_whitespace());
    let mut lines: Vec<Vec<&str>> = code.map(Iterator::collect).collect();
    lines.retain(|line| !line.is_empty());
    let line = random.usize(..lines.len());
    let other = random.usize(..lines.len());
    let place = random.usize(..lines[line].len());
    let word = random.choice(WORDS.split_whitespace().collect::<Vec<_>>()).unwrap();
    match random.u8(..8) {
        0 => _ = lines.remove(line),
        1 => lines.insert(line, lines[other].clone()),
        2 => lines.swap(line, line.saturating_sub(1)),
        3 => _ = lines[line].remove(place),
        4 => lines[line].insert(place, word),
        5 => lines[line][place] = word,
        6 => lines[line][place] = lines[other].get(place).copied().unwrap_or(word),
        _ => lines[line].insert(0, word),
    }
    lines.iter().map(|line| line.join(" ") + "\n").collect()
}

#[test]
#[ignore = "needs ../shared and Erlang/OTP"]
fn otp_judges_edited_files_as_we_do() {
    let count = std::env::var("MUTATIONS").map_or(500, |count| count.parse().unwrap());
    let texts = FILES.map(|file| {
        let bytes = fs::read(shared::path("dia-corpus").join(file)).unwrap();
        String::from_utf8_lossy(&bytes).into_owned()
    });
    let folder = tempfile::tempdir().unwrap();
    let mut random = Rng::with_seed(1);
    let mutants: Vec<_> = (0..count)
        .map(|index| {
            let text = mutate(&texts[index % FILES.len()], &mut random);
            let path = folder.path().join(format!("mutant{index}.dia"));
            fs::write(&path, &text).unwrap();
            (otp::about("check", &path), text)
        })
        .collect();
    let (requests, texts): (Vec<_>, Vec<_>) = mutants.into_iter().unzip();
    let mut accepted = 0;
    let mut differences = Vec::new();
    for (index, (text, theirs)) in texts.iter().zip(otp::ask(&requests)).enumerate() {
        let file = DictionaryFile::from_text(text).inherits("common/diameter_gen_base_rfc6733");
        match (file.load().map_err(|error| error.to_string()), theirs) {
            (Ok(_), Ok(_)) => accepted += 1,
            (Err(_), Err(_)) => {}
            (Err(ours), _) if OURS_ALONE.iter().any(|part| ours.contains(part)) => {}
            (Err(ours), _) => differences.push(format!("{index}, ours alone: {ours}")),
            (_, Err(theirs)) => differences.push(format!("{index}, OTP's alone: {theirs}")),
        }
    }
    assert!(differences.is_empty(), "{}", differences.join("\n"));
    assert!((count / 20..count / 2).contains(&accepted), "{accepted} were accepted");
}
