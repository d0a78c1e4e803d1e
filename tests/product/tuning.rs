//! Variables as the params of components and of the library.

use crate::support::*;

#[test]
fn a_chosen_components_gain_is_tuned_as_one_that_is_wired_by_hand() {
    let folder = Folder::with_fault("param_variable");
    for model in ["m.tsr --case examples/wscc9.tsr", "examples/tuned_stabiliser.tsr"] {
        let result = folder.json(&format!("solve {model} --dyn examples/wscc9.dyr"));
        assert_eq!(
            (&result["status"], &result["attempts"][0]["method"]),
            (&"optimal".into(), &"condensed".into())
        );
        // Simulations at gains of 9.5, 9.755 and 10 give 50.527, 50.513 and 50.525.
        assert_near(&result["values"]["gain"], 9.755, 0.01);
        assert_near(&result["objective"], 50.513, 1e-3);
    }
}

#[test]
fn an_inertia_is_fitted_to_a_record() {
    let fault = "use std.transient with fault_bus = 8, open = 8, horizon = 1 s";
    for given in [
        "H = [if g == 2 then h else g.h for g in machines]",
        "machine_model = [if g == 2 then rotor(H = h) else classical for g in machines]",
    ] {
        let rotor = "component rotor(H) is machine { output eq = e0, has_field = false }";
        let folder = Folder::with(
            "truth.tsr",
            format!(
                "{rotor} param h = 8 {fault}, {given} output seen[k in 1..5] = omega[2, k / 5] / 1 pu"
            ),
        );
        let seen =
            &folder.json("simulate truth.tsr --case examples/wscc9.tsr")["values"]["seen"]["value"];
        folder.write(
            "fit.tsr",
            format!(
                "{rotor} var h in [1, 20] start 6.4 {fault}, {given} param seen[1..5] = {seen}
             minimize misfit: sum((omega[2, k / 5] - seen[k])^2 for k in 1..5)"
            ),
        );
        let result = folder.json("solve fit.tsr --case examples/wscc9.tsr");
        assert_eq!(result["attempts"][0]["method"], "condensed");
        assert_near(&result["values"]["h"], 8.0, 1e-4);
    }
}

#[test]
fn each_instance_reads_its_own_variable_and_a_time_constant_may_be_one() {
    let result = solve(
        "use std.blocks time T = 0..1 s step 5 ms
         interface filter { input u output y }
         component slow(T: time) is filter { output y = lag(u, T) }
         var delay[1..2] in [0.1, 5] start 1
         part own[k in 1..2, t in T]: filter = slow(k * delay[k]) with u = 1 before u = 0
         minimize miss: sum((own[k, 1].y - (1 - exp(-2)))^2 for k in 1..2)",
    );
    assert_all_near(&result["values"]["delay"], &[0.5, 0.25], 1e-4);
}

#[test]
fn a_devices_gain_is_chosen_with_the_dispatch_and_replayed() {
    let folder = Folder::with(
        "m.tsr",
        "use std.tscopf with load_bus = 5, load_step = 20 MW, dt = 20 ms, watch = 0 s
         component store(gain) is device { output current = current_for(lag(-gain * frequency, 0.1 s), voltage) }
         var gain in [0, 10] start 1
         attach store(gain) to bus 5
         constraint nadir[f in faults, t in T]: omega_coi[f, t] >= -2 * pi * 0.1 Hz
         drop cost minimize total: generation_cost + 100 * gain",
    );
    let result = folder.json("solve m.tsr --case examples/wscc9.tsr");
    crate::replay::assert_verdict(&result, "holds", &[]);
    // Less than the whole step must be made up at 0.1 Hz, and more than half.
    assert!((1.0..2.0).contains(&number(&result["values"]["gain"])));
}

#[test]
fn a_module_is_copied_for_each_index_of_its_use() {
    let folder = Folder::with(
        "decay.tsr",
        "module needs T param rate = 1 fn slope(x) = -rate * x var x[T]
         constraint law[t in T]: der(x[t]) == slope(x[t]) constraint begin: x[0] == 1 let end = x[last(T)]",
    );
    folder.write(
        "m.tsr",
        "time T = 0..1 s step 0.1 s method \"adaptive\" use[k in 1..3] \"decay.tsr\" with rate = k
         output ends[k in 1..3] = end[k] + slope(k, 0)",
    );
    assert_all_near(
        &folder.json("simulate m.tsr")["values"]["ends"],
        &[1.0_f64, 2.0, 3.0].map(|k| (-k).exp()),
        1e-4,
    );
    folder.write(
        "m.tsr",
        "time T = 0..1 s step 0.1 s use[k in 1..3] \"decay.tsr\" with rate = k output s = slope(0)",
    );
    assert_says(&folder.refusal("simulate m.tsr"), &["`slope` needs 2 arguments"]);
}
