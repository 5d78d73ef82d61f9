//! The columns that a basis is of: the free ones, and perhaps the heaviest others.

use std::sync::Arc;

use super::MOST_DENSE;
use crate::linear::problem::Problem;
use crate::linear::restriction::{Heavy, MOST_HEAVY, Restriction};

/// Beside very many free columns, the penalised ones are taken too if they are as few as this.
const MOST_BESIDE: usize = 64;

pub(in crate::linear) struct Columns {
    /// Unless they are all.
    restriction: Option<Arc<Restriction>>,
    /// What centring took from each.
    pub(super) centres: Vec<f64>,
}

/// The most stored columns for a dense factor.
pub(in crate::linear) fn most_dense_columns(problem: &Problem) -> usize {
    (MOST_DENSE / problem.width()).saturating_sub(1).min(MOST_HEAVY)
}

/// Whether a Gram matrix can hold all of the problem's columns.
pub(in crate::linear) fn suits_dense_basis(problem: &Problem) -> bool {
    problem.design.columns.len() <= most_dense_columns(problem)
}

impl Columns {
    /// The free ones, and as many of the `heavy` heaviest as there is room for. `None` if no basis
    /// of the free ones can be had.
    pub fn new(problem: &Problem, heavy: usize) -> Option<Self> {
        let (design, penalties, most) =
            (problem.design, problem.penalties, most_dense_columns(problem));
        let (all, free) = (design.columns.len(), penalties.free_columns);
        let restriction = if free <= most && problem.width() <= MOST_DENSE {
            problem.heaviest(Heavy { columns: heavy.min(most).max(free), aggregates: 0 })
        } else if problem.width() > 1 || !design.communicator.is_alone() || !is_sparse(problem) {
            return None;
        } else if all - free <= MOST_BESIDE {
            None
        } else {
            let columns = (0..all as u32).filter(|&column| penalties.is_free(column as usize));
            problem.charge(1.0);
            Some(Arc::new(Restriction::new(design, penalties, columns.collect())))
        };
        let place = |column: u32| match &restriction {
            Some(part) => part.columns.binary_search(&column).ok(),
            None => Some(column as usize),
        };
        let mut centres = vec![0.0; restriction.as_ref().map_or(all, |part| part.columns.len())];
        for &(column, centre) in design.columns.centres() {
            place(column).into_iter().for_each(|place| centres[place] = centre);
        }
        Some(Self { restriction, centres })
    }

    pub fn are_all(&self) -> bool {
        self.restriction.is_none()
    }

    /// The problem on these columns and the constant one.
    pub fn part<'p>(&'p self, whole: &'p Problem) -> Problem<'p> {
        self.restriction.as_ref().map_or_else(|| whole.clone(), |part| whole.restricted(part))
    }

    /// For each of the part's variables, its place among so many of the whole.
    pub fn places(&self, variables: usize) -> Vec<usize> {
        match &self.restriction {
            Some(part) => part.variables(variables).collect(),
            None => (0..variables).collect(),
        }
    }

    pub fn gather(&self, whole: &[f64]) -> Vec<f64> {
        self.places(whole.len()).into_iter().map(|place| whole[place]).collect()
    }

    /// With zeros for the other `variables`.
    pub fn scatter(&self, part: &[f64], variables: usize) -> Vec<f64> {
        let mut whole = vec![0.0; variables];
        self.places(variables).into_iter().zip(part).for_each(|(place, &own)| whole[place] = own);
        whole
    }

    pub fn free_variables(&self, part: &Problem) -> Vec<bool> {
        (0..part.variables()).map(|variable| part.penalties.is_free(variable)).collect()
    }
}

/// Whether rows are short enough that most columns might be peeled off.
fn is_sparse(problem: &Problem) -> bool {
    let stats = &problem.design.stats;
    stats.nonzeros <= stats.rows * (problem.design.columns.len() / 16)
        && u32::try_from(stats.nonzeros + stats.rows).is_ok()
}
