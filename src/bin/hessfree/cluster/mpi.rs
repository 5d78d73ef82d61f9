//! Sums and gathers over MPI's world.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::{Mutex, PoisonError};

use hessfree::linear::Group;
use mpi::collective::SystemOperation;
use mpi::datatype::PartitionMut;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives};
use mpi::{Count, Threading};

use crate::failure::{Outcome, refuse};

/// The most numbers in one message. It bounds the buffer, and keeps counts within MPI's `int`.
const MESSAGE_LENGTH: usize = 1 << 21;

pub struct World {
    rank: usize,
    size: usize,
    /// For what is sent. Its lock also keeps to one thread in MPI at a time.
    buffer: Mutex<Vec<f64>>,
}

pub fn with_world(work: impl FnOnce(World) -> Outcome) -> Outcome {
    let Some((universe, threading)) = mpi::initialize_with_threading(Threading::Serialized) else {
        return refuse("MPI has been started already");
    };
    if threading < Threading::Serialized {
        return refuse(
            "this MPI library does not allow calls from several threads (MPI_THREAD_SERIALIZED)",
        );
    }
    // Unwinding would wait in MPI_Finalize for ranks that wait for this one. A dead rank ends the job.
    let print_panic = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        print_panic(panic);
        std::process::abort();
    }));
    let world = universe.world();
    work(World {
        rank: world.rank() as usize,
        size: world.size() as usize,
        buffer: Mutex::default(),
    })
}

impl World {
    /// The other ranks on this machine that the launcher bound to the same cores, or to none.
    pub fn neighbours(&self) -> usize {
        let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
        let mut hasher = DefaultHasher::new();
        status.lines().find(|line| line.starts_with("Cpus_allowed:")).hash(&mut hasher);
        let own = hasher.finish();
        let machine = SimpleCommunicator::world().split_shared(0);
        let mut bindings = vec![0; machine.size() as usize];
        machine.all_gather_into(&own, &mut bindings[..]);
        bindings.iter().filter(|&&binding| binding == own).count() - 1
    }
}

impl Group for World {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    /// The MPI standard requires that every rank receives the same result.
    fn sum(&self, values: &mut [f64]) {
        let mut buffer = self.buffer.lock().unwrap_or_else(PoisonError::into_inner);
        for message in values.chunks_mut(MESSAGE_LENGTH) {
            buffer.clear();
            buffer.extend_from_slice(message);
            SimpleCommunicator::world().all_reduce_into(
                &buffer[..],
                message,
                SystemOperation::sum(),
            );
        }
    }

    fn gather(&self, values: &[f64]) -> Vec<f64> {
        let _turn = self.buffer.lock();
        let world = SimpleCommunicator::world();
        let mut lengths = vec![0u64; self.size];
        world.all_gather_into(&(values.len() as u64), &mut lengths[..]);
        let mut parts = vec![Vec::new(); self.size];
        let longest = lengths.iter().copied().max().unwrap_or(0) as usize;
        let step = longest.clamp(1, MESSAGE_LENGTH.div_ceil(self.size));
        for start in (0..longest).step_by(step) {
            let count = |length: usize| length.saturating_sub(start).min(step);
            let counts: Vec<Count> =
                lengths.iter().map(|&length| count(length as usize) as Count).collect();
            let places: Vec<Count> = (0..self.size).map(|rank| (rank * step) as Count).collect();
            let mut received = vec![0.0; self.size * step];
            let sent = &values[start.min(values.len())..][..count(values.len())];
            world.all_gather_varcount_into(
                sent,
                &mut PartitionMut::new(&mut received[..], &counts[..], places),
            );
            for ((part, message), count) in parts.iter_mut().zip(received.chunks(step)).zip(counts)
            {
                part.extend_from_slice(&message[..count as usize]);
            }
        }
        parts.concat()
    }
}
