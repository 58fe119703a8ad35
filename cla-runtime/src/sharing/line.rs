//! Events as the lines of a journal.
//!
//! A line is `version unique-id kind fields… checksum`, with texts escaped. One that is torn, or of
//! a later version, is skipped: the row is then simply run again. Version 1 had no symptoms,
//! version 2 no runs at once, and version 3 no times or reasons.

use std::time::Duration;

use cla_core::__private::{Company, Listing, Stop, Why, checksum};
use cla_core::{Row, Symptom};

use super::event::{BodyEnding, Event, Explored, Trace, VerdictText};

const VERSION: u32 = 4;
const COMPANIES: [(Company, &str); 3] =
    [(Company::Shared, "s"), (Company::Overlapping, "b"), (Company::Alone, "a")];
/// Earlier versions had three words for a diagnosis that was not cut short.
const STOPS: [(Option<Stop>, &str); 7] = [
    (None, "settled"),
    (None, "unsteady"),
    (None, "rows"),
    (Some(Stop::OutOfTime), "time"),
    (Some(Stop::OutOfRuns), "runs"),
    (Some(Stop::Deadline), "limit"),
    (Some(Stop::OnlyRowsPass), "name"),
];

pub(crate) fn write_indices(row: &Row) -> String {
    row.indices().map(|value| value.to_string()).listed().join(",")
}

pub(crate) fn read_indices(text: &str) -> Option<Row> {
    text.split(',').map(|value| value.parse().ok()).collect::<Option<Vec<usize>>>().map(Row::from_indices)
}

/// Words, each with a space before it.
#[derive(Default)]
pub(crate) struct Fields(pub(crate) String);

impl Fields {
    fn word(&mut self, word: &dyn std::fmt::Display) -> &mut Self {
        let _ = std::fmt::Write::write_fmt(&mut self.0, format_args!(" {word}"));
        self
    }

    fn text(&mut self, text: &str) -> &mut Self {
        self.word(&format!(
            "\"{}",
            text.replace('%', "%p").replace(' ', "%s").replace('\n', "%n").replace('\r', "%r")
        ))
    }

    pub(crate) fn symptom(&mut self, symptom: &Symptom) -> &mut Self {
        self.word(&u8::from(symptom.panicked))
            .text(symptom.location.as_deref().unwrap_or_default())
            .text(&symptom.message)
    }

    pub(crate) fn trace(&mut self, trace: &Trace) -> &mut Self {
        match &trace.end {
            BodyEnding::Pass => self.word(&"pass"),
            BodyEnding::Skip => self.word(&"skip"),
            BodyEnding::Fail(symptom) => self.word(&"fail").symptom(symptom),
        };
        self.word(&u8::from(trace.used_the_seed)).word(&trace.time.as_micros()).word(&trace.causes.len());
        trace.causes.iter().fold(self, Self::symptom)
    }

    fn company(&mut self, company: Company) -> &mut Self {
        self.word(&COMPANIES[company as usize].1)
    }

    fn event(&mut self, event: &Event) -> &mut Self {
        match event {
            Event::Row { position, trace, company, by_leader } => self
                .word(&format_args!("row {position:05}"))
                .trace(trace)
                .company(*company)
                .word(&u8::from(*by_leader)),
            Event::Probe { row, trace, why, company } => {
                self.word(&"probe").trace(trace).word(&write_indices(row)).text(why.name()).company(*company)
            }
            Event::InPlaceOfSkipped { position, row, trace } => {
                self.word(&"made").word(position).trace(trace).word(&write_indices(row))
            }
            Event::Explored(Explored { share, reached, skipped, left_out, unusual }) => {
                self.word(&format_args!("explored {share} {reached} {skipped} {left_out} {}", unusual.len()));
                unusual.iter().fold(self, |fields, (trace, numbers)| {
                    numbers
                        .iter()
                        .fold(fields.trace(trace).word(&numbers.len()), |fields, number| fields.word(number))
                })
            }
            Event::Waiting(position) => self.word(&"waiting").word(position),
            Event::Restart => self.word(&"overlapped"),
            Event::Done(Some(Stop::NoProcess(why))) => self.word(&"done process").text(why),
            Event::Done(Some(Stop::Unlike(how))) => self.word(&"done unlike").text(how),
            Event::Done(stop) => self
                .word(&"done")
                .word(&STOPS.iter().find(|named| named.0 == *stop).map_or("", |named| named.1)),
            Event::Verdict(VerdictText { parts }) => {
                self.word(&"told").word(&parts.len());
                parts.iter().fold(self, |fields, (position, part)| fields.word(position).text(part))
            }
        }
    }
}

/// Reads what [`Fields`] wrote.
pub(crate) struct FieldReader<'a> {
    words: std::str::Split<'a, char>,
    version: u32,
}

impl<'a> FieldReader<'a> {
    pub(crate) fn new(text: &'a str) -> Self {
        Self { words: text.split(' '), version: VERSION }
    }

    pub(crate) fn word(&mut self) -> Option<&'a str> {
        self.words.next()
    }

    fn number(&mut self) -> Option<u64> {
        self.word()?.parse().ok()
    }

    fn text(&mut self) -> Option<String> {
        if self.version == 1 {
            return Some(self.words.by_ref().listed().join(" "));
        }
        let text = self.word()?.strip_prefix('"')?;
        Some(text.replace("%r", "\r").replace("%n", "\n").replace("%s", " ").replace("%p", "%"))
    }

    fn list<T>(&mut self, read: impl Fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        let mut items = Vec::new();
        for _ in 0..self.number()? {
            items.push(read(self)?);
        }
        Some(items)
    }

    pub(crate) fn symptom(&mut self) -> Option<Symptom> {
        let mut symptom = Symptom::default();
        symptom.panicked = self.number()? == 1;
        symptom.location = Some(self.text()?).filter(|location| !location.is_empty());
        symptom.message = self.text()?;
        Some(symptom)
    }

    pub(crate) fn trace(&mut self) -> Option<Trace> {
        let end = match self.word()? {
            "pass" => BodyEnding::Pass,
            "skip" => BodyEnding::Skip,
            _ if self.version == 1 => BodyEnding::Fail(Symptom::default()),
            _ => BodyEnding::Fail(self.symptom()?),
        };
        if self.version == 1 {
            return Some(Trace::of(end));
        }
        let used_the_seed = self.number()? == 1;
        let time = Duration::from_micros(if self.version > 3 { self.number()? } else { 0 });
        Some(Trace { end, used_the_seed, time, causes: self.list(Self::symptom)? })
    }

    fn company(&mut self) -> Option<Company> {
        let word = self.word()?;
        Some(COMPANIES.iter().find(|named| named.1 == word)?.0)
    }

    fn event(&mut self) -> Option<Event> {
        Some(match self.word()? {
            "row" => {
                let position = self.number()? as usize;
                let trace = self.trace()?;
                Event::Row { position, trace, company: self.company()?, by_leader: self.number()? == 1 }
            }
            "probe" => {
                let trace = self.trace()?;
                let row = read_indices(self.word()?)?;
                let (why, company) = match self.version {
                    ..=3 => (Why::Unknown, Company::Overlapping),
                    _ => (Why::from_name(&self.text()?), self.company()?),
                };
                Event::Probe { row, trace, why, company }
            }
            "made" => Event::InPlaceOfSkipped {
                position: self.number()? as usize,
                trace: self.trace()?,
                row: read_indices(self.word()?)?,
            },
            "explored" => Event::Explored(Explored {
                share: self.number()? as usize,
                reached: self.number()?,
                skipped: self.number()?,
                left_out: self.number()?,
                unusual: self.list(|reader| Some((reader.trace()?, reader.list(Self::number)?)))?,
            }),
            "waiting" => Event::Waiting(self.number()? as usize),
            "overlapped" => Event::Restart,
            "done" => Event::Done(match self.word()? {
                "process" => Some(Stop::NoProcess(self.text()?)),
                "unlike" => Some(Stop::Unlike(self.text()?)),
                word => STOPS.iter().find(|named| named.1 == word)?.0.clone(),
            }),
            "told" => Event::Verdict(VerdictText {
                parts: self.list(|reader| Some((reader.number()? as usize, reader.text()?)))?,
            }),
            _ => return None,
        })
    }
}

impl Event {
    /// No line of an [`Event::Row`], with a line break on each side, is shorter.
    pub(super) const ROW_BYTES: usize = 60;

    pub(super) fn to_line(&self, id: u64) -> String {
        let record = format!("{VERSION} {id:016x}{}", Fields::default().event(self).0);
        format!("{record} {:016x}", checksum(record.as_bytes()))
    }

    /// The line's id and event.
    pub(super) fn from_line(line: &str) -> Option<(u64, Self)> {
        let (record, sum) = line.rsplit_once(' ')?;
        if u64::from_str_radix(sum, 16) != Ok(checksum(record.as_bytes())) {
            return None;
        }
        let mut reader = FieldReader::new(record);
        reader.version = reader.word()?.parse().ok().filter(|version| (1..=VERSION).contains(version))?;
        Some((u64::from_str_radix(reader.word()?, 16).ok()?, reader.event()?))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first_samples(fail: &Trace) -> Vec<Event> {
        let pass = Trace::of(BodyEnding::Pass);
        let row = |position, trace: &Trace, company, by_leader| Event::Row {
            position,
            trace: trace.clone(),
            company,
            by_leader,
        };
        let stops = [
            None,
            None,
            None,
            Some(Stop::OutOfTime),
            Some(Stop::OnlyRowsPass),
            Some(Stop::NoProcess("not found".into())),
        ];
        let events = [
            row(0, &pass, Company::Shared, false),
            row(7, fail, Company::Overlapping, true),
            row(1999, fail, Company::Alone, false),
            Event::Probe {
                row: Row::from_indices([0, 12, 1]),
                trace: pass.clone(),
                why: Why::Unknown,
                company: Company::Overlapping,
            },
            Event::Waiting(3),
        ];
        events.into_iter().chain(stops.map(Event::Done)).collect()
    }

    fn samples() -> Vec<Event> {
        let end = BodyEnding::Fail(Symptom::panic("100%s of\r\n it").at("my tests/t.rs:1:2"));
        let fail = Trace { causes: vec![Symptom::new("")], used_the_seed: true, ..Trace::of(end) };
        let skip = Trace::of(BodyEnding::Skip);
        let unusual = vec![(fail.clone(), vec![1, 9]), (skip.clone(), vec![5])];
        let more = [
            Event::InPlaceOfSkipped { position: 2, row: Row::from_indices([1, 0]), trace: skip },
            Event::Explored(Explored { share: 1, reached: 3, skipped: 1, left_out: 0, unusual }),
            Event::Done(Some(Stop::Deadline)),
            Event::Done(Some(Stop::Unlike("a b".into()))),
            Event::Verdict(VerdictText { parts: vec![(2, "cla: t\n".into()), (4, String::new())] }),
        ];
        first_samples(&fail).into_iter().chain(more).collect()
    }

    fn latest_samples() -> Vec<Event> {
        let trace = Trace { time: Duration::from_micros(1_500), ..Trace::of(BodyEnding::Pass) };
        let probe = Event::Probe {
            row: Row::from_indices([1]),
            trace,
            why: Why::FailsAlone,
            company: Company::Alone,
        };
        [samples(), vec![Event::Restart, probe, Event::Done(Some(Stop::OutOfRuns))]].concat()
    }

    fn open(stored: &str) -> Option<Vec<Event>> {
        stored.lines().map(|line| Some(Event::from_line(line)?.1)).collect()
    }

    #[test]
    fn journals_of_every_version_open_whole() {
        let bare_failure = Trace::of(BodyEnding::Fail(Symptom::default()));
        assert_eq!(open(include_str!("../../tests/journal-1.txt")), Some(first_samples(&bare_failure)));
        assert_eq!(open(include_str!("../../tests/journal-2.txt")), Some(samples()));
        let third = [samples(), vec![Event::Restart]].concat();
        assert_eq!(open(include_str!("../../tests/journal-3.txt")), Some(third));
        assert_eq!(open(include_str!("../../tests/journal-4.txt")), Some(latest_samples()));
    }

    #[test]
    fn every_event_reads_back_and_no_torn_line_does() {
        for event in latest_samples() {
            let line = event.to_line(42);
            assert_eq!(Event::from_line(&line), Some((42, event.clone())));
            assert!((0..line.len()).all(|length| Event::from_line(&line[..length]).is_none()));
            assert!(!matches!(event, Event::Row { .. }) || line.len() + 2 >= Event::ROW_BYTES);
        }
    }
}
