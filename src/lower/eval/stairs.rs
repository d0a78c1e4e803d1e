//! `latest` and `total_until`, which look a time up in a long table of events without comparing it with each.

use rustc_hash::FxHashMap;

use super::Instance;
use crate::check::{Expr, Function};
use crate::data::{Data, Kind, key_bits};
use crate::diag::{Diagnostic, Fallible};
use crate::lower::graph::is_now;
use crate::lower::value::Frame;

impl<'m> Instance<'m> {
    pub(super) fn stairs(
        &mut self,
        function: Function,
        [set, time]: [&'m Expr; 2],
        frame: &Frame<'m>,
    ) -> Fallible<Data> {
        let (value, mut times) = (self.eval(set, frame)?, self.number(time, frame)?);
        let (steps, is_total) =
            (self.set_from(value, &set.span)?, function == Function::TotalUntil);
        let columns = &steps.members.columns;
        if steps.members.len > 0 && (columns.len() > 1) != is_total {
            let wanted = if is_total { "`(time, amount)` pairs" } else { "times" };
            return Err(Diagnostic::error(
                &set.span,
                format!("`{}` takes a set of {wanted}", function.name()),
            ));
        }
        let mut clock = self.build.graph.clock.as_mut().filter(|_| is_now(&times));
        if let Some(clock) = &clock {
            times = Data { timed: false, ..clock.as_of(&times) };
        }
        // For each set that a row has: its times in order, each with the value from then on.
        let mut tables = FxHashMap::default();
        let mut value = |row: usize| {
            let (members, time) = (steps.rows(row), times.at(row));
            let table: &Vec<[f64; 2]> = tables.entry(members.clone()).or_insert_with(|| {
                let mut table = Vec::from_iter(
                    members.map(|at| [0, usize::from(is_total)].map(|part| columns[part].at(at))),
                );
                table.sort_by(|a, b| a[0].total_cmp(&b[0]));
                (1..table.len())
                    .filter(|_| is_total)
                    .for_each(|at| table[at][1] += table[at - 1][1]);
                table
            });
            let passed =
                table.partition_point(|own| own[0] <= time || key_bits(own[0]) == key_bits(time));
            let next = table.get(passed).map(|own| own[0]).filter(|own| own.is_finite());
            clock.iter_mut().for_each(|clock| clock.thresholds.extend(next));
            passed
                .checked_sub(1)
                .map_or(if is_total { 0.0 } else { f64::NEG_INFINITY }, |last| table[last][1])
        };
        let values = (0..frame.len).map(&mut value).collect();
        Ok(Data { timed: times.timed, ..Data::new(values, Kind::Number) })
    }
}
