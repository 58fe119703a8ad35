//! Reports as Markdown, for a CI summary.

use cla_core::{Outcome, Report, Verdict};

/// GitHub cuts a summary off at 1 MiB, and people stop reading long before.
const MOST_ROWS: usize = 30;

/// Entities stay text in any position, even in a table's cell.
fn text(raw: &str) -> String {
    let escape = |character: char| match character {
        '<' => "&lt;".to_owned(),
        '>' => "&gt;".to_owned(),
        '&' => "&amp;".to_owned(),
        _ if "|\\`*_[]~$@#!:".contains(character) || character.is_control() => {
            format!("&#{};", u32::from(character))
        }
        _ => character.to_string(),
    };
    raw.chars().map(escape).collect()
}

fn fenced(raw: &str) -> String {
    let longest = raw.split(|character| character != '`').map(str::len).max().unwrap_or(0);
    let fence = "`".repeat(longest.max(2) + 1);
    format!("{fence}text\n{raw}{fence}\n")
}

pub fn markdown(reports: &[Report]) -> String {
    reports.iter().map(section).collect::<Vec<_>>().join("\n")
}

fn section(report: &Report) -> String {
    let heading = format!("### {}: {}\n\n", text(&report.name), report.verdict.to_string().replace('_', " "));
    if report.verdict == Verdict::Pass {
        let covered: Vec<String> = report.coverage.iter().map(ToString::to_string).collect();
        let covered =
            if covered.is_empty() { String::new() } else { format!(" Covered: {}.", covered.join(", ")) };
        let notes = if report.notes.is_empty() {
            String::new()
        } else {
            format!("\n{}", fenced(&(report.notes.join("\n") + "\n")))
        };
        return format!("{heading}{}.{covered}\n{notes}", report.tally());
    }
    let mut page = heading + &fenced(&report.to_string());
    let failing: Vec<_> = report.runs.iter().filter(|run| run.result == Outcome::Fail).collect();
    // In a suite each run is of other tests, and the verdict has all that a table could show.
    let Some(first) =
        failing.first().filter(|_| report.failures.iter().all(|failure| failure.test.is_none()))
    else {
        return page;
    };
    let line = |cells: Vec<String>| format!("| {} |\n", cells.join(" | "));
    page += "\nThe failing runs, with blamed values in bold:\n\n";
    page += &line(
        ["run".to_owned()].into_iter().chain(first.values.iter().map(|(factor, _)| text(factor))).collect(),
    );
    page += &line(vec!["---".to_owned(); first.values.iter().len() + 1]);
    for run in failing.iter().take(MOST_ROWS) {
        let blamed = |factor: &str| report.blame(run, factor).is_some_and(|fault| report.is_finding(fault));
        let cells = run.values.iter().map(|(factor, value)| {
            if blamed(factor) && !value.is_empty() { format!("**{}**", text(value)) } else { text(value) }
        });
        page += &line(
            [run.row.map_or("extra".to_owned(), |row| Report::row_label(row, report.rows))]
                .into_iter()
                .chain(cells)
                .collect(),
        );
    }
    if failing.len() > MOST_ROWS {
        page += &format!("\nAnd {} more.\n", failing.len() - MOST_ROWS);
    }
    page
}
