//! Sizes past which a request is refused with [`ErrorKind::Limit`](crate::ErrorKind::Limit).
//! A later version may raise them.

/// Factors in a model.
pub const FACTORS: usize = 5_000;
/// Values of one factor.
pub const VALUES: usize = 10_000;
/// Interactions of the strength asked for, valid or not.
pub const INTERACTIONS: usize = 16_000_000;
/// Sets of interactions to tell apart, when `d` is above 1 or exact.
pub const SETS: usize = 3_000_000;
/// Rows of a generated array.
pub const ROWS: usize = 20_000;
/// Rows of one test, each of which is a function for the compiler to build, or of a matrix.
pub const ROWS_OF_A_TEST: usize = 2_000;
/// Interactions of one test, or of a matrix, which are planned for in an unoptimised build.
pub const INTERACTIONS_OF_A_TEST: usize = 1_000_000;
/// Nesting of one constraint.
pub const DEPTH: usize = 256;
/// Pairs of operands that one arithmetic operator or comparison can meet.
pub const OPERAND_PAIRS: usize = 1_000_000;
/// Different results that one arithmetic operator can give.
pub const PARTIAL_RESULTS: usize = 20_000;
/// Configurations that a test may explore after its array.
pub const EXPLORED: u64 = 20_000_000;
/// Steps of the decision diagram that counts a model's valid rows. Past this nothing is refused, but shares are estimates.
pub const COUNTING_STEPS: usize = 1_000_000;
