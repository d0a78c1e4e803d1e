//! `admittance`, `islands` and `kron`, between the language's values and the grid's matrices.

use std::rc::Rc;

use num_complex::Complex64;

use crate::check::{Builtin, Equipment, Function};
use crate::data::{Data, Domain, Kind, Set, refuse_too_many};
use crate::diag::{Diagnostic, Fallible, Span, list_some};
use crate::grid::{self, Line, Terminal};
use crate::lower::eval::Instance;
use crate::lower::graph::Phasor;
use crate::lower::value::{Array, Value};

type Argument<'a> = (Value, &'a Span);

fn phasors(values: impl Iterator<Item = Complex64>) -> Value {
    let (re, im) = values.map(|value| (value.re, value.im)).unzip();
    Value::Phasor(Phasor::new(
        Data::new(re, Kind::Number).into(),
        Data::new(im, Kind::Number).into(),
    ))
}

impl Instance<'_> {
    pub(in crate::lower) fn grid_operation(
        &mut self,
        function: Function,
        arguments: Vec<Argument>,
        span: &Span,
    ) -> Fallible<Value> {
        let buses = self.grid(span)?.set(Builtin::Buses);
        let over_buses = Domain::new(vec![buses.clone()]);
        if function == Function::Kron {
            return self.kron(&buses, &arguments, span);
        }
        let lines = self.lines_between(&buses, &arguments[0])?;
        if function == Function::Islands {
            let first = grid::islands(buses.len, lines.iter().map(|(from, to, _)| (*from, *to)));
            return Ok(Array::keyed(over_buses, buses.columns[0].pick(first.into_iter()).into()));
        }
        let grid = self.grid(span)?;
        let own = grid
            .rows(Equipment::Bus, &buses.columns[0], span)?
            .into_iter()
            .map(|row| &grid.network.buses[row as usize]);
        let mut shunts: Vec<Complex64> = own.map(|bus| Complex64::new(bus.gs, bus.bs)).collect();
        if let Some(extra) = arguments.get(1) {
            shunts
                .iter_mut()
                .zip(self.complex_entries(extra, &over_buses)?)
                .for_each(|(shunt, extra)| *shunt += extra);
        }
        let matrix = grid::admittance(&shunts, &lines);
        let (rows, columns): (Vec<usize>, Vec<usize>) =
            matrix.iter().map(|(_, place)| place).unzip();
        let places = Set::new(
            &[rows, columns].map(|ends| buses.columns[0].pick(ends.into_iter())),
            matrix.nnz(),
        );
        let value = phasors(matrix.data().iter().copied());
        Ok(Value::Array(Rc::new(Array {
            domain: Domain::new(vec![places]),
            value,
            positional: false,
            sparse_over: Some(Domain::new(vec![buses.clone(), buses])),
        })))
    }

    fn members(&mut self, (value, span): &Argument, equipment: Equipment) -> Fallible<Data> {
        let set = self.set_from(value.clone(), span)?.shared();
        match set.as_ref().map_or(&[][..], |set| &set.columns) {
            [] => Ok(Data::new(Vec::new(), Kind::Member(equipment))),
            [column] if !matches!(column.kind, Kind::Member(other) if other != equipment) => {
                Ok(column.clone().with_kind(Kind::Member(equipment)))
            }
            _ => Err(Diagnostic::error(
                span,
                format!("expected a set whose members are each a {}", equipment.noun()),
            )),
        }
    }

    /// Each line with the places of its ends among `buses`.
    fn lines_between(
        &mut self,
        buses: &Set,
        lines: &Argument,
    ) -> Fallible<Vec<(usize, usize, Line)>> {
        let numbers = self.members(lines, Equipment::Branch)?;
        let grid = self.grid(lines.1)?;
        let placed = |row: u32| {
            let line = &grid.network.lines[row as usize];
            Ok((
                place(buses, line.from as f64, lines.1)?,
                place(buses, line.to as f64, lines.1)?,
                line.clone(),
            ))
        };
        grid.rows(Equipment::Branch, &numbers, lines.1)?.into_iter().map(placed).collect()
    }

    fn complex_entries(
        &mut self,
        (value, span): &Argument,
        domain: &Domain,
    ) -> Fallible<Vec<Complex64>> {
        let (re, im) = Phasor::of(self.fit(value.clone(), domain, "the set", span)?, span)?
            .rectangular(&mut self.build.graph);
        let (re, im) = (Value::Real(re).into_data(span)?, Value::Real(im).into_data(span)?);
        Ok((0..domain.len()).map(|entry| Complex64::new(re.at(entry), im.at(entry))).collect())
    }

    fn kron(&mut self, buses: &Set, arguments: &[Argument], span: &Span) -> Fallible<Value> {
        let (Value::Array(matrix), matrix_span) = &arguments[0] else {
            return Err(arguments[0].0.unexpected("an admittance matrix", arguments[0].1));
        };
        let [rows, columns] = &matrix.domain.columns()[..] else {
            return Err(Diagnostic::error(matrix_span, "expected a matrix over pairs of buses"));
        };
        let mut entries = sprs::TriMat::new((buses.len, buses.len));
        for (entry, value) in
            self.complex_entries(&arguments[0], &matrix.domain)?.into_iter().enumerate()
        {
            entries.add_triplet(
                place(buses, rows.at(entry), matrix_span)?,
                place(buses, columns.at(entry), matrix_span)?,
                value,
            );
        }
        let kept = self.members(
            &arguments[1],
            if arguments.len() == 2 { Equipment::Bus } else { Equipment::Generator },
        )?;
        let nodes = Set::new(std::slice::from_ref(&kept), kept.values.len());
        let terminals: Vec<Terminal> = match arguments.get(2) {
            None => kept
                .values
                .iter()
                .map(|bus| place(buses, *bus, arguments[1].1).map(Terminal::At))
                .collect::<Fallible<_>>()?,
            Some(links) => {
                let links = self.complex_entries(links, &Domain::new(vec![nodes.clone()]))?;
                let grid = self.grid(span)?;
                let behind = |(row, link): (u32, Complex64)| {
                    Ok(Terminal::Behind(
                        place(buses, grid.network.generators[row as usize].bus as f64, span)?,
                        link,
                    ))
                };
                grid.rows(Equipment::Generator, &kept, span)?
                    .into_iter()
                    .zip(links)
                    .map(behind)
                    .collect::<Fallible<_>>()?
            }
        };
        refuse_too_many((nodes.len as f64).powi(2), span)?;
        let reduced = grid::kron(&entries.to_csr(), &terminals).map_err(|singular| {
            let numbers = list_some(singular.into_iter().map(|bus| buses.columns[0].at(bus)), 12);
            Diagnostic::error(span, format!("the admittance matrix is singular on the buses {numbers}, so they cannot be eliminated")).hint("their reactances cancel; keep one of them, or change a shunt")
        })?;
        Ok(Array::keyed(
            Domain::new(vec![nodes.clone(), nodes]),
            phasors(reduced.transpose().iter().copied()),
        ))
    }
}

fn place(buses: &Set, number: f64, span: &Span) -> Fallible<usize> {
    let found = buses.find(&[Data::number(number)], 0, &mut Vec::new());
    found
        .map(|place| place as usize)
        .ok_or_else(|| Diagnostic::error(span, format!("bus {number} is not in service")))
}
