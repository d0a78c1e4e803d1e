use serde_json::json;

use crate::support::*;

const MODEL: &str = "param a = 1 param b = 1 var x <= 5 minimize f: x constraint c: x >= a * b output twice = 2 * x";
const SWEEP: &str = "sweep m.tsr --over a=1,2,3 --over b=1,2";

fn stored(folder: &Folder) -> Vec<std::path::PathBuf> {
    std::fs::read_dir(folder.path("tsrc-sweep/jobs"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect()
}

#[test]
fn a_sweep_is_one_tidy_table() {
    let folder = Folder::with("m.tsr", MODEL);
    let table = folder.json(SWEEP);
    for (row, (a, b)) in items(&table["rows"]).iter().zip([(1, 1), (1, 2), (2, 1), (2, 2), (3, 1)])
    {
        assert_eq!((&row["a"], &row["b"]), (&json!(a), &json!(b)));
        assert_near(&row["twice"], f64::from(2 * a * b), 1e-6);
    }
    assert_eq!(table["rows"][5]["status"], "infeasible");
    assert!(folder.run(SWEEP).out.starts_with("a,b,status,objective"));
}

#[test]
fn finished_jobs_are_kept_and_changed_inputs_are_not_mistaken_for_them() {
    let folder = Folder::with("m.tsr", MODEL);
    let table = folder.run(SWEEP).out;
    let files = stored(&folder);
    std::fs::remove_file(&files[0]).unwrap();
    std::fs::write(&files[1], "{\"format\": 1, \"row\": {\"sta").unwrap();
    let untouched = std::fs::metadata(&files[2]).unwrap().modified().unwrap();
    assert_eq!(folder.run(SWEEP).out, table);
    assert_eq!(std::fs::metadata(&files[2]).unwrap().modified().unwrap(), untouched);
    std::fs::write(&files[1], "{\"format\": 2}").unwrap();
    assert_says(&folder.refusal(SWEEP), &["needs a newer tsrc"]);
    folder.write("m.tsr", MODEL.replace("2 * x", "3 * x"));
    assert_near(&folder.json(SWEEP)["rows"][0]["twice"], 3.0, 1e-6);

    let cost =
        || number(&folder.json("sweep std.opf --case examples/wscc9.tsr")["rows"][0]["objective"]);
    let before = cost();
    folder.write(
        "examples/wscc9.tsr",
        folder.read("examples/wscc9.tsr").replace("c0 = 150", "c0 = 250"),
    );
    assert_within(cost(), before + 100.0, 1e-4);
}

#[test]
fn shards_merge_into_the_local_table() {
    let folder = Folder::with(
        "storms.csv",
        "scenario,damaged,max_swing\nnorth,2 5 8 9,90\nit's,8,10\n=calm,none,\n",
    );
    let sweep =
        "sweep restore --case examples/wscc9.tsr --scenarios storms.csv --set 'horizon=1 s'";
    let local = folder.run(&format!("{sweep} --out local")).out;
    assert_says(&local, &["north,optimal,0", "'=calm"]);
    assert_eq!(folder.run(&format!("{sweep} --slurm 2")).code, Some(0));
    let task = |number: u8| {
        assert!(
            folder
                .shell(&format!(
                    "cd / && SLURM_ARRAY_TASK_ID={number} sh '{}'",
                    folder.path("tsrc-sweep/sweep.sbatch").display()
                ))
                .status()
                .unwrap()
                .success()
        )
    };
    task(1);
    let partial = folder.run(&format!("{sweep} --merge"));
    assert_eq!(partial.code, Some(1));
    assert_says(&(partial.out + &partial.err), &["missing", "1 job not finished"]);
    task(2);
    assert_eq!(folder.run(&format!("{sweep} --merge")).out, local);
}

#[test]
fn bad_input_is_refused_before_or_reported_beside_the_rest() {
    let folder = Folder::with("m.tsr", MODEL);
    assert_says(&folder.refusal("sweep m.tsr --over aa=1"), &["no param `aa`"]);
    assert_says(&folder.refusal("sweep m.tsr"), &["nothing to sweep"]);
    let mixed = folder.run("sweep m.tsr --over a=1,oops");
    assert_eq!(mixed.code, Some(2));
    assert_says(&mixed.out, &["1,optimal", "oops,error"]);
}

#[test]
fn a_scenario_with_two_members_is_no_decimal() {
    let folder = Folder::with(
        "m.tsr",
        "set S = {1} param k = 1 param w[i in 1..2] = 1 output total = k * sum(i for i in S)",
    );
    folder.write("s.csv", "Scenario,s,K,Remarks\npair,\"2,3\",1.5,two lines\n");
    assert_eq!(folder.json("sweep m.tsr --scenarios s.csv")["rows"][0]["total"], 7.5);
    for (text, fault) in [
        ("scenario,w\na,\"2,3\"\n", "one number or two"),
        ("scenario,k\na,2\nTotal,2\n", "bad.csv:3"),
    ] {
        folder.write("bad.csv", text);
        assert_says(&folder.refusal("sweep m.tsr --scenarios bad.csv"), &[fault]);
    }
    assert_says(&folder.refusal("solve m.tsr --set S=3-6"), &["3..6"]);
}

#[test]
fn a_slurm_script_keeps_a_model_that_follows_the_cases() {
    let folder = Folder::new();
    let run = folder.run(
        "sweep --case examples/wscc9.tsr --slurm 5 std.power_flow --over flat_start=true,false",
    );
    assert_says(&run.err, &["2 jobs cannot fill 5 shards"]);
    assert_says(&folder.read("tsrc-sweep/sweep.sbatch"), &["--array=1-2"]);
    assert!(
        folder
            .shell("SLURM_ARRAY_TASK_ID=2 sh tsrc-sweep/sweep.sbatch")
            .output()
            .unwrap()
            .status
            .success()
    );
    let many = Vec::from_iter((1..=1001).map(|own| own.to_string())).join(",");
    let run = folder.run(&format!("sweep examples/opf9.tsr --over share={many} --slurm 1001"));
    assert_says(&run.err, &["above 1000"]);
}
