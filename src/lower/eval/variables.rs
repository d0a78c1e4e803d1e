//! Variables, and their rates.

use std::rc::Rc;

use super::Instance;
use crate::check::{Annotation, DeclId, Expr, Nature, Origin, Variable};
use crate::dag::Dag;
use crate::data::{Data, Domain, Kind};
use crate::diag::{Diagnostic, Fallible};
use crate::lower::build::Role;
use crate::lower::graph::Real;
use crate::lower::value::{Frame, Value};

impl<'m> Instance<'m> {
    /// The param that `otherwise minimize` frees keeps its sign, and starts from its value.
    pub(super) fn free_param(&mut self, id: DeclId, value: Value) -> Fallible<Value> {
        let decl = &self.model.decls[id];
        let span = &decl.name.span;
        let start = Value::Real(value.into_real(span)?)
            .into_data(span)?
            .single()
            .filter(|_| decl.domain.is_empty());
        let start = start.ok_or_else(|| {
            Diagnostic::error(span, "`otherwise minimize` needs a param that is one number")
        })?;
        if let Some(solved) = self.solved_variables(id) {
            return Ok(solved);
        }
        let (variable, node) = self.declare_variables(id, &Domain::new(Vec::new()))?;
        self.build.problem.start[variable] = start;
        self.build.problem.bounds.lower[variable] =
            if start >= 0.0 { 0.0 } else { f64::NEG_INFINITY };
        Ok(node)
    }

    /// Without one of its own, that is the value within its bounds that is nearest to 0.
    pub(super) fn start_of(
        &mut self,
        id: DeclId,
        variable: &'m Variable,
        domain: &Domain,
        frame: &Frame<'m>,
    ) -> Fallible<Value> {
        let label = &self.model.decls[id].label;
        let mut entries = |expr: &'m Option<Expr>, default: f64| {
            let Some(expr) = expr else { return Ok(Data::number(default)) };
            let value = self.eval(expr, frame)?;
            self.fit(value, domain, label, &expr.span)?.into_data(&expr.span)
        };
        let start = entries(&variable.start, 0.0)?;
        let (lower, upper) = match variable.start {
            Some(_) => (start.clone(), start.clone()),
            None => (
                entries(&variable.lower, f64::NEG_INFINITY)?,
                entries(&variable.upper, f64::INFINITY)?,
            ),
        };
        let within = |row: usize| start.at(row).max(lower.at(row)).min(upper.at(row));
        Ok(Data::new((0..frame.len).map(within).collect(), Kind::Number).into())
    }

    pub(super) fn solved_variables(&self, id: DeclId) -> Option<Value> {
        if let Some(recorded) = self.recorded.as_ref().and_then(|all| all.of(id, false)) {
            let kind = if self.is_flag(id) { Kind::Bool } else { Kind::Number };
            return Some(Data::new(recorded, kind).into());
        }
        let (point, block) = (self.point.as_ref()?, self.build.layout.block_of(id)?);
        Some(Data::new(point.x[block.first..][..block.domain.len()].to_vec(), Kind::Number).into())
    }

    pub(in crate::lower) fn declare_variables(
        &mut self,
        id: DeclId,
        domain: &Rc<Domain>,
    ) -> Fallible<(usize, Value)> {
        let decl = &self.model.decls[id];
        let first = self.build.add_variables(Role::Declared(id), domain.len(), &decl.name.span)?;
        if let Some(block) = self.build.layout.variables.last_mut() {
            (block.label, block.domain) = (decl.label.clone(), domain.clone());
        }
        let positions = self.build.graph.consecutive(first, domain.len());
        Ok((first, Value::Real(Real::Node(self.build.graph.variables(positions)))))
    }

    pub(in crate::lower) fn variables(
        &mut self,
        id: DeclId,
        variable: &'m Variable,
        domain: &Rc<Domain>,
        frame: Option<&Frame<'m>>,
    ) -> Fallible<Value> {
        let (Some(frame), decl) = (frame, &self.model.decls[id]) else {
            return Ok(Value::nothing());
        };
        if let (Nature::Discrete, Some(first)) = (variable.nature, &variable.start) {
            return self.discrete(id, first, domain, frame);
        }
        if matches!(decl.annotation, Some(Annotation::Int | Annotation::Bool | Annotation::Text)) {
            return Err(Diagnostic::error(
                &decl.name.span,
                "a variable is real, `integer` or `binary`",
            ));
        }
        // In a component a start may read other unknowns, and is then worked out along with them.
        let is_symbolic = |start: &&Expr| start.names(|id| self.model.decls[id].symbolic);
        let guess = match variable
            .start
            .as_ref()
            .filter(is_symbolic)
            .filter(|_| decl.origin != Origin::Written)
        {
            Some(start) if !self.build.continues && self.playback.is_none() => {
                Some(self.real(start, frame)?)
            }
            Some(_) => Some(Real::literal(1.0)),
            None => None,
        };
        let start =
            if self.inputs.skips_starts || guess.is_some() { &None } else { &variable.start };
        let mut setting = |expr: &'m Option<Expr>, default: f64, may_be_infinite: bool| {
            let Some(expr) = expr else { return Ok(Data::number(default)) };
            let value = self.eval(expr, frame)?;
            let data = Value::Real(
                self.fit(value, domain, &decl.label, &expr.span)?.into_real(&expr.span)?,
            )
            .into_data(&expr.span)?;
            match data
                .values
                .iter()
                .position(|value| value.is_nan() || (value.is_infinite() && !may_be_infinite))
            {
                Some(row) => Err(self.inputs.texts.at_instance(
                    Diagnostic::error(&expr.span, format!("this is {}", data.at(row))),
                    frame,
                    row,
                )),
                None => Ok(data),
            }
        };
        let (mut lower, mut upper) = (
            setting(&variable.lower, f64::NEG_INFINITY, true)?,
            setting(&variable.upper, f64::INFINITY, true)?,
        );
        let start =
            setting(start, if variable.nature == Nature::Binary { 0.5 } else { 0.0 }, false)?;
        let start = guess
            .as_ref()
            .map_or(start, |guess| guess.as_data().cloned().unwrap_or(Data::number(1.0)));
        let (first, node) = self.declare_variables(id, domain)?;
        if variable.nature == Nature::Binary {
            (lower, upper) = (lower.map(|bound| bound.max(0.0)), upper.map(|bound| bound.min(1.0)));
        }
        if matches!(variable.nature, Nature::Binary | Nature::Integer) {
            (lower, upper) = (lower.map(f64::ceil), upper.map(f64::floor));
            self.build.problem.integers.extend(first..first + frame.len);
        }
        if variable.nature == Nature::Steady || decl.origin == Origin::AtRest {
            self.build.problem.at_rest.extend(first as u32..(first + frame.len) as u32);
        }
        for entry in 0..frame.len {
            let (lower, upper) = (lower.at(entry), upper.at(entry));
            (
                self.build.problem.bounds.lower[first + entry],
                self.build.problem.bounds.upper[first + entry],
            ) = (lower, upper);
            self.build.problem.start[first + entry] = start.at(entry).max(lower).min(upper);
        }
        self.build.place_in_time(first, domain);
        if let Some(Real::Node(guess)) = guess {
            self.build.guess(first..first + frame.len, guess, &decl.name.span)?;
        }
        Ok(node)
    }

    pub(super) fn rate(&mut self, state: &'m Expr, frame: &Frame<'m>) -> Fallible<Value> {
        if self.point.is_some() {
            return self.solved_rate(state, frame);
        }
        let Real::Node(node) = self.real(state, frame)? else {
            return Err(Diagnostic::error(
                &state.span,
                "`der` needs a variable over time, but this is data",
            ));
        };
        let rate = self.build.rate_of_node(node, &state.span)?;
        if rate == Dag::ZERO {
            return Err(Diagnostic::error(&state.span, "this does not change with time")
                .hint("declare the variable over a time grid: `var x[t in T]`"));
        }
        Ok(Value::Real(self.build.graph.real(rate)))
    }

    fn solved_rate(&mut self, state: &'m Expr, frame: &Frame<'m>) -> Fallible<Value> {
        let unknown = || {
            Diagnostic::error(
                &state.span,
                "an output can take `der` only of a variable whose rate is in a constraint",
            )
        };
        let (id, indices) = state.as_reference().ok_or_else(unknown)?;
        let domain = self.domain_alone(&self.model.decls[id].domain)?;
        let (keys, name) = (self.keys(indices, frame)?, &self.model.decls[id].name.text);
        let entries = self.locate(&domain, &keys, frame, name, &state.span)?;
        let recorded = self.recorded.as_ref().and_then(|all| all.of(id, true));
        let first = self.layout().block_of(id).map(|block| block.first);
        let rate = |entry: &u32| match &recorded {
            Some(rates) => Some(rates[*entry as usize]).filter(|rate| !rate.is_nan()),
            None => Some(
                self.point.as_ref()?.x[self.build.rates.rate(first? + *entry as usize)? as usize],
            ),
        };
        let rates = entries.stored().iter().map(rate).collect::<Option<_>>();
        Ok(Data::new(rates.ok_or_else(unknown)?, Kind::Number).into())
    }
}
