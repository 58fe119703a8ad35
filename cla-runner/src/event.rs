//! The records of a journal, and the lines that they are stored as.
//!
//! A line is `version unique-id kind fields… checksum`. One that is torn, or of another version, is
//! skipped: the row is then simply run again.

use cla_core::__private::checksum;
use cla_core::{Outcome, Row};

const VERSION: &str = "1";

/// Who else could have affected a run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Company {
    /// It shared a process with other tests.
    SameProcess,
    /// It had its own process, while other tests may have been running.
    Beside,
    Alone,
}

/// Why a diagnosis ended.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Stop {
    Settled,
    /// Settled, with outcomes that depend on more than the values.
    Unsteady,
    /// As `CLA_LOCATE=rows` asks.
    RowsOnly,
    OutOfTime,
    /// The body passes only under the names of the array's rows.
    NeedsItsName,
    NoProcess(String),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Event {
    /// A row of the array was run, by its own test or for it by the leader.
    Row {
        position: usize,
        outcome: Outcome,
        company: Company,
        by_leader: bool,
    },
    /// The leader ran a configuration in a fresh process, after every row had finished.
    Probe(Row, Outcome),
    /// This row's test waits for the verdict.
    Waiting(usize),
    Done(Stop),
}

impl Event {
    /// The length of the line of every [`Event::Row`], with a line break on each side.
    pub(crate) const ROW_BYTES: usize = 56;

    pub(crate) fn to_line(&self, id: u64) -> String {
        let fields = match self {
            Self::Row { position, outcome, company, by_leader } => {
                let company = match company {
                    Company::SameProcess => 's',
                    Company::Beside => 'b',
                    Company::Alone => 'a',
                };
                format!("row {position:05} {} {company} {}", outcome.as_str(), u8::from(*by_leader))
            }
            Self::Probe(row, outcome) => format!("probe {} {}", outcome.as_str(), write_indices(row)),
            Self::Waiting(position) => format!("waiting {position}"),
            Self::Done(Stop::Settled) => "done settled".to_owned(),
            Self::Done(Stop::Unsteady) => "done unsteady".to_owned(),
            Self::Done(Stop::RowsOnly) => "done rows".to_owned(),
            Self::Done(Stop::OutOfTime) => "done time".to_owned(),
            Self::Done(Stop::NeedsItsName) => "done name".to_owned(),
            Self::Done(Stop::NoProcess(why)) => format!("done process {}", why.replace(['\n', '\r'], " ")),
        };
        let record = format!("{VERSION} {id:016x} {fields}");
        format!("{record} {:016x}", checksum(record.as_bytes()))
    }

    pub(crate) fn from_line(line: &str) -> Option<Self> {
        let (record, sum) = line.rsplit_once(' ')?;
        if u64::from_str_radix(sum, 16) != Ok(checksum(record.as_bytes())) {
            return None;
        }
        let outcome = |word: &str| Outcome::fail_if(word != "pass");
        Some(match record.split(' ').collect::<Vec<_>>()[..] {
            [VERSION, _, "row", position, result, company, by_leader] => Self::Row {
                position: position.parse().ok()?,
                outcome: outcome(result),
                company: match company {
                    "s" => Company::SameProcess,
                    "b" => Company::Beside,
                    _ => Company::Alone,
                },
                by_leader: by_leader == "1",
            },
            [VERSION, _, "probe", result, row] => Self::Probe(read_indices(row)?, outcome(result)),
            [VERSION, _, "waiting", position] => Self::Waiting(position.parse().ok()?),
            [VERSION, _, "done", "settled"] => Self::Done(Stop::Settled),
            [VERSION, _, "done", "unsteady"] => Self::Done(Stop::Unsteady),
            [VERSION, _, "done", "rows"] => Self::Done(Stop::RowsOnly),
            [VERSION, _, "done", "time"] => Self::Done(Stop::OutOfTime),
            [VERSION, _, "done", "name"] => Self::Done(Stop::NeedsItsName),
            [VERSION, _, "done", "process", ref why @ ..] => Self::Done(Stop::NoProcess(why.join(" "))),
            _ => return None,
        })
    }
}

pub(crate) fn write_indices(row: &Row) -> String {
    row.indices().map(|value| value.to_string()).collect::<Vec<_>>().join(",")
}

pub(crate) fn read_indices(text: &str) -> Option<Row> {
    text.split(',').map(|value| value.parse().ok()).collect::<Option<Vec<usize>>>().map(Row::from_indices)
}

/// How the diagnosis ended, if it has.
pub(crate) fn stop(events: &[Event]) -> Option<&Stop> {
    events.iter().find_map(|event| if let Event::Done(stop) = event { Some(stop) } else { None })
}

/// The outcomes of a row's runs in order, each with whether the leader ran it.
pub(crate) fn runs_of(events: &[Event], row: usize) -> impl Iterator<Item = (Outcome, bool)> + '_ {
    events.iter().filter_map(move |event| match *event {
        Event::Row { position, outcome, by_leader, .. } if position == row => Some((outcome, by_leader)),
        _ => None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn samples() -> Vec<Event> {
        let row =
            |position, outcome, company, by_leader| Event::Row { position, outcome, company, by_leader };
        let stops = [
            Stop::Settled,
            Stop::Unsteady,
            Stop::RowsOnly,
            Stop::OutOfTime,
            Stop::NeedsItsName,
            Stop::NoProcess("not found".into()),
        ];
        let events = [
            row(0, Outcome::Pass, Company::SameProcess, false),
            row(7, Outcome::Fail, Company::Beside, true),
            row(1999, Outcome::Fail, Company::Alone, false),
            Event::Probe(Row::from_indices([0, 12, 1]), Outcome::Pass),
            Event::Waiting(3),
        ];
        events.into_iter().chain(stops.map(Event::Done)).collect()
    }

    #[test]
    fn a_journal_of_version_1_opens_whole() {
        let stored = include_str!("../tests/journal-1.txt");
        assert_eq!(stored.lines().map(Event::from_line).collect::<Option<Vec<_>>>(), Some(samples()));
    }

    #[test]
    fn every_event_reads_back_and_no_torn_line_does() {
        for event in samples() {
            let line = event.to_line(42);
            assert_eq!(Event::from_line(&line).as_ref(), Some(&event));
            assert!((0..line.len()).all(|length| Event::from_line(&line[..length]).is_none()));
            assert!(!matches!(event, Event::Row { .. }) || line.len() + 2 == Event::ROW_BYTES);
        }
    }
}
