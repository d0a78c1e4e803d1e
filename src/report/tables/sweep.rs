//! The table of a sweep.

use indexmap::IndexSet;
use serde_json::Value as Json;

use super::Table;
use crate::report::json::{entries, items};

/// The axes, the status and the metrics, then any other field that a row has.
pub fn of_sweep(document: &Json) -> Table {
    let names = |list: &str| items(&document[list]).iter().filter_map(Json::as_str);
    let rows = items(&document["rows"]);
    let fields = rows.iter().flat_map(entries).map(|(name, _)| name);
    let columns: IndexSet<&str> =
        names("axes").chain(["status"]).chain(names("metrics")).chain(fields).collect();
    Table::of_records("sweep", &Vec::from_iter(columns), rows)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::testing;

    #[test]
    fn rows_may_lack_fields() {
        assert_eq!(
            of_sweep(&testing::sweep()).to_csv(),
            "case,xd,max_swing,status,objective,infeasible\n\
             '@a,0.02,90,optimal,0.001,\n'@a,0.02,40,optimal,10.0,2\n'@a,0.2,90,failed,,\n"
        );
    }
}
