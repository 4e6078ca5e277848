//! Result-Codes and times of answers, for `decode --summary` and `load`.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::time::Duration;

use diameter::{Message, RuntimeDictionary, Value};
use hdrhistogram::Histogram;

/// Peers choose the codes, so further ones are counted together. Real traffic has a few dozen.
const MAX_CODES: usize = 256;

/// The counts of answers by their code, and the distribution of their times.
#[derive(Default)]
pub(crate) struct Answers {
    codes: BTreeMap<Code, u64>,
    /// In microseconds.
    times: Option<Histogram<u64>>,
    longest: Duration,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Code {
    Result(u32),
    Experimental { code: u32, vendor: u32 },
    Absent,
    Other,
}

impl Code {
    fn of(answer: &Message) -> Self {
        match (answer.result_code(), answer.experimental_result()) {
            (Some(code), _) => Self::Result(code.0),
            (None, Some(result)) => Self::Experimental {
                code: result.experimental_result_code,
                vendor: result.vendor_id,
            },
            (None, None) => Self::Absent,
        }
    }
}

impl Answers {
    /// Counts an answer, with the time since its request if that is known.
    pub(crate) fn add(&mut self, answer: &Message, time: Option<Duration>) {
        let mut code = Code::of(answer);
        if self.codes.len() >= MAX_CODES && !self.codes.contains_key(&code) {
            code = Code::Other;
        }
        *self.codes.entry(code).or_default() += 1;
        if let Some(time) = time {
            self.add_time(time);
        }
    }

    /// Records the time of an answer that was counted without one.
    pub(crate) fn add_time(&mut self, time: Duration) {
        let times =
            self.times.get_or_insert_with(|| Histogram::new(3).expect("3 digits are allowed"));
        // This cannot fail, since the histogram grows to hold any value of up to 12 days.
        _ = times.record(time.as_micros().min(1 << 40) as u64);
        self.longest = self.longest.max(time);
    }

    pub(crate) fn count(&self) -> u64 {
        self.codes.values().sum()
    }

    /// Returns the time within which this percentage of the answers came.
    pub(crate) fn percentile(&self, percent: f64) -> Option<Duration> {
        let micros = self.times.as_ref()?.value_at_percentile(percent);
        Some(Duration::from_micros(micros).min(self.longest))
    }

    /// Prints a line of times under this title, and a line for each Result-Code.
    pub(crate) fn print(
        &self,
        out: &mut impl Write,
        title: &str,
        dictionary: &RuntimeDictionary,
    ) -> io::Result<()> {
        let points = [
            ("min", 0.0),
            ("p50", 50.0),
            ("p90", 90.0),
            ("p99", 99.0),
            ("p99.9", 99.9),
            ("max", 100.0),
        ];
        let times: Vec<String> = (points.iter())
            .filter_map(|(name, percent)| {
                Some(format!("{name} {:.3}", milliseconds(self.percentile(*percent)?)))
            })
            .collect();
        if !times.is_empty() {
            writeln!(out, "  {title} (ms): {}", times.join(", "))?;
        }
        for (code, count) in &self.codes {
            let label = match *code {
                Code::Result(code) => {
                    let name = dictionary
                        .avp("Result-Code")
                        .and_then(|avp| avp.value_name(&Value::Unsigned32(code)));
                    format!("Result-Code {code} {}", name.unwrap_or_default())
                }
                Code::Experimental { code, vendor } => {
                    format!("Experimental-Result {code} of vendor {vendor}")
                }
                Code::Absent => "no Result-Code".to_owned(),
                Code::Other => "other codes".to_owned(),
            };
            writeln!(out, "  {}: {count}", label.trim_end())?;
        }
        Ok(())
    }
}

pub(crate) fn milliseconds(time: Duration) -> f64 {
    time.as_secs_f64() * 1e3
}
