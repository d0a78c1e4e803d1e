//! A model with its network, data and settings, ready to be solved any number of times.

use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use super::devices;
use super::nested::NestedRunner;
use crate::check::{self, Model};
use crate::diag::{Diagnostic, Error, Fallible};
use crate::grid::{self, Network};
use crate::input::{self, InputError};
use crate::lower::{Inputs, Instance, Supplied, supply_data_file};
use crate::solver::Settings;

/// What the command line can give a model.
#[derive(Clone, Default)]
pub struct Sources {
    pub case: Option<PathBuf>,
    pub dynamics: Option<PathBuf>,
    pub data: Vec<PathBuf>,
    pub values: Vec<(String, String)>,
}

#[derive(Clone)]
pub struct Study {
    pub model: Arc<Model>,
    pub network: Option<Arc<Network>>,
    pub data: Vec<PathBuf>,
    /// As typed after `--set`; later ones win.
    pub values: Vec<(String, String)>,
    /// From reading the case.
    pub warnings: Vec<Diagnostic>,
}

fn as_warnings(found: Vec<InputError>) -> impl Iterator<Item = Diagnostic> {
    found.into_iter().map(|warning| Diagnostic::from(warning).into_warning())
}

/// A network from a `.m`, `.raw` or `.tsr` file, with the machine data of a file for a model.
pub fn read_network(
    case: &Path,
    dynamics: Option<(&Path, &Model)>,
) -> Result<(Network, Vec<Diagnostic>), Error> {
    let (mut network, mut warnings) = if input::extension(case) == "tsr" {
        Study::new(Arc::new(check::load(case)?)).stated_network()?.ok_or_else(|| {
            Diagnostic::plain(format!("{}: the file states no `network`", case.display()))
        })?
    } else {
        let (network, found) = grid::read_case(case)?;
        (network, as_warnings(found).collect())
    };
    if let Some((path, model)) = dynamics {
        warnings.extend(as_warnings(devices::read(path, &mut network, model)?));
    }
    Ok((network, warnings))
}

impl Study {
    pub fn new(model: Arc<Model>) -> Self {
        Self { model, network: None, data: Vec::new(), values: Vec::new(), warnings: Vec::new() }
    }

    pub fn load(model: Arc<Model>, sources: &Sources) -> Result<Self, Error> {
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
                    read_network(case, dynamics.as_deref().map(|path| (path, &*study.model)))?;
                study.equip_for(&network)?;
                (study.network, study.warnings) = (Some(Arc::new(network)), warnings);
            }
            (None, Some(dynamics)) => study.read_dynamics(dynamics)?,
            (None, None) => {}
        }
        study.warnings.extend(check::doubts(&study.model, &study.values));
        Ok(study)
    }

    pub fn read_dynamics(&mut self, path: &Path) -> Result<(), Error> {
        let missing = || {
            Diagnostic::plain("machine data needs a network").hint("give one with `--case FILE`")
        };
        let (mut network, warnings) = self.stated_network()?.ok_or_else(missing)?;
        self.warnings.extend(warnings.into_iter().chain(as_warnings(devices::read(
            path,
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
        for path in self.model.data_files.iter().chain(&self.data) {
            warnings.extend(supply_data_file(&self.model, path, &mut inputs)?);
        }
        for (name, text) in &self.values {
            inputs.supplied.insert(self.model.settable(name, None)?, Supplied::Typed(text.clone()));
        }
        Ok((inputs, warnings))
    }
}
