//! PSS/E dynamics files: records of `bus 'MODEL' id parameters /`, which may span lines.

use super::Fleet;
use crate::grid::Machine;
use crate::grid::psse::record::{Record, is_filler};
use crate::grid::warnings::Warnings;
use crate::input::InputError;

/// The bus, the model and the machine's identifier.
const LEADING_FIELDS: usize = 3;

/// Where a model keeps the classical machine's data among its parameters. D follows H.
struct Model {
    name: &'static str,
    parameters: usize,
    inertia: usize,
    /// `None` if the power flow case holds it, as the source reactance.
    transient_reactance: Option<usize>,
}

const MODELS: [Model; 3] = [
    Model { name: "GENCLS", parameters: 2, inertia: 0, transient_reactance: None },
    Model { name: "GENROU", parameters: 14, inertia: 4, transient_reactance: Some(8) },
    Model { name: "GENSAL", parameters: 12, inertia: 3, transient_reactance: Some(7) },
];

fn model_of(record: &Record) -> Option<&'static Model> {
    MODELS
        .iter()
        .find(|model| record.is_number(0) && record.text(1).eq_ignore_ascii_case(model.name))
}

pub(super) fn read(
    text: &str,
    fleet: &mut Fleet,
    warnings: &mut Warnings,
) -> Result<(), InputError> {
    for record in records(fleet.file, text)? {
        if let Some(model) = model_of(&record) {
            machine(&record, model, fleet)?;
            if model.transient_reactance.is_some() {
                let topic = "detailed machines are taken as classical, with their X'd";
                warnings.note(topic, record.line, model.name);
            }
        } else if record.is_number(0) && !record.is_number(1) {
            warnings.note("other models are left out", record.line, record.text(1).to_uppercase());
        } else {
            let start = format!("{} {}", record.text(0), record.text(1));
            let topic = "records that are not PSS/E's are left out";
            warnings.note(topic, record.line, format!("`{}`", start.trim()));
        }
    }
    if fleet.machines.is_empty() {
        let message = "the file has no GENCLS, GENROU or GENSAL record";
        return Err(InputError::new(fleet.file, None, message)
            .with_hint("other machines can be given in a .csv table with bus, h, xd and d"));
    }
    Ok(())
}

fn records<'a>(file: &'a str, text: &'a str) -> Result<Vec<Record<'a>>, InputError> {
    let mut records: Vec<Record> = Vec::new();
    for (line, source) in (1..).zip(text.lines()).filter(|(_, source)| !is_filler(source)) {
        let part = Record::split(file, line, source)?;
        match records.last_mut().filter(|last| last.comment.is_none()) {
            // A title, or a record that lacks its `/`, must not swallow the machine below it.
            Some(open) if model_of(&part).is_none() => {
                open.fields.extend(part.fields);
                open.comment = part.comment;
            }
            _ if part.fields.is_empty() => {}
            _ => records.push(part),
        }
    }
    match records.iter().find(|record| record.comment.is_none() && record.is_number(0)) {
        Some(open) => Err(open.error("this record does not end with `/`")),
        None => Ok(records),
    }
}

fn machine(record: &Record, model: &Model, fleet: &mut Fleet) -> Result<(), InputError> {
    let (name, expected) = (model.name, model.parameters);
    let found = record.fields.len().saturating_sub(LEADING_FIELDS);
    if found != expected {
        return Err(record
            .error(format!("{name} takes {expected} parameters, and this record has {found}"))
            .with_hint("a record is the bus, the model, the id, the parameters and a `/`"));
    }
    let position = fleet.find(record.line, record.bus(0)?, record.identifier(2))?;
    let generator = &fleet.generators[position];
    let parameter = |index, name| record.required(LEADING_FIELDS + index, name);
    let xd = match (model.transient_reactance, generator.source_x) {
        (Some(index), _) => parameter(index, "X'd")?,
        (None, Some(x)) if x > 0.0 => x * generator.mbase / fleet.base_mva,
        (None, _) => {
            return Err(record
                .error(
                    "GENCLS takes its reactance from the case, which has none for this generator",
                )
                .with_hint("set ZX in a .raw case, or give a .csv table with bus, h, xd and d"));
        }
    };
    let (h, d) = (parameter(model.inertia, "H")?, parameter(model.inertia + 1, "D")?);
    fleet.assign(record.line, position, Machine { h, xd, d }, generator.mbase)
}
