//! Tests of the mathematics, against brute force written straight from the paper's definitions.

mod brute;
mod counting;
mod covering;
mod diagnoser;
mod exploration;
mod generation;
mod golden;
mod localiser;
mod models;
mod paper;
mod refusals;
mod reports;
mod row_text;
mod syntax;
mod theorems;
mod verification;
