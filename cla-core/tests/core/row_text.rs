//! `CLA_ROW`.

use cla_core::__private::{Share, read_row, write_row};
use cla_core::{Model, Row};

use crate::brute;

fn with(factors: &[(&str, &[&str])]) -> Model {
    factors.iter().fold(Model::new(), |model, (name, values)| model.with_factor(name, *values).unwrap())
}

#[test]
fn every_row_reads_back_whole_and_for_each_function_by_itself() {
    let odd: &[&str] = &[
        "x",
        r#""warn,db=debug,x""#,
        "a",
        "a,db=9",
        "#1",
        "f(a,db=1)",
        "','",
        "'\\''",
        "Map<K, V>",
        "\"",
        " pad",
        "..",
        "",
        "&'a str",
    ];
    let factors: [(&str, &[&str]); 3] =
        [("filter", odd), ("db", &["1", "9", "A::B", "C::A::B", "B"]), ("db2", odd)];
    let model = with(&factors);
    for row in brute::all_rows(&model) {
        let text = write_row(&model, &row);
        assert_eq!(read_row(&model, &text, Share::Whole).map(|read| read.0), Ok(row.clone()), "{text}");
        for (factor, value) in factors.iter().zip(row.indices()) {
            let read = read_row(&with(&[*factor]), &text, Share::Part(&[]));
            assert_eq!(read, Ok((Row::from_indices([value]), value > 0)), "{text}");
        }
    }
}

#[test]
fn a_prefix_wins_and_the_end_of_a_path_must_name_one_value() {
    let model = with(&[("size", &["1", "2", "3"]), ("kind", &["A::X", "B::X", "B::Y"])]);
    let read = |text: &str| read_row(&model, text, Share::Part(&["Writer.".to_owned()])).map(|read| read.0);
    assert_eq!(read("Writer.size=2,size=3,Reader.size=1, kind = Y"), Ok(Row::from_indices([1, 2])));
    assert!(read("kind=X").unwrap_err().contains("`X` is not a value of `kind`"));
    assert!(read("size=1,size=2").unwrap_err().contains("twice"));
}
