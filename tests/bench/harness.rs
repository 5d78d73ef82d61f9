use hessfree::bench::{Benchmark, Cost, TestProblem};
use hessfree::{Method, Settings};
use serde_json::Value;

fn settings(change: impl FnOnce(&mut Settings)) -> Settings {
    let mut settings = Settings::default();
    change(&mut settings);
    settings
}

fn run_all(benchmark: &mut Benchmark, problems: impl Iterator<Item = TestProblem>) {
    for problem in problems {
        let (name, start) = (problem.name(), problem.start());
        benchmark.run(name, || problem, &start).unwrap();
    }
}

/// Two solvers that succeed, and one that is stopped on some problems.
fn three_solvers() -> Benchmark {
    let mut benchmark = Benchmark::new([
        ("default", Settings::default()),
        ("tr", settings(|s| s.method = Method::TrustRegion)),
        ("hasty", settings(|s| s.max_iterations = 15)),
    ]);
    run_all(&mut benchmark, TestProblem::all(12));
    benchmark
}

fn named_by_a_user(name: &str) -> Benchmark {
    let mut benchmark = Benchmark::new([(name, Settings::default())]);
    let problem = TestProblem::named("tridia", 5).unwrap();
    benchmark.run(name, || problem, &[1.0; 5]).unwrap();
    benchmark
}

fn written(write: impl FnOnce(&mut Vec<u8>) -> std::io::Result<()>) -> String {
    let mut bytes = Vec::new();
    write(&mut bytes).unwrap();
    String::from_utf8(bytes).unwrap()
}

fn csv(benchmark: &Benchmark) -> String {
    written(|bytes| benchmark.write_csv(bytes))
}

#[test]
fn the_default_solves_the_set_and_finds_the_known_minima() {
    let mut benchmark = Benchmark::new([("default", Settings::default())]);
    run_all(&mut benchmark, TestProblem::all(60));
    for (run, problem) in benchmark.runs().iter().zip(TestProblem::all(60)) {
        assert!(run.report.status.is_converged(), "{run:?}");
        // These two have other local minimisers within reach of the start.
        let has_traps = ["broydn3dls", "cosine"].contains(&problem.name());
        if let Some(minimum) = problem.minimum() {
            let gap = run.report.value - minimum;
            assert!(gap > -1e-9 && (has_traps || gap < 1e-5), "{problem:?} is {gap} above");
        }
        let points = run.trace.points();
        assert_eq!(points.len(), run.report.iterations + 1);
        assert_eq!(points.last(), Some(&(run.report.hessian_products, run.report.gradient_norm)));
    }
}

#[test]
fn summaries_follow_the_papers_definitions() {
    let benchmark = three_solvers();
    let costs: Vec<Vec<Option<f64>>> = (benchmark.runs().chunks(3))
        .map(|runs| {
            let reports = runs.iter().map(|run| &run.report);
            reports.map(|r| r.status.is_converged().then_some(r.iterations as f64)).collect()
        })
        .collect();
    let count = costs.len() as f64;
    let profiles = benchmark.profiles(Cost::Iterations);
    for (solver, summary) in benchmark.summaries().iter().enumerate() {
        let share_within = |factor: f64| {
            let is_within = |row: &&Vec<Option<f64>>| {
                row[solver].is_some_and(|own| row.iter().flatten().all(|c| own <= factor * c))
            };
            costs.iter().filter(is_within).count() as f64 / count
        };
        for factor in [1.0, 1.25, 2.0, 1e9] {
            assert_eq!(profiles[solver].share_within(factor), share_within(factor));
        }
        let area: f64 = (0..9000).map(|k| share_within(1.0005 + 1e-3 * f64::from(k)) * 1e-3).sum();
        assert!((summary.efficiency - area / 10.0).abs() < 1e-4);
        assert_eq!(summary.hessians, 0.0);
        assert_eq!(summary.reliability, 100.0 * share_within(1e9));
        let product: f64 = costs.iter().map(|row| row[solver].unwrap_or(20_000.0) + 50.0).product();
        assert!((summary.iterations - (product.powf(1.0 / count) - 50.0)).abs() < 1e-9);
    }
    assert!((1..costs.len()).contains(&benchmark.summaries()[2].solved), "some runs must fail");
}

#[test]
fn a_refused_problem_leaves_no_runs() {
    let invalid = settings(|s| s.tolerance = -1.0);
    let mut benchmark = Benchmark::new([("good", Settings::default()), ("bad", invalid)]);
    let problem = TestProblem::named("power", 5).unwrap();
    assert!(benchmark.run("power", || problem, &[1.0; 5]).is_err());
    assert!(benchmark.runs().is_empty());
    assert!(benchmark.summaries().iter().all(|s| s.solved == 0 && s.efficiency == 0.0));
}

/// Every field of `old` is still in `new`, with the same type.
fn assert_keeps_fields(old: &Value, new: &Value, path: &str) {
    match (old, new) {
        (Value::Object(old), Value::Object(_)) => {
            for (key, field) in old {
                assert_keeps_fields(field, &new[key], &format!("{path}.{key}"));
            }
        }
        (Value::Array(old), Value::Array(new)) => assert_keeps_fields(&old[0], &new[0], path),
        _ => assert_eq!(std::mem::discriminant(old), std::mem::discriminant(new), "{path}"),
    }
}

#[test]
fn result_files_keep_the_form_of_version_1() {
    let benchmark = named_by_a_user("a");
    let old: Value = serde_json::from_str(include_str!("../fixtures/bench-v1.json")).unwrap();
    let new = serde_json::to_value(&benchmark).unwrap();
    assert_eq!(new["format_version"], old["format_version"]);
    assert_keeps_fields(&old, &new, "");
    assert_eq!(new["runs"][0]["hessian_products"], benchmark.runs()[0].report.hessian_products);

    let text = csv(&benchmark);
    assert_eq!(text.lines().next(), include_str!("../fixtures/bench-v1.csv").lines().next());
    let cells: Vec<_> = text.lines().nth(1).unwrap().split(',').collect();
    assert_eq!(cells[4].parse(), Ok(benchmark.runs()[0].report.value));
    assert_eq!(cells.last(), Some(&"1"));
}

#[test]
fn names_stay_text_in_csv_and_on_a_terminal() {
    let benchmark = named_by_a_user("=SUM(1,\"2\")\u{1b}");
    assert!(csv(&benchmark).contains("\n\"'=SUM(1,\"\"2\"\")\u{1b}\",5,"));
    assert!(!benchmark.to_string().contains('\u{1b}'));
}

#[cfg(feature = "plots")]
mod plots {
    use hessfree::bench::Trace;

    use super::*;

    fn html(benchmark: &Benchmark) -> String {
        written(|bytes| benchmark.write_html(bytes))
    }

    #[test]
    fn the_page_holds_every_chart_and_refers_to_nothing_outside() {
        let page = html(&three_solvers());
        assert_eq!(page.matches("<svg").count(), 3 + TestProblem::all(12).count());
        assert!(["src=", "href=", "url(", "<script", "NaN"].iter().all(|s| !page.contains(s)));
    }

    #[test]
    fn names_stay_text_in_the_page() {
        let page = html(&named_by_a_user("<b>&\u{1}"));
        assert!(!page.contains("<b>") && !page.contains('\u{1}'));
        // The summary, the key, the chart's title and two cells of the run.
        assert_eq!(page.matches("&lt;b&gt;&amp;").count(), 5);
    }

    #[test]
    fn empty_and_degenerate_curves_are_drawn() {
        let mut benchmark = Benchmark::new([("default", Settings::default())]);
        assert_eq!(html(&benchmark).matches("<svg").count(), 3);
        let problem = TestProblem::named("power", 5).unwrap();
        for start in [0.0, 1e200] {
            benchmark.run("power", || problem, &[start; 5]).unwrap();
        }
        assert_eq!(html(&benchmark).matches("<svg").count(), 5);
        let mut svg = Vec::new();
        Trace::write_svg(&[Trace::default()], "", &mut svg).unwrap();
        assert!(svg.starts_with(b"<svg"));
    }
}
