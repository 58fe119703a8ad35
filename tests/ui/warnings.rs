#![deny(deprecated)]

use cla_runner::cla_test;

#[cla_test]
#[constraint(if ringtones { video })]
#[constraint(!(video == true))]
fn set_aside(video: bool, ringtones: bool) {
    assert!(!video && !ringtones);
}

fn main() {}
