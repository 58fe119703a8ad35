use cla_runner::cla_test;

enum Mode {
    Fast,
    Safe,
    Added,
}

#[cla_test]
fn variant_left_out(#[variants(Fast, Safe)] _mode: Mode) {}

#[cla_test]
fn wrong_type(#[values(1, "two")] _n: u8) {}

fn main() {}
