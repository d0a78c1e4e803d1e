//! Lists of damage as users give them: `all`, `3,7-8,b4:10,g2`, or a file of those.

use std::path::Path;
use std::sync::Arc;

use super::table::{Entry, table_entries};
use crate::diag::{Diagnostic, Fallible, list_some};
use crate::grid::{BusKind, Network};
use crate::input::{self, InputError, Table};
use crate::restore::item::Item;
use crate::run::Study;

/// More than a century. Sums of such times still count in whole ticks.
pub const MOST_HOURS: f64 = 1e6;

/// How the damage is named.
#[derive(Debug, Clone)]
pub enum Listing {
    /// A list, or the name of a file.
    Typed(String),
    Table(Arc<Table>),
}

/// Puts this damage in place of that of a model's network.
pub fn mark_damage(study: &mut Study, listing: &Listing) -> Fallible<()> {
    if study.model.named("damaged").is_none() {
        let error = Diagnostic::plain(format!("{} takes no damage", study.model.name));
        return Err(error.hint(
            "`--damaged` is for a model that uses `std.damage`, such as `std.load_delivery`",
        ));
    }
    let network = study.network.as_mut().ok_or_else(|| Diagnostic::plain("damage needs a case"))?;
    let damage = Damage::read(network, Some(listing))?;
    damage.mark(Arc::make_mut(network));
    study.warnings.extend(damage.warnings);
    let has_hours = damage.hours.iter().any(Option::is_some);
    let left_out = || Diagnostic::plain("the hours of the repairs are left out").into_warning();
    study.warnings.extend(has_hours.then(left_out));
    Ok(())
}

#[derive(Default)]
pub struct Damage {
    pub items: Vec<usize>,
    /// For each of those.
    pub hours: Vec<Option<f64>>,
    /// For each, its site, and the file and line that name it.
    pub sites: Vec<(Option<String>, String)>,
    pub warnings: Vec<Diagnostic>,
}

impl Damage {
    /// `None` takes the case's own.
    pub fn read(network: &Network, given: Option<&Listing>) -> Fallible<Self> {
        let typed = match given {
            None => None,
            Some(Listing::Typed(text)) => Some(text.trim()),
            Some(Listing::Table(table)) => {
                let mut damage = Self::default();
                let entries = table_entries(table, &mut damage.warnings)?;
                return damage.with_entries(network, &entries);
            }
        };
        let is_marked = |item: &usize| match Item::of(*item, network) {
            Item::Line(line) => network.lines[line].in_service && network.lines[line].damaged,
            Item::Bus(bus) => {
                network.buses[bus].kind != BusKind::Isolated && network.buses[bus].damaged
            }
            Item::Generator(own) => {
                network.generators[own].in_service && network.generators[own].damaged
            }
        };
        let items: Vec<usize> = match typed {
            None => (0..Item::count(network)).filter(is_marked).collect(),
            Some(all) if all.eq_ignore_ascii_case("all") => {
                (0..network.lines.len()).filter(|line| network.lines[*line].in_service).collect()
            }
            Some("none") => Vec::new(),
            Some(list) => return Self::listed(network, list, "--damaged"),
        };
        let sites = vec![(None, "--damaged".to_owned()); items.len()];
        Ok(Self { hours: vec![None; items.len()], sites, items, warnings: Vec::new() })
    }

    /// What `list` names, or the file of that name does, in that order.
    pub fn listed(network: &Network, list: &str, flag: &str) -> Fallible<Self> {
        let mut damage = Self::default();
        let is_file = list.contains(char::is_alphabetic) && Path::new(list).is_file();
        let entries = if is_bare_list(list) && !is_file {
            vec![Entry { place: flag.to_owned(), list: list.to_owned(), ..Entry::default() }]
        } else {
            let text = input::read_text(Path::new(list)).map_err(|error| {
                Diagnostic::from(error)
                    .hint(format!("{flag} takes a list such as 3,7-8,b4,g2, or a file of those"))
            })?;
            file_entries(list, &text, &mut damage.warnings)?
        };
        damage.with_entries(network, &entries)
    }

    fn with_entries(mut self, network: &Network, entries: &[Entry]) -> Fallible<Self> {
        let mut seen = vec![false; Item::count(network)];
        for entry in entries {
            let placed = |mut error: Diagnostic| {
                error.message = format!("{}: {}", entry.place, error.message);
                error
            };
            for word in words(&entry.list) {
                let (name, own_hours) = word
                    .split_once(':')
                    .map_or((&word[..], None), |(name, hours)| (name, Some(hours)));
                let item = named(network, name).map_err(placed)?;
                if std::mem::replace(&mut seen[item.number(network)], true) {
                    return Err(placed(Diagnostic::plain(format!(
                        "{} is listed twice",
                        item.name(network)
                    ))));
                }
                self.items.push(item.number(network));
                self.sites.push((entry.site.clone(), entry.place.clone()));
                self.hours.push(
                    own_hours.or(entry.hours.as_deref()).map(hours).transpose().map_err(placed)?,
                );
            }
        }
        Ok(self)
    }

    /// Puts this in place of the damage that the network marks.
    fn mark(&self, network: &mut Network) {
        (0..Item::count(network))
            .for_each(|item| *Item::of(item, network).damaged(network) = false);
        for item in &self.items {
            let item = Item::of(*item, network);
            *item.damaged(network) = true;
            if let Item::Line(line) = item {
                network.lines[line].in_service = true;
            }
        }
    }
}

fn hours(text: &str) -> Fallible<f64> {
    let hours = text
        .trim_end_matches(['h', ' '])
        .parse()
        .ok()
        .filter(|hours| (0.0..=MOST_HOURS).contains(hours));
    hours.ok_or_else(|| {
        Diagnostic::plain(format!("`{text}` is not a number of hours from 0 to {MOST_HOURS}"))
    })
}

fn is_bare_list(text: &str) -> bool {
    words(text).iter().all(|word| {
        let name = word.split(':').next().unwrap_or_default();
        let digits = name.strip_prefix(['b', 'g', 'l', 'B', 'G', 'L']).unwrap_or(name);
        !digits.is_empty() && digits.chars().all(|own| own.is_ascii_digit() || own == '-')
    })
}

fn words(list: &str) -> Vec<String> {
    let list = list.replace(" -", "-").replace("- ", "-").replace(" :", ":").replace(": ", ":");
    let words = list.split(|own: char| own.is_whitespace() || ",;\"".contains(own));
    words.filter(|word| !word.is_empty()).map(str::to_owned).collect()
}

/// A `#` starts a comment, unless it starts a spreadsheet's error such as `#N/A`.
fn without_comment(row: &str) -> &str {
    let is_error = |rest: &str| {
        ["N/A", "REF!", "VALUE!", "DIV/0!", "NAME?", "NUM!", "NULL!"]
            .iter()
            .any(|error| rest.starts_with(error))
    };
    row.split_once('#').filter(|(_, rest)| !is_error(rest)).map_or(row, |(before, _)| before)
}

/// The file is a bare list, or a table.
fn file_entries(file: &str, text: &str, warnings: &mut Vec<Diagnostic>) -> Fallible<Vec<Entry>> {
    let text = text.lines().map(without_comment).collect::<Vec<_>>().join("\n");
    let entry = |(line, list): (usize, &str)| Entry {
        place: format!("{file}:{line}"),
        list: list.to_owned(),
        ..Entry::default()
    };
    let entries = if is_bare_list(&text) {
        (1..).zip(text.lines()).map(entry).collect()
    } else {
        table_entries(&Table::parse_keeping_text(file, &text, &|_| true)?, warnings)?
    };
    if entries.iter().all(|entry| words(&entry.list).is_empty()) {
        let error = InputError::new(file, None, "the file names no branch, bus or generator");
        return Err(error.with_hint("for no damage, give `none`").into());
    }
    Ok(entries)
}

fn named(network: &Network, name: &str) -> Fallible<Item> {
    let lower = name.to_lowercase();
    let id = |letter: char| lower.strip_prefix(letter)?.parse::<u64>().ok();
    let refusal = |fault: String| Err(Diagnostic::plain(fault));
    if let Some(id) = id('b') {
        match network.buses.iter().position(|bus| bus.id == id) {
            None => refusal(format!("there is no bus {id}")),
            Some(bus) if network.buses[bus].kind == BusKind::Isolated => {
                refusal(format!("bus {id} is isolated in the case"))
            }
            Some(bus) => Ok(Item::Bus(bus)),
        }
    } else if let Some(id) = id('g') {
        match network.generators.iter().position(|generator| generator.id == id) {
            None => refusal(format!(
                "there is no generator {id}; the case has {}",
                network.generators.len()
            )),
            Some(own) if !network.generators[own].in_service => {
                refusal(format!("generator {id} is out of service in the case"))
            }
            Some(own) => Ok(Item::Generator(own)),
        }
    } else {
        let digits = lower
            .strip_prefix('l')
            .filter(|rest| rest.starts_with(|own: char| own.is_ascii_digit()));
        branch(network, digits.unwrap_or(name)).map(Item::Line)
    }
}

fn branch(network: &Network, item: &str) -> Fallible<usize> {
    let numbers: Option<Vec<u64>> = item.split('-').map(|part| part.parse().ok()).collect();
    let lines = network.lines.iter().enumerate();
    let (found, missing): (Vec<usize>, _) = match numbers.as_deref() {
        Some(&[id]) => (
            lines.filter(|(_, line)| line.id == id).map(|(place, _)| place).collect(),
            format!("there is no branch {id}; the case has {}", network.lines.len()),
        ),
        Some(&[a, b]) => (
            lines
                .filter(|(_, line)| {
                    (line.from, line.to) == (a, b) || (line.from, line.to) == (b, a)
                })
                .map(|(place, _)| place)
                .collect(),
            format!("no branch joins buses {a} and {b}"),
        ),
        _ => {
            return Err(Diagnostic::plain(format!(
                "`{item}` is not a branch, a bus or a generator"
            ))
            .hint(
                "give a branch as 7 or by its buses as 7-8, a bus as b4, and a generator as g2",
            ));
        }
    };
    let is_isolated =
        |id: u64| network.buses.iter().any(|bus| bus.id == id && bus.kind == BusKind::Isolated);
    match found[..] {
        [] => Err(Diagnostic::plain(missing)),
        [line] if is_isolated(network.lines[line].from) || is_isolated(network.lines[line].to) => {
            Err(Diagnostic::plain(format!("branch {item} ends at an isolated bus")))
        }
        [line] => Ok(line),
        _ => Err(Diagnostic::plain(format!(
            "{item} could be branch {}",
            list_some(found.iter().map(|line| network.lines[*line].id), 6)
        ))
        .hint("give the numbers of those you mean")),
    }
}
