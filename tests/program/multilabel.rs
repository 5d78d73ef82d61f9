//! Rows with several labels.

use hessfree::linear::validate::Folds;

use crate::oracle::{Table, Weights};
use crate::support::{Folder, assert_close, assert_has};

const LABELS: [i32; 3] = [2, 5, 40];

/// Writes `tags`, whose labels follow three columns of wine, and returns each row's labels.
pub fn tags(folder: &Folder) -> (Table, Vec<Vec<i32>>) {
    let mut table = Table::parse(&folder.read("three"));
    let take_labels = |row: &mut crate::oracle::Row| {
        let passed = row.1.drain(..3).zip(LABELS).filter(|(pair, _)| pair.1 > 0.0);
        passed.map(|(_, label)| label).collect()
    };
    let sets: Vec<Vec<i32>> = table.rows.iter_mut().map(take_labels).collect();
    let line = |(line, set): (&str, &Vec<i32>)| {
        format!("{} {}\n", joined(set.iter().rev()), line.split_once(' ').unwrap().1)
    };
    folder.write("tags", table.text().lines().zip(&sets).map(line).collect::<String>());
    assert!(sets.iter().any(Vec::is_empty) && sets.iter().any(|set| set.len() == 3));
    (table, sets)
}

fn joined<'a>(labels: impl Iterator<Item = &'a i32>) -> String {
    labels.map(i32::to_string).collect::<Vec<_>>().join(",")
}

#[test]
fn each_label_gets_the_model_of_its_own_file() {
    let folder = Folder::with_scaled_sets();
    let (mut table, sets) = tags(&folder);
    for flags in ["--intercept", "-s 2 --balanced", "-s 6 -B 1"] {
        let flags = format!("--gap 1e-12 {flags}");
        let together = Weights::parse(&folder.model(&format!("--multilabel {flags} tags")));
        assert_eq!(together.classes, LABELS.map(f64::from));
        for (output, label) in LABELS.iter().enumerate() {
            for (row, set) in table.rows.iter_mut().zip(&sets) {
                row.0 = if set.contains(label) { 1.0 } else { -1.0 };
            }
            folder.write("one", table.text());
            let alone = Weights::parse(&folder.model(&format!("{flags} one")));
            for (all, one) in together.lines.iter().zip(alone.lines) {
                assert!((all[output] - one[0]).abs() < 1e-4, "{flags}, label {label}");
            }
        }
    }
}

#[test]
fn predictions_and_precisions_follow_from_the_weights() {
    let folder = Folder::with_scaled_sets();
    let (table, sets) = tags(&folder);
    folder.ok("train --multilabel -B 1 tags m");
    let model = Weights::parse(&folder.read("m"));
    let run = folder.ok("predict tags m passed");
    folder.ok("predict --top 2 tags m top");
    folder.ok("predict --top 9 -b 1 tags m likely");
    let outputs = ["passed", "top", "likely"].map(|name| folder.read(name));
    let [passed, top, likely] = outputs.each_ref().map(|text| text.lines().collect::<Vec<_>>());
    let mut hits = 0.0;
    for (at, row) in table.rows.iter().enumerate() {
        let mut scores: Vec<_> = LABELS.iter().zip(model.scores(row)).collect();
        assert_eq!(
            passed[at],
            joined(scores.iter().filter(|each| each.1 > 0.0).map(|each| each.0))
        );
        scores.sort_by(|a, b| b.1.total_cmp(&a.1));
        hits += f64::from(sets[at].contains(scores[0].0));
        for (line, count) in [(top[at], 2), (likely[at], 3)] {
            assert_eq!(line.split(' ').count(), count);
            for (word, &(label, score)) in line.split(' ').zip(&scores) {
                let value = word.strip_prefix(&format!("{label}:")).unwrap().parse().unwrap();
                let expected = if count == 2 { score } else { 1.0 / (1.0 + (-score).exp()) };
                assert_close(value, expected, 1e-5, line);
            }
        }
    }
    let labels = sets.concat().len() as f64;
    for (k, right) in [(1.0, hits), (3.0, labels), (5.0, labels)] {
        let found = run.number_after(&format!("Precision at {k} = "));
        assert_close(found, 100.0 * right / (k * 178.0), 1e-5, "precision");
    }
}

#[test]
fn validation_gives_the_precision_of_fits_on_separate_files() {
    let folder = Folder::with_scaled_sets();
    tags(&folder);
    let (text, folds) = (folder.read("tags"), Folds::shuffled(178, 2, 0).unwrap());
    let of_fold = |fold| {
        for (name, held) in [("rest", false), ("held", true)] {
            let lines = text.split_inclusive('\n').zip(folds.members(fold));
            folder.write(
                name,
                lines.filter(|line| line.1 == held).map(|line| line.0).collect::<String>(),
            );
        }
        folder.ok("train --multilabel --gap 1e-12 rest m");
        folder.ok("predict held m out").number_after("Precision at 1 = ")
    };
    let expected = (of_fold(0) + of_fold(1)) / 2.0;
    let run = folder.ok("train --multilabel --gap 1e-12 -v 2 tags");
    assert_close(run.number_after("Precision at 1 = "), expected, 1e-5, "-v");
    let run = folder.ok("train --multilabel --gap 1e-12 -v 2 -C tags");
    assert_close(run.number_after("log2c=   0.00\tprecision="), expected, 1e-5, "-C");
}

#[test]
fn one_or_two_labels_and_a_header_are_read() {
    let folder = Folder::new();
    for (text, expected) in [
        ("4 1:1\n 2:1\n", "4\n\n"),
        ("4,9 1:1\n9 2:1\n 3:1\n", "4,9\n9\n\n"),
        ("3 6 10\n4,9 0:1\n9 1:1\n 2:1\n", "4,9\n9\n\n"),
    ] {
        folder.write("d", text);
        folder.ok("train --multilabel d m");
        assert_eq!(folder.ok("predict d m -").stdout, expected);
    }
    assert_has(&folder.read("m"), "nr_feature 6\n");
}

#[test]
fn bad_input_is_refused_with_the_cause() {
    let folder = Folder::new();
    for (text, message) in [
        ("1,2 1:1\n1,x 1:1\n", "d, line 2: `1,x`: expected integer labels"),
        ("5 3 3\n1,2 1:1\n", "claims 5 rows, but the file has 1"),
        ("1,2,3\n4,5,6\n", "CSV"),
        (" 1:1\n 2:1\n", "label"),
    ] {
        folder.write("d", text);
        assert_has(&folder.refusal("train --multilabel d m"), message);
    }
    folder.write("d", "1,2 1:1\n");
    assert_has(&folder.refusal("train d m"), "multilabel");
    assert!(!folder.path("m").exists());
}

#[test]
fn the_top_classes_of_other_models_are_listed() {
    let folder = Folder::new();
    folder.write("m", "solver_type L2R_LR\nnr_class 2\nlabel 7 3\nnr_feature 1\nbias -1\nw\n2 \n");
    folder.write("d", "7 1:1\n7 1:-2\n7\n");
    assert_eq!(folder.ok("predict --top 5 d m -").stdout, "7:2 3:-2\n3:4 7:-4\n7:0 3:0\n");
    folder.ok("train -s 11 wine m");
    assert_has(&folder.refusal("predict --top 1 wine m -"), "classes or labels");
}

mod large {
    use crate::support::{Folder, assert_close};

    #[test]
    #[ignore = "needs the large sets in HESSFREE_DATA"]
    fn bibtex_reaches_its_optimum() {
        let folder = Folder::new();
        folder.link_large("bibtex");
        folder.link_large("bibtex.t");
        folder.ok("train --multilabel --report r bibtex m");
        assert_close(folder.json("r")["objective"].as_f64().unwrap(), 12388.53479, 1e-6, "bibtex");
        // Without the damped diagonal it takes 26,000.
        assert!(folder.json("r")["data_passes"].as_f64().unwrap() <= 15_000.0);
        assert!(folder.ok("predict bibtex.t m out").number_after("Precision at 1 = ") > 55.0);
    }
}
