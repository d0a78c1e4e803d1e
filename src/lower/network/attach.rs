//! `attach`: a model's devices join its network, so that every model that it runs has them too.

use std::sync::Arc;

use crate::check::Attachment;
use crate::data::{GridTables, Kind};
use crate::diag::{Diagnostic, Fallible, significant};
use crate::grid::{Attached, BusKind, Installed, Network};
use crate::lower::eval::Instance;
use crate::lower::value::Frame;

/// The interface that what is attached must have.
const KIND: &str = "device";

impl<'m> Instance<'m> {
    pub(in crate::lower) fn attach_devices(&mut self) -> Fallible<()> {
        let Some(first) = self.model.attachments.first() else { return Ok(()) };
        let mut network = Network::clone(&self.grid(&first.component.span)?.network);
        for attachment in &self.model.attachments {
            let span = &attachment.component.span;
            let statement = format!("{span}:{}", span.start);
            if !network.attachments.statements.contains(&statement) {
                network.attachments.statements.push(statement);
                self.attach(attachment, &mut network)?;
            }
        }
        // What was read on the way knew of no device.
        self.values.raw.fill(None);
        self.grid = Some(GridTables::new(Arc::new(network)));
        Ok(())
    }

    fn attach(&mut self, attachment: &'m Attachment, network: &mut Network) -> Fallible<()> {
        let Attachment { domain, component, is_generator, place } = attachment;
        let (_, Some(frame)) = self.domain(&Frame::ROOT, domain)? else { return Ok(()) };
        let (choices, places) = (
            self.eval(component, &frame)?.into_data(&component.span)?,
            self.number(place, &frame)?,
        );
        for row in 0..frame.len {
            let (texts, number) = (&self.inputs.texts, places.at(row));
            let name = texts
                .text(choices.at(row))
                .filter(|_| matches!(choices.kind, Kind::Text))
                .unwrap_or_default();
            let chosen = self.model.choosable().rfind(|(decl, _)| decl.name.text == name);
            if chosen.is_none_or(|(_, own)| own.kind.as_deref() != Some(KIND)) {
                let error = Diagnostic::error(&component.span, "only a device can be attached");
                return Err(
                    error.hint("declare it as `component NAME is device`, after `use std.device`")
                );
            }
            let generator = network
                .generators
                .iter()
                .find(|own| *is_generator && own.in_service && own.id as f64 == number);
            let is_meant = |id: u64| {
                generator.map_or(!is_generator && id as f64 == number, |own| own.bus == id)
            };
            let bus =
                network.buses.iter().find(|own| own.kind != BusKind::Isolated && is_meant(own.id));
            let (noun, devices) =
                (if *is_generator { "generator" } else { "bus" }, &mut network.attachments.devices);
            let (generator, number) = (generator.map(|own| own.id), significant(number, 15));
            let Some(bus) = bus else {
                return Err(Diagnostic::error(
                    &place.span,
                    format!("there is no {noun} {number} in service"),
                ));
            };
            if generator.is_some() && devices.iter().any(|own| own.generator == generator) {
                return Err(Diagnostic::error(
                    &place.span,
                    format!("generator {number} has a device already"),
                ));
            }
            let component =
                Attached { kind: KIND.into(), name, arguments: texts.arguments(choices.at(row)) };
            devices.push(Installed {
                id: devices.len() as u64 + 1,
                bus: bus.id,
                generator,
                component,
            });
        }
        Ok(())
    }
}
