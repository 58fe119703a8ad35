//! Everything that is printed. Results go to standard output, and all else to standard error.

use std::fmt::{self, Display};
use std::io::{ErrorKind, Write};
use std::ops::Range;
use std::time::Duration;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use anstyle::{AnsiColor, Style};
use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressStyle};

const RED: Style = AnsiColor::Red.on_default().bold();
const YELLOW: Style = AnsiColor::Yellow.on_default().bold();
const BOLD: Style = Style::new().bold();

/// A message about places in a file.
#[derive(Debug)]
pub struct Located {
    pub message: String,
    pub path: String,
    pub text: std::sync::Arc<str>,
    pub spans: Vec<Range<usize>>,
}

impl Display for Located {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Located {}

impl Located {
    pub fn render(&self, level: Level<'_>) -> String {
        let marks = self.spans.iter().map(|span| AnnotationKind::Primary.span(span.clone()));
        let snippet = Snippet::source(&*self.text).path(&self.path).annotations(marks);
        Renderer::styled().render(&[level.primary_title(&self.message).element(snippet)])
    }
}

/// A reader that has gone, as `head` does, is no error.
fn forgive_closed_pipe(written: std::io::Result<()>) -> Result<()> {
    match written {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        other => other.context("cannot write to standard output"),
    }
}

/// Prints data exactly as it is.
pub fn print(text: &str) -> Result<()> {
    let mut out = std::io::stdout().lock();
    forgive_closed_pipe(out.write_all(text.as_bytes()).and_then(|()| out.flush()))
}

/// Prints a verdict, with its headlines in bold on a terminal.
pub fn print_verdict(text: &str) -> Result<()> {
    let styled = |line: &str| match (line.starts_with("cla: "), line.contains(" fails when ")) {
        (true, true) => format!("{RED}{line}{RED:#}\n"),
        (true, false) => format!("{BOLD}{line}{BOLD:#}\n"),
        _ => format!("{line}\n"),
    };
    let mut out = anstream::stdout().lock();
    forgive_closed_pipe(
        out.write_all(text.lines().map(styled).collect::<String>().as_bytes()).and_then(|()| out.flush()),
    )
}

pub fn note(message: impl Display) {
    anstream::eprintln!("{message}");
}

pub fn warn(message: impl Display) {
    note(format_args!("{YELLOW}warning{YELLOW:#}: {message}"));
}

pub fn warn_at(located: &Located) {
    note(located.render(Level::WARNING));
}

pub fn error(error: &anyhow::Error) {
    match error.downcast_ref::<Located>() {
        Some(located) => note(located.render(Level::ERROR)),
        None => note(format_args!("{RED}error{RED:#}: {error:#}")),
    }
}

/// A bar of `length` steps, or a spinner. It shows on a terminal only, and clears itself when dropped.
pub fn progress(length: Option<usize>, message: &'static str) -> ProgressBar {
    let template =
        if length.is_some() { "{msg} [{bar:30}] {pos}/{len} {elapsed}" } else { "{spinner} {msg} {elapsed}" };
    let style =
        ProgressStyle::with_template(template).expect("the template is well formed").progress_chars("=> ");
    let bar = ProgressBar::new(length.unwrap_or(0) as u64).with_style(style).with_message(message);
    bar.enable_steady_tick(Duration::from_millis(100));
    bar
}

/// `1 row`, `2 rows`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
