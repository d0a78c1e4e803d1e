//! Resolves the names and calls in expressions.

use crate::check::tree::{
    Binder, ConstraintId, DeclId, Definition, Expr, ExprKind, Function, Items, Local, Model, Role,
    ScopeId, builtins,
};
use crate::diag::{Diagnostic, Span, count};
use crate::syntax::ast::{self, Name};

const MOST_ERRORS: usize = 30;

/// The model's declarations need only their outlines: what each is, and the params of each callee.
pub struct Resolver<'a> {
    pub model: &'a Model,
    pub scope: ScopeId,
    pub errors: Vec<Diagnostic>,
    pub(super) locals: Vec<Local>,
    /// The names of the component being resolved, if any.
    pub(super) members: Option<Vec<String>>,
    /// Every expression becomes a stand-in.
    pub(super) is_outlining: bool,
    /// The indices of a `use`, which its settings see.
    pub(super) copies: Vec<Local>,
}

fn stand_in() -> ExprKind {
    ExprKind::Bool(true)
}

impl<'a> Resolver<'a> {
    pub fn new(model: &'a Model, scope: ScopeId) -> Self {
        Self {
            model,
            scope,
            errors: vec![],
            locals: vec![],
            members: None,
            is_outlining: false,
            copies: vec![],
        }
    }

    /// For the outlines that another resolver needs.
    pub fn outlining(model: &'a Model) -> Self {
        Self { is_outlining: true, ..Self::new(model, ScopeId::ROOT) }
    }

    pub(super) fn refuse(&mut self, error: Diagnostic) -> ExprKind {
        self.errors.extend((self.errors.len() < MOST_ERRORS).then_some(error));
        stand_in()
    }

    /// Runs `work` under the indices of `domain`.
    pub(super) fn under<T>(
        &mut self,
        domain: &[ast::Binder],
        work: impl FnOnce(&mut Self) -> T,
    ) -> (Vec<Binder>, T) {
        let outer = self.locals.len();
        let binders = domain.iter().map(|binder| self.binder(binder)).collect();
        let result = work(self);
        self.locals.truncate(outer);
        (binders, result)
    }

    fn binder(&mut self, binder: &ast::Binder) -> Binder {
        let (set, first) = (self.expr(&binder.set), self.locals.len());
        for name in &binder.names {
            if self.local(&name.text).is_some() {
                let hint = "give this index another name; to select members, add a filter such as `if k == i`";
                let message = format!("`{}` is already an index here", name.text);
                self.refuse(Diagnostic::error(&name.span, message).hint(hint));
            }
            self.locals.push(Local::new(&name.text, &name.span));
        }
        self.locals.extend(binder.names.is_empty().then(|| Local::new("", &set.span)));
        Binder { locals: self.locals[first..].to_vec(), set, filter: self.optional(&binder.filter) }
    }

    fn local(&self, name: &str) -> Option<&Local> {
        self.locals.iter().rfind(|local| local.name().text == name)
    }

    pub(super) fn optional(&mut self, expr: &Option<ast::Expr>) -> Option<Expr> {
        expr.as_ref().map(|expr| self.expr(expr))
    }

    pub(super) fn all(&mut self, exprs: &[ast::Expr]) -> Vec<Expr> {
        exprs.iter().map(|expr| self.expr(expr)).collect()
    }

    fn boxed(&mut self, expr: &ast::Expr) -> Box<Expr> {
        self.expr(expr).into()
    }

    fn chain<T: Copy>(&mut self, rest: &[(T, ast::Expr)]) -> Vec<(T, Expr)> {
        rest.iter().map(|(link, operand)| (*link, self.expr(operand))).collect()
    }

    fn items(&mut self, items: &ast::Items) -> Items {
        match items {
            ast::Items::Listed(all) => Items::Listed(self.all(all)),
            ast::Items::Generated(body, binders) => {
                let (binders, body) = self.under(binders, |own| own.boxed(body));
                Items::Generated(body, binders)
            }
        }
    }

    pub fn expr(&mut self, expr: &ast::Expr) -> Expr {
        use ast::ExprKind as Written;
        let kind = match &expr.kind {
            _ if self.is_outlining => stand_in(),
            Written::Number(value, unit) => ExprKind::Number(*value, *unit),
            Written::Text(text) => ExprKind::Text(text.clone()),
            Written::Bool(value) => ExprKind::Bool(*value),
            Written::Name(name) => self.name(name, &expr.span),
            Written::Negate(inner) => ExprKind::Negate(self.boxed(inner)),
            Written::Not(inner) => ExprKind::Not(self.boxed(inner)),
            Written::Arithmetic(a, rest) => ExprKind::Arithmetic(self.boxed(a), self.chain(rest)),
            Written::Power(a, b) => ExprKind::Power(self.boxed(a), self.boxed(b)),
            Written::Compare(a, rest) => ExprKind::Compare(self.boxed(a), self.chain(rest)),
            Written::And(all) => ExprKind::And(self.all(all)),
            Written::Or(all) => ExprKind::Or(self.all(all)),
            Written::Member(a, b) => ExprKind::Member(self.boxed(a), self.boxed(b)),
            Written::Range(a, b) => ExprKind::Range(self.boxed(a), self.boxed(b)),
            Written::If(parts) => ExprKind::If(parts.each_ref().map(|part| self.expr(part)).into()),
            Written::Call(name, items, named) => self.call(name, items, named),
            Written::Index(base, indices) => ExprKind::Index(self.boxed(base), self.all(indices)),
            Written::Field(base, name) => ExprKind::Field(self.boxed(base), name.clone()),
            Written::When(all) => ExprKind::Call(Function::When, Items::Listed(self.all(all))),
            Written::Tuple(all) => ExprKind::Tuple(self.all(all)),
            Written::List(items) => ExprKind::List(self.items(items)),
            Written::Set(items) => ExprKind::Set(self.items(items)),
        };
        kind.at(&expr.span)
    }

    fn name(&mut self, name: &str, span: &Span) -> ExprKind {
        if let Some(local) = self.local(name) {
            return ExprKind::Local(local.clone());
        }
        if let Some(place) = self.members.iter().flatten().position(|member| member == name) {
            return ExprKind::Own(place);
        }
        let (model, in_component) = (self.model, self.members.is_some());
        let declared = model.lookup(self.scope, name).map(|id| (id, &model.decls[id].definition));
        let error = match (declared, builtins::value(name, in_component)) {
            (Some((id, Definition::Component(own))), _) if own.kind.is_some() => {
                return self.instance(
                    id,
                    &Name { text: name.into(), span: span.clone() },
                    &[],
                    &[],
                );
            }
            (Some((_, Definition::Fn(_) | Definition::Component(_))), _) => not_a_value(name, span),
            (Some((id, _)), _) if !in_component => return ExprKind::Declared(id),
            (_, Some(builtin)) => return ExprKind::Builtin(builtin),
            (Some(_), None) => outside_component(name, span),
            (None, None) if builtins::function(name).is_some() => not_a_value(name, span),
            (None, None) if self.errors.len() >= MOST_ERRORS => return stand_in(),
            (None, None) => {
                let mut declared = Vec::from_iter(model.scopes[self.scope].names.keys());
                declared.sort_unstable();
                let own = self.locals.iter().map(|local| &local.name().text);
                let known = own.chain(self.members.iter().flatten()).chain(declared);
                let known =
                    known.map(String::as_str).chain(builtins::VALUES.iter().map(|own| own.1));
                Diagnostic::error(span, format!("unknown name `{name}`")).suggest(name, known)
            }
        };
        self.refuse(error)
    }

    fn call(&mut self, name: &Name, items: &ast::Items, named: &[ast::Setting]) -> ExprKind {
        let (model, text) = (self.model, name.text.as_str());
        let declared = model.lookup(self.scope, text).map(|id| (id, &model.decls[id].definition));
        let error = match (declared, builtins::function(text), items) {
            (Some((id, Definition::Component(_))), _, ast::Items::Listed(all)) => {
                return self.instance(id, name, all, named);
            }
            (
                Some((_, Definition::Component(_) | Definition::Fn(_))),
                _,
                ast::Items::Generated(..),
            ) => Diagnostic::error(&name.span, format!("`{text}` does not take `for`")),
            (Some((_, Definition::Fn(_))), ..) | (_, Some(_), _) if !named.is_empty() => {
                Diagnostic::error(&named[0].name.span, "only a component takes arguments by name")
                    .hint("write `==` for equality")
            }
            (Some((id, Definition::Fn(formula))), _, ast::Items::Listed(all)) => {
                let wanted = formula.params.len();
                // Which functions gain the indices of a `use` is known only later.
                let is_copied = !self.copies.is_empty() && all.len() == wanted + self.copies.len();
                match wrong_count(name, wanted..=wanted, all.len()).filter(|_| !is_copied) {
                    Some(error) => error,
                    None => return ExprKind::Apply(id, self.all(all)),
                }
            }
            (_, Some(builtin), _) => match self.builtin(builtin, name, items) {
                Ok(kind) => return kind,
                Err(error) => error,
            },
            (Some((_, other)), None, _) => {
                let message = format!("`{text}` is a {}, not a function", other.keyword());
                Diagnostic::error(&name.span, message)
                    .hint(format!("an index goes in square brackets: `{text}[...]`"))
            }
            (None, None, _) => {
                let own = model.decls.iter().filter(|decl| {
                    matches!(decl.definition, Definition::Fn(_) | Definition::Component(_))
                });
                let known = (own.map(|decl| decl.label.as_str()))
                    .chain(builtins::FUNCTIONS.iter().map(|function| function.name));
                Diagnostic::error(&name.span, format!("unknown function `{text}`"))
                    .suggest(text, known)
            }
        };
        self.refuse(error);
        // The arguments may have mistakes of their own.
        self.items(items);
        stand_in()
    }

    fn builtin(
        &mut self,
        builtins::Signature { function, arity, .. }: &builtins::Signature,
        name: &Name,
        items: &ast::Items,
    ) -> Result<ExprKind, Diagnostic> {
        let refuse = |message: String| Err(Diagnostic::error(&name.span, message));
        let text = &name.text;
        match items {
            ast::Items::Generated(..) if arity.reduces => {}
            ast::Items::Generated(..) => return refuse(format!("`{text}` does not take `for`")),
            ast::Items::Listed(_) if *arity.arguments.end() == 0 => {
                return refuse(format!("write `{text}(e for i in I)`"));
            }
            ast::Items::Listed(all) => {
                wrong_count(name, arity.arguments.clone(), all.len()).map_or(Ok(()), Err)?;
                match function {
                    Function::Dual => return Ok(self.dual(&all[0])),
                    Function::Before if self.members.is_none() => {
                        return refuse("`before` has a meaning only in a component".into());
                    }
                    Function::Used | Function::Varies
                        if !matches!(all[0].kind, ast::ExprKind::Name(_)) =>
                    {
                        return refuse(format!("`{text}` takes the name of a declaration"));
                    }
                    _ => {}
                }
            }
        }
        Ok(ExprKind::Call(*function, self.items(items)))
    }

    /// A file's own constraint comes first. If an importer has dropped that, whatever took its name stands in.
    fn dual(&mut self, reference: &ast::Expr) -> ExprKind {
        let (name, indices) = reference.as_reference().unwrap_or_default();
        let (model, indices) = (self.model, self.all(indices));
        let named = || model.constraints.iter_enumerated().filter(|(_, own)| own.name.text == name);
        let found: Option<ConstraintId> = named()
            .find(|(_, own)| own.scope == self.scope)
            .or(named().next_back())
            .map(|own| own.0);
        let is_dropped = model.dropped.iter().any(|(own, by)| own == name && *by != self.scope);
        if found.is_some() || is_dropped {
            return ExprKind::Dual(found.map(|found| (found, is_dropped)), indices);
        }
        let known = model.constraints.iter().map(|constraint| constraint.name.text.as_str());
        self.refuse(
            Diagnostic::error(&reference.span, "`dual` takes a constraint").suggest(name, known),
        )
    }

    /// A call of a component: a choice if that has an interface, and else a block.
    fn instance(
        &mut self,
        id: DeclId,
        name: &Name,
        given: &[ast::Expr],
        named: &[ast::Setting],
    ) -> ExprKind {
        let Definition::Component(component) = &self.model.decls[id].definition else {
            return stand_in();
        };
        let params = component.members.iter().map_while(|member| match &member.role {
            Role::Param(default) => Some((member.name.text.as_str(), default.is_some())),
            _ => None,
        });
        let params = Vec::from_iter(params);
        if let Some(error) = wrong_count(name, 0..=params.len(), given.len()) {
            return self.refuse(error);
        }
        let mut arguments = Vec::from_iter(self.all(given).into_iter().map(Some));
        arguments.resize(params.len(), None);
        for ast::Setting { name: own, value } in named {
            let error = match params.iter().position(|(param, _)| *param == own.text) {
                Some(place) if arguments[place].replace(self.expr(value)).is_none() => continue,
                Some(_) => Diagnostic::error(&own.span, format!("`{}` is given twice", own.text)),
                None => Diagnostic::error(
                    &own.span,
                    format!("`{}` has no param `{}`", name.text, own.text),
                )
                .suggest(&own.text, params.iter().map(|(param, _)| *param)),
            };
            return self.refuse(error);
        }
        let mut pairs = params.iter().zip(&arguments);
        if let Some(((param, _), _)) = pairs.find(|((_, optional), own)| !optional && own.is_none())
        {
            let message = format!("`{}` needs a value for `{param}`", name.text);
            return self.refuse(Diagnostic::error(&name.span, message));
        }
        match component.kind {
            Some(_) => ExprKind::Choice(self.model.decls[id].name.text.clone(), arguments),
            None => ExprKind::Block(id, arguments),
        }
    }
}

fn not_a_value(name: &str, span: &Span) -> Diagnostic {
    Diagnostic::error(span, format!("`{name}` is a function"))
        .hint(format!("call it: `{name}(...)`"))
}

fn outside_component(name: &str, span: &Span) -> Diagnostic {
    let message = format!("a component sees only its own names, and `{name}` is not one of them");
    Diagnostic::error(span, message)
        .hint(format!("add `{name}` to its params, and pass the value in"))
}

pub fn wrong_count(
    name: &Name,
    wanted: std::ops::RangeInclusive<usize>,
    given: usize,
) -> Option<Diagnostic> {
    let (verb, bound) = match given {
        _ if wanted.contains(&given) => return None,
        _ if given < *wanted.start() => ("needs", *wanted.start()),
        _ => ("takes", *wanted.end()),
    };
    let message = format!("`{}` {verb} {}, but has {given}", name.text, count(bound, "argument"));
    Some(Diagnostic::error(&name.span, message))
}
