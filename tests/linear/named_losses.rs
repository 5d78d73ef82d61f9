//! What every row of the table of losses must give. A new row is tested with no edit here.

use hessfree::format::{ModelForm, read_model_from, write_model_to};
use hessfree::linear::{Intercept, Loss, Penalty, Stop};

use crate::support::{REGRESSION, Table, settings};

fn table(loss: Loss, shape: (usize, usize), density: f64) -> Table {
    if !loss.is_regression() {
        return Table::random(Loss::Logistic, shape, density, 1);
    }
    let mut table = Table::random(REGRESSION, shape, density, 1);
    table.y.iter_mut().for_each(|y| *y = y.max(0.1));
    table
}

#[test]
fn fits_come_within_their_gap_of_a_tight_fit() {
    for &(name, loss) in Loss::NAMED {
        for table in [table(loss, (300, 12), 1.0), table(loss, (400, 2600), 0.02)] {
            for penalty in [Penalty::L2, Penalty::L1] {
                let mut settings = settings(loss, penalty, Intercept::Free);
                let value = table.fit(&settings).report.objective;
                settings.stop = Stop::RelativeGap(1e-10);
                let optimum = table.fit(&settings).report.objective;
                assert!(value / optimum - 1.0 <= 1e-6, "{name}: {value} is not {optimum}");
            }
        }
    }
}

#[test]
fn derivatives_match_differences() {
    for &(_, loss) in Loss::NAMED {
        table(loss, (80, 7), 1.0).check_derivatives(loss);
    }
}

#[test]
fn models_come_back_under_a_name_of_their_own() {
    for &(name, loss) in Loss::NAMED {
        let model =
            table(loss, (60, 5), 1.0).fit(&settings(loss, Penalty::L2, Intercept::Free)).model;
        let mut text = Vec::new();
        write_model_to(&mut text, &model, ModelForm::Liblinear).unwrap();
        assert!(text.starts_with(b"solver_type HESSFREE_"), "{name}");
        assert_eq!(read_model_from(&text[..], name).unwrap(), model);
        assert_eq!(Loss::NAMED.iter().filter(|other| other.0 == name).count(), 1);
    }
}
