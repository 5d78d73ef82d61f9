//! `--distributed`, on local ranks that talk through shared memory.

use std::io::Write;
use std::os::unix::process::CommandExt;
use std::process::Command;

use crate::oracle::{Problem, Table, Weights};
use crate::support::{Folder, PROGRAM, Run, assert_close, assert_has, wait_until};

const NOBODY: u32 = 65534;

/// Each of `contexts` holds mpirun's words before the program: a count of ranks, and their settings.
fn mpirun_apart(folder: &Folder, contexts: &[(&str, &str)]) -> Command {
    let flags = "--oversubscribe --bind-to none --timeout 300 --mca mpi_yield_when_idle 1 \
                 --mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo";
    let mut command = folder.command("mpirun", flags);
    let mut program = PROGRAM.into();
    // mpirun does not run as root, so root hands the folder and a copy of the program to nobody.
    if folder.run("id", "-u").stdout == "0\n" {
        folder.command("cp", "-u").args([PROGRAM, "hessfree"]).status().unwrap();
        folder.run("chown", &format!("-R {NOBODY} .")).succeeded("chown");
        command
            .uid(NOBODY)
            .gid(NOBODY)
            .env("HOME", folder.path("."))
            .env("TMPDIR", folder.path("."));
        program = folder.path("hessfree");
    }
    for (at, (context, arguments)) in contexts.iter().enumerate() {
        command.args((at > 0).then_some(":")).args(context.split_whitespace()).arg(&program);
        command.args(["train", "--distributed"]).args(arguments.split_whitespace());
    }
    command
}

fn mpirun(folder: &Folder, ranks: usize, arguments: &str) -> Command {
    mpirun_apart(folder, &[(&format!("-n {ranks}"), arguments)])
}

fn train(folder: &Folder, ranks: usize, arguments: &str) -> Run {
    mpirun(folder, ranks, arguments).output().unwrap().into()
}

/// The model `m` must be the one that a single process fits with these `arguments`.
fn assert_same_as_alone(folder: &Folder, arguments: &str) {
    let [shared, alone] =
        [folder.read("m"), folder.model(arguments)].map(|text| Weights::parse(&text));
    assert!(shared.header == alone.header && shared.distance(&alone) < 1e-5);
}

/// Writes a set as `name.parts/`, with every other part compressed.
fn split(folder: &Folder, name: &str, parts: usize) {
    std::fs::create_dir(folder.path(&format!("{name}.parts"))).unwrap();
    folder.write(&format!("{name}.parts/_SUCCESS"), "");
    let text = folder.read(name);
    let lines: Vec<_> = text.split_inclusive('\n').collect();
    for (number, lines) in lines.chunks(lines.len().div_ceil(parts)).enumerate() {
        let mut bytes = lines.concat().into_bytes();
        if number % 2 == 1 {
            let mut encoder =
                flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
            encoder.write_all(&bytes).unwrap();
            bytes = encoder.finish().unwrap();
        }
        folder.write(&format!("{name}.parts/part-{number:05}"), bytes);
    }
}

#[test]
fn any_number_of_ranks_reaches_the_objective_of_one_process() {
    let folder = Folder::new();
    split(&folder, "wdbc", 5);
    split(&folder, "wine", 5);
    for (name, problem) in [
        ("wdbc", Problem { free_intercept: true, ..Problem::DEFAULT }),
        ("wine", Problem { loss: "multinomial", ..Problem::DEFAULT }),
        ("wdbc", Problem { penalty: "l1", ..Problem::DEFAULT }),
    ] {
        let table = Table::parse(&folder.read(name));
        let alone = Weights::parse(&folder.model(&format!("{} {name}", problem.flags())));
        for (ranks, form) in (1..=3).flat_map(|ranks| [(ranks, ""), (ranks, ".parts")]) {
            let arguments = format!("{} --report r {name}{form} m", problem.flags());
            let run = train(&folder, ranks, &arguments).succeeded(&arguments);
            assert_eq!(run.stdout.matches("Converged").count(), 1, "{run:?}");
            let (shared, report) = (Weights::parse(&folder.read("m")), folder.json("r"));
            assert_eq!(shared.header, alone.header);
            assert_close(
                shared.objective(&table, problem),
                alone.objective(&table, problem),
                1e-6,
                &arguments,
            );
            assert!(report["ranks"] == ranks && report["rows"] == table.rows.len());
            // Each accepted step sums a gradient over the ranks.
            let count = |value: &serde_json::Value| value.as_u64().unwrap();
            let steps = count(&report["problems"][0]["accepted_steps"]);
            assert!(count(&report["all_reduces"]) > steps);
            assert!(count(&report["all_reduce_bytes"]) > 8 * steps * count(&report["columns"]));
        }
    }
}

/// A rank that rounds as an older processor would, in libm and in the kernels.
const OLDER: &str = "-n 1 env GLIBC_TUNABLES=glibc.cpu.hwcaps=-FMA,-FMA4,-AVX2 HESSFREE_PORTABLE=1";

/// Two unlike ranks must end as one process does.
fn assert_unlike_ranks_agree(folder: &Folder, flags: &str) {
    folder.ok(&format!("train --report alone {flags} m"));
    let arguments = format!("--report shared {flags} m");
    let mut job = mpirun_apart(folder, &[("-n 1", &arguments), (OLDER, &arguments)]);
    Run::from(job.output().unwrap()).succeeded(flags);
    let [alone, shared] = ["alone", "shared"].map(|name| folder.json(name));
    assert_eq!(shared["status"], alone["status"], "{flags}");
    let [alone, shared] = [alone, shared].map(|report| report["objective"].as_f64().unwrap());
    assert_close(shared, alone, 1e-6, flags);
}

#[test]
fn every_method_and_penalty_works_on_unlike_processors() {
    let folder = Folder::with_scaled_sets();
    for method in hessfree::Method::ALL {
        let penalties = ["l2", "none", "l1", "elastic-net"];
        for penalty in &penalties[..if method.takes_term() { 4 } else { 2 }] {
            // Without a penalty, the classes of `two` are separable.
            let data = if *penalty == "none" { "-s 11 real" } else { "two" };
            let flags =
                format!("--method {method} --penalty {penalty} --max-iterations 2000 {data}");
            assert_unlike_ranks_agree(&folder, &flags);
        }
    }
}

#[test]
fn every_loss_and_option_works_on_unlike_processors() {
    let folder = Folder::with_scaled_sets();
    crate::multilabel::tags(&folder);
    folder.write("w", (0..178).map(|row| format!("{}\n", 1 + row % 4)).collect::<String>());
    folder.write("factors", "2\n".repeat(13));
    for flags in [
        "-s 5 -c 20 digits",
        "-s 2 --balanced -B 1 three",
        "-s 5 -w1 2 two",
        "-s 3 two",
        "-s 13 --intercept real",
        "--multinomial --intercept wine",
        "--multilabel --balanced tags",
        "--loss poisson --offsets w --intercept three",
        "--loss gamma --penalty l1 three",
        "--loss tweedie --weights w three",
        "--l1-ratio 0.3 --weights w --column-factors factors three",
        "--step exact --second-order two",
        "--method har --order 3 two",
        "-e 1e-8 two",
    ] {
        assert_unlike_ranks_agree(&folder, flags);
    }
}

#[test]
fn ranks_that_see_different_input_are_refused() {
    let folder = Folder::new();
    split(&folder, "wdbc", 3);
    folder.write("w", "1\n".repeat(569));
    folder.write("long", folder.read("wdbc").repeat(12));
    folder.ok("train wdbc start");
    let flags = "--weights w --init start wdbc m";
    for (change, flags, other_flags, message) in [
        ("tail -n 284 ../wdbc > wdbc", flags, flags, "wdbc: ranks 0 and 1 see different data"),
        ("tac ../long > long", "long m", "long m", "different data"),
        ("rm wdbc.parts/part-00002", "wdbc.parts m", "wdbc.parts m", "different data"),
        ("tr 1 2 < ../w > w", flags, flags, "different weights"),
        ("\"$0\" train -c 2 wdbc start", flags, flags, "different starting model"),
        ("rm wdbc", flags, flags, "on rank 1"),
        ("true", "wdbc m", "-c 2 wdbc m", "different options"),
    ] {
        let copy = "rm -rf other && mkdir other && cp -r w* long start other && cd other";
        folder.shell(&format!("{copy} && {change}")).succeeded(change);
        let contexts = [("-n 1", flags), ("-n 1 env -C other", other_flags)];
        let run = Run::from(mpirun_apart(&folder, &contexts).output().unwrap());
        assert_eq!((run.code, run.stderr.matches("error: ").count()), (Some(1), 1), "{run:?}");
        assert_has(&run.stderr, message);
    }
    assert!(!folder.path("m").exists());
}

#[test]
fn ranks_share_labels_that_only_some_have() {
    let folder = Folder::new();
    folder.write("d", "3 4 9\n7,2 1:1 3:1\n 2:1.00000\n5 1:-1 2:1\n");
    train(&folder, 5, "--multilabel --gap 1e-12 d m").succeeded("five ranks");
    assert_same_as_alone(&folder, "--multilabel --gap 1e-12 d");
}

#[test]
fn ranks_agree_although_their_rows_differ() {
    let folder = Folder::new();
    // Of five ranks some get no rows; each of the others sees one class, and only one sees index 0.
    folder.write("d", "3 2:1 900:1.000\n7 5:-1.0000\n1 0:2 2:1\n");
    let run = train(&folder, 5, "--gap 1e-12 --intercept --report r d m").succeeded("five ranks");
    assert_eq!(run.stderr.matches("zero-based").count(), 1);
    assert!(folder.json("r")["rows_by_rank"].as_array().unwrap().contains(&0.into()));
    assert_same_as_alone(&folder, "--gap 1e-12 --intercept d");
}

#[test]
fn a_time_limit_stops_all_ranks_together() {
    let folder = Folder::new();
    let run = train(&folder, 3, "--max-time 0.002 --preset published --report r digits m")
        .succeeded("time limit");
    assert_eq!(run.stderr.matches("did not converge").count(), 1);
    assert_eq!(folder.json("r")["status"], "time_limit");
}

#[test]
fn a_fault_on_one_rank_ends_all_with_one_message() {
    let folder = Folder::new();
    folder.write("m", "old");
    folder.write("bad", folder.read("wdbc") + "1 3:x\n");
    split(&folder, "bad", 4);
    folder.write("huge", folder.read("wdbc") + "1 3:1e200\n");
    folder.write("empty", "");
    for (arguments, message) in [
        ("bad m", "bad, line 570: `3:x`"),
        ("bad.parts m", "part-00003, line 141: `3:x`"),
        ("bad.parts/part-00001 m", "only a plain UTF-8 file can be shared"),
        ("huge m", "column 3"),
        ("empty m", "empty"),
        ("wdbc none/m", "cannot write"),
        ("- m", "standard input"),
    ] {
        let run = train(&folder, 3, arguments);
        assert_eq!((run.code, run.stderr.matches("error: ").count()), (Some(1), 1), "{run:?}");
        assert_has(&run.stderr, message);
    }
    assert_eq!(folder.read("m"), "old");
}

#[test]
#[cfg(target_os = "linux")]
fn a_killed_rank_ends_the_job_and_the_checkpoint_saves_work() {
    let folder = Folder::new();
    folder.write("m", "old");
    folder.write("many", folder.read("digits").repeat(8));
    let flags = "--multinomial -c 0.05 --preset published --report r";
    let mut job =
        mpirun(&folder, 2, &format!("{flags} --checkpoint checkpoint many m")).spawn().unwrap();
    crate::training::wait_for_checkpoints(&folder, &mut job);
    let ranks = std::fs::read_to_string(format!("/proc/{0}/task/{0}/children", job.id())).unwrap();
    let last = ranks.split_whitespace().last().unwrap();
    folder.command("sh", "-c").arg(format!("kill -KILL {last}")).status().unwrap();
    wait_until(|| job.try_wait().unwrap().is_some());
    assert_eq!((job.wait().unwrap().code(), folder.read("m").as_str()), (Some(137), "old"));

    let [fresh, resumed] = ["", "--init checkpoint"].map(|start| {
        train(&folder, 2, &format!("{flags} {start} many m")).succeeded(start);
        ["objective", "hessian_products"].map(|key| folder.json("r")[key].as_f64().unwrap())
    });
    assert_close(resumed[0], fresh[0], 1e-6, "objective");
    assert!(resumed[1] < fresh[1], "{resumed:?} against {fresh:?}");
}
