//! Lists that exist only at run time.

use aho_corasick::AhoCorasickBuilder;
use cla_runner::Matrix;
use csv::{QuoteStyle, ReaderBuilder, WriterBuilder};

const TEXT: &str = "how much wood; would a woodchuck chuck";

/// With no quotes, only a delimiter that the data lacks will do.
#[test]
fn fields_read_back_the_same() {
    let fields: Vec<&str> = TEXT.split(' ').collect();
    let mut matrix = Matrix::new();
    let delimiter = matrix.factor("delimiter", [',', ';', '\t', '|']);
    let style = matrix.factor("style", [QuoteStyle::Necessary, QuoteStyle::Always, QuoteStyle::Never]);
    let buffer = matrix.factor("buffer", [8192, 7, TEXT.len()]);
    matrix.allow((&delimiter, &style), |(delimiter, style)| {
        !matches!(style, QuoteStyle::Never) || !TEXT.contains(*delimiter)
    });

    matrix.run(|row| -> csv::Result<()> {
        let (&delimiter, &style, &buffer) = row.get((&delimiter, &style, &buffer));
        let delimiter = delimiter as u8;
        let mut writer = WriterBuilder::new()
            .delimiter(delimiter)
            .quote_style(style)
            .buffer_capacity(buffer)
            .from_writer(Vec::new());
        writer.write_record(&fields)?;
        let bytes = writer.into_inner().unwrap();
        assert_eq!(ReaderBuilder::new().delimiter(delimiter).from_reader(&bytes[..]).headers()?, &fields);
        Ok(())
    });
}

/// These options are about speed and memory, so none may change the matches.
#[test]
fn no_option_changes_the_matches() {
    let mut matrix = Matrix::new();
    let dfa = matrix.factor("dfa", [false, true]);
    let byte_classes = matrix.factor("byte_classes", [true, false]);
    let prefilter = matrix.factor("prefilter", [true, false]);
    let dense_depth = matrix.factor("dense_depth", [2, 0, TEXT.len()]);
    matrix.constraint("if !dfa { byte_classes }");

    matrix.same(|row| {
        let searcher = AhoCorasickBuilder::new()
            .dfa(*row.get(&dfa))
            .byte_classes(*row.get(&byte_classes))
            .prefilter(*row.get(&prefilter))
            .dense_depth(*row.get(&dense_depth))
            .build(["woodchuck", "would", "ck"]);
        searcher.find_overlapping_iter(TEXT).collect::<Vec<_>>()
    });
}
