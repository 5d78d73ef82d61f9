//! Fits logistic regression to a sprs matrix, and to the same numbers in an ndarray view.

use hessfree::data::Features;
use hessfree::format::{ReadOptions, read_libsvm};
use hessfree::linear::{Examples, FitSettings, Intercept, fit};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/data/wdbc");
    let (sparse, labels) = read_libsvm(path, &ReadOptions::default())?.into_sprs();
    let dense = sparse.to_dense();

    for features in [Features::sparse(sparse.view())?, Features::dense(dense.view())?] {
        let mut settings = FitSettings::default();
        settings.intercept = Intercept::Free;
        let fit = fit(Examples::new(features.clone(), &labels)?, &settings)?;
        let predictions = fit.model.predict(&features);

        let right = predictions.iter().zip(&labels).filter(|(ours, label)| ours == label).count();
        println!("objective {:.4}, {right} of {} right", fit.report.objective, labels.len());
    }
    Ok(())
}
