use crate::support::*;

const MODEL: &str = "set units  param cost[units]  param size[units] = 10  param scale = 1  param limit = 90 deg  param on = true  param tag = \"a\"
    output total = scale * sum(cost[u] * size[u] for u in units)  output degrees = limit / 1 deg  output flag = on  output label = tag";

#[test]
fn tables_and_json_supply_sets_and_params() {
    let folder = Folder::with("m.tsr", MODEL);
    for (name, text) in [
        ("plain.csv", "units,cost,size\ncoal,2.5,4\ngas,3,\n"),
        ("sheet.CSV", "\u{feff}Fleet\r\n\r\nUnit;COST;Size\r\ncoal;2,5;4\r\n\r\ngas;3;10\r\n"),
        ("keyed.json", r#"{"cost": {"coal": 2.5, "gas": 3}, "size": {"coal": 4}}"#),
        (
            "listed.json",
            r#"{"units": ["coal", "gas"], "cost": [2.5, 3], "size": {"index": [["coal"]], "value": [4]}}"#,
        ),
    ] {
        folder.write(name, text);
        assert_eq!(
            folder.json(&format!("solve m.tsr --data {name}"))["values"]["total"],
            40.0,
            "{name}"
        );
    }
    folder.write("scalars.csv", "name,value\nscale,2\nlimit,45\n");
    let values = &folder.json("solve m.tsr --data plain.csv --data scalars.csv")["values"];
    assert_eq!((number(&values["total"]), number(&values["degrees"])), (80.0, 45.0));
    folder.write("lib/own.tsr", format!("data \"../plain.csv\" {MODEL}"));
    assert_eq!(folder.json("solve lib/own.tsr --set scale=3")["values"]["total"], 120.0);
}

#[test]
fn a_table_can_have_two_keys() {
    let folder = Folder::with(
        "m.tsr",
        "set arcs param length[(i, j) in arcs] output total = sum(i * length[i, j] for (i, j) in arcs)",
    );
    folder.write("arcs.csv", "from,to,length\n1,2,10\n2,3,100\n");
    assert_eq!(folder.json("solve m.tsr --data arcs.csv")["values"]["total"], 210.0);
}

#[test]
fn faults_in_data_name_the_file_and_line() {
    let folder = Folder::with("m.tsr", MODEL);
    for (text, phrases) in [
        ("units,cost\ncoal,2\ncoal,3\n", &["d.csv:3", "given twice"][..]),
        ("units,cost\ncoal,n/a\n", &["d.csv:2", "needs a number"]),
        ("units,cost\ncoal,2024-01-05\n", &["d.csv:2", "needs a number"]),
        ("units,cost\ncoal,1\ngas,\n", &["d.csv has no value for cost[gas]"]),
        ("name,cots\ncoal,1\n", &["d.csv:1", "did you mean `cost`"]),
    ] {
        folder.write("d.csv", text);
        assert_says(&folder.refusal("solve m.tsr --data d.csv"), phrases);
    }
    folder.write("d.csv", "units,cost,sise\ncoal,2,3\n");
    assert_says(
        &folder.run("solve m.tsr --data d.csv").err,
        &["`sise` matches no param", "did you mean `size`"],
    );
    assert_says(
        &folder.refusal("solve m.tsr --data d.csv --set units=gas"),
        &["d.csv:2", "cost[coal] is not in the model"],
    );
}

#[test]
fn set_takes_the_unit_and_type_of_the_default() {
    let folder = Folder::with("m.tsr", MODEL);
    let with = |flags: &str| format!("solve m.tsr --set units=a,b --set cost=1,2 {flags}");
    for (setting, degrees) in [
        ("40", 40.0),
        ("'40 deg'", 40.0),
        ("80/2", 40.0),
        ("-5", -5.0),
        ("1rad", 1f64.to_degrees()),
    ] {
        assert_near(
            &folder.json(&with(&format!("--set limit={setting}")))["values"]["degrees"],
            degrees,
            1e-12,
        );
    }
    let values = &folder.json(&with("--set on=false --set tag=scale --set size=1"))["values"];
    assert_eq!(
        (&values["flag"], &values["label"], &values["total"]),
        (&false.into(), &"scale".into(), &3.0.into())
    );
    for (flag, phrase) in [
        ("--set limti=4", "did you mean `limit`"),
        ("--set limit=5ms", "is an angle, but this is a time"),
        ("--set scale=big", "takes a number"),
        ("--set scale=1,5", "takes a number"),
        ("--set on=2", "`true` or `false`"),
        ("--set cost=1,2,3", "has 2 entries"),
        ("--set total=1", "only a param or a set"),
        ("--option toll=1", "did you mean `tol`"),
        ("--option max_iter=x", "a whole number"),
    ] {
        assert_says(&folder.refusal(&with(flag)), &[phrase]);
    }
}

#[test]
fn a_model_reads_the_same_however_it_was_saved() {
    let text = "# Größe\nparam a = 2\noutput\tb = a * 3\n";
    let utf16: Vec<u8> =
        [0xff, 0xfe].into_iter().chain(text.encode_utf16().flat_map(u16::to_le_bytes)).collect();
    let latin: Vec<u8> = text.chars().map(|character| character as u8).collect();
    for bytes in [
        format!("\u{feff}{text}").into_bytes(),
        text.replace('\n', "\r\n").into_bytes(),
        utf16,
        latin,
    ] {
        assert_eq!(Folder::with("M.TSR", bytes).json("solve M.TSR")["values"]["b"], 6.0);
    }
}
