//! Uses a second core within one solve, where the cores are not busy with other solves.

/// For less than this many variables and rows, waking another thread costs more than it saves.
const WORTHWHILE: usize = 20_000;

/// Inside a parallel job, waiting for another thread would take on another whole job.
pub fn has_idle_cores() -> bool {
    rayon::current_thread_index().is_none()
}

pub fn side_by_side<A, B: Send>(
    size: usize,
    a: impl FnOnce() -> A,
    b: impl FnOnce() -> B + Send,
) -> (A, B) {
    if size < WORTHWHILE || !has_idle_cores() {
        return (a(), b());
    }
    std::thread::scope(|scope| {
        let other = scope.spawn(b);
        (a(), other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}
