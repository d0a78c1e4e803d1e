//! Shares work out among the cores.
//!
//! Jobs run on plain threads. A worker of a work-stealing pool takes on another job whenever it
//! waits, as it does inside a factorisation, and so stacks up solves without bound.

use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{LazyLock, Mutex, PoisonError};

/// For less than this many variables and rows, waking another thread costs more than it saves.
const WORTHWHILE: usize = 20_000;
/// As much as a main thread has, so that a job that runs there runs anywhere.
pub const STACK_BYTES: usize = 8 << 20;

/// Threads at work on jobs.
static BUSY: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static IN_JOB: Cell<bool> = const { Cell::new(false) };
}

/// The process that first asked about cores, and so may have started the pool.
static POOLS_PROCESS: LazyLock<u32> = LazyLock::new(std::process::id);

pub fn cores() -> usize {
    LazyLock::force(&POOLS_PROCESS);
    rayon::current_num_threads()
}

/// Inside a parallel job, the other cores have jobs of their own. A forked process, as Python's
/// `multiprocessing` makes, has the pool but not its threads, and would wait for them for ever.
pub fn has_idle_cores() -> bool {
    *POOLS_PROCESS == std::process::id() && !IN_JOB.get()
}

/// Counts the current thread as busy, unless it is so already.
struct Shift {
    is_outermost: bool,
}

impl Shift {
    fn begin() -> Self {
        let is_outermost = !IN_JOB.replace(true);
        BUSY.fetch_add(usize::from(is_outermost), Ordering::Relaxed);
        Self { is_outermost }
    }
}

impl Drop for Shift {
    fn drop(&mut self) {
        BUSY.fetch_sub(usize::from(self.is_outermost), Ordering::Relaxed);
        IN_JOB.set(!self.is_outermost);
    }
}

/// Does each job, begun in their order, on this thread and on the cores that are free.
pub fn each<T>(jobs: impl Iterator<Item = T> + Send, work: impl Fn(T) + Sync) {
    let _shift = Shift::begin();
    let free = cores().saturating_sub(BUSY.load(Ordering::Relaxed));
    each_on(1 + free, jobs, work);
}

/// The same on up to this many threads, whatever else runs.
pub fn each_on<T>(threads: usize, jobs: impl Iterator<Item = T> + Send, work: impl Fn(T) + Sync) {
    let threads = threads.min(jobs.size_hint().1.unwrap_or(usize::MAX));
    let jobs = Mutex::new(jobs);
    let next = || jobs.lock().unwrap_or_else(PoisonError::into_inner).next();
    let work_off = || {
        let _shift = Shift::begin();
        std::iter::from_fn(next).for_each(&work);
    };
    std::thread::scope(|scope| {
        for _ in 1..threads {
            // Where no thread can be had, the others do its share.
            _ = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work_off);
        }
        work_off();
    });
}

/// Does `ahead` on another core, if one is idle, to spare `work` some of its waiting. It has ended when this returns.
pub fn with_help<T>(ahead: impl FnOnce() + Send, work: impl FnOnce() -> T) -> T {
    std::thread::scope(|scope| {
        if has_idle_cores() {
            _ = std::thread::Builder::new().spawn_scoped(scope, ahead);
        }
        work()
    })
}

/// Queues a job that nobody waits for. One thread does them all, since more would crowd out the caller.
pub fn in_background(job: impl FnOnce() + Send + 'static) {
    static QUEUE: LazyLock<Option<rayon::ThreadPool>> =
        LazyLock::new(|| rayon::ThreadPoolBuilder::new().num_threads(1).build().ok());
    if let Some(queue) = &*QUEUE {
        queue.spawn_fifo(job);
    }
}

pub fn side_by_side<A, B: Send>(
    size: usize,
    a: impl FnOnce() -> A,
    b: impl FnOnce() -> B + Send,
) -> (A, B) {
    if is_worth_a_thread(size) { both(a, b) } else { (a(), b()) }
}

/// Does `b` on another core, if one is idle.
pub fn both<A, B: Send>(a: impl FnOnce() -> A, b: impl FnOnce() -> B + Send) -> (A, B) {
    if !has_idle_cores() || cores() == 1 {
        return (a(), b());
    }
    std::thread::scope(|scope| {
        let builder = std::thread::Builder::new().stack_size(STACK_BYTES);
        let other = builder.spawn_scoped(scope, b).expect("a thread for half of the work");
        (a(), other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}

/// Hands `items` to `work`. If a core is idle, it makes them while `work` is busy with earlier ones.
pub fn pipelined<I: Send, T>(
    size: usize,
    mut items: impl Iterator<Item = I> + Send,
    work: impl FnOnce(&mut dyn Iterator<Item = I>) -> T,
) -> T {
    if !is_worth_a_thread(size) {
        return work(&mut items);
    }
    let (sender, receiver) = std::sync::mpsc::channel();
    let make = move || _ = items.try_for_each(|item| sender.send(item));
    side_by_side(size, move || work(&mut receiver.into_iter()), make).0
}

fn is_worth_a_thread(size: usize) -> bool {
    size >= WORTHWHILE && has_idle_cores() && cores() > 1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_job_that_waits_for_a_pool_starts_no_other_job() {
        thread_local!(static DEPTH: Cell<usize> = const { Cell::new(0) });
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        let (deepest, done) = (AtomicUsize::new(0), AtomicUsize::new(0));
        each_on(3, 0..200, |_| {
            deepest.fetch_max(DEPTH.replace(DEPTH.get() + 1) + 1, Ordering::Relaxed);
            assert!(!has_idle_cores() && rayon::current_thread_index().is_none());
            pool.install(std::thread::yield_now);
            each(0..3, |_| _ = done.fetch_add(1, Ordering::Relaxed));
            DEPTH.set(DEPTH.get() - 1);
        });
        assert_eq!((deepest.into_inner(), done.into_inner()), (1, 600));
        assert!(has_idle_cores());
    }
}
