use cla_runner::cla_test;

#[cla_test]
struct NotAFunction;

#[cla_test]
fn no_factors() {}

#[cla_test]
async fn no_runtime(a: bool) {}

#[cla_test]
#[cla_test]
fn twice(a: bool) {}

#[cla_test]
#[case(true)]
fn with_cases(a: bool) {}

#[cla_test]
#[constraints(a)]
fn plural(a: bool) {}

#[cla_test]
#[values(true)]
fn list_on_the_function(a: bool) {}

#[cla_test]
#[should_panic(message = "no")]
fn bad_should_panic(a: bool) {}

#[cla_test]
#[test_matrix([1, 2], [true, false])]
fn from_test_case(n: u8, a: bool) {}

// As `#[gtest]` leaves a function when it stands above.
#[cla_test]
#[test]
fn below_another_attribute() {
    assert!(a);
}

#[cla_test]
#[constraint(text.is_ascii())]
fn calls_a_method(#[values("", "x")] text: &str) {}

#[cla_test]
fn nobody_supplies(#[ignore] pool: String, a: bool) {}

impl NotAFunction {
    #[cla_test]
    fn method(&self, a: bool) {}
}

// After an error the function is still there.
fn main() {
    plural(true);
}
