//! Tells how far a long piece of work has come, and how long the rest may take.

use std::time::Instant;

use crate::solver::Settings;

/// Before this fraction of the work is done, its pace says little.
const TELLING: f64 = 0.02;

pub struct Pace<'a> {
    settings: &'a Settings,
    what: &'a str,
    began: Instant,
    /// Before each step, and after the last.
    work_done: Vec<usize>,
}

impl<'a> Pace<'a> {
    pub fn new(settings: &'a Settings, what: &'a str, work: impl Iterator<Item = usize>) -> Self {
        let mut work_done = vec![0];
        work.for_each(|own| work_done.push(work_done[work_done.len() - 1] + own));
        Self { settings, what, began: Instant::now(), work_done }
    }

    /// When so many steps are done.
    pub fn report(&self, done: usize) {
        self.settings.report(|| self.words(done, self.began.elapsed().as_secs_f64()));
    }

    fn words(&self, done: usize, seconds: f64) -> String {
        let steps = self.work_done.len() - 1;
        let share = self.work_done[done] as f64 / self.work_done[steps].max(1) as f64;
        let left = match seconds * (1.0 - share) / share {
            _ if share < TELLING => String::new(),
            left if left < 100.0 => format!(", about {left:.0} s left"),
            left => format!(", about {:.0} min left", left / 60.0),
        };
        format!("{}: step {} of {steps}{left}", self.what, done + 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_time_left_follows_the_work_left() {
        let settings = Settings::default();
        let pace = Pace::new(&settings, "planning", [1, 1, 8].into_iter());
        assert_eq!(pace.words(0, 0.0), "planning: step 1 of 3");
        assert_eq!(pace.words(2, 5.0), "planning: step 3 of 3, about 20 s left");
        assert_eq!(pace.words(1, 20.0), "planning: step 2 of 3, about 3 min left");
    }
}
