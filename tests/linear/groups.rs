//! Rows divided among the members of a group, here threads.

use std::sync::{Arc, Barrier, Mutex};

use hessfree::linear::{Examples, Fit, FitSettings, Group, Intercept, Penalty, Trainer};

use crate::support::{LOSSES, Table, assert_same_model, settings, unobserved};

struct Member {
    rank: usize,
    meeting: Arc<(Barrier, Mutex<Vec<Vec<f64>>>)>,
}

impl Group for Member {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.meeting.1.lock().unwrap().len()
    }

    fn sum(&self, values: &mut [f64]) {
        let (all, length) = (self.gather(values), values.len());
        assert_eq!(all.len(), length * self.size(), "the members are out of step");
        for (at, value) in values.iter_mut().enumerate() {
            *value = all[at..].iter().step_by(length).sum();
        }
    }

    fn gather(&self, values: &[f64]) -> Vec<f64> {
        let (barrier, lists) = &*self.meeting;
        lists.lock().unwrap()[self.rank] = values.to_vec();
        barrier.wait();
        let all = lists.lock().unwrap().concat();
        barrier.wait();
        all
    }
}

pub fn fit_apart(parts: &[Table], settings: &FitSettings) -> Vec<Fit> {
    fit_examples_apart(&Vec::from_iter(parts.iter().map(Table::examples)), settings)
}

pub fn fit_examples_apart(parts: &[Examples], settings: &FitSettings) -> Vec<Fit> {
    let meeting = Arc::new((Barrier::new(parts.len()), Mutex::new(vec![Vec::new(); parts.len()])));
    let member = |rank: usize| {
        let group = Arc::new(Member { rank, meeting: Arc::clone(&meeting) });
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        pool.install(|| {
            let trainer = Trainer::distributed(parts[rank].clone(), settings.clone(), group);
            trainer.unwrap().fit(None, &mut unobserved).unwrap()
        })
    };
    std::thread::scope(|scope| {
        let members: Vec<_> =
            (0..parts.len()).map(|rank| scope.spawn(move || member(rank))).collect();
        members.into_iter().map(|member| member.join().unwrap()).collect()
    })
}

#[test]
fn members_with_one_class_or_no_rows_reach_the_common_optimum() {
    for loss in LOSSES {
        for (shape, density) in [((2000, 15), 0.4), ((300, 3000), 0.03)] {
            let table = Table::random(loss, shape, density, 1);
            let (alike, others): (Vec<_>, Vec<_>) =
                (0..shape.0).partition(|&row| row % 2 == 0 && table.y[row] == table.y[0]);
            let parts = [&alike[..], &[], &others].map(|rows| table.rows(rows));
            for penalty in [Penalty::L2, Penalty::L1] {
                let settings = settings(loss, penalty, Intercept::Free);
                let fits = fit_apart(&parts, &settings);
                let (value, _) = table.judge(&settings, &fits[0].model);
                assert!((value / table.fit(&settings).report.objective - 1.0).abs() <= 1e-6);
                fits.iter().for_each(|fit| assert_same_model(&fit.model, &fits[0].model, 0.0));
            }
        }
    }
}
