//! Crews with depots, skills and travel.

use crate::support::*;

const TABLES: &str = "restore examples/wscc9.tsr --no-closings --damaged damage.csv --crews crews.csv --travel travel.csv";

/// Buses 5 and 7 have 90 and 100 MW, and the rest of the ring serves all else without them.
fn folder() -> Folder {
    let folder = Folder::with("damage.csv", "item,hours,site\nb5,2,near\nb7,2,far\n");
    folder.write("crews.csv", "crew,depot,start_h,skills\nAnn,yard,1,bus\nBo,yard,0,generator\n");
    folder.write("travel.csv", "from,to,hours\nyard,near,1\nfar,yard,4\nnear,far,3\n");
    folder
}

#[test]
fn travel_changes_the_best_route() {
    for order in ["exact", "search"] {
        let plan = folder().json(&format!("{TABLES} --order {order}"));
        // The nearer bus is back at hour 4 and the other at 9. With no travel the larger goes first, at 3 and 5.
        assert_near(&plan["energy_not_served_mwh"], 90.0 * 4.0 + 100.0 * 9.0, 0.01);
        assert_near(&plan["without_travel_mwh"], 100.0 * 3.0 + 90.0 * 5.0, 0.01);
        let second = &plan["schedule"][1];
        assert_eq!(
            (&second["crew_name"], number(&second["departure_h"]), number(&second["start_h"])),
            (&"Ann".into(), 4.0, 7.0)
        );
    }
}

#[test]
fn bad_tables_are_refused_with_their_cause() {
    for (file, text, words) in [
        (
            "travel.csv",
            "from,to,hours\nyard,near,1\nfar,yard,4",
            "lacks the journey from near to far",
        ),
        (
            "travel.csv",
            "from,to,hours\nyard,near,1\nnear,yard,2",
            "travel.csv:3: the journey from near to yard has two times",
        ),
        ("travel.csv", "from,to,hours\nyard,near,", "travel.csv:2: `hours` is empty"),
        ("crews.csv", "crew,depot,skills\n1,yard,branch", "no crew has the skill to repair bus 5"),
        ("crews.csv", "crew,depot,skills\n1,yard,cable", "crews.csv:2: `cable` is not a skill"),
        ("crews.csv", "crew,depot\n1,yard\n1,yard", "crews.csv:3: crew 1 is listed twice"),
        ("damage.csv", "item,hours,site\nb5,2,", "damage.csv:2: bus 5 has no site"),
    ] {
        let folder = folder();
        folder.write(file, text);
        assert_says(&folder.refusal(TABLES), &[words]);
    }
    assert_says(
        &folder().refusal(&TABLES.replace("crews.csv", "2")),
        &["travel needs a table of crews"],
    );
}
