//! Components as values: which one an instance has, and with what arguments.

use super::Instance;
use crate::check::{Equipment, Expr, ExprKind, Function, Role};
use crate::data::{Data, Kind};
use crate::diag::{Diagnostic, Fallible, Span};
use crate::grid::Generator;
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
            Function::Attached if matches!(first.kind, Kind::Member(Equipment::Device)) => {
                let grid = self.grid(span)?;
                let code = |row: u32| {
                    let own = &grid.network.attachments.devices[row as usize].component;
                    texts.choice(&own.name, &own.arguments)
                };
                Ok(Data::new(
                    grid.rows(Equipment::Device, first, span)?.into_iter().map(code).collect(),
                    Kind::Text,
                ))
            }
            Function::Attached | Function::Recorded => {
                let (grid, kind) = (self.grid(span)?, texts.plain(&given[1], 0));
                let code = |row: u32| {
                    let Generator { attached, records, .. } =
                        &grid.network.generators[row as usize];
                    let mut recorded =
                        records.iter().filter(|own| own.is_usable()).map(|own| &own.component);
                    let own = match function {
                        Function::Attached => attached.iter().find(|own| own.kind == kind),
                        _ => recorded.find(|own| own.kind == kind),
                    };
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
            Function::ArgumentOf => {
                self.argument_by_name(first, &texts.plain(&given[1], 0), &given[2])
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

    fn argument_by_name(&mut self, choices: &Data, name: &str, otherwise: &Data) -> Fallible<Data> {
        let (texts, mut found) = (self.inputs.texts.clone(), Vec::new());
        let components = Vec::from_iter(self.model.choosable());
        for row in 0..choices.values.len().max(otherwise.values.len()) {
            let chosen = texts.text(choices.at(row)).unwrap_or_default();
            let members = components.iter().rfind(|(decl, _)| decl.name.text == chosen);
            let mut members =
                members.into_iter().flat_map(|(_, own)| own.members.iter().enumerate());
            let param = members.find_map(|(place, member)| match &member.role {
                Role::Param(default) if member.name.text == name => Some((place, default)),
                _ => None,
            });
            found.push(
                match param
                    .map(|(place, default)| (texts.argument(choices.at(row), place), default))
                {
                    Some((Some(given), _)) => given,
                    Some((None, Some(default)))
                        if default.any(&mut |part| matches!(part.kind, ExprKind::Own(_))) =>
                    {
                        let message = format!(
                            "`{name}` is read from outside, so its default cannot use other params"
                        );
                        return Err(Diagnostic::error(&default.span, message));
                    }
                    Some((None, Some(default))) => self.number(default, &Frame::ROOT)?.at(0),
                    _ => otherwise.at(row),
                },
            );
        }
        Ok(Data::new(found, Kind::Number))
    }

    /// Names the `.dyr` record behind a `path` within a generator's components, if there is one.
    pub fn record_behind(
        &self,
        path: &str,
        (key, row): (&Data, usize),
    ) -> Option<(String, String)> {
        matches!(key.kind, Kind::Member(Equipment::Generator)).then_some(())?;
        let generator = self
            .inputs
            .network
            .as_ref()?
            .generators
            .iter()
            .find(|own| own.id as f64 == key.at(row))?;
        generator.records.iter().find_map(|record| {
            let name = &record.component.name;
            let (_, inner) = path.split_once(&format!(".{name}."))?;
            Some((format!("{}: {name} at bus {}", record.place, generator.bus), inner.to_owned()))
        })
    }
}
