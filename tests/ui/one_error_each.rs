use cla_runner::{cla_test, factors};

#[cla_test]
#[constraint(level != 7)]
fn lists_keep_their_types() {
    let level = values!(1_u32, 9_u32);
    let text = cla_runner::values!(empty = "", word = "word");
    assert!(level.is_power_of_two() && text.len() < values!(most: 5_usize..=6).pow(2));
}

#[factors]
fn options() -> (u32, u32) {
    (values!(level: 1, 1), values!(page: 4096, 1))
}

#[cla_test]
#[constraint(level == 1)]
fn adds_no_error(#[factors] options: (u32, u32)) {
    assert!(options.0 > 0);
}

#[cla_test]
#[constraint(level == )]
#[test]
fn has_a_test_attribute() {
    let level = values!(1, 9);
    compile_error!("the body is still here");
}

#[cla_test]
fn has_half_a_name(#[factors] opti: (u32, u32)) {
    compile_error!("this body is still here too");
}

fn main() {}
