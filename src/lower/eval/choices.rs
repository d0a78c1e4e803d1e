//! Components as values: which one an instance has, and with what arguments.

use super::Instance;
use crate::check::{Equipment, Expr, Function};
use crate::data::{Data, Kind};
use crate::diag::{Diagnostic, Fallible, Span};
use crate::lower::value::Frame;

impl<'m> Instance<'m> {
    pub(in crate::lower) fn choice(
        &mut self,
        name: &str,
        arguments: &'m [Option<Expr>],
        frame: &Frame<'m>,
    ) -> Fallible<Data> {
        let column = |argument: &'m Option<Expr>| match argument {
            Some(argument) => self.number(argument, frame),
            None => Ok(Data::number(f64::NAN)),
        };
        let columns = arguments.iter().map(column).collect::<Fallible<Vec<_>>>()?;
        let count = columns.iter().map(|column| column.values.len()).max().unwrap_or(1);
        let code = |row| {
            self.inputs.texts.choice(name, &Vec::from_iter(columns.iter().map(|own| own.at(row))))
        };
        Ok(Data::new((0..count).map(code).collect(), Kind::Text))
    }

    pub(super) fn of_choice(
        &mut self,
        function: Function,
        arguments: &'m [Expr],
        frame: &Frame<'m>,
        span: &Span,
    ) -> Fallible<Data> {
        let data = |argument: &'m Expr| self.eval(argument, frame)?.into_data(&argument.span);
        let given = arguments.iter().map(data).collect::<Fallible<Vec<_>>>()?;
        let (texts, first) = (self.inputs.texts.clone(), &given[0]);
        let argument = |code: f64| texts.argument(code, given[1].at(0) as usize);
        match function {
            Function::Attached => {
                let (grid, kind) = (self.grid(span)?, texts.plain(&given[1], 0));
                let code = |row: u32| {
                    let all = &grid.network.generators[row as usize].attached;
                    let own = all.iter().find(|own| own.kind == kind);
                    own.map_or_else(
                        || texts.code("none"),
                        |own| texts.choice(&own.name, &own.arguments),
                    )
                };
                let rows = grid.rows(Equipment::Generator, first, span)?;
                Ok(Data::new(rows.into_iter().map(code).collect(), Kind::Text))
            }
            _ if !matches!(first.kind, Kind::Text) => {
                Err(Diagnostic::error(span, "expected a component, but this is a number"))
            }
            Function::NameOf => {
                let name = |code| texts.text(code).map_or(code, |name| texts.code(&name));
                Ok(first.map(name).with_kind(Kind::Text))
            }
            Function::HasArgument => {
                Ok(first.map(|code| f64::from(argument(code).is_some())).with_kind(Kind::Bool))
            }
            _ if first.values.any(|code| argument(code).is_none()) => {
                Err(Diagnostic::error(span, texts.plain(&given[2], 0)))
            }
            _ => Ok(first.map(|code| argument(code).unwrap_or(f64::NAN))),
        }
    }
}
