//! What `is_some()`, `is_none()` and `is_empty()` say of a value, where its text tells.

pub(super) fn answer(method: &str, value: &str) -> Option<bool> {
    if method == "is_empty" {
        return is_empty(value);
    }
    let variant = value.split(['(', '<']).next()?.trim_end_matches(':').rsplit(':').next()?;
    let is_whole = variant == "Some" && value.ends_with(')') && !value.contains(").")
        || variant == "None" && !value.contains('(');
    is_whole.then_some((variant == "Some") == (method == "is_some"))
}

fn is_empty(value: &str) -> Option<bool> {
    let mut value = value.trim_start_matches('&');
    for conversion in [".to_string()", ".to_owned()", ".into()", ".to_vec()", ".as_slice()", "[..]"] {
        value = value.strip_suffix(conversion).unwrap_or(value);
    }
    let value =
        value.strip_prefix("String::from(").and_then(|inner| inner.strip_suffix(')')).unwrap_or(value);
    let quoted = value.trim_start_matches(['b', 'r', 'c']).trim_matches('#');
    if quoted.len() >= 2 && quoted.starts_with('"') && quoted.ends_with('"') {
        return Some(quoted.len() == 2);
    }
    if let Some(items) =
        value.trim_start_matches("vec!").strip_prefix('[').and_then(|rest| rest.strip_suffix(']'))
    {
        let repeated = items.rsplit_once(';').filter(|(_, count)| !count.contains([']', '"', ')']));
        return repeated.map_or(Some(items.is_empty()), |(_, count)| {
            count.trim().parse::<u64>().ok().map(|count| count == 0)
        });
    }
    let collections = ["String", "Vec", "VecDeque", "HashMap", "HashSet", "BTreeMap", "BTreeSet"];
    let name = value.strip_suffix("::new()").or(value.strip_suffix("::default()"))?.split("::<").next()?;
    collections.contains(&name.rsplit("::").next()?).then_some(true)
}

#[test]
fn only_what_is_written_plainly_is_told() {
    let empty = ["\"\"", "b\"\"", "&[]", "vec![]", "vec![1; 0]", "Vec::<u8>::new()", "\"\".to_owned()"];
    let full = ["\"a\"", "r#\"a\"#", "&[0]", "vec![0; 2]", "String::from(\"a\")"];
    assert!(
        empty.iter().all(|text| is_empty(text) == Some(true))
            && full.iter().all(|text| is_empty(text) == Some(false))
    );
    assert!(["TEXT", "text()", "vec![0; N]", "Ring::new()"].iter().all(|text| is_empty(text).is_none()));
    let some = ["Some(1)", "Option::Some(None)", "None", "None::<u8>", "find(1)", "Some(1).and(x)"]
        .map(|text| answer("is_some", text));
    assert_eq!(some, [Some(true), Some(true), Some(false), Some(false), None, None]);
}
