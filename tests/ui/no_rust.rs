#[cla_runner::cla_test]
#[constraint(if zip { level == 1 })]
fn lacks_a_semicolon(#[values(1, 9)] level: u32) {
    let zip = values!(false, true)
    assert!(level > 0 || zip);
}

fn main() {}
