//! Fails on purpose: sqlformat 0.5.1 under all of its options. One assertion meets several bugs.

use cla_runner::{cla_test, factors, values};
use sqlformat::{Dialect, FormatOptions, Indent, QueryParams, format};

const JOINS: &str = "SELECT u.name, o.total FROM users u INNER JOIN orders o ON o.user_id = u.id \
    WHERE u.id BETWEEN 1 AND 9;";
const NESTED: &str = "WITH recent AS (SELECT id, max(at) FROM events GROUP BY id) \
    SELECT CASE WHEN n > 0 THEN 'some' ELSE 'none' END, coalesce((SELECT 1 FROM recent), 0) FROM t;";
const SCHEMA: &str = "CREATE TABLE t (id INT PRIMARY KEY, name VARCHAR(20) NOT NULL DEFAULT ''); \
    DROP TABLE IF EXISTS old;";
const COMMENTS: &str = "SELECT a, -- after a\n  b\nFROM t;";

#[factors]
fn options() -> FormatOptions<'static> {
    FormatOptions {
        indent: values!(two = Indent::Spaces(2), four = Indent::Spaces(4), tabs = Indent::Tabs),
        uppercase: values!(None, Some(true), Some(false)),
        lines_between_queries: values!(1, 0, 2),
        ignore_case_convert: values!(None, some = Some(vec!["from", "SELECT"])),
        inline: values!(false, true),
        max_inline_block: values!(50, 0, 200),
        max_inline_arguments: values!(None, Some(10), Some(100)),
        max_inline_top_level: values!(None, Some(10), Some(100)),
        joins_as_top_level: values!(false, true),
        dialect: variants!(Dialect::Generic, Dialect::PostgreSql, Dialect::SQLServer),
    }
}

#[cla_test]
fn is_stable(#[factors] options: FormatOptions) {
    let input = values!(select = "select a, b from t;", joins = JOINS, nested = NESTED, schema = SCHEMA);
    let once = format(input, &QueryParams::None, &options);
    assert!(once == format(&once, &QueryParams::None, &options), "formatting again changes the output");
}

#[cla_test]
#[known_bug(inline == true)]
fn ends_a_comment(#[factors] options: FormatOptions) {
    assert!(format(COMMENTS, &QueryParams::None, &options).contains("after a\n"), "the comment runs on");
}
