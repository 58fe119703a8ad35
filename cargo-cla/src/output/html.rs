//! Reports as one self-contained page, with no script.

use std::fmt::{self, Write};

use cla_core::{Outcome, Report, ReportedRun, Verdict};

/// Past this many factors, names are turned on end and the blamed factors come first.
const WIDE: usize = 12;

/// Cheap runs may be a thousand, and the report has every command.
const MOST_COMMANDS: usize = 40;

struct Text<'a>(&'a str);

impl fmt::Display for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|character| match character {
            '&' => f.write_str("&amp;"),
            '<' => f.write_str("&lt;"),
            '>' => f.write_str("&gt;"),
            '"' => f.write_str("&quot;"),
            '\'' => f.write_str("&#39;"),
            other => f.write_char(other),
        })
    }
}

pub fn html(reports: &[Report]) -> String {
    let mut page = format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <title>cla report</title>\n<style>\n{}</style>\n",
        include_str!("page.css")
    );
    reports
        .iter()
        .try_for_each(|report| section(&mut page, report))
        .expect("writing to a string cannot fail");
    page + "</html>\n"
}

fn section(page: &mut String, report: &Report) -> fmt::Result {
    let passed = report.verdict == Verdict::Pass;
    let verdict = report.verdict.to_string().replace('_', " ");
    writeln!(
        page,
        "<section>\n<h1>{} <span class=\"verdict {}\">{verdict}</span></h1>",
        Text(&report.name),
        if passed { "pass" } else { "fail" }
    )?;
    write!(page, "<pre>")?;
    for line in report.to_string().lines() {
        if line.starts_with("cla: ") {
            writeln!(page, "<b>{}</b>", Text(line))?
        } else {
            writeln!(page, "{}", Text(line))?
        }
    }
    writeln!(page, "</pre>")?;
    // A suite may have hundreds of failures, and its verdict is all that shows at first.
    let is_a_suite = report.failures.iter().any(|failure| failure.test.is_some());
    let open = if passed || is_a_suite { "" } else { " open" };
    if is_a_suite {
        writeln!(page, "<details>\n<summary>Every failure ({})</summary>", report.failures.len())?;
    }
    failures(page, report)?;
    writeln!(
        page,
        "{}<details{open}>\n<summary>Runs</summary>",
        if is_a_suite { "</details>\n" } else { "" }
    )?;
    grid(page, report)?;
    writeln!(page, "</details>")?;
    let commands: Vec<_> = labelled(report)
        .filter_map(|(label, run)| Some((label, run.rerun.as_ref()?)))
        .take(MOST_COMMANDS)
        .collect();
    if !commands.is_empty() {
        writeln!(page, "<details{open}>\n<summary>Commands to rerun the failures</summary>\n<dl>")?;
        commands.iter().try_for_each(|(label, command)| {
            writeln!(page, "<dt>{label}</dt><dd><code>{}</code></dd>", Text(command))
        })?;
        writeln!(page, "</dl>\n</details>")?;
    }
    writeln!(page, "</section>")
}

/// Each failure's whole message, under the number that the grid gives its runs.
fn failures(page: &mut String, report: &Report) -> fmt::Result {
    for (number, failure) in (1..).zip(&report.failures).filter(|(_, failure)| !failure.message.is_empty()) {
        let place = failure.location.as_ref().map_or(String::new(), |location| format!(" at {location}"));
        writeln!(
            page,
            "<details>\n<summary>Failure {number}{}{}: {}</summary>",
            Text(&failure.test.as_ref().map_or(String::new(), |test| format!(" of {test}"))),
            Text(&place),
            Text(&failure.message)
        )?;
        let lines = [&failure.message]
            .into_iter()
            .chain(&failure.details)
            .chain(&failure.variants)
            .chain(&failure.rerun);
        writeln!(
            page,
            "<pre>{}</pre>\n</details>",
            Text(&lines.map(String::as_str).collect::<Vec<_>>().join("\n"))
        )?;
    }
    Ok(())
}

fn labelled(report: &Report) -> impl Iterator<Item = (String, &ReportedRun)> {
    let mut extras = 0;
    report.runs.iter().map(move |run| {
        extras += usize::from(run.row.is_none());
        (run.row.map_or_else(|| format!("extra {extras}"), |row| Report::row_label(row, report.rows)), run)
    })
}

fn grid(page: &mut String, report: &Report) -> fmt::Result {
    let Some(first) = report.runs.first() else { return writeln!(page, "<p>Nothing has run.</p>") };
    let mut factors: Vec<(usize, &str)> = first.values.iter().map(|(factor, _)| factor).enumerate().collect();
    let wide = factors.len() > WIDE;
    if !report.faults.is_empty() {
        let order = if wide { " Their factors are moved to the front." } else { "" };
        writeln!(
            page,
            "<p>A value marked <span class=\"faulty\">▶</span> is part of a fault, and one marked <span class=\"suspect\">?</span> of a suspect.{order}</p>"
        )?;
    }
    if wide {
        factors.sort_by_key(|&(_, factor)| {
            !report.faults.iter().any(|fault| fault.interaction.iter().any(|(named, _)| named == factor))
        });
    }
    write!(
        page,
        "<div class=\"scroll\" tabindex=\"0\"><table{}>\n<thead><tr><th>run</th><th>result</th>",
        if wide { " class=\"wide\"" } else { "" }
    )?;
    factors
        .iter()
        .try_for_each(|(_, factor)| write!(page, "<th scope=\"col\"><span>{}</span></th>", Text(factor)))?;
    writeln!(page, "</tr></thead>\n<tbody>")?;
    for (label, run) in labelled(report) {
        let (class, result) =
            if run.result == Outcome::Fail { ("fail", "✗ FAIL") } else { ("pass", "pass") };
        let which = run
            .failure
            .filter(|_| report.failures.len() > 1)
            .map_or(String::new(), |failure| format!(" {}", failure + 1));
        let divider = if label == "extra 1" { " divider" } else { "" };
        write!(
            page,
            "<tr class=\"{class}{divider}\"><th scope=\"row\">{label}</th><td>{result}{which}</td>"
        )?;
        let values: Vec<&str> = run.values.iter().map(|(_, value)| value).collect();
        for &(at, factor) in &factors {
            let value = Text(values.get(at).copied().unwrap_or_default());
            match report.blame(run, factor) {
                Some(fault) if report.is_finding(fault) => {
                    write!(page, "<td class=\"faulty\">▶ {value}</td>")?
                }
                Some(_) => write!(page, "<td class=\"suspect\">? {value}</td>")?,
                None => write!(page, "<td>{value}</td>")?,
            }
        }
        writeln!(page, "</tr>")?;
    }
    writeln!(page, "</tbody>\n</table></div>")
}
