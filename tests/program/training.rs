//! The flags that change the problem, and restarts.

use crate::oracle::{Problem, Table, Weights};
use crate::support::{Folder, PROGRAM, assert_close, assert_has, wait_until};

#[track_caller]
fn assert_same_weights(folder: &Folder, first: &str, second: &str) {
    let [a, b] =
        [first, second].map(|flags| Weights::parse(&folder.model(&format!("--gap 1e-12 {flags}"))));
    assert!(a.distance(&b) < 1e-5, "{first} and {second} differ by {}", a.distance(&b));
}

#[test]
fn row_weights_repeat_and_delete_rows() {
    let folder = Folder::with_scaled_sets();
    let count = |row: usize| (row + 1) % 3;
    let text = folder.read("two");
    let lines = || text.split_inclusive('\n').enumerate();
    folder.write("w", lines().map(|(row, _)| format!("{}\r\n", count(row))).collect::<String>());
    folder
        .write("repeated", lines().map(|(row, line)| line.repeat(count(row))).collect::<String>());
    assert_same_weights(&folder, "--weights w two", "repeated");
    assert_has(
        &folder.refusal("train --weights w three"),
        "w, line 179: `2`: expected 178 numbers, found more",
    );
    for (content, message) in
        [("1\n2\n", "expected 178 numbers, found 2"), ("1\n-2\n", "line 2: `-2`")]
    {
        folder.write("w", content);
        assert_has(&folder.refusal("train --weights w three"), message);
    }
}

#[test]
fn penalties_and_class_weights_mean_what_they_say() {
    let folder = Folder::with_scaled_sets();
    folder.write("factors", "4\n".repeat(30));
    assert_same_weights(&folder, "--column-factors factors two", "-c 0.25 two");
    assert_same_weights(
        &folder,
        "--balanced two",
        &format!("-w1 {} -w-1 {} two", 284.5 / 212.0, 284.5 / 357.0),
    );
    assert_same_weights(&folder, "--l1-ratio 1 two", "-s 6 two");
    assert_same_weights(&folder, "-s 6 --l1-ratio 0 two", "two");
    assert_same_weights(&folder, "--penalty elastic-net two", "--l1-ratio 0.5 two");
    assert_same_weights(&folder, "-s 11 --penalty none real", "-s 11 -c 1e9 real");
    folder.write("apart", "0 1:-1\n1 1:1\n");
    assert_has(&folder.ok("train -q --penalty none apart").stderr, "separable");
}

#[test]
fn scores_and_softmax_probabilities_follow_from_the_weights() {
    let folder = Folder::with_scaled_sets();
    folder.ok("train --multinomial -B 2 three m");
    let (model, table) = (Weights::parse(&folder.read("m")), Table::parse(&folder.read("three")));
    for (flag, tolerance) in [("--scores", 1e-11), ("-b 1", 1e-5)] {
        let output = folder.ok(&format!("predict {flag} three m -")).stdout;
        let lines: Vec<_> = output.strip_prefix("labels 3 2 1\n").unwrap().lines().collect();
        assert_eq!(lines.len(), table.rows.len());
        for (line, row) in lines.iter().zip(&table.rows) {
            let scores = model.scores(row);
            let total: f64 = scores.iter().map(|score| score.exp()).sum();
            for (word, score) in line.split(' ').skip(1).zip(scores) {
                let expected = if flag == "--scores" { score } else { score.exp() / total };
                assert_close(word.parse().unwrap(), expected, tolerance, flag);
            }
        }
    }
}

/// Waits until a long fit has replaced the file `checkpoint` a few times.
pub fn wait_for_checkpoints(folder: &Folder, fit: &mut std::process::Child) {
    let mut saved = std::collections::HashSet::new();
    wait_until(|| {
        assert!(fit.try_wait().unwrap().is_none(), "the fit has ended");
        saved.extend(std::fs::read(folder.path("checkpoint")));
        saved.len() >= 3
    });
}

#[test]
fn a_killed_run_goes_on_from_its_checkpoint_in_fewer_products() {
    let folder = Folder::new();
    let problem = Problem { loss: "multinomial", c: 0.1, ..Problem::DEFAULT };
    let train = format!("train {} --preset published", problem.flags());
    folder.write("many", folder.read("digits").repeat(4));
    folder.write("m", "old");
    let mut fit = folder
        .command(PROGRAM, &format!("{train} --checkpoint checkpoint many m"))
        .spawn()
        .unwrap();
    wait_for_checkpoints(&folder, &mut fit);
    fit.kill().unwrap();
    fit.wait().unwrap();
    assert_eq!(folder.read("m"), "old");

    let table = Table::parse(&folder.read("many"));
    let [fresh, resumed] = ["", "--init checkpoint --checkpoint checkpoint"].map(|flags| {
        folder.ok(&format!("{train} {flags} --report r many m"));
        let objective = Weights::parse(&folder.read("m")).objective(&table, problem);
        (objective, folder.json("r")["hessian_products"].as_u64().unwrap())
    });
    assert_close(resumed.0, fresh.0, 1e-6, "objective");
    assert!(resumed.1 < fresh.1, "{resumed:?} against {fresh:?}");
    assert_eq!(folder.read("checkpoint"), folder.read("m"));
    assert_has(&folder.refusal("train --init m wdbc n"), "does not suit the data");
}
