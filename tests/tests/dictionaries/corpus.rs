//! The real dictionaries of ../shared/dia-corpus.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use diameter::{DictionaryFile, Format, Message, RuntimeDictionary};
use diameter_dicts::generate::names::type_name;
use diameter_dicts::{Avp, AvpFlags, Command, CommandKind};
use diameter_tests::random::Messages;
use diameter_tests::shared;

use crate::otp;
use crate::project::Project;

const COMMON: &str = "common/diameter_gen_base_rfc6733";

fn rows(relative: &str) -> Vec<Vec<String>> {
    let text = fs::read_to_string(shared::path("dia-corpus").join(relative)).unwrap();
    text.lines().skip(1).map(|line| line.split('\t').map(str::to_owned).collect()).collect()
}

fn path(source: &str, file: &str) -> PathBuf {
    shared::path("dia-corpus").join(source).join(file)
}

fn load(path: &Path) -> Result<RuntimeDictionary, String> {
    DictionaryFile::new(path).inherits(COMMON).load().map_err(|error| error.to_string())
}

fn or_dash(number: Option<u32>) -> String {
    number.map_or("-".to_owned(), |number| number.to_string())
}

#[test]
#[ignore = "needs ../shared"]
fn every_file_gets_the_verdict_and_the_counts_of_otp() {
    let rows = rows("verdicts.tsv");
    assert_eq!(rows.len(), 95);
    for row in rows {
        let path = path(&row[0], &row[1]);
        if row[3] == "error" {
            let error = load(&path).expect_err(&row[1]);
            assert!(error.contains("imported by more than one `@inherits`"), "{error}");
            continue;
        }
        let messages = Messages::file(&path, 0);
        let library = messages.library();
        let dictionary = messages.dictionary();
        let groups = dictionary.own.iter().filter(|id| library[**id].format == Format::Grouped);
        let ours = [
            dictionary.name.clone(),
            "ok".to_owned(),
            or_dash(dictionary.application_id),
            dictionary.commands.len().to_string(),
            groups.count().to_string(),
            dictionary.own.len().to_string(),
        ];
        assert_eq!(ours, row[2..8], "{}", row[1]);
    }
}

fn avp_table(dictionary: &RuntimeDictionary) -> BTreeSet<Vec<String>> {
    let row = |avp: &diameter::RuntimeAvp| {
        let bit = |mask| avp.flags() & mask != 0;
        let flags = AvpFlags { vendor: bit(0x80), mandatory: bit(0x40), protected: bit(0x20) };
        let name = avp.name().to_owned();
        let code = avp.code();
        let format = avp.format();
        vec![name, code.to_string(), or_dash(avp.vendor()), format.to_string(), flags.to_string()]
    };
    dictionary.avps().map(row).collect()
}

#[test]
#[ignore = "needs ../shared"]
fn every_avp_is_as_otp_resolves_it() {
    let mut tables: BTreeMap<PathBuf, BTreeSet<Vec<String>>> = BTreeMap::new();
    for source in ["carlosedp-dcca-server-OTP", "erlang-otp", "sebastiw-otc", "sigscale-ocs"] {
        for row in rows(&format!("{source}/avps.tsv")) {
            tables.entry(path(source, &row[0])).or_default().insert(row[1..].to_vec());
        }
    }
    assert_eq!(tables.len(), 29);
    for (path, theirs) in &tables {
        let ours = avp_table(&load(path).unwrap());
        assert_eq!(ours.symmetric_difference(theirs).next(), None, "{}", path.display());
    }
    for (module, file) in [
        ("base", "base_rfc6733.dia"),
        ("base_rfc3588", "base_rfc3588.dia"),
        ("accounting", "acct_rfc6733.dia"),
        ("accounting_rfc3588", "base_accounting.dia"),
        ("doic", "doic_rfc7683.dia"),
    ] {
        let ours = avp_table(&RuntimeDictionary::standard(module).unwrap());
        assert_eq!(ours, tables[&path("erlang-otp", file)], "{module}");
    }
}

/// Reads lines of a type's number and a message in hex, and prints each as its type encodes it.
const RECODER: &str = r#"
fn recode<M: diameter::DiameterMessage>(bytes: &[u8]) -> Vec<u8> {
    let name = std::any::type_name::<M>();
    let message = M::decode(bytes).unwrap_or_else(|error| panic!("{name}: {error}"));
    message.encode().unwrap_or_else(|error| panic!("{name}: {error}"))
}

fn main() {
    for line in std::fs::read_to_string("messages").unwrap().lines() {
        let (index, hex) = line.split_once(' ').unwrap();
        let byte = |at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap();
        let bytes: Vec<u8> = (0..hex.len()).step_by(2).map(byte).collect();
        let bytes = TYPES[index.parse::<usize>().unwrap()](&bytes);
        println!("{}", bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>());
    }
}
"#;

/// A program with the types of some files.
struct Recoder {
    project: Project,
    types: Vec<(PathBuf, String)>,
}

impl Recoder {
    /// The files of one family go in one macro call, and so share their types.
    fn new(name: &str, families: &[Vec<PathBuf>]) -> Self {
        let mut source = String::new();
        let mut table = String::new();
        let mut types = Vec::new();
        for (family, files) in families.iter().enumerate() {
            source += "diameter::dictionary! {\n";
            for (index, path) in files.iter().enumerate() {
                let module = format!("file_{family}_{index}");
                writeln!(source, "mod {module} = {path:?}, inherits({COMMON:?});").unwrap();
                for command in &Messages::file(path, 0).dictionary().commands {
                    writeln!(table, "recode::<{module}::{}>,", type_name(&command.name)).unwrap();
                    types.push((path.clone(), command.name.clone()));
                }
            }
            source += "}\n";
        }
        let project = Project::new(name, "diameter", 2024);
        let table = format!("static TYPES: &[fn(&[u8]) -> Vec<u8>] = &[{table}];");
        project.write("src/main.rs", format!("#![deny(warnings)]\n{source}{table}{RECODER}"));
        Self { project, types }
    }

    fn recode(&self, messages: &[Sample]) -> Vec<Vec<u8>> {
        let line = |(path, command, bytes): &Sample| {
            let index =
                self.types.iter().position(|known| (&known.0, &known.1) == (path, &command.name));
            format!("{} {}\n", index.unwrap(), hex::encode(bytes))
        };
        self.project.write("messages", messages.iter().map(line).collect::<String>());
        let output = self.project.succeed("run", &[]);
        let recoded: Vec<_> = output.lines().map(|line| hex::decode(line).unwrap()).collect();
        assert_eq!(recoded.len(), messages.len());
        recoded
    }
}

type Sample = (PathBuf, Command, Vec<u8>);

fn samples(path: &Path, mut messages: Messages) -> impl Iterator<Item = Sample> {
    let all = messages.of_each_command(10).into_iter();
    all.map(|(command, bytes)| (path.to_owned(), command, bytes))
}

#[test]
#[ignore = "needs ../shared, and runs cargo"]
fn generated_code_compiles_and_round_trips() {
    // Most of this source's files are commands on the same AVPs, so a few stand for all
    // unless WHOLE_CORPUS is set.
    let spread = ["dia_3gpp.", "_29212_Gx.", "_32299_Ro.", "_S6a_S6d.", "_283035_e2.", "_oneM2M_"];
    let whole = std::env::var_os("WHOLE_CORPUS").is_some();
    let mut families: BTreeMap<String, Vec<PathBuf>> = BTreeMap::new();
    for row in rows("verdicts.tsv").iter().filter(|row| row[3] == "ok") {
        if whole || row[0] != "sebastiw-otc" || spread.iter().any(|part| row[1].contains(part)) {
            families.entry(row[0].clone()).or_default().push(path(&row[0], &row[1]));
        }
    }
    let families: Vec<_> = families.into_values().collect();
    let files = families.concat();
    assert_eq!(files.len(), if whole { 91 } else { 32 });
    let messages: Vec<Sample> =
        files.iter().flat_map(|path| samples(path, Messages::file(path, 1))).collect();
    let recoded = Recoder::new("corpus", &families).recode(&messages);
    for ((path, command, bytes), recoded) in messages.iter().zip(recoded) {
        assert!(*bytes == recoded, "{} of {}", command.name, path.display());
    }
}

#[test]
#[ignore = "needs ../shared and Erlang/OTP, and runs cargo"]
fn otp_decodes_what_we_encode_and_we_what_it_encodes() {
    let sigscale = |file: &str| path("sigscale-ocs", &format!("{file}.dia"));
    let nas = path("erlang-otp", "rfc4005_nas.dia");
    let credit_control = path("erlang-otp", "rfc4006_cc.dia");
    let families = [
        ["ietf", "etsi", "3gpp", "3gpp_gx_application", "3gpp_ro_application"].map(sigscale).into(),
        vec![nas, credit_control],
        vec![path("carlosedp-dcca-server-OTP", "rfc4006_cc_Gy.dia")],
    ];
    let mut requests = Vec::new();
    let mut modules = BTreeMap::new();
    let mut messages = Vec::new();
    for path in families.concat() {
        let mut random = Messages::file(&path, 2);
        let library = random.library().clone();
        let dictionary = random.dictionary().clone();
        let visible: BTreeSet<_> = dictionary.visible().map(|id| &library[id].name).collect();
        let name = dictionary.name.clone();
        random.leave_out(|avp: &Avp| {
            let home = &library[avp.home];
            // OTP cannot read a member of a group unless the file imports that member too.
            !visible.contains(&avp.name)
                // Nor an AVP that an inherited file's `@avp_vendor_id` names.
                || home.name != name && avp.vendor.is_some() && avp.vendor != home.vendor
                // Nor any value of an enumeration that lists none.
                || avp.format == Format::Enumerated && avp.values.is_empty()
                // Its built-in Termination-Cause lacks the values of RFC 7155, which ours has.
                || home.standard.is_some() && avp.name == "Termination-Cause"
        });
        requests.push(otp::about("load", &path));
        messages.extend(samples(&path, random).filter(|it| it.1.kind != CommandKind::Error));
        modules.insert(path, name);
    }
    let recoder = Recoder::new("exchanged", &families);
    let loads = requests.len();
    let ours = recoder.recode(&messages);
    for ((path, ..), bytes) in messages.iter().zip(&ours) {
        requests.push(format!("recode\t{}\t{}", modules[path], hex::encode(bytes)));
    }
    let answers: Vec<String> = otp::ask(&requests).into_iter().map(Result::unwrap).collect();
    for (sample, answer) in messages.iter_mut().zip(&answers[loads..]) {
        sample.2 = hex::decode(answer).unwrap();
    }
    for ((sample, ours), back) in messages.iter().zip(ours).zip(recoder.recode(&messages)) {
        let dictionary = || load(&sample.0).unwrap();
        let tree = |bytes| dictionary().display(&Message::decode(bytes).unwrap()).to_string();
        assert!(ours == back, "we sent\n{}\nand read back\n{}", tree(&ours), tree(&back));
    }
}
