use cla_runner::cla_test;

enum Mode {
    Fast,
    Safe,
    Added,
}

#[cla_test]
fn variant_left_out(#[variants(Fast, Safe)] _mode: Mode) {}

#[cla_test]
fn wrong_type(#[values(1, 2.5)] _n: u8) {}

#[cla_test]
fn non_exhaustive(#[variants(Relaxed, Release, Acquire, AcqRel, SeqCst)] _order: std::sync::atomic::Ordering) {}

const SIZES: [usize; 2] = [1, 10];

#[cla_test]
fn constant_list(#[values(SIZES)] _size: usize) {}

#[cla_test]
fn no_list_and_no_fixture(_a: bool, workers: usize) {}

fn main() {}
