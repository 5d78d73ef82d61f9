//! The processes among which the rows are divided.

use std::sync::{Arc, OnceLock};

use super::{FitError, GroupError};
use crate::double::{Double, Sum};

/// Processes that each hold some of the rows, such as the ranks of an MPI job.
///
/// Every rank makes the same calls in the same order, and gives a sum the same length. The calls
/// come from one thread at a time, but not always from the same one. A fit calls only
/// [`try_sum`](Self::try_sum) and [`try_gather`](Self::try_gather), and nothing after an error.
///
/// Here the ranks are two threads:
///
/// ```
/// use std::ops::ControlFlow::Continue;
/// use std::sync::{Arc, Barrier, Mutex};
///
/// use hessfree::data::Features;
/// use hessfree::linear::{Examples, FitSettings, Group, Trainer};
///
/// struct Member(usize, Arc<(Barrier, Mutex<[Vec<f64>; 2]>)>);
///
/// impl Group for Member {
///     fn rank(&self) -> usize {
///         self.0
///     }
///     fn size(&self) -> usize {
///         2
///     }
///     fn sum(&self, values: &mut [f64]) {
///         let both = self.gather(values);
///         let (first, second) = both.split_at(values.len());
///         (0..values.len()).for_each(|i| values[i] = first[i] + second[i]);
///     }
///     fn gather(&self, values: &[f64]) -> Vec<f64> {
///         let (barrier, lists) = &*self.1;
///         lists.lock().unwrap()[self.0] = values.to_vec();
///         barrier.wait();
///         let both = lists.lock().unwrap().concat();
///         barrier.wait();
///         both
///     }
/// }
///
/// let shared = Arc::new((Barrier::new(2), Mutex::default()));
/// let ranks = [(0, 1.0), (1, -1.0)].map(|(rank, label)| {
///     let group = Arc::new(Member(rank, shared.clone()));
///     std::thread::spawn(move || {
///         let x = ndarray::array![[label], [2.0 * label]];
///         let examples = Examples::new(Features::dense(x.view())?, &[label; 2])?;
///         let mut trainer = Trainer::distributed(examples, FitSettings::default(), group)?;
///         trainer.fit(None, &mut |_| Continue(()))
///     })
/// });
/// let [first, second] = ranks.map(|rank| rank.join().unwrap());
/// assert_eq!(first?.model, second?.model);
/// # Ok::<(), hessfree::linear::FitError>(())
/// ```
pub trait Group: Send + Sync {
    /// This process's number, from 0.
    fn rank(&self) -> usize;

    /// The number of processes.
    fn size(&self) -> usize;

    /// Replaces `values` by their sums over all ranks, with the same bits on each.
    fn sum(&self, values: &mut [f64]);

    /// The `values` of all ranks in rank order. Their lengths may differ.
    fn gather(&self, values: &[f64]) -> Vec<f64>;

    /// [`sum`](Self::sum) for a transport that can fail. An error ends this rank's fit, and the
    /// transport must see to it that the other ranks get one too.
    fn try_sum(&self, values: &mut [f64]) -> Result<(), GroupError> {
        self.sum(values);
        Ok(())
    }

    /// [`gather`](Self::gather) for a transport that can fail, as [`try_sum`](Self::try_sum) is.
    fn try_gather(&self, values: &[f64]) -> Result<Vec<f64>, GroupError> {
        Ok(self.gather(values))
    }
}

/// A sum of up to so many numbers travels in its announcement, and so takes one exchange.
const SHORT_SUM: usize = 26;
/// The 16-bit digits of a collective's code. Sums of their squares are exact up to 2²¹ ranks.
const DIGITS: usize = 3;

/// What a rank is about to do.
#[derive(Clone, Copy)]
enum Collective {
    Sum { length: usize },
    Gather,
    Check,
}

impl Collective {
    /// The digits of a code, and their squares. Only if all ranks have the same are both the sums
    /// and the sums of squares those of equal terms, so all ranks reach the same verdict.
    fn signature(self) -> [f64; 2 * DIGITS] {
        let code = match self {
            Self::Gather => 0,
            Self::Check => 1,
            Self::Sum { length } => 2 + length as u64,
        };
        std::array::from_fn(|at| {
            let digit = f64::from((code >> (16 * (at / 2))) as u16);
            if at % 2 == 0 { digit } else { digit * digit }
        })
    }
}

/// A group, and the first thing that went wrong in it.
struct Connection {
    group: Arc<dyn Group>,
    failure: OnceLock<GroupError>,
}

impl Connection {
    fn attempt<T>(&self, work: impl FnOnce() -> Result<T, GroupError>) -> Result<T, GroupError> {
        if let Some(failure) = self.failure.get() {
            return Err(failure.clone());
        }
        work().map_err(|error| self.failure.get_or_init(|| error).clone())
    }

    /// Checks that all ranks are about to do the same, and sums `short` on the way. Its length is
    /// fixed, since MPI writes past a buffer when ranks disagree on a length.
    fn announce(&self, collective: Collective, short: &mut [f64]) -> Result<(), GroupError> {
        let signature = collective.signature();
        let mut message = [0.0; 2 * DIGITS + SHORT_SUM];
        message[..2 * DIGITS].copy_from_slice(&signature);
        message[2 * DIGITS..][..short.len()].copy_from_slice(short);
        self.group.try_sum(&mut message)?;
        let (signatures, sums) = message.split_at(2 * DIGITS);
        if signatures != signature.map(|own| own * self.group.size() as f64) {
            return Err(GroupError::new(
                "the ranks are out of step; check that all run the same build with the same settings",
            ));
        }
        short.copy_from_slice(&sums[..short.len()]);
        Ok(())
    }

    fn sum(&self, values: &mut [f64]) -> Result<(), GroupError> {
        let collective = Collective::Sum { length: values.len() };
        if values.len() <= SHORT_SUM {
            return self.announce(collective, values);
        }
        self.announce(collective, &mut [])?;
        self.group.try_sum(values)
    }

    fn lists(&self, own: &[f64]) -> Result<Vec<Vec<f64>>, GroupError> {
        self.announce(Collective::Gather, &mut [])?;
        let all = self.group.try_gather(&[&[own.len() as f64], own].concat())?;
        let mut rest = &all[..];
        let next_list = |_| {
            let (&length, later) = rest.split_first()?;
            let list;
            (list, rest) = later.split_at_checked(length as usize)?;
            Some(list.to_vec())
        };
        let lists: Option<Vec<_>> = (0..self.group.size()).map(next_list).collect();
        lists
            .filter(|_| rest.is_empty())
            .ok_or_else(|| GroupError::new("a gather did not return each rank's values once"))
    }
}

/// A [`Group`], or this process alone. Every sum over rows ends here.
///
/// After a failure nothing more is exchanged: sums are NaN and [`any`](Self::any) holds, which ends
/// a fit, and [`check`](Self::check) gives the cause.
#[derive(Clone, Default)]
pub(super) struct Communicator(Option<Arc<Connection>>);

impl Communicator {
    pub fn new(group: Arc<dyn Group>) -> Self {
        Self(Some(Arc::new(Connection { group, failure: OnceLock::new() })))
    }

    pub fn is_alone(&self) -> bool {
        self.0.is_none()
    }

    pub fn rank(&self) -> usize {
        self.0.as_ref().map_or(0, |connection| connection.group.rank())
    }

    pub fn ranks(&self) -> usize {
        self.0.as_ref().map_or(1, |connection| connection.group.size())
    }

    /// Adds up compensated sums, whose digits a plain sum over the ranks would lose.
    pub fn merge(&self, sums: &mut [Sum]) {
        if self.is_alone() {
            return;
        }
        let numbers = sums.iter().flat_map(|sum| [sum.value.high, sum.value.low, sum.size]);
        let lists = self.lists(numbers.collect());
        sums.fill(Sum::default());
        for list in lists {
            for (sum, &[high, low, size]) in sums.iter_mut().zip(list.as_chunks().0) {
                sum.merge(Sum { value: Double { high, low }, size });
            }
        }
    }

    pub fn sum(&self, values: &mut [f64]) {
        if let Some(connection) = &self.0
            && connection.attempt(|| connection.sum(values)).is_err()
        {
            values.fill(f64::NAN);
        }
    }

    pub fn total<const N: usize>(&self, mut values: [f64; N]) -> [f64; N] {
        self.sum(&mut values);
        values
    }

    pub fn any(&self, holds: bool) -> bool {
        self.total([f64::from(holds)])[0] != 0.0
    }

    /// The largest of the ranks' values, or NaN if one is.
    pub fn max(&self, value: f64) -> f64 {
        let Some(connection) = &self.0 else { return value };
        let mut values = vec![0.0; connection.group.size()];
        values[self.rank()] = value;
        self.sum(&mut values);
        let larger = |most: f64, next: f64| if next > most || next.is_nan() { next } else { most };
        values.into_iter().fold(f64::NEG_INFINITY, larger)
    }

    /// Gives every rank the first one's `values`, where processors might round differently.
    pub fn share(&self, values: &mut [f64]) {
        if self.rank() > 0 {
            values.fill(0.0);
        }
        self.sum(values);
    }

    /// Each rank's list, in rank order. After a failure, `own` stands for each.
    pub fn lists(&self, own: Vec<f64>) -> Vec<Vec<f64>> {
        let Some(connection) = &self.0 else { return vec![own] };
        let lists = connection.attempt(|| connection.lists(&own));
        lists.unwrap_or_else(|_| vec![own; connection.group.size()])
    }

    /// Fails on every rank if it failed on one, so that none is left waiting.
    pub fn agree<T>(&self, result: Result<T, FitError>) -> Result<T, FitError> {
        let failed = self.any(result.is_err());
        self.check()?;
        result.and_then(|value| if failed { Err(FitError::OtherRank) } else { Ok(value) })
    }

    /// The first failure, if there was one. All ranks must call it together: that is how a rank
    /// that has ended its fit finds out that another has not.
    pub fn check(&self) -> Result<(), FitError> {
        let Some(connection) = &self.0 else { return Ok(()) };
        Ok(connection.attempt(|| connection.announce(Collective::Check, &mut []))?)
    }
}

#[cfg(test)]
mod tests;
