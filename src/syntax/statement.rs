//! Statements.

use std::sync::Arc;

use super::ast::*;
use super::expr::{unescape, unquote};
use super::units::Dimension;
use super::{Children, Pair, Reader, Rule, doc_above, parse_part};
use crate::diag::{Diagnostic, Fallible, Span};

const ANNOTATIONS: [(&str, Annotation); 9] = [
    ("int", Annotation::Int),
    ("real", Annotation::Real),
    ("bool", Annotation::Bool),
    ("text", Annotation::Text),
    ("angle", Annotation::Quantity(Dimension::Angle)),
    ("time", Annotation::Quantity(Dimension::Time)),
    ("frequency", Annotation::Quantity(Dimension::Frequency)),
    ("speed", Annotation::Quantity(Dimension::Speed)),
    ("power", Annotation::Quantity(Dimension::Power)),
];

const NATURES: [(Rule, Nature); 4] = [
    (Rule::kw_state, Nature::State),
    (Rule::kw_binary, Nature::Binary),
    (Rule::kw_integer, Nature::Integer),
    (Rule::kw_steady, Nature::Steady),
];

impl Reader<'_> {
    pub(super) fn statement(&self, pair: Pair) -> Fallible<Statement> {
        let mut outer = Children::of(self, pair);
        let pair = outer
            .pairs
            .pop()
            .ok_or_else(|| Diagnostic::error(&outer.span, "expected a statement"))?;
        let rule = pair.as_rule();
        let parts = &mut Children::of(self, pair);
        let domain = parts
            .optional(Rule::domain)
            .map_or(Ok(Vec::new()), |domain| self.binders(domain, 0))?;
        let doc = doc_above(&parts.span);
        Ok(match rule {
            Rule::constraint => Statement::Constraint(Arc::new(Constraint {
                name: self.first_name(parts)?,
                doc,
                domain,
                condition: self.clause(parts, Rule::filter, 0)?,
                body: self.body(parts)?,
                is_initial: parts.optional(Rule::kw_initial).is_some(),
            })),
            Rule::when => Statement::Constraint(Arc::new(self.when(doc, domain, parts)?)),
            Rule::module => Statement::Module(self.names(parts)),
            Rule::part => Statement::Declare(Arc::new(self.part(doc, domain, parts)?)),
            Rule::objective => Statement::Objective(Arc::new(Objective {
                name: self.first_name(parts)?,
                doc,
                maximize: parts.optional(Rule::kw_maximize).is_some(),
                body: self.body(parts)?,
            })),
            Rule::check => Statement::Check(Arc::new(Check {
                fatal: parts.optional(Rule::kw_check).is_some(),
                is_assumption: parts.optional(Rule::kw_assume).is_some(),
                domain,
                condition: self.body(parts)?,
                message: self.message(parts)?,
            })),
            Rule::import => Statement::Use(self.invocation(parts)?, domain),
            Rule::attach => Statement::Attach(Arc::new(self.attachment(domain, parts)?)),
            Rule::drop => Statement::Drop(self.names(parts)),
            Rule::data => Statement::Data(self.quoted(&parts.required(Rule::string)?)),
            Rule::replay => Statement::Replay(Arc::new(self.replay(domain, parts)?)),
            Rule::otherwise => Statement::Otherwise(Arc::new(match parts.optional(Rule::name) {
                Some(name) => Otherwise::Minimize(self.name(&name), self.message(parts)?),
                None => {
                    Otherwise::With(self.clause(parts, Rule::filter, 0)?, self.with_clause(parts)?)
                }
            })),
            Rule::again => Statement::Otherwise(Arc::new(Otherwise::Again {
                afresh: parts.optional(Rule::kw_afresh).is_some(),
                condition: self.clause(parts, Rule::filter, 0)?,
                settings: self.with_clause(parts)?,
            })),
            Rule::network => Statement::Network(Arc::new(self.network(parts)?)),
            _ => Statement::Declare(Arc::new(Declaration {
                name: self.first_name(parts)?,
                doc,
                domain,
                annotation: parts
                    .optional(Rule::annotation)
                    .map(|pair| self.annotation(pair))
                    .transpose()?,
                definition: self.definition(rule, parts)?,
            })),
        })
    }

    fn when(&self, doc: String, domain: Vec<Binder>, parts: &mut Children) -> Fallible<Constraint> {
        let (name, condition) = (self.name(&parts.required(Rule::kw_when)?), self.body(parts)?);
        let span = condition.span.clone();
        let at_once = Expr { kind: ExprKind::Number(0.0, None), span: span.clone() };
        let mut all = vec![condition, self.clause(parts, Rule::lasting, 0)?.unwrap_or(at_once)];
        for change in parts.all(Rule::change) {
            all.extend(self.exprs(&mut Children::of(self, change), 0)?);
        }
        let body = Expr { kind: ExprKind::When(all), span };
        Ok(Constraint { name, doc, domain, condition: None, body, is_initial: false })
    }

    fn message(&self, parts: &mut Children) -> Fallible<Vec<MessagePart>> {
        parts.optional(Rule::string).map_or(Ok(Vec::new()), |text| message(&self.span(&text)))
    }

    fn attachment(&self, domain: Vec<Binder>, parts: &mut Children) -> Fallible<Attachment> {
        let kind = self.first_name(parts)?;
        if !["bus", "generator"].contains(&kind.text.as_str()) {
            let error =
                Diagnostic::error(&kind.span, "a device goes `to bus N` or `to generator N`");
            return Err(error);
        }
        let (component, place) = (self.body(parts)?, self.body(parts)?);
        Ok(Attachment { domain, component, is_generator: kind.text == "generator", place })
    }

    fn replay(&self, domain: Vec<Binder>, parts: &mut Children) -> Fallible<Replay> {
        let (model, holds) = (self.invocation(parts)?, self.body(parts)?);
        let watch = |own: &mut Children| {
            Ok(Watch {
                condition: self.clause(own, Rule::filter, 0)?,
                settings: self.with_clause(own)?,
            })
        };
        let report = |parts: &mut Children| match parts.optional(Rule::report) {
            Some(clause) => self.settings(&mut Children::of(self, clause)),
            None => Ok(Vec::new()),
        };
        let variant = |pair| {
            let own = &mut Children::of(self, pair);
            Ok(Variant {
                name: self.names(own).remove(0),
                change: watch(own)?,
                report: report(own)?,
            })
        };
        let covers =
            parts.optional(Rule::covers).map(|own| self.names(&mut Children::of(self, own)));
        let watches =
            parts.all(Rule::watch).into_iter().map(|own| watch(&mut Children::of(self, own)));
        let watches = watches.collect::<Fallible<_>>()?;
        let modes = parts
            .optional(Rule::modes)
            .map(|own| self.clause(&mut Children::of(self, own), Rule::filter, 0));
        Ok(Replay {
            domain,
            model,
            holds,
            condition: self.clause(parts, Rule::filter, 0)?,
            covers: covers.unwrap_or_default(),
            rest: parts
                .optional(Rule::rest)
                .map(|own| watch(&mut Children::of(self, own)))
                .transpose()?,
            watches,
            modes: modes.transpose()?,
            report: report(parts)?,
            variants: parts.all(Rule::also).into_iter().map(variant).collect::<Fallible<_>>()?,
        })
    }

    fn definition(&self, rule: Rule, parts: &mut Children) -> Fallible<Definition> {
        Ok(match rule {
            Rule::set_decl => Definition::Set(self.exprs(parts, 0)?.pop()),
            Rule::param_decl => Definition::Param(self.exprs(parts, 0)?.pop()),
            Rule::var_decl => Definition::Var(self.variable(parts)?),
            Rule::discrete => Definition::Var(Variable {
                start: Some(self.body(parts)?),
                nature: Nature::Discrete,
                ..Variable::default()
            }),
            Rule::input_decl => Definition::Input(Some(self.body(parts)?)),
            Rule::component => Definition::Component(self.component(parts)?),
            Rule::interface => Definition::Interface(self.component(parts)?),
            Rule::let_decl => Definition::Let(self.body(parts)?),
            Rule::fn_decl => Definition::Fn(self.names(parts), self.body(parts)?),
            Rule::output_decl => Definition::Output(self.body(parts)?),
            Rule::plot => Definition::Plot(self.body(parts)?, self.exprs(parts, 0)?),
            Rule::time_decl => {
                let mut next = || self.expr(parts.required(Rule::arith)?, 0);
                let (from, to, step) = (next()?, next()?, next()?);
                let (events, method) =
                    (self.clause(parts, Rule::events, 0)?, self.clause(parts, Rule::method, 0)?);
                let tolerance = self.clause(parts, Rule::tolerance, 0)?;
                self.refuse_repeats(parts, &[Rule::events, Rule::method, Rule::tolerance])?;
                Definition::Time(Time { from, to, step, events, method, tolerance })
            }
            _ => Definition::Run(self.invocation(parts)?),
        })
    }

    fn variable(&self, parts: &mut Children) -> Fallible<Variable> {
        let mut natures =
            NATURES.iter().filter_map(|(rule, own)| Some((parts.optional(*rule)?, own)));
        let (nature, other) = (natures.next().map(|(_, nature)| *nature), natures.next());
        if let Some((word, _)) = other {
            let message = "a variable is only one of `state`, `steady`, `binary` and `integer`";
            return Err(Diagnostic::error(&self.span(&word), message));
        }
        let mut var = Variable {
            start: self.clause(parts, Rule::start, 0)?,
            nature: nature.unwrap_or_default(),
            ..Variable::default()
        };
        if let Some(interval) = parts.optional(Rule::interval) {
            let mut ends = self.exprs(&mut Children::of(self, interval), 0)?;
            (var.upper, var.lower) = (ends.pop(), ends.pop());
        } else {
            (var.lower, var.upper) =
                (self.clause(parts, Rule::lower, 0)?, self.clause(parts, Rule::upper, 0)?);
        }
        self.refuse_repeats(parts, &[Rule::start, Rule::interval, Rule::lower, Rule::upper])?;
        Ok(var)
    }

    fn refuse_repeats(&self, parts: &mut Children, rules: &[Rule]) -> Fallible<()> {
        match rules
            .iter()
            .find_map(|rule| parts.optional(*rule))
            .and_then(|clause| clause.into_inner().next())
        {
            Some(keyword) => Err(Diagnostic::error(
                &self.span(&keyword),
                "this is given twice in one declaration",
            )),
            None => Ok(()),
        }
    }

    pub(super) fn annotation(&self, pair: Pair) -> Fallible<Annotation> {
        let name = self.first_name(&mut Children::of(self, pair))?;
        ANNOTATIONS
            .iter()
            .find(|(word, _)| *word == name.text)
            .map(|(_, annotation)| *annotation)
            .ok_or_else(|| {
                let words = ANNOTATIONS.map(|(word, _)| word);
                Diagnostic::error(&name.span, format!("unknown type `{}`", name.text))
                    .hint(format!("the types are {}", words.join(", ")))
            })
    }

    fn invocation(&self, parts: &mut Children) -> Fallible<Invocation> {
        let mut target = Children::of(self, parts.required(Rule::target)?);
        let path = target.optional(Rule::string).map(|path| self.quoted(&path));
        let is_path = path.is_some();
        let dotted = |all: Name, next: Name| Name {
            text: format!("{}.{}", all.text, next.text),
            span: all.span.to(&next.span),
        };
        let name = path.or_else(|| self.names(&mut target).into_iter().reduce(dotted));
        let target = name.ok_or_else(|| Diagnostic::error(&target.span, "expected a model"))?;
        Ok(Invocation { target, is_path, settings: self.with_clause(parts)? })
    }

    pub(super) fn with_clause(&self, parts: &mut Children) -> Fallible<Vec<Setting>> {
        parts
            .optional(Rule::settings)
            .map_or(Ok(Vec::new()), |clause| self.settings(&mut Children::of(self, clause)))
    }

    pub(super) fn settings(&self, parts: &mut Children) -> Fallible<Vec<Setting>> {
        let mut settings: Vec<Setting> = Vec::new();
        for pair in parts.all(Rule::setting) {
            let parts = &mut Children::of(self, pair);
            let name = self.first_name(parts)?;
            if settings.iter().any(|earlier| earlier.name.text == name.text) {
                return Err(Diagnostic::error(
                    &name.span,
                    format!("`{}` is given twice", name.text),
                ));
            }
            settings.push(Setting { name, value: self.body(parts)? });
        }
        Ok(settings)
    }

    fn network(&self, parts: &mut Children) -> Fallible<Network> {
        let item = |pair| {
            let parts = &mut Children::of(self, pair);
            let number = |pair: &Pair| {
                let number = pair.as_str().parse::<u64>().ok().filter(|number| *number < 1 << 40);
                number.ok_or_else(|| {
                    Diagnostic::error(&self.span(pair), "this bus number is too large")
                })
            };
            let buses = parts.all(Rule::integer).iter().map(number).collect::<Fallible<_>>()?;
            Ok(Equipment { kind: self.first_name(parts)?, buses, fields: self.settings(parts)? })
        };
        let equipment =
            parts.all(Rule::equipment).into_iter().map(item).collect::<Fallible<_>>()?;
        Ok(Network { name: self.first_name(parts)?, settings: self.settings(parts)?, equipment })
    }

    pub(super) fn first_name(&self, parts: &mut Children) -> Fallible<Name> {
        Ok(self.name(&parts.required(Rule::name)?))
    }

    fn names(&self, parts: &mut Children) -> Vec<Name> {
        parts.all(Rule::name).iter().map(|name| self.name(name)).collect()
    }

    fn quoted(&self, pair: &Pair) -> Name {
        Name { text: unquote(pair.as_str()), span: self.span(pair) }
    }

    pub(super) fn body(&self, parts: &mut Children) -> Fallible<Expr> {
        self.expr(parts.required(Rule::expr)?, 0)
    }
}

/// Splits a quoted message into text and `{expression}` parts. Braces around anything else are text.
fn message(quoted: &Span) -> Fallible<Vec<MessagePart>> {
    let (text, end) = (&quoted.source.text, quoted.end - 1);
    let (mut parts, mut at) = (Vec::new(), quoted.start + 1);
    while let Some(open) = text[at..end].find('{').map(|offset| at + offset) {
        let Some(close) = text[open..end].find('}').map(|offset| open + offset) else { break };
        match parse_part(&Span::new(&quoted.source, open + 1, close), Rule::lone_expr)
            .ok()
            .and_then(|mut all| all.pop())
        {
            Some(value) => parts
                .extend([MessagePart::Text(unescape(&text[at..open])), MessagePart::Value(value)]),
            None => parts.push(MessagePart::Text(unescape(&text[at..=close]))),
        }
        at = close + 1;
    }
    parts.push(MessagePart::Text(unescape(&text[at..end])));
    Ok(parts)
}
