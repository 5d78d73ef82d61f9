//! A benchmark as one HTML page that needs no other file and runs no script.

use std::io::{self, Write};

use plotters::style::RGBColor;

use super::plot::{Chart, colour};
use super::table::{LEGEND, Table, printable};
use super::{Benchmark, Cost};

const HEAD: &str = r#"<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>hessfree benchmark</title>
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 1240px; margin: 2em auto; padding: 0 1em }
.table { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap }
th, td { padding: .15em .7em; text-align: right; border-bottom: 1px solid #ddd }
.text { text-align: left }
.note { color: #555; white-space: pre-line }
.key { position: sticky; top: 0; background: #fff; padding: .5em 0; border-bottom: 1px solid #ddd }
.key span { display: inline-block; margin-right: 1.5em }
.key i { display: inline-block; width: 1.8em; height: 4px; margin-right: .4em; vertical-align: middle }
.charts { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(340px, 100%), 1fr)) }
svg { width: 100%; height: auto }
</style>
<h1>hessfree benchmark</h1>"#;
const CHART_SIZE: (u32, u32) = (410, 300);

fn escaped(text: &str) -> String {
    printable(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

fn write_table(out: &mut dyn Write, table: &Table) -> io::Result<()> {
    writeln!(out, "<div class=\"table\"><table>")?;
    for (index, row) in table.rows.iter().enumerate() {
        let tag = if index == 0 { "th" } else { "td" };
        write!(out, "<tr>")?;
        for (cell, &is_text) in row.iter().zip(&table.is_text) {
            let class = if is_text { " class=\"text\"" } else { "" };
            write!(out, "<{tag}{class}>{}</{tag}>", escaped(cell))?;
        }
        writeln!(out, "</tr>")?;
    }
    writeln!(out, "</table></div>")
}

impl Benchmark {
    /// Writes a self-contained page of the summaries, performance profiles, convergence curves
    /// and runs.
    ///
    /// # Errors
    /// Those of `out`.
    pub fn write_html(&self, mut out: impl Write) -> io::Result<()> {
        writeln!(out, "{HEAD}\n<h2>Summary (problems: {})</h2>", self.by_problem().len())?;
        write_table(&mut out, &Table::of_summaries(self))?;
        writeln!(out, "<p class=\"note\">{LEGEND}</p>\n<section>")?;
        self.write_key(&mut out)?;
        self.write_charts(&mut out)?;
        writeln!(out, "</section>\n<h2>Runs</h2>")?;
        write_table(&mut out, &Table::of_runs(self))?;
        writeln!(out, "</html>")
    }

    fn write_key(&self, out: &mut dyn Write) -> io::Result<()> {
        write!(out, "<div class=\"key\">")?;
        for (index, name) in self.solver_names().enumerate() {
            let RGBColor(red, green, blue) = colour(index);
            let swatch = format!("<i style=\"background: rgb({red}, {green}, {blue})\"></i>");
            write!(out, "<span>{swatch}{}</span>", escaped(name))?;
        }
        writeln!(out, "</div>")
    }

    fn write_charts(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "<h2>Performance profiles</h2>\n<div class=\"charts\">")?;
        for (title, cost) in [
            ("Hessian products", Cost::Products),
            ("Iterations", Cost::Iterations),
            ("Time", Cost::Seconds),
        ] {
            writeln!(out, "{}", Chart::profiles(&self.profiles(cost)).svg(title, CHART_SIZE)?)?;
        }
        writeln!(out, "</div>\n<h2>Convergence</h2>\n<div class=\"charts\">")?;
        for runs in self.by_problem() {
            let title = format!("{}, n = {}", runs[0].problem, runs[0].dimension);
            let chart = Chart::convergence(runs.iter().map(|run| &run.trace));
            writeln!(out, "{}", chart.svg(&title, CHART_SIZE)?)?;
        }
        writeln!(out, "</div>")
    }
}
