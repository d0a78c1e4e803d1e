//! "Did you mean" for misspelt names.

/// The known name closest to `name`, if one is close enough to be a slip of the hand.
pub fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let name = name.to_lowercase();
    let length = name.chars().count();
    // A name of one letter is one edit away from every other such name.
    let allowed = if length < 2 { 0 } else { (length / 3).clamp(1, 4) };
    known
        .into_iter()
        .filter(|candidate| candidate.chars().count().abs_diff(length) <= allowed)
        .map(|candidate| (strsim::osa_distance(&name, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= allowed)
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, candidate)| candidate)
}

#[cfg(test)]
mod tests {
    use super::nearest;

    #[test]
    fn suggests_only_close_names() {
        let known = ["max_swing", "horizon", "dt", "x", "line", "lines"];
        assert_eq!(nearest("max_swign", known), Some("max_swing"));
        assert_eq!(nearest("HORIZON", known), Some("horizon"));
        assert_eq!(nearest("lien", known), Some("line"));
        assert_eq!(nearest("X", known), Some("x"));
        assert_eq!(nearest("y", known), None);
        assert_eq!(nearest("voltage", known), None);
    }
}
