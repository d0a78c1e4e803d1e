//! Sorts unknowns into blocks that can be solved one after another, by Tarjan's method.

/// For each item that `roots` need, directly or not: how many blocks must be solved before its own.
pub fn levels<'a>(
    count: usize,
    roots: &[usize],
    needs: impl Fn(usize) -> &'a [usize],
) -> Vec<Option<usize>> {
    let (mut levels, mut places) = (vec![None; count], vec![None; count]);
    // The items whose block is still open, and the earliest of them that each can reach.
    let (mut open, mut earliest) = (Vec::new(), vec![0; count]);
    for &root in roots {
        let mut path = Vec::from_iter(places[root].is_none().then_some((root, 0)));
        while let Some((item, next)) = path.pop() {
            if next == 0 {
                (places[item], earliest[item]) = (Some(open.len()), open.len());
                open.push(item);
            }
            if let Some(&other) = needs(item).get(next) {
                path.push((item, next + 1));
                path.extend(places[other].is_none().then_some((other, 0)));
                continue;
            }
            let unsolved = needs(item).iter().filter(|other| levels[**other].is_none());
            earliest[item] =
                unsolved.fold(earliest[item], |least, other| least.min(earliest[*other]));
            if places[item] == Some(earliest[item]) {
                let block = open.split_off(earliest[item]);
                let below =
                    block.iter().flat_map(|own| needs(*own)).filter_map(|other| levels[*other]);
                let level = below.max().map_or(0, |deepest: usize| deepest + 1);
                block.into_iter().for_each(|own| levels[own] = Some(level));
            }
        }
    }
    levels
}

#[cfg(test)]
#[test]
fn a_loop_is_one_block_after_all_that_it_needs() {
    let needs: [&[usize]; 7] = [&[0, 1], &[2, 5], &[3], &[1, 4], &[4], &[], &[0]];
    let found = levels(7, &[0, 4], |item| needs[item]);
    assert_eq!(found, [Some(2), Some(1), Some(1), Some(1), Some(0), Some(0), None]);
}
