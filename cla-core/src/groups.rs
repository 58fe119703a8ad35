//! Groups: values of which any two are a fault, so that a row may have at most one.

/// Fewer values than this are no group: of options that are on, and of any others.
const SMALLEST: [usize; 2] = [3, 4];

/// The groups among some `pairs` of values. `is_on` says whether a value is an option that is on.
pub(crate) fn groups<T: Copy + PartialEq>(pairs: &[[T; 2]], is_on: &dyn Fn(T) -> bool) -> Vec<Vec<T>> {
    let mut groups: Vec<Vec<T>> = Vec::new();
    for pair in pairs {
        if groups.iter().any(|group| pair.iter().all(|value| group.contains(value))) {
            continue;
        }
        let mut group = pair.to_vec();
        for &value in pairs.iter().flatten() {
            if group
                .iter()
                .all(|&member| pairs.contains(&[member, value]) || pairs.contains(&[value, member]))
            {
                group.push(value);
            }
        }
        let smallest = SMALLEST[usize::from(!group.iter().all(|&value| is_on(value)))];
        groups.extend((group.len() >= smallest).then_some(group));
    }
    groups
}
