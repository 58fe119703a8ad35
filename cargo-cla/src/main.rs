//! `cargo cla`: generate, check, run and locate for any system.

mod cli;
mod commands;
mod console;
mod exec;
mod expected;
mod features;
mod input;
mod interrupt;
mod output;
mod process;
mod results;
mod roster;
mod suite;
mod workspace;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

fn main() -> ExitCode {
    suite::stand_in().unwrap_or_else(run).unwrap_or_else(|error| {
        console::error(&error);
        ExitCode::from(if interrupt::stop_awaiting() { interrupt::STATUS } else { 2 })
    })
}

fn run() -> anyhow::Result<ExitCode> {
    // Cargo passes the subcommand's name on as the first argument.
    let mut arguments: Vec<_> = std::env::args_os().collect();
    if arguments.get(1).is_some_and(|first| first == "cla") {
        arguments.remove(1);
    }
    let grammar = cli::Cli::command();
    if let Some(test) =
        grammar.find_subcommand("test").filter(|_| arguments.get(1).is_some_and(|first| first == "test"))
    {
        let words = arguments.split_off(2);
        arguments.extend(suite::separate(test, words));
    }
    commands::dispatch(cli::Cli::parse_from(arguments).command).map(ExitCode::from)
}
