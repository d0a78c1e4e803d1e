//! Where each variable's derivatives by the inputs are kept. Most are needed only by the next stage.

use super::extract::NONE;
use crate::dynamics::Schedule;

/// Rows of one matrix. The first are left free for the unknowns of the stage in hand.
pub struct Places {
    /// [`NONE`] for a variable that is static, or that nothing reads after its own stage.
    pub of: Vec<u32>,
    pub count: usize,
}

impl Places {
    /// The variables that are `judged` keep their places to the end.
    pub fn new(schedule: &Schedule, judged: &[bool]) -> Self {
        let (mut last_reader, mut count) = (vec![0; judged.len()], 0);
        for stage in 1..schedule.stages {
            let columns = schedule.stage(stage).columns;
            columns.iter().for_each(|variable| last_reader[*variable as usize] = stage);
            count = count.max(schedule.unknowns(stage).len());
        }
        let (mut of, mut free) = (vec![NONE; judged.len()], Vec::new());
        for stage in 1..schedule.stages {
            let own = schedule.stage(stage);
            let is_done = |variable: usize| last_reader[variable] == stage && !judged[variable];
            let columns = || own.columns.iter().map(|variable| *variable as usize);
            free.extend(columns().filter(|v| is_done(*v) && of[*v] != NONE).map(|v| of[v]));
            for variable in columns().take(own.shape.unknowns).filter(|v| !is_done(*v)) {
                of[variable] = free.pop().unwrap_or_else(|| {
                    count += 1;
                    count as u32 - 1
                });
            }
        }
        Self { of, count }
    }
}
