//! One module for each subcommand, and the steps that several share.

mod array;
mod execute;
mod explain;
mod features;
mod generate;
mod locate;
mod report;
mod run;
mod show;
mod template;
mod test;
mod verify;

use anyhow::Result;
use clap::CommandFactory;
pub use show::Status;

use crate::cli::{Cli, Command};
use crate::console;

pub fn dispatch(command: Command) -> Result<Status> {
    match command {
        Command::Generate(options) => generate::generate(&options),
        Command::Verify(options) => verify::verify(&options),
        Command::Explain(options) => explain::explain(&options),
        Command::Locate(options) => locate::locate(&options),
        Command::Run(options) => run::run(&options),
        Command::Test(options) => test::test(&options),
        Command::Capture { words } => crate::suite::capture(&words, false).map(|()| Status::Success),
        Command::Features(options) => features::features(&options),
        Command::Report(options) => report::report(&options),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "cargo-cla", &mut script);
            console::print(&String::from_utf8_lossy(&script)).map(|()| Status::Success)
        }
    }
}
