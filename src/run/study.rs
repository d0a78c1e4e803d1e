//! A model with its network, data and settings, ready to be solved any number of times.

use std::rc::Rc;
use std::sync::Arc;

use super::devices;
use super::nested::NestedRunner;
use super::sources::{Case, Setting, Sources};
use crate::check::{self, Model};
use crate::diag::{Diagnostic, Error, Fallible};
use crate::grid::{self, Network};
use crate::input::{self, Given, InputError, Table};
use crate::lower::{Inputs, Instance, Supplied, supply_data, supply_data_file, supply_json};
use crate::solver::Settings;

#[derive(Clone)]
pub struct Study {
    pub model: Arc<Model>,
    pub network: Option<Arc<Network>>,
    /// What that is a part of.
    pub whole_network: Option<Arc<Network>>,
    pub data: Vec<Given<Table>>,
    /// Later ones win.
    pub values: Vec<(String, Setting)>,
    /// From reading the case.
    pub warnings: Vec<Diagnostic>,
}

pub fn as_warnings(found: Vec<InputError>) -> impl Iterator<Item = Diagnostic> {
    found.into_iter().map(|warning| Diagnostic::from(warning).into_warning())
}

/// A network, with its machine data for a model.
pub fn read_network(
    case: &Given<Case>,
    dynamics: Option<(&Given<Table>, &Model)>,
) -> Result<Case, Error> {
    let (mut network, mut warnings) = match case {
        Given::Memory(case) => Case::clone(case),
        Given::File(path) if input::extension(path) == "tsr" => {
            let model = check::load(path)?;
            if let Some(first) = model.attachments.first() {
                let error =
                    Diagnostic::error(&first.component.span, "a case file cannot attach a device");
                return Err(error
                    .hint("put this in the model, or in a file that the model uses")
                    .into());
            }
            Study::new(Arc::new(model)).stated_network()?.ok_or_else(|| {
                Diagnostic::plain(format!("{}: the file states no `network`", path.display()))
            })?
        }
        Given::File(path) => {
            let (network, found) = grid::read_case(path)?;
            (network, as_warnings(found).collect())
        }
    };
    if let Some((machines, model)) = dynamics {
        warnings.extend(as_warnings(devices::read(machines, &mut network, model)?));
    }
    Ok((network, warnings))
}

impl Study {
    pub fn new(model: Arc<Model>) -> Self {
        Self {
            model,
            network: None,
            whole_network: None,
            data: Vec::new(),
            values: Vec::new(),
            warnings: Vec::new(),
        }
    }

    pub fn load(model: Arc<Model>, sources: &Sources) -> Result<Self, Error> {
        let mut study = Self::read(model, sources)?;
        study.warnings.extend(study.doubts());
        Ok(study)
    }

    /// Gives a param a value unless the user has, if the model has it at all.
    pub fn set_by_default(&mut self, name: &str, value: &str) {
        if self.model.settable(name, None).is_ok_and(|id| self.model.decls[id].setting.is_none()) {
            self.values.insert(0, (name.to_owned(), value.into()));
        }
    }

    /// Warnings about the values that were set.
    pub fn doubts(&self) -> Vec<Diagnostic> {
        let single = |(name, value): &(String, Setting)| match value {
            Setting::Json(json) if !json.is_number() => None,
            _ => Some((name.clone(), value.text())),
        };
        check::doubts(&self.model, &Vec::from_iter(self.values.iter().filter_map(single)))
    }

    /// With only the warnings of the network.
    pub fn read(model: Arc<Model>, sources: &Sources) -> Result<Self, Error> {
        let mut study =
            Self { data: sources.data.clone(), values: sources.values.clone(), ..Self::new(model) };
        let unknown: Vec<Diagnostic> = study
            .values
            .iter()
            .filter_map(|(name, _)| study.model.settable(name, None).err())
            .collect();
        if !unknown.is_empty() {
            return Err(Error(unknown));
        }
        match (&sources.case, &sources.dynamics) {
            (Some(case), dynamics) => {
                let (network, warnings) =
                    read_network(case, dynamics.as_ref().map(|own| (own, &*study.model)))?;
                study.equip_for(&network)?;
                (study.network, study.warnings) = (Some(Arc::new(network)), warnings);
            }
            (None, Some(dynamics)) => study.read_dynamics(dynamics)?,
            (None, None) => {}
        }
        Ok(study)
    }

    pub fn read_dynamics(&mut self, machines: &Given<Table>) -> Result<(), Error> {
        let missing = || {
            Diagnostic::plain("machine data needs a network").hint("give one with `--case FILE`")
        };
        let (mut network, warnings) = self.stated_network()?.ok_or_else(missing)?;
        self.warnings.extend(warnings.into_iter().chain(as_warnings(devices::read(
            machines,
            &mut network,
            &self.model,
        )?)));
        self.equip_for(&network)?;
        self.network = Some(Arc::new(network));
        Ok(())
    }

    /// Gives the model the library's components that the network's records name.
    pub fn equip_for(&mut self, network: &Network) -> Result<(), Error> {
        self.model = devices::equip(&self.model, network)?;
        Ok(())
    }

    /// A network with the devices that the model attaches.
    pub fn with_attachments(&self, network: Network, settings: &Settings) -> Fallible<Network> {
        let inputs =
            Inputs { network: Some(Arc::new(network.clone())), ..self.inputs(settings)?.0 };
        Ok(Instance::new(&self.model, inputs)?.network().map_or(network, |own| Network::clone(own)))
    }

    /// The network that the model would use, with any warnings from its `network` block.
    fn stated_network(&self) -> Fallible<Option<(Network, Vec<Diagnostic>)>> {
        let instance = Instance::new(&self.model, self.inputs(&Settings::default())?.0)?;
        Ok(instance.inputs.network.map(|network| (Network::clone(&network), instance.warnings)))
    }

    /// Also returns warnings about the data files.
    pub fn inputs(&self, settings: &Settings) -> Fallible<(Inputs, Vec<Diagnostic>)> {
        let (mut inputs, mut warnings) = (
            Inputs::new(self.network.clone(), Rc::new(NestedRunner(settings.clone()))),
            Vec::new(),
        );
        inputs.whole_network.clone_from(&self.whole_network);
        for path in &self.model.data_files {
            warnings.extend(supply_data_file(&self.model, path, &mut inputs)?);
        }
        for data in &self.data {
            warnings.extend(supply_data(&self.model, data, &mut inputs)?);
        }
        for (name, value) in &self.values {
            let id = self.model.settable(name, None)?;
            match value {
                Setting::Typed(text) => {
                    _ = inputs.supplied.insert(id, Supplied::Typed(text.clone()))
                }
                Setting::Json(json) => supply_json(&self.model, name, json, &mut inputs)?,
            }
        }
        Ok((inputs, warnings))
    }
}
