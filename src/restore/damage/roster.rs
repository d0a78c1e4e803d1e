//! The table of crews, with their depots, skills and start times, and the table of journeys.

use indexmap::IndexSet;

use super::list::{Damage, MOST_HOURS};
use super::schedule::{Crew, Roster, Ticks, ticks};
use crate::diag::{Diagnostic, Fallible};
use crate::grid::Network;
use crate::input::{Given, Table};
use crate::restore::item::Item;
use crate::restore::rows::{Record, Rows};

const COLUMNS: [&str; 4] = ["crew", "depot", "start_h", "skills"];
const SKILLS: [&str; 3] = ["branch", "bus", "generator"];

#[derive(Clone, Default)]
pub struct CrewTables {
    pub crews: Option<Given<Table>>,
    pub travel: Option<Given<Table>>,
}

/// Without a list, a crew has every skill.
fn skills(record: Record) -> Fallible<Vec<&'static str>> {
    let Some(list) = record.text("skills") else { return Ok(SKILLS.into()) };
    let skill = |word: &str| {
        let known = SKILLS.into_iter().find(|skill| word.eq_ignore_ascii_case(skill));
        known.ok_or_else(|| {
            record.refusal(format!("`{word}` is not a skill")).hint("use branch, bus or generator")
        })
    };
    list.split([' ', ',', ';']).filter(|word| !word.is_empty()).map(skill).collect()
}

impl CrewTables {
    /// `None` without a table of crews.
    pub fn read(
        &self,
        network: &Network,
        damage: &Damage,
        warnings: &mut Vec<Diagnostic>,
    ) -> Fallible<Option<Roster>> {
        let Some(crews) = &self.crews else {
            let error = Diagnostic::plain("travel needs a table of crews, with their depots");
            return self
                .travel
                .as_ref()
                .map_or(Ok(None), |_| Err(error.hint("give `--crews FILE`")));
        };
        let rows = Rows::read(crews, &["crew"], &["crew", "depot", "skills"])?;
        warnings.extend(rows.left_out(&COLUMNS));
        let (mut sites, mut roster) = (IndexSet::<String>::new(), Roster::default());
        for record in rows.records() {
            let name = record.filled("crew", record.text("crew"))?;
            if roster.crews.iter().any(|crew| crew.name == name) {
                return Err(record.refusal(format!("crew {name} is listed twice")));
            }
            let depot = match self.travel {
                Some(_) => record.filled("depot", record.text("depot"))?,
                None => String::new(),
            };
            let skills = skills(record)?;
            let can_repair = |item| skills.contains(&Item::of(item, network).noun());
            roster.crews.push(Crew {
                name,
                depot: sites.insert_full(depot).0,
                start: ticks(record.number("start_h", 0.0..=MOST_HOURS)?.unwrap_or(0.0)),
                can_repair: (0..Item::count(network)).map(can_repair).collect(),
            });
        }
        if roster.crews.is_empty() {
            return Err(rows.refusal("the table has no crew".into()));
        }
        roster.site_of = vec![0; Item::count(network)];
        for (item, (site, place)) in damage.items.iter().zip(&damage.sites) {
            let name = Item::of(*item, network).name(network);
            if !roster.crews.iter().any(|crew| crew.can_repair[*item]) {
                return Err(rows.refusal(format!("no crew has the skill to repair {name}")));
            } else if self.travel.is_some() {
                let missing = || {
                    Diagnostic::plain(format!("{place}: {name} has no site"))
                        .hint("with `--travel`, the damage is a table with a column `site`")
                };
                roster.site_of[*item] = sites.insert_full(site.clone().ok_or_else(missing)?).0;
            }
        }
        roster.journeys = vec![vec![0; sites.len()]; sites.len()];
        if let Some(travel) = &self.travel {
            read_journeys(travel, &sites, &damage.items, &mut roster, warnings)?;
        }
        Ok(Some(roster))
    }
}

fn read_journeys(
    travel: &Given<Table>,
    sites: &IndexSet<String>,
    items: &[usize],
    roster: &mut Roster,
    warnings: &mut Vec<Diagnostic>,
) -> Fallible<()> {
    const COLUMNS: [&str; 3] = ["from", "to", "hours"];
    let rows = Rows::read(travel, &COLUMNS, &["from", "to"])?;
    warnings.extend(rows.left_out(&COLUMNS));
    let mut known: Vec<Vec<Option<Ticks>>> = vec![vec![None; sites.len()]; sites.len()];
    (0..sites.len()).for_each(|site| known[site][site] = Some(0));
    for record in rows.records() {
        let from = record.filled("from", record.text("from"))?;
        let to = record.filled("to", record.text("to"))?;
        let time = ticks(record.filled("hours", record.number("hours", 0.0..=MOST_HOURS)?)?);
        let Some((a, b)) = sites.get_index_of(&from).zip(sites.get_index_of(&to)) else { continue };
        if known[a][b].is_some_and(|other| other != time) {
            let error = record.refusal(format!("the journey from {from} to {to} has two times"));
            return Err(error.hint("a journey takes as long both ways, and 0 within a site"));
        }
        (known[a][b], known[b][a]) = (Some(time), Some(time));
    }
    for crew in &roster.crews {
        let own = items.iter().filter(|item| crew.can_repair[**item]);
        let stops = IndexSet::<usize>::from_iter(own.map(|item| roster.site_of[*item]));
        for (&from, &to) in stops
            .iter()
            .chain([&crew.depot])
            .flat_map(|from| stops.iter().map(move |to| (from, to)))
        {
            let (a, b, name) = (&sites[from], &sites[to], &crew.name);
            roster.journeys[from][to] = known[from][to].ok_or_else(|| {
                rows.refusal(format!(
                    "the table lacks the journey from {a} to {b}, which crew {name} may make"
                ))
            })?;
        }
    }
    Ok(())
}
