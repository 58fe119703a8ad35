//! "Did you mean" for misspelt names.

use crate::listing::Listing;

/// The candidate that `written` is most likely a slip for, ignoring case.
pub fn nearest<'a>(written: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let letters = |text: &str| text.to_lowercase().chars().take(200).listed();
    let written = letters(written);
    candidates
        .into_iter()
        .map(|candidate| {
            let last_segment = candidate.rsplit("::").next().unwrap_or(candidate);
            let whole = distance(&written, &letters(candidate));
            (whole.min(distance(&written, &letters(last_segment))), candidate)
        })
        .filter(|&(edits, _)| edits <= (written.len() / 3).max(1) && edits < written.len())
        .least_by(|&(edits, _)| edits)
        .map(|(_, candidate)| candidate)
}

/// The end of a message about an unknown name: the nearest candidate, or else what there is.
pub fn hint<'a>(written: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    const SHOWN: usize = 12;
    let candidates: Vec<&str> = candidates.into_iter().listed();
    if let Some(near) = nearest(written, candidates.iter().copied()) {
        return format!("did you mean `{near}`?");
    }
    if candidates.is_empty() {
        return "there are none".to_owned();
    }
    let shown: Vec<String> = candidates.iter().take(SHOWN).map(|name| format!("`{name}`")).listed();
    let more = if candidates.len() > SHOWN { ", …" } else { "" };
    format!("expected one of {}{more}", shown.join(", "))
}

/// Edit distance, with a swap of neighbours counted as one edit.
fn distance(a: &[char], b: &[char]) -> usize {
    let mut table = vec![vec![0; b.len() + 1]; a.len() + 1];
    for i in 0..=a.len() {
        for j in 0..=b.len() {
            let mut edits = i.max(j);
            if i > 0 && j > 0 {
                let replace = table[i - 1][j - 1] + usize::from(a[i - 1] != b[j - 1]);
                edits = replace.min(table[i - 1][j] + 1).min(table[i][j - 1] + 1);
            }
            if i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1] {
                edits = edits.min(table[i - 2][j - 2] + 1);
            }
            table[i][j] = edits;
        }
    }
    table[a.len()][b.len()]
}
