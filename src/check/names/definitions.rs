//! Resolves declarations, components among them.

use super::gather::{Copies, Item, Names, Written, declared_twice};
use super::resolve::Resolver;
use crate::check::tree::{
    Binder, Component, Constraint, Decl, DeclId, Definition, Expr, ExprKind, Formula, Local,
    Member, Name, Origin, Part, Role, ScopeId, Time, Variable,
};
use crate::diag::Diagnostic;
use crate::syntax::ast::{self, Statement};

impl Resolver<'_> {
    /// The indices of the `use` that has some. They must be resolved before its settings are.
    pub fn indices_of_copies(&mut self, names: &Names) -> Vec<Binder> {
        let Some(copies) = &names.copies else { return Vec::new() };
        self.scope = copies.importer;
        let (binders, ()) = self.under(&copies.domain, |_| ());
        self.copies = binders.iter().flat_map(|own| own.locals.clone()).collect();
        binders
    }

    /// A `run` is left without its settings, which need its model.
    pub fn declaration(&mut self, item: &Item, names: &Names) -> Decl {
        self.scope = item.scope;
        let (domain, definition) = match &item.written {
            Written::Plain(own) => self.under(&own.domain, |inner| inner.definition(own, names)),
            Written::Lent(..) => (Vec::new(), Definition::Empty),
            Written::Symbol => {
                let text = ExprKind::Text(item.name.text.clone()).at(&item.name.span);
                (Vec::new(), Definition::Let(text))
            }
        };
        let setting = item.setting.as_ref().map(|(value, scope)| {
            self.scope = *scope;
            let is_indexed = |own: &Copies| {
                own.importer == *scope
                    && own.set.iter().any(|id| std::ptr::eq(&names.items[*id], item))
            };
            if names.copies.as_ref().is_some_and(is_indexed) {
                self.locals.clone_from(&self.copies);
            }
            let value = self.expr(value);
            self.locals.clear();
            value
        });
        Decl {
            label: item.label.clone(),
            doc: item.declaration().map_or(String::new(), |own| own.doc.clone()),
            annotation: item.declaration().and_then(|own| own.annotation),
            origin: if let Written::Lent(..) = item.written {
                Origin::Lent
            } else {
                Origin::Written
            },
            setting,
            ..Decl::new(item.name.clone(), item.scope, domain, definition)
        }
    }

    fn definition(&mut self, declaration: &ast::Declaration, names: &Names) -> Definition {
        use ast::Definition as Written;
        match &declaration.definition {
            Written::Set(value) => Definition::Set(self.optional(value)),
            Written::Param(value) => Definition::Param(self.optional(value)),
            Written::Var(variable) => Definition::Var(self.variable(variable)),
            Written::Let(body) | Written::Input(Some(body)) => Definition::Let(self.expr(body)),
            Written::Output(body) => Definition::Output(self.expr(body)),
            Written::Plot(body, limits) => Definition::Plot(self.expr(body), self.all(limits)),
            Written::Fn(params, body) => {
                self.locals.extend(params.iter().map(|name| Local::new(&name.text, &name.span)));
                Definition::Fn(Formula { params: self.locals.clone(), body: self.expr(body) })
            }
            Written::Time(time) => Definition::Time(Box::new(Time {
                from: self.expr(&time.from),
                to: self.expr(&time.to),
                step: self.expr(&time.step),
                events: self.optional(&time.events),
                method: self.optional(&time.method),
                tolerance: self.optional(&time.tolerance),
            })),
            Written::Run(_) => Definition::Run(None, Vec::new()),
            Written::Component(own) => {
                Definition::Component(self.component(own, &declaration.name, names))
            }
            Written::Interface(own) => {
                let ports = own.declarations().filter(|port| is_port(port)).count();
                if ports < own.members.len() {
                    let message = "an interface has only inputs and outputs";
                    self.refuse(Diagnostic::error(&declaration.name.span, message));
                }
                Definition::Interface(
                    self.members_of(own.members.iter().map(|own| (own, None)).collect()),
                )
            }
            Written::Part(part) => Definition::Part(self.part(part)),
            Written::Input(None) | Written::Promise => Definition::Empty,
        }
    }

    fn variable(
        &mut self,
        ast::Variable { lower, upper, start, nature }: &ast::Variable,
    ) -> Variable {
        let [lower, upper, start] = [lower, upper, start].map(|expr| self.optional(expr));
        Variable { lower, upper, start, nature: *nature }
    }

    fn interface(&mut self, name: &Name) -> Option<DeclId> {
        let interfaces = &self.model.scopes[self.scope].interfaces;
        let found = interfaces.get(&name.text).copied();
        if found.is_none() {
            let error =
                Diagnostic::error(&name.span, format!("there is no interface `{}`", name.text));
            self.refuse(error.suggest(&name.text, interfaces.keys().map(String::as_str)));
        }
        found
    }

    fn part(&mut self, part: &ast::Part) -> Box<Part> {
        let mut given = |settings: &[ast::Setting]| -> Vec<(Name, Expr)> {
            settings.iter().map(|own| (own.name.clone(), self.expr(&own.value))).collect()
        };
        let (inputs, before) = (given(&part.inputs), given(&part.before));
        let (known, component) = (self.errors.len(), self.expr(&part.component));
        // A call of a component that has an interface chooses it.
        let called = match &component.kind {
            ExprKind::Choice(name, _) => self.model.lookup(self.scope, name),
            _ => None,
        };
        let own_kind = called.and_then(|id| match &self.model.decls[id].definition {
            Definition::Component(own) => {
                Some(Name { text: own.kind.clone()?, span: component.span.clone() })
            }
            _ => None,
        });
        let (kind, is_block) =
            (part.kind.clone().or(own_kind), matches!(component.kind, ExprKind::Block(..)));
        if kind.is_none() && !is_block && self.errors.len() == known && !self.is_outlining {
            let error = Diagnostic::error(&component.span, "expected a call of a component");
            self.refuse(
                error.hint(
                    "to choose among several, name their interface: `part p[...]: KIND = ...`",
                ),
            );
        }
        let interface = kind.and_then(|kind| self.interface(&kind));
        Box::new(Part {
            interface,
            condition: self.optional(&part.condition),
            component,
            inputs,
            before,
        })
    }

    /// The ports of its interface become its own, unless it has those names already.
    fn component(&mut self, component: &ast::Component, name: &Name, names: &Names) -> Component {
        let mut members = Vec::from_iter(component.members.iter().map(|member| (member, None)));
        let interface = component.kind.as_ref().and_then(|kind| self.interface(kind));
        let ports = interface.and_then(|id| match names.items[id].definition()? {
            ast::Definition::Interface(ports) => Some((ports, names.items[id].scope)),
            _ => None,
        });
        let own = |name: &Name| component.declarations().find(|own| own.name.text == name.text);
        for (port, scope) in
            ports.iter().flat_map(|(own, scope)| own.members.iter().map(move |port| (port, scope)))
        {
            let Statement::Declare(declared) = port else { continue };
            let is_output = !matches!(declared.definition, ast::Definition::Input(_));
            match (own(&declared.name), &declared.definition) {
                (None, ast::Definition::Promise) => {
                    let message =
                        format!("`{}` needs the output `{}`", name.text, declared.name.text);
                    let error = Diagnostic::error(&name.span, message);
                    self.refuse(error.via(&declared.name.span, "its interface asks for it here"));
                }
                (None, _)
                    if is_output
                        && let Some(meant) = component.declarations().find(|own| {
                            matches!(own.definition, ast::Definition::Output(_))
                                && own.name.text.eq_ignore_ascii_case(&declared.name.text)
                        }) =>
                {
                    let message = format!(
                        "the interface reads `{}`, and not `{}`",
                        declared.name.text, meant.name.text
                    );
                    self.refuse(Diagnostic::error(&meant.name.span, message));
                }
                (None, _) => members.push((port, Some(*scope))),
                (Some(own), _)
                    if is_output && matches!(own.definition, ast::Definition::Part(_)) =>
                {
                    self.refuse(declared_twice(&own.name, &declared.name.span));
                }
                _ => {}
            }
        }
        for own in component.declarations() {
            let is_given = |(ports, _): (&ast::Component, _)| {
                let mut inputs = ports
                    .declarations()
                    .filter(|port| matches!(port.definition, ast::Definition::Input(_)));
                inputs.any(|port| port.name.text == own.name.text)
            };
            let fault = match own.definition {
                ast::Definition::Promise => "needs a value",
                ast::Definition::Input(None) if !ports.is_none_or(is_given) => {
                    "is no input of the interface"
                }
                _ => continue,
            };
            self.refuse(Diagnostic::error(&own.name.span, format!("`{}` {fault}", own.name.text)));
        }
        Component {
            kind: component.kind.as_ref().map(|kind| kind.text.clone()),
            ..self.members_of(members)
        }
    }

    /// Each member comes with its file, if that is not the current one.
    fn members_of(&mut self, members: Vec<(&Statement, Option<ScopeId>)>) -> Component {
        let (mut names, own_scope) = (Vec::<&Name>::new(), self.scope);
        for (member, _) in &members {
            if let Statement::Declare(declaration) = member {
                let name = &declaration.name;
                if let Some(earlier) = names.iter().find(|earlier| earlier.text == name.text) {
                    self.refuse(declared_twice(name, &earlier.span));
                }
                names.push(name);
            }
        }
        self.members = Some(names.into_iter().map(|name| name.text.clone()).collect());
        let mut component = Component::default();
        for (member, scope) in members {
            self.scope = scope.unwrap_or(own_scope);
            let domain = match member {
                Statement::Declare(own) => {
                    let (name, annotation, role) =
                        (own.name.clone(), own.annotation, self.role(own));
                    component.members.push(Member { name, annotation, role });
                    &own.domain
                }
                Statement::Constraint(own) => {
                    let constraint = self.constraint(own, &own.name.text);
                    component
                        .constraints
                        .push(Constraint { origin: Origin::Expanded, ..constraint });
                    &own.domain
                }
                Statement::Check(own) => {
                    component.checks.push(self.check(own));
                    &own.domain
                }
                _ => continue,
            };
            if let Some(binder) = domain.first() {
                let error =
                    Diagnostic::error(&binder.set.span, "a component's members have no indices");
                self.refuse(
                    error.hint("they take those of each use of the component, time included"),
                );
            }
        }
        (self.members, self.scope) = (None, own_scope);
        component
    }

    fn role(&mut self, member: &ast::Declaration) -> Role {
        use ast::Definition as Written;
        match &member.definition {
            Written::Param(value) => Role::Param(self.optional(value)),
            Written::Input(value) => Role::Input(self.optional(value)),
            Written::Var(variable) => Role::Unknown(self.variable(variable)),
            Written::Let(body) => Role::Let(self.expr(body)),
            Written::Output(body) => Role::Output(Some(self.expr(body))),
            Written::Part(part) => {
                if member.name.text.is_empty() {
                    self.refuse(Diagnostic::error(
                        &member.name.span,
                        "a component's parts need names",
                    ));
                }
                Role::Part(self.part(part))
            }
            _ => Role::Output(None),
        }
    }
}

fn is_port(member: &ast::Declaration) -> bool {
    use ast::Definition::{Input, Output, Promise};
    matches!(member.definition, Input(_) | Output(_) | Promise)
}
