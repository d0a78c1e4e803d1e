//! The library's machines and controls, and the `.dyr` files that name them.

use num_complex::Complex64 as C;
use serde_json::Value;

use crate::support::*;

/// The frequency at which every control is driven, in rad/s.
const OMEGA: f64 = 2.0;
pub const S: C = C::new(0.0, OMEGA);

pub fn lag(time: f64) -> C {
    1.0 / (1.0 + S * time)
}

pub fn lead_lag(lead: f64, time: f64) -> C {
    (1.0 + S * lead) * lag(time)
}

fn rate(gain: f64, time: f64) -> C {
    S * gain * lag(time)
}

fn closed(forward: C, back: C) -> C {
    forward / (1.0 + forward * back)
}

/// How `output` follows a small sine in the inputs that have `u`, once the start has died away.
pub fn response(component: &str, inputs: &str, output: &str, rest: &str) -> C {
    let before =
        inputs.split(", ").filter(|own| own.contains('u')).map(|own| own.replace("u[t]", "0"));
    let model = format!(
        "use std.devices
         time T = 0..12 * pi step pi / 200 method \"radau\"
         let u[t in T] = 1e-5 * sin({OMEGA} * t)
         part p[t in T] = {component} with {inputs} before {}
         {rest}
         output gain = integral((p[t].{output} - p.{output}) * complex(sin({OMEGA} * t), cos({OMEGA} * t))
           * (if t > 10 * pi then sin(t / 2)^2 else 0) for t in T) / (1e-5 * pi / 2)",
        Vec::from_iter(before).join(", ")
    );
    let gain = &simulate(&model)["values"]["gain"];
    C::new(number(&gain["re"]), number(&gain["im"]))
}

#[track_caller]
pub fn assert_response(component: &str, found: C, expected: C) {
    assert!((found / expected - 1.0).norm() < 2e-3, "{component}: {found}, not {expected}");
}

#[test]
fn exciters_have_their_transfer_functions() {
    let (sensor, amplifier, field) = (lag(0.02), 20.0 * lag(0.05), 1.0 / (0.8 + S * 0.3));
    let dc = |shaping: C| sensor * closed(shaping * amplifier * field, rate(0.03, 0.4));
    let shaped = lead_lag(0.2, 0.5);
    // At a field voltage of 2, a limit of 5 asks for KE = 5 / (10 * 2).
    let self_excited = sensor * closed(amplifier / (0.25 + S * 0.3), rate(0.03, 0.4));
    let ac = sensor * closed(shaped * amplifier * field, 0.8 * rate(0.03, 0.4));
    let st = |shaping: C| sensor * closed(shaping * amplifier, rate(0.03, 0.4));
    // A source that is fed from the bus loses as much as the voltage falls: 2 for 1.
    let st3 = sensor * shaped * amplifier * closed(5.0 * 3.0 * lag(0.4), 0.5.into())
        - 2.0 * closed(1.0.into(), 7.5 * lag(0.4));
    let inner = 5.0 * (1.0 + 2.0 / S);
    let st4 = (sensor * (3.0 + 4.0 / S) * lag(0.05) * inner - 2.0) / (1.0 + 0.3 * inner);
    let ac2 = sensor
        * closed(
            shaped * amplifier * closed(2.0 * field, (0.5 * 0.8).into()),
            0.8 * rate(0.03, 0.4),
        );
    let pid = 3.0 + 4.0 / S + rate(0.5, 0.1);
    const DC: &str = "0.02, 20, 0.05, 0.5, 0.2, 5, -5, 0.8, 0.3, 0.03, 0.4, 0, 0, 0, 0, 0";
    const AC: &str = "0.02, 0.5, 0.2, 20, 0.05, 9, -9, 0.3, 0.03, 0.4, 0.1, 0.2, 0.8, 0, 0, 0, 0";
    for (component, expected) in [
        ("SEXS(0.4, 0.5, 20, 0.05, -5, 5)".into(), shaped * amplifier),
        ("SCRX(0.4, 0.5, 20, 0.05, -5, 5, 1, 10)".into(), shaped * amplifier),
        ("SCRX(0.4, 0.5, 20, 0.05, -5, 5, 0, 0)".into(), shaped * amplifier - 2.0),
        ("IEEET1(0.02, 20, 0.05, 5, -5, 0.8, 0.3, 0.03, 0.4, 0, 0, 0, 0, 0)".into(), dc(1.0.into())),
        ("IEEET1(0.02, 20, 0.05, 5, -5, 0, 0.3, 0.03, 0.4, 0, 0, 0, 0, 0)".into(), self_excited),
        (
            "IEEET2(0.02, 20, 0.05, 5, -5, 0.8, 0.3, 0.03, 0.4, 0.1, 0, 0, 0, 0)".into(),
            sensor * closed(amplifier, rate(0.03, 0.4) * lag(0.1)) * field,
        ),
        (format!("IEEEX1({DC})"), dc(shaped)),
        (format!("EXDC2({DC})"), dc(shaped)),
        (format!("ESDC1A({DC})"), dc(shaped)),
        (format!("ESDC2A({DC})"), dc(shaped)),
        (format!("EXDC1({DC})"), dc(shaped)),
        ("EXAC2(0.02, 0.5, 0.2, 20, 0.05, 9, -9, 2, 9, -9, 0.3, 4, 0.5, 0.03, 0.4, 0.1, 0.2, 0.8, 9, 0, 0, 0, 0)".into(), ac2),
        ("ESAC2A(0.02, 0.5, 0.2, 20, 0.05, 9, -9, 2, 9, -9, 0.3, 9, 0.5, 0.03, 0.4, 0.1, 0.2, 0.8, 0, 0, 0, 0)".into(), ac2),
        (
            "ESAC6A(0.02, 20, 0.3, 0.1, 0.5, 0.2, 9, -9, 9, -9, 0.3, 1, 2, 9, 0.08, 0.02, 0.1, 0.2, 0.8, 0, 0, 0, 0)".into(),
            sensor * 20.0 * lead_lag(0.1, 0.3) * shaped * closed(field, 0.8 * 2.0 * lead_lag(0.02, 0.08)),
        ),
        ("ESAC8B(0.02, 3, 4, 0.5, 0.1, 20, 0.05, 9, -9, 0.3, 0.8, 0, 0, 0, 0)".into(), sensor * pid * amplifier * field),
        // Its regulator gives 1.6 at rest, and is fed from the bus.
        (
            "DC4B(0, 0, 0.02, 3, 4, 0.5, 0.1, 9, -9, 2, 0.05, 0.8, 0.3, 0.03, 0.4, 0, 0, 0, 0, 0)".into(),
            (2.0 * sensor * pid - 1.6) * lag(0.05) * field / (1.0 + 2.0 * pid * lag(0.05) * field * rate(0.03, 0.4)),
        ),
        (
            "EXPIC1(0.02, 3, 0.5, 9, -9, 0.5, 0.2, 0.05, 9, -9, 0.03, 0.4, 0.1, 9, -9, 0.8, 0.3, 0, 0, 0, 0, 0, 0, 0)".into(),
            sensor * closed(3.0 * (0.5 + 1.0 / S) * shaped * lag(0.05), rate(0.03, 0.4) * lag(0.1)) * field,
        ),
        ("ESST2A(0.02, 20, 0.05, 9, -9, 0.8, 0.3, 0.03, 0.4, 0, 0, 0, 9)".into(), dc(1.0.into())),
        ("EXST1(0.02, 1, -1, 0.2, 0.5, 20, 0.05, 5, -5, 0.1, 0.03, 0.4)".into(), st(shaped)),
        (
            "ESST1A(1, 1, 0.02, 1, -1, 0.2, 0.5, 0.1, 0.3, 20, 0.05, 9, -9, 5, -5, 0.1, 0.03, 0.4, 1, 4)".into(),
            st(shaped * lead_lag(0.1, 0.3)),
        ),
        (format!("EXAC1({AC})"), ac),
        (format!("ESAC1A({AC}, 8, -8)"), ac),
        ("ESST3A(0.02, 1, -1, 3, 0.2, 0.5, 20, 0.05, 9, -9, 0.5, 5, 0, 9, 0, 0, 9, 0, 0.4, 1, 0)".into(), st3),
        ("ESST4B(0.02, 3, 4, 1, -1, 0.05, 1, 2, 1, -1, 0.3, 5, 0, 9, 0, 0, 0)".into(), st4),
    ] {
        let inputs = "vt = 1 - u[t], vq = 1 - u[t], vs = 0, ifd = 2, w = 0, id = 0, iq = 0, vd = 0";
        let found = response(&component, inputs, "efd", "constraint field: p.efd == 2");
        assert_response(&component, found, expected);
    }
}

#[test]
fn governors_have_their_transfer_functions() {
    // The gate is at 0.6. A change in it gives 1 / (1 + s Tw g / 2) of as much flow, and the head is the square of their ratio.
    let (gate, flow) = (
        closed((1.0 + S * 1.0) / (0.5 * S * 1.0) * lag(0.05), 0.3.into()) * lag(0.2),
        lag(0.3 * 0.6 / 2.0),
    );
    let water = 1.2 * (flow + 0.5 * 2.0 * (flow - 1.0) / 0.6);
    let stages = |shares: [f64; 4]| {
        lag(0.3)
            * (shares[0] + lag(0.8) * (shares[1] + lag(0.4) * (shares[2] + lag(0.1) * shares[3])))
    };
    for (component, expected) in [
        ("TGOV1(0.05, 0.4, 1, 0, 0.3, 0.9, 0.7)", 20.0 * lag(0.4) * lead_lag(0.3, 0.9) + 0.7),
        ("GAST(0.05, 0.4, 0.1, 3, 1, 2, 1, 0, 0.7)", 20.0 * lag(0.4) * lag(0.1) + 0.7),
        ("HYGOV(0.3, 0.5, 1, 0.05, 0.2, 0.2, 1, 0, 0.3, 1.2, 0.5, 0.1)", gate * water + 0.5 * 0.6),
        (
            "IEEEG1(0, 0, 20, 0.2, 0.1, 0.15, 0.1, -0.1, 1, 0, 0.3, 0.1, 0, 0.8, 0.2, 0, 0.4, 0.3, 0, 0.1, 0.4, 0)",
            20.0 * lead_lag(0.1, 0.2) * lag(0.15) * stages([0.1, 0.2, 0.3, 0.4]),
        ),
        (
            "WSIEG1(0, 0, 20, 0.2, 0.1, 0.15, 0.1, -0.1, 1, 0, 0.3, 0.1, 0, 0.8, 0.2, 0, 0.4, 0.3, 0, 0.1, 0.4, 0, 0, 0, 0, 0, 0, 0.2, 0.3, 0.8, 0.9, 0.9, 0.95, 1, 1, 0)",
            20.0 * lead_lag(0.1, 0.2) * lag(0.15) * stages([0.1, 0.2, 0.3, 0.4]),
        ),
        // Its droop is on the valve, and its turbine is rated at 80% of the generator.
        (
            "GGOV1(-1, 0, 0.05, 1, 1, -1, 10, 2, 0, 1, 1, 0, 0.5, 1.5, 0.2, 0.3, 0.1, 0, 3, 2, 0.67, 1, 0, 1, -1, 0, 0.01, 10, 0.1, 80, 0, 4, 5, 99, -99)",
            0.8 * 1.5 * lead_lag(0.1, 0.3) * closed((10.0 + 2.0 / S) * lag(0.5), 0.05.into()),
        ),
        (
            "IEESGO(0.1, 0.2, 0.5, 0.3, 0.8, 0.4, 20, 0.7, 0.4, 1, 0)",
            20.0 * lag(0.1) * lead_lag(0.2, 0.5) * stages([0.3, 0.7 * 0.6, 0.7 * 0.4, 0.0]),
        ),
    ] {
        let found = response(
            component,
            "w = -u[t], pe = 0.6, p0 = 0.6",
            "pm",
            "constraint dispatch: p.pm == 0.6",
        );
        assert_response(component, found, expected);
    }
}

#[test]
fn stabilisers_have_their_transfer_functions() {
    let (shift, high) = (lead_lag(0.3, 0.1) * lead_lag(0.2, 0.05), |time| rate(time, time));
    let quadratic = |a: f64, b: f64| 1.0 + a * S + b * S * S;
    let ieeest = |code: u32, filter: &str| {
        format!("IEEEST({code}, 0, {filter}, 0.3, 0.1, 0.2, 0.05, 0.7, 0.9, 5, 9, -9, 1.2, 0.8)")
    };
    let (plain, unfiltered) = (5.0 * shift * rate(0.7, 0.9), "0, 0, 0, 0, 0, 0");
    let (speed, power) = (high(0.9) * high(0.8) * lag(0.02), 3.0 * 0.4 * high(0.7) * lag(0.6));
    let ramp = (lead_lag(0.3, 0.1) * lag(0.1).powi(2)).powi(2);
    // The speed moves by 1, the electrical power by 3, the turbine's by 7, the voltage by 0.5 and its lag by 0.1.
    for (component, expected) in [
        (ieeest(1, "0.4, 0.05, 0.3, 0.02, 0.1, 0.06"), plain * quadratic(0.1, 0.06) / quadratic(0.4, 0.05) / quadratic(0.3, 0.02)),
        (ieeest(1, "0.4, 0, 0.3, 0, 0.1, 0.06"), plain * quadratic(0.1, 0.06) * lag(0.4) * lag(0.3)),
        (ieeest(1, "0.4, 0, 0.3, 0.02, 0.1, 0"), plain * lead_lag(0.1, 0.4) / quadratic(0.3, 0.02)),
        (ieeest(2, unfiltered), plain * (1.0 - 0.1 * S) * lag(0.04)),
        (ieeest(3, unfiltered), plain * 3.0),
        (ieeest(4, unfiltered), plain * 4.0),
        (ieeest(5, unfiltered), plain * 0.5),
        (ieeest(6, unfiltered), plain * 0.5 * rate(1.0, 0.04)),
        (
            "ST2CUT(1, 0, 3, 0, 2, 0.5, 0.02, 0.4, 0.7, 0.9, 0.3, 0.1, 0.2, 0.05, 0.6, 0.5, 9, -9, 0.1, -0.1)".into(),
            (2.0 * lag(0.02) + 1.5 * lag(0.4)) * rate(0.7, 0.9) * shift * lead_lag(0.6, 0.5),
        ),
        (
            "IEE2ST(1, 0, 3, 0, 2, 0.5, 0.02, 0.4, 0.7, 0.9, 0.3, 0.1, 0.2, 0.05, 0.6, 0.5, 9, -9, 1.2, 0.8)".into(),
            (2.0 * lag(0.02) + 1.5 * lag(0.4)) * rate(0.7, 0.9) * shift * lead_lag(0.6, 0.5),
        ),
        (
            "PSS2B(1, 0, 3, 0, 3, 2, 0.9, 0.8, 0.02, 0.7, 0, 0.6, 0.4, 1.1, 0.3, 0.1, 5, 0.3, 0.1, 0.2, 0.05, 0.6, 0.5, 9, -9, 9, -9, 9, -9)".into(),
            5.0 * ((speed + 1.1 * power) * ramp - power) * shift * lead_lag(0.6, 0.5),
        ),
        ("STAB1(6, 0.9, 3, 0.1, 4, 0.05, 9)".into(), 6.0 * high(0.9) * shift),
        ("STAB2A(1.1, 0.8, 2, 0.5, 0.3, 1.2, 0.02, 9)".into(), -3.0 * (1.1 * high(0.8)).powi(3) * (0.3 + 2.0 * lag(0.5)) * (1.2 * lag(0.02)).powi(2)),
        (
            "PSS2A(1, 0, 3, 0, 3, 2, 0.9, 0.8, 0.02, 0.7, 0, 0.6, 0.4, 1.1, 0.3, 0.1, 5, 0.3, 0.1, 0.2, 0.05, 9, -9)".into(),
            5.0 * ((speed + 1.1 * power) * ramp - power) * shift,
        ),
    ] {
        let inputs = "w = u[t], pe = 0.6 + 3 * u[t], pm = 0.6 + 7 * u[t], vt = 1 + 0.5 * u[t], lag_time = 0.1 * u[t]";
        assert_response(&component, response(&component, inputs, "vs", ""), expected);
    }
}

#[test]
fn machines_have_the_reactances_of_their_equivalent_circuits() {
    // Behind the leakage, the mutual reactance is in parallel with the windings, each of which is x + r / s.
    let operational = |synchronous: f64, transient: f64, [slow, fast]: [f64; 2]| {
        let (mutual, first, second) = (synchronous - 0.1, transient - 0.1, 0.2 - 0.1);
        let (outer, inner) =
            (1.0 / (1.0 / first - 1.0 / mutual), 1.0 / (1.0 / second - 1.0 / first));
        let windings =
            [outer + (outer + mutual) / (slow * S), inner + (inner + first) / (fast * S)];
        0.1 + 1.0 / (1.0 / mutual + 1.0 / windings[0] + 1.0 / windings[1])
    };
    let (direct, round, salient) = (
        operational(1.8, 0.3, [1.2, 0.04]),
        operational(1.7, 0.5, [0.6, 0.07]),
        0.2 + 1.5 * lag(0.07),
    );
    const ROUND: &str = "1.2, 0.04, 0.6, 0.07, 4, 0, 1.8, 1.7, 0.3, 0.5, 0.2, 0.1, 0, 0";
    const SALIENT: &str = "1.2, 0.04, 0.07, 4, 0, 1.8, 1.7, 0.3, 0.2, 0.1, 0, 0";
    for (name, values, quadrature) in [
        ("GENROU", ROUND, round),
        ("GENROE", ROUND, round),
        ("GENSAL", SALIENT, salient),
        ("GENSAE", SALIENT, salient),
    ] {
        let inputs = "id = -u[t], iq = u[t], vd = 0, vq = 1, w = 0, efd = 1, pm = 0, xd = 0.2, d = 0, e0 = 1";
        for (output, expected) in [("eq", direct), ("ed", quadrature)] {
            assert_response(
                name,
                response(&format!("{name}({values})"), inputs, output, ""),
                expected - 0.2,
            );
        }
    }
}

#[test]
fn saturation_takes_the_stated_field_current_on_open_circuit() {
    const ROUND: &str = "6, 0.04, 0.6, 0.07, 4, 0, 1.8, 1.7, 0.3, 0.5, 0.2, 0.1, 0.1, 0.4";
    const SALIENT: &str = "6, 0.04, 0.07, 4, 0, 1.8, 1.7, 0.3, 0.2, 0.1, 0.1, 0.4";
    for (name, values) in
        [("GENROU", ROUND), ("GENROE", ROUND), ("GENSAL", SALIENT), ("GENSAE", SALIENT)]
    {
        let result = simulate(&format!(
            "use std.machines time T = 0..1 s step 0.5 s
             part p[f in {{1.1, 1.68}}, t in T] = {name}({values}) with id = 0, iq = 0, vd = 0, vq = 1, w = 0, efd = f, pm = 0, xd = 0.2, d = 0, e0 = 1
             output v = [p[f].eq for f in {{1.1, 1.68}}]"
        ));
        assert_all_near(&result["values"]["v"], &[1.0, 1.2], 1e-8);
    }
}

/// With the nine-bus grid's `.dyr` file, edited, as `m.dyr`.
fn edited(old: &str, new: &str) -> Folder {
    let text = std::fs::read_to_string(project("examples/wscc9.dyr")).unwrap();
    assert!(text.contains(old), "{old}");
    Folder::with("m.dyr", text.replacen(old, new, 1))
}

const EDITED: &str = "--case examples/wscc9.tsr --dyn m.dyr";
const SEXS: &str = "'SEXS'   1  0.2 10 100 0.05 -4 5";

fn drift(result: &Value) -> f64 {
    let angles = curve(&result["values"]["angle_deg"], 2);
    angles.iter().map(|(_, angle)| (angle - angles[0].1).abs()).fold(0.0, f64::max)
}

#[test]
fn a_detailed_grid_stays_at_rest() {
    let result =
        Folder::new().json(&format!("simulate std.transient {DETAILED} --set horizon=10s"));
    assert!(drift(&result) < 1e-5 && warnings(&result) == "[]");
    let has_inner =
        |result: &Value| result["values"].get("generating.exciter.SEXS.efd.lag.x").is_some();
    assert!(
        !has_inner(&result)
            && has_inner(
                &Folder::new().json(&format!("simulate std.transient {DETAILED} --all-states"))
            )
    );
}

#[test]
fn a_users_component_takes_the_records_of_its_name() {
    let fault = "--set fault_bus=8 --set dynamics=detailed";
    let library = Folder::new().json(&format!("simulate std.transient {DETAILED} {fault}"));
    let folder = edited(SEXS, "'MINE' 1 5 -4 0.05 100");
    folder.write(
        "m.tsr",
        "use std.transient
         component mine(most, least, te, k) is exciter {
           var vref steady
           output efd = lag(k * lead_lag(vref - vt + vs, 2 s, 10 s), te, least, most)
         }",
    );
    let own = folder.json(&format!("simulate m.tsr {EDITED} {fault}"));
    assert_near(&own["values"]["swing_deg"], number(&library["values"]["swing_deg"]), 1e-6);
    let without = folder.json(&format!("simulate std.transient {EDITED} {fault}"));
    assert_says(
        &warnings(&without),
        &["m.dyr:5: no component is called MINE. A constant field voltage stands in"],
    );
    let field = curve(&without["values"]["efd"], 2);
    assert_eq!(field[0].1, field[field.len() - 1].1);
}

#[test]
fn what_is_wrong_with_a_record_is_said_with_its_line() {
    let simulate = format!("simulate std.transient {EDITED}");
    let short = edited(SEXS, "'SEXS' 1 0.2 10 100 0.05 -4");
    let cause = "m.dyr:5: SEXS takes 6 parameters, and this record has 5";
    assert_says(&warnings(&short.json(&simulate)), &[cause, "`--set dynamics=detailed`"]);
    assert_says(&short.refusal(&format!("{simulate} --set dynamics=detailed")), &[cause]);
    let negative =
        edited("0.05 -4 5", "-0.05 -4 5").refusal(&format!("{simulate} --set dynamics=detailed"));
    assert_says(&negative, &["m.dyr:5: SEXS at bus 2: a time constant cannot be negative"]);
    let stray = edited("2 'TGOV1'", "5 'TGOV1'").json(&simulate);
    assert_says(
        &warnings(&stray),
        &["m.dyr:6: records that name no generator are left out: TGOV1 at bus 5"],
    );
    let unknown = edited("2 'TGOV1'", "2 'PIDGOV'").json(&simulate);
    assert_says(
        &warnings(&unknown),
        &["m.dyr:6: no component is called PIDGOV. A constant mechanical power"],
    );
}

#[test]
fn a_start_beyond_a_limit_widens_it_or_jumps() {
    let (folder, simulate) = (
        edited("0.03 0.5 3 0", "0.03 0.5 1.5 0"),
        format!("simulate std.transient {EDITED} --set dynamics=detailed"),
    );
    let [widened, strict] = ["true", "false"]
        .map(|widen| folder.json(&format!("{simulate} --set widen_limits={widen}")));
    for result in [&widened, &strict] {
        assert_says(
            &warnings(result),
            &["m.dyr:6: TGOV1 at bus 2 starts 0.13 outside a limit of `valve.lag`, the upper"],
        );
    }
    assert!(drift(&widened) < 1e-5 && drift(&strict) > 0.5);
}

#[test]
fn a_plant_without_a_machine_is_an_injection_in_every_study() {
    let network = std::fs::read_to_string(project("examples/wscc9.tsr"))
        .unwrap()
        .replace(", h = 3.01, xd = 0.1813", "");
    let folder = edited("3 'GENROU'", "3 'WT4G1'");
    folder.write("plant.tsr", &network);
    let as_load = network[..network.find("generator at 3").unwrap()].to_owned();
    let flow = folder.json("solve std.power_flow --case plant.tsr");
    folder.write(
        "load.tsr",
        format!(
            "{as_load} load at 3 {{ p = -85 MW, q = {} MVAr }} }}",
            -numbers(&flow["values"]["qg_mvar"])[2]
        ),
    );
    let (flags, fault) =
        ("--case plant.tsr --dyn m.dyr", "--set fault_bus=8 --set clear_after=0.05");
    let [plant, load] = [flags, "--case load.tsr"]
        .map(|case| folder.json(&format!("simulate std.transient {case} {fault}")));
    assert_near(&plant["values"]["swing_deg"], number(&load["values"]["swing_deg"]), 1e-5);
    assert_says(
        &warnings(&plant),
        &["m.dyr:7: no component is called WT4G1", "An injection with no rotor"],
    );
    for study in [
        "std.line_closing --set line=8 --set max_swing=25".to_owned(),
        format!("std.tscopf {fault} --set max_swing=20"),
    ] {
        let result = folder.json(&format!("solve {study} {flags}"));
        assert_eq!(result["replay"]["verdict"], "holds", "{study}");
        assert_near(&result["replay"]["swing_deg"], number(&result["values"]["swing_deg"]), 0.05);
    }
}

#[test]
fn default_machines_can_be_on_their_own_base() {
    let network = std::fs::read_to_string(project("examples/wscc9.tsr")).unwrap();
    let folder =
        Folder::with("own.tsr", network.replace("h = 6.4, xd = 0.1198", "mbase = 200 MVA"));
    let fault = "simulate std.transient --set fault_bus=8";
    let own = folder.json(&format!(
        "{fault} --case own.tsr --set machine_base=own --set inertia=3.2 --set xd=0.2396"
    ));
    assert_near(
        &own["values"]["swing_deg"],
        number(&folder.json(&format!("{fault} --case examples/wscc9.tsr"))["values"]["swing_deg"]),
        1e-8,
    );
    assert_says(&warnings(&own), &["on its own base"]);
    assert_says(
        &warnings(&folder.json(&format!("{fault} --case own.tsr"))),
        &["on the system base"],
    );
}

#[test]
fn every_study_takes_detailed_machines_and_load_laws() {
    let folder = Folder::new();
    for study in [
        "std.line_closing --set line=8 --set max_swing=52 --set hold_load=true",
        "std.tscopf --set fault_bus=8 --set max_swing=50",
    ] {
        let result = folder.json(&format!("solve {study} {DETAILED} --set load_law=current"));
        assert_eq!(result["replay"]["verdict"], "holds", "{study}");
        assert_says(&result["replay"]["checked"].to_string(), &["with detailed machines"]);
        assert_near(&result["replay"]["swing_deg"], number(&result["values"]["swing_deg"]), 0.05);
        assert!(number(&result["replay"]["least_damping_pct"]) > 0.0);
    }
    let plan = folder.json(&format!("restore {} --damaged 8", DETAILED.replace("--case ", "")));
    assert_says(&plan.to_string(), &["with detailed machines"]);
}

#[test]
fn a_classical_answer_must_also_hold_with_the_files_machines() {
    let closing = format!("solve std.line_closing {EDITED} --set line=8 --set hold_load=true");
    let sound = edited(SEXS, SEXS).json(&closing);
    assert_eq!(
        (&sound["replay"]["verdict"], &sound["replay"]["detailed"]["verdict"]),
        (&"holds".into(), &"holds".into())
    );
    assert_says(
        &sound["replay"]["checked"].to_string(),
        &["with classical machines, and watched again with the file's detailed machines"],
    );
    // A stabiliser of the wrong sign takes the damping away.
    let folder = edited("3 'TGOV1'", "2 'STAB1' 1 -20 1.5 3 0.1 3 0.1 0.2 /\n3 'TGOV1'");
    let result = folder.json(&closing);
    assert_eq!(result["replay"]["verdict"], "does not hold");
    assert_says(&result["replay"]["reasons"].to_string(), &["with the file's detailed machines, "]);
    let plan = folder.json("restore examples/wscc9.tsr --dyn m.dyr --damaged 8");
    assert_eq!(plan["steps"][0]["closing"]["verdict"], "failed");
}
