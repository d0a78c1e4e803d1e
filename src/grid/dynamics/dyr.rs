//! PSS/E dynamics files: records of `bus 'MODEL' id values /`, which may span lines.
//!
//! No model is known here. A record's values go, in order, to the component of that name.

use super::fleet::Fleet;
use crate::grid::psse::record::{Record, is_filler};
use crate::grid::warnings::Warnings;
use crate::grid::{Attached, DyrRecord, Machine};
use crate::input::InputError;

/// The bus, the model and the machine's identifier.
const LEADING_FIELDS: usize = 3;
const UNENDED: &str = "this record does not end with `/`";

/// A component that a record can name.
#[derive(Clone)]
pub struct Device {
    pub name: String,
    pub kind: String,
    /// Each with whether it has a default.
    pub params: Vec<(String, bool)>,
}

impl Device {
    /// A machine's params `H`, `D` and `X1d` also make the generator's classical machine.
    fn is_machine(&self) -> bool {
        self.kind == "machine"
    }

    /// NaN where a param keeps its default.
    fn values(&self, record: &Record) -> Result<Vec<f64>, InputError> {
        let (most, found) = (self.params.len(), record.fields.len().saturating_sub(LEADING_FIELDS));
        let least = self.params.iter().rposition(|(_, is_optional)| !is_optional);
        let least = least.map_or(0, |last| last + 1);
        if !(least..=most).contains(&found) {
            let range = if least < most { format!("{least} to ") } else { String::new() };
            let names = Vec::from_iter(self.params.iter().map(|(name, _)| name.as_str()));
            let message = format!(
                "{} takes {range}{most} parameters, and this record has {found}",
                self.name
            );
            return Err(record.error(message).with_hint(format!(
                "a record is the bus, the model, the id, the parameters and a `/`. Here those are {}",
                names.join(" ")
            )));
        }
        let value = |(at, (name, is_optional)): (usize, &(String, bool))| {
            // An identifier among the values is quoted, and need not be a number.
            if *is_optional
                && record.fields.get(at).is_none_or(|own| own.quoted || own.text.is_empty())
            {
                return Ok(record.text(at).parse().unwrap_or(f64::NAN));
            }
            record.required(at, name)
        };
        (LEADING_FIELDS..).zip(&self.params).map(value).collect()
    }
}

fn device_of<'d>(record: &Record, devices: &'d [Device]) -> Option<&'d Device> {
    let is_named = |device: &&Device| record.text(1).eq_ignore_ascii_case(&device.name);
    devices.iter().find(is_named).filter(|_| record.is_number(0))
}

/// `USRMDL` has the model's name and six counts and codes after the identifier, and the rest is a plain record.
/// PSS/E's own models have a `U` before the last digit of their names there. A wrong count shows as one of parameters.
fn unwrapped<'a>(mut record: Record<'a>, devices: &'a [Device]) -> Record<'a> {
    const HEADER: usize = 6;
    if !record.text(1).eq_ignore_ascii_case("USRMDL") || record.fields.len() <= LEADING_FIELDS {
        return record;
    }
    record.fields[1] = record.fields.remove(LEADING_FIELDS);
    let name = record.text(1).to_uppercase();
    let plain = name
        .rsplit_once('U')
        .filter(|(_, version)| version.len() == 1)
        .map(|(stem, version)| [stem, version].concat());
    let named = |name: &str| devices.iter().find(|device| device.name.eq_ignore_ascii_case(name));
    if let Some(device) = named(&name).or_else(|| named(&plain?)) {
        record.fields[1].text = &device.name;
        record.fields.drain(LEADING_FIELDS..(LEADING_FIELDS + HEADER).min(record.fields.len()));
    }
    record
}

pub(super) fn read(
    text: &str,
    devices: &[Device],
    fleet: &mut Fleet,
    warnings: &mut Warnings,
) -> Result<(), InputError> {
    for record in records(fleet.file, text, devices)? {
        let record = unwrapped(record, devices);
        let (line, model) = (record.line, record.text(1));
        if !record.is_number(0) || record.is_number(1) {
            let start = format!("{} {model}", record.text(0));
            warnings.note(
                "records that are not PSS/E's are left out",
                line,
                format!("`{}`", start.trim()),
            );
            continue;
        }
        let device = device_of(&record, devices);
        let described = || format!("{} at bus {}", model.to_uppercase(), record.text(0));
        let position =
            match record.bus(0).and_then(|bus| fleet.find(line, bus, record.identifier(2))) {
                Ok(position) => position,
                Err(error) if device.is_some_and(Device::is_machine) => return Err(error),
                Err(_) => {
                    warnings.note("records that name no generator are left out", line, described());
                    continue;
                }
            };
        if !fleet.generators[position].in_service {
            warnings.note("records of generators that are off are not used", line, described());
        }
        let own = match device {
            Some(device) => take(&record, device, position, fleet)?,
            None => DyrRecord {
                component: Attached {
                    kind: String::new(),
                    name: model.to_uppercase(),
                    arguments: Vec::new(),
                },
                place: place(&record),
                fault: String::new(),
            },
        };
        if !own.fault.is_empty() {
            warnings.note(&own.fault, line, format!("bus {}", record.text(0)));
        }
        fleet.records.entry(position).or_default().push(own);
    }
    if fleet.records.values().flatten().all(|own| own.component.kind.is_empty()) {
        let machines = devices.iter().filter(|own| own.is_machine()).map(|own| own.name.as_str());
        let message = format!("the file has no {} record", Vec::from_iter(machines).join(" or "));
        return Err(InputError::new(fleet.file, None, message)
            .with_hint("other machines can be given in a .csv table with bus, h, xd and d"));
    }
    Ok(())
}

fn place(record: &Record) -> String {
    format!("{}:{}", record.file, record.line)
}

fn records<'a>(
    file: &'a str,
    text: &'a str,
    devices: &[Device],
) -> Result<Vec<Record<'a>>, InputError> {
    let mut records: Vec<Record> = Vec::new();
    for (line, source) in (1..).zip(text.lines()).filter(|(_, source)| !is_filler(source)) {
        let part = Record::split(file, line, source)?;
        let device = device_of(&part, devices);
        match records.last_mut().filter(|last| last.comment.is_none()) {
            // A title, or a record that lacks its `/`, must not swallow the record below it.
            Some(open) if device.is_none() && (open.is_number(0) || !part.is_number(0)) => {
                open.fields.extend(part.fields);
                open.comment = part.comment;
            }
            Some(open) if open.is_number(0) && device.is_some_and(Device::is_machine) => {
                return Err(open.error(UNENDED));
            }
            _ if part.fields.is_empty() => {}
            _ => records.push(part),
        }
    }
    match records.last().filter(|last| last.comment.is_none() && last.is_number(0)) {
        Some(open) => Err(open.error(UNENDED)),
        None => Ok(records),
    }
}

/// A classical study needs no controller, so a fault in one is kept for the study that does.
fn take(
    record: &Record,
    device: &Device,
    position: usize,
    fleet: &mut Fleet,
) -> Result<DyrRecord, InputError> {
    let mut earlier = fleet.records.get(&position).into_iter().flatten();
    let values = match earlier.find(|own| own.component.kind == device.kind) {
        _ if record.comment.is_none() => Err(record.error(UNENDED)),
        Some(first) => {
            let line = first.place.rsplit(':').next().unwrap_or_default();
            Err(record.error(format!("this generator's {} is also on line {line}", device.kind)))
        }
        None => device.values(record),
    };
    let (arguments, fault) = match values {
        Ok(values) => (values, String::new()),
        Err(error) if device.is_machine() => return Err(error),
        Err(error) => (Vec::new(), error.message),
    };
    if device.is_machine() {
        classical_machine(record, (device, &arguments), position, fleet)?;
    }
    let component = Attached { kind: device.kind.clone(), name: device.name.clone(), arguments };
    Ok(DyrRecord { component, place: place(record), fault })
}

fn classical_machine(
    record: &Record,
    (device, values): (&Device, &[f64]),
    position: usize,
    fleet: &mut Fleet,
) -> Result<(), InputError> {
    let named = |name: &str| {
        let place = device.params.iter().position(|(own, _)| own == name)?;
        Some(values[place]).filter(|value| !value.is_nan())
    };
    let (generator, Some(h)) = (&fleet.generators[position], named("H")) else { return Ok(()) };
    let xd = match (named("X1d"), generator.source_x) {
        (Some(xd), _) => xd,
        (None, Some(x)) if x > 0.0 => x * generator.mbase / fleet.base_mva,
        (None, _) => {
            let message = format!(
                "{} takes its reactance from the case, which has none for this generator",
                device.name
            );
            return Err(record
                .error(message)
                .with_hint("set ZX in a .raw case, or give a .csv table with bus, h, xd and d"));
        }
    };
    let machine = Machine { h, xd, d: named("D").unwrap_or(0.0) };
    fleet.assign(record.line, position, machine, generator.mbase)
}
