#![deny(deprecated)]

use cla_runner::cla_test;

#[cla_test]
#[constraint(if ringtones { video })]
#[constraint(!(video == true))]
fn set_aside(video: bool, ringtones: bool) {
    assert!(!video && !ringtones);
}

#[cla_test]
#[constraint(if level > 1 { video })]
#[constraint(!(video == true))]
fn many_set_aside(video: bool, #[values(1, 2, 3)] level: u8) {
    assert!(!video && level == 1);
}

fn main() {}
