//! The walk over an expression.

use super::{Instance, overdue};
use crate::check::{Builtin, DeclId, Expr, ExprKind, Name};
use crate::dag::Unary;
use crate::data::{Data, Kind};
use crate::diag::{Diagnostic, Fallible, Span};
use crate::limits;
use crate::lower::graph::{Phasor, Real};
use crate::lower::value::{Frame, Value};

impl<'m> Instance<'m> {
    pub(in crate::lower) fn count_step(&mut self, span: &Span) -> Fallible<()> {
        self.steps += 1;
        if self.steps > limits::EXPANSION_STEPS {
            let error = Diagnostic::error(
                span,
                format!("expanding the model takes more than {} steps", limits::EXPANSION_STEPS),
            );
            return Err(error.hint("a `fn` is expanded at every call; a `let` is worked out once"));
        }
        match self.point.is_none() && self.inputs.runner.is_overdue() {
            true => Err(overdue(self.model)),
            false => Ok(()),
        }
    }

    pub(in crate::lower) fn eval(&mut self, expr: &'m Expr, frame: &Frame<'m>) -> Fallible<Value> {
        self.count_step(&expr.span)?;
        let value = limits::with_stack(|| self.eval_kind(expr, frame))?;
        self.note_span(&value, &expr.span);
        Ok(value)
    }

    pub(in crate::lower) fn note_span(&mut self, value: &Value, span: &Span) {
        let mut note = |real: &Real| {
            if let Real::Node(node) = real {
                self.build.graph.spans.entry(*node).or_insert_with(|| span.clone());
            }
        };
        match value {
            Value::Real(real) => note(real),
            Value::Phasor(phasor) => phasor.parts().for_each(note),
            _ => {}
        }
    }

    fn eval_kind(&mut self, expr: &'m Expr, frame: &Frame<'m>) -> Fallible<Value> {
        let span = &expr.span;
        Ok(match &expr.kind {
            ExprKind::Number(value, None) => Data::literal(*value).into(),
            ExprKind::Number(value, Some(unit)) => {
                Data::number(value * unit.scale(self.base_mva())).into()
            }
            ExprKind::Text(text) => self.inputs.texts.data(text).into(),
            ExprKind::Bool(value) => Data::bool(*value).into(),
            ExprKind::Local(local) if let Some(value) = frame.local(local) => value.clone(),
            ExprKind::Local(_) | ExprKind::Block(..) | ExprKind::Own(_) => {
                return Err(Diagnostic::error(span, "this has no value here"));
            }
            ExprKind::Declared(id) => self.reference(*id, frame, span)?,
            ExprKind::Builtin(builtin) => self.builtin(*builtin, span)?,
            ExprKind::Apply(id, arguments) => self.apply(*id, arguments, frame, span)?,
            ExprKind::Dual(constraint, indices) => self.dual(*constraint, indices, frame, span)?,
            ExprKind::Choice(name, arguments) => self.choice(name, arguments, frame)?.into(),
            ExprKind::Negate(inner) => match self.eval(inner, frame)? {
                Value::Phasor(phasor) => Value::Phasor(phasor.negated(&mut self.build.graph)),
                value => {
                    Value::Real(self.build.graph.unary(Unary::Neg, &value.into_real(&inner.span)?))
                }
            },
            ExprKind::Not(inner) => {
                let condition = self.condition(inner, frame)?;
                Value::Real(self.build.graph.not(&condition))
            }
            ExprKind::Arithmetic(first, rest) => self.arithmetic(first, rest, frame)?,
            ExprKind::Power(base, exponent) => self.power(base, exponent, frame, span)?,
            ExprKind::Compare(first, rest) => Value::Real(self.compare(first, rest, frame)?),
            ExprKind::And(all) => Value::Real(self.connect(all, true, frame)?),
            ExprKind::Or(all) => Value::Real(self.connect(all, false, frame)?),
            ExprKind::Member(member, set) => self.membership(member, set, frame)?.into(),
            ExprKind::Range(from, to) => Value::Set(self.range(from, to, frame, span)?),
            ExprKind::If(parts) => self.conditional(parts, frame, span)?,
            ExprKind::Call(function, items) => self.call(*function, items, frame, span)?,
            ExprKind::Index(base, indices) => self.index(base, indices, frame, span)?,
            ExprKind::Field(base, field) => self.field(base, field, frame)?,
            ExprKind::Tuple(parts) => Value::Tuple(self.keys(parts, frame)?),
            ExprKind::List(items) => self.list(items, frame, span)?,
            ExprKind::Set(items) => Value::Set(self.set_of(items, frame, span)?),
        })
    }

    pub(in crate::lower) fn real(&mut self, expr: &'m Expr, frame: &Frame<'m>) -> Fallible<Real> {
        self.eval(expr, frame)?.into_real(&expr.span)
    }

    /// Numbers that are known before the solve.
    pub fn number(&mut self, expr: &'m Expr, frame: &Frame<'m>) -> Fallible<Data> {
        Value::Real(self.real(expr, frame)?).into_data(&expr.span)
    }

    /// The real and imaginary parts.
    pub fn parts_of(&mut self, phasor: &Phasor) -> [Real; 2] {
        phasor.rectangular(&mut self.build.graph).into()
    }

    /// The same value, in a form that is cheap to read entry by entry.
    pub fn multiplied_out(&mut self, value: &Value) -> Value {
        let Value::Phasor(phasor) = value else { return value.clone() };
        let [re, im] = self.parts_of(phasor);
        Value::Phasor(Phasor::new(re, im))
    }

    fn reference(&mut self, id: DeclId, frame: &Frame<'m>, span: &Span) -> Fallible<Value> {
        let value = self.declared(id).map_err(|error| {
            if error.reaches_user() || span.in_library() {
                error
            } else {
                error.via(span, "needed here")
            }
        })?;
        self.share_heavy(&value, 1, frame.len, span)
    }

    fn builtin(&mut self, builtin: Builtin, span: &Span) -> Fallible<Value> {
        Ok(match builtin {
            Builtin::Pi => Data::literal(std::f64::consts::PI).into(),
            Builtin::Inf => Data::number(f64::INFINITY).into(),
            Builtin::BaseMva => Data::number(self.base_mva()).into(),
            Builtin::GridFrequency => Data::number(self.grid(span)?.network.frequency_hz).into(),
            Builtin::AtRest | Builtin::Trimming | Builtin::Widening => Data::bool(false).into(),
            set => Value::Set(self.grid(span)?.set(set).into()),
        })
    }

    fn field(&mut self, base: &'m Expr, field: &Name, frame: &Frame<'m>) -> Fallible<Value> {
        match self.eval(base, frame)? {
            Value::Run(run) => {
                let run = &mut self.runs[run];
                let known = run.model.decls.iter().map(|decl| decl.label.as_str());
                let unknown = || {
                    Diagnostic::error(
                        &field.span,
                        format!("{} has no `{}`", run.model.name, field.text),
                    )
                    .suggest(&field.text, known)
                };
                let id = run.model.named(&field.text).ok_or_else(unknown)?;
                match run.declared(id)? {
                    Value::Run(_) => {
                        Err(Diagnostic::error(&field.span, "a model's own runs are private to it"))
                    }
                    value => Ok(value),
                }
            }
            Value::Real(Real::Data(ref members @ Data { kind: Kind::Member(equipment), .. })) => {
                let texts = self.inputs.texts.clone();
                let (column, rows) =
                    self.grid(&base.span)?.field(equipment, members, field, &texts)?;
                let rows = self.build.graph.positions(rows);
                Ok(self.build.graph.gather_data(&column, &rows).into())
            }
            other => {
                let error = Diagnostic::error(
                    &base.span,
                    format!("this is {}, which has no fields", other.noun()),
                );
                Err(error.hint(format!("members of the network's sets have; look one up by its number: `branches[8].{}`", field.text)))
            }
        }
    }

    fn membership(&mut self, member: &'m Expr, set: &'m Expr, frame: &Frame<'m>) -> Fallible<Data> {
        let keys = self.eval(member, frame)?.into_key(&member.span)?;
        let value = self.eval(set, frame)?;
        let set = self.set_from(value, &set.span)?;
        if set.members.len > 0 && set.members.columns.len() != keys.len() {
            return Err(Diagnostic::error(
                &member.span,
                format!(
                    "this has {} parts, but the set's members have {}",
                    keys.len(),
                    set.members.columns.len()
                ),
            ));
        }
        if let ([key], None) = (&keys[..], &set.parts) {
            let found = key.map(|key| f64::from(set.members.find_single(key).is_some()));
            return Ok(Data { timed: false, ..found.with_kind(Kind::Bool) });
        }
        Ok(Data::new(
            set.find_each(&keys, frame.len)
                .iter()
                .map(|found| f64::from(found.is_some()))
                .collect(),
            Kind::Bool,
        ))
    }
}
