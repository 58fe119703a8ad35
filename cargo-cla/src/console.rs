//! Everything that is printed. Results go to standard output, and all else to standard error.

use std::fmt::{self, Display};
use std::io::{ErrorKind, Write};
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{LazyLock, Mutex, mpsc};
use std::time::{Duration, Instant};

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use anstyle::{AnsiColor, Style};
use anyhow::{Context, Result};
pub use cla_core::__private::counted;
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

/// Where there is no terminal, as in a CI log, progress is told after this long, and then at four times the time so far.
const FIRST_PROGRESS: Duration = Duration::from_secs(10);
/// There, only so many findings are told before the verdict.
const MOST_NEWS: usize = 3;

fn is_progress_due() -> bool {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    static NEXT: Mutex<Duration> = Mutex::new(FIRST_PROGRESS);
    let (mut next, now) = (NEXT.lock().expect("no thread panics with it"), START.elapsed());
    let is_due = now >= *next;
    *next = if is_due { 4 * now } else { *next };
    is_due
}

/// A bar or a spinner, which clears itself when dropped.
pub struct Meter {
    bar: ProgressBar,
    _logger: mpsc::SyncSender<()>,
}

impl std::ops::Deref for Meter {
    type Target = ProgressBar;

    fn deref(&self) -> &ProgressBar {
        &self.bar
    }
}

impl Meter {
    /// Tells of a finding before the verdict.
    pub fn tell(&self, news: impl Display) {
        static TOLD: AtomicUsize = AtomicUsize::new(0);
        if !self.is_hidden() || TOLD.fetch_add(1, Ordering::Relaxed) < MOST_NEWS {
            self.suspend(|| note(news));
        }
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

/// A bar of `length` steps, or a spinner.
pub fn progress(length: Option<usize>, message: &'static str) -> Meter {
    let template =
        if length.is_some() { "{msg} [{bar:30}] {pos}/{len} {elapsed}" } else { "{spinner} {msg} {elapsed}" };
    let style =
        ProgressStyle::with_template(template).expect("the template is well formed").progress_chars("=> ");
    let bar = ProgressBar::new(length.unwrap_or(0) as u64).with_style(style).with_message(message);
    bar.enable_steady_tick(Duration::from_millis(100));

    let (logger, dropped) = mpsc::sync_channel(0);
    let logged = bar.clone();
    std::thread::spawn(move || {
        while logged.is_hidden()
            && dropped.recv_timeout(Duration::from_secs(1)) == Err(mpsc::RecvTimeoutError::Timeout)
        {
            if is_progress_due() {
                let steps =
                    length.map_or(String::new(), |length| format!(": {} of {length}", logged.position()));
                note(format_args!("{}{steps} ({} s)", logged.message(), logged.elapsed().as_secs()));
            }
        }
    });
    Meter { bar, _logger: logger }
}
