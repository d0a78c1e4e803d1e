//! Reads what a restoration is given: the grid with its devices, the damage, the crews, and a study for each model.

use std::path::Path;
use std::sync::Arc;

use super::damage::list::Damage;
use super::damage::schedule::{self, Crews};
use super::item::Item;
use super::order::linear::Linear;
use super::request::Restoration;
use super::steady::delivery::Delivery;
use super::topology::Grid;
use super::warnings::Warnings;
use crate::check;
use crate::diag::{Diagnostic, Error, Fallible, list_some};
use crate::grid::Network;
use crate::run::{Sources, Study, read_network};
use crate::solver::Settings;

pub struct Setup<'a> {
    pub request: &'a Restoration,
    pub settings: &'a Settings,
    /// For the solves without which a plan would have holes.
    pub unhurried: Settings,
    pub grid: Grid,
    pub damage: Damage,
    pub crews: Option<Crews>,
    pub load_study: Study,
    pub closing_study: Study,
    /// In the order of their models.
    pub timed_studies: Vec<Study>,
    pub warnings: Warnings,
}

impl<'a> Setup<'a> {
    pub fn new(
        request: &'a Restoration,
        sources: &Sources,
        settings: &'a Settings,
    ) -> Result<Self, Error> {
        let mut studies = request.studies(sources, settings)?;
        let (mut closing_study, warnings) = (studies.remove(1), Warnings::default());
        let (mut network, found) = read_network(
            Restoration::case(sources)?,
            sources.dynamics.as_ref().map(|own| (own, &*request.closing_model)),
        )?;
        closing_study.equip_for(&network)?;
        refuse_other_devices(&studies, &closing_study)?;
        if !request.closing_model.attachments.is_empty() {
            network = closing_study.with_attachments(network, settings)?;
        }
        if !network.attachments.devices.is_empty()
            || network.generators.iter().any(|own| !own.records.is_empty())
        {
            for study in &mut studies {
                study.model = check::with_components_of(&study.model, &closing_study.model)?;
            }
            (studies.iter_mut().chain([&mut closing_study]))
                .for_each(|own| own.set_by_default("within_governors", "true"));
        }
        let whole = Some(Arc::new(network.clone()));
        (studies.iter_mut().chain([&mut closing_study]))
            .for_each(|own| own.whole_network.clone_from(&whole));
        let load_study = studies.remove(0);
        warnings.extend(found);
        warnings.extend(request.models().into_iter().flat_map(|model| model.warnings.clone()));
        warnings.extend(
            [&load_study, &closing_study].into_iter().chain(&studies).flat_map(Study::doubts),
        );
        let unused = closing_study.values.iter().filter(|own| {
            !request.aims.studies_closings
                && [&load_study]
                    .into_iter()
                    .chain(&studies)
                    .all(|study| !study.values.contains(own))
                && sources.values.contains(own)
        });
        warnings.extend(unused.map(|(name, _)| {
            Diagnostic::plain(format!("`{name}` has no effect with `--no-closings`")).into_warning()
        }));
        let mut damage = Damage::read(&network, request.damaged.as_ref())?;
        let crews = crews(request, &network, &damage, &warnings)?;
        warnings.extend(damage.warnings.drain(..));
        Ok(Self {
            request,
            settings,
            unhurried: Settings { deadline: None, progress: None, ..settings.clone() },
            grid: Grid::new(network, damage.items.clone()),
            damage,
            crews,
            load_study,
            closing_study,
            timed_studies: studies,
            warnings,
        })
    }

    pub fn delivery(&self, study: Study) -> Result<Delivery<'_>, Error> {
        Delivery::new(
            &self.grid,
            study,
            (&self.unhurried, self.request.aims.effort),
            &self.warnings,
        )
    }

    pub fn linear<'b>(&'b self, delivery: &'b Delivery<'b>) -> Result<Linear<'b>, Error> {
        let model = Arc::new(check::load(Path::new("std.dc_load_delivery"))?);
        Ok(Linear { delivery, model, settings: self.settings, effort: self.request.aims.effort })
    }
}

/// Every study has the closing model's devices, and none may have others.
fn refuse_other_devices(studies: &[Study], closing: &Study) -> Fallible<()> {
    let shared = &closing.model.attachments;
    let mut attached = studies.iter().flat_map(|study| &study.model.attachments);
    match attached.find(|own| shared.iter().all(|other| other.component.span != own.component.span))
    {
        Some(own) => {
            Err(Diagnostic::error(&own.component.span, "the closings would lack this device")
                .hint("attach it in the closing model, whose devices every state has"))
        }
        None => Ok(()),
    }
}

fn crews(
    request: &Restoration,
    network: &Network,
    damage: &Damage,
    warnings: &Warnings,
) -> Fallible<Option<Crews>> {
    let warn = |message: String| warnings.extend([Diagnostic::plain(message).into_warning()]);
    let mut found = Vec::new();
    let roster = request.crew_tables.read(network, damage, &mut found)?;
    warnings.extend(found);
    let Some(count) = roster.as_ref().map(|own| own.crews.len()).or(request.aims.crews) else {
        if request.timed.is_none() && damage.hours.iter().any(Option::is_some) {
            warn("the hours of the repairs are left out; `--crews N` plans with them".into());
        }
        return Ok(None);
    };
    let (mut durations, mut untimed) = (vec![0; Item::count(network)], Vec::new());
    for (item, hours) in damage.items.iter().zip(&damage.hours) {
        durations[*item] = schedule::ticks(hours.unwrap_or(1.0));
        untimed.extend(hours.is_none().then(|| Item::of(*item, network).name(network)));
    }
    if !untimed.is_empty() {
        warn(format!("no hours are given for {}, so each takes 1", list_some(untimed, 6)));
    }
    Ok(Some(Crews { count, durations, roster }))
}
