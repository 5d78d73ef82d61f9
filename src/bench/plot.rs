//! Draws convergence curves and performance profiles as SVG.

use std::error::Error;
use std::io;
use std::ops::Range;

use plotters::prelude::*;

use super::table::printable;
use super::{Profile, Trace};

/// Okabe and Ito's colours, which stay apart for colour-blind readers, and two more.
const COLOURS: [RGBColor; 9] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
    RGBColor(120, 70, 30),
    RGBColor(150, 150, 150),
];
const FONT: (&str, u32) = ("sans-serif", 16);
/// A longer curve is thinned to about this many points.
const MOST_POINTS: usize = 600;
/// The profiles end at this multiple of the least cost, as the area that defines π does.
const WIDEST_RATIO: f64 = 10.0;

pub(super) fn colour(curve: usize) -> RGBColor {
    COLOURS[curve % COLOURS.len()]
}

struct Axis {
    title: &'static str,
    range: Range<f64>,
    label: fn(&f64) -> String,
}

/// Lines in [`colour`]'s order. A logarithmic axis holds exponents, and its labels undo that.
pub(super) struct Chart {
    x: Axis,
    y: Axis,
    curves: Vec<Vec<(f64, f64)>>,
}

impl Chart {
    pub fn convergence<'a>(traces: impl Iterator<Item = &'a Trace>) -> Self {
        let mut curves: Vec<_> = traces.map(exponents).collect();
        let finite = || curves.iter().flatten().filter(|(_, y)| y.is_finite());
        let right = curves.iter().flatten().map(|&(x, _)| x).fold(5.0, f64::max);
        let top = finite().map(|&(_, y)| y).reduce(f64::max).unwrap_or(0.0).ceil();
        let bottom = finite().map(|&(_, y)| y).fold(top - 5.0, f64::min).floor();
        // A gradient of exactly zero is drawn on the axis.
        curves.iter_mut().flatten().for_each(|(_, y)| *y = y.max(bottom));
        Self {
            x: Axis {
                title: "Hessian products",
                range: 0.0..1.04 * right,
                label: |x| format!("{x:.0}"),
            },
            y: Axis {
                title: "gradient norm",
                range: bottom..top,
                label: |y| format!("1e{}", y.round() as i32),
            },
            curves,
        }
    }

    pub fn profiles(profiles: &[Profile]) -> Self {
        let staircase = |profile: &Profile| {
            let corners = profile.ratios.iter().copied().filter(|&r| 1.0 < r && r < WIDEST_RATIO);
            let mut points = vec![(0.0, profile.share_within(1.0))];
            for ratio in corners.chain([WIDEST_RATIO]) {
                let before = points[points.len() - 1].1;
                points.extend([before, profile.share_within(ratio)].map(|y| (ratio.log2(), y)));
            }
            points
        };
        let (title, range) = ("multiple of the least cost", 0.0..WIDEST_RATIO.log2());
        Self {
            x: Axis { title, range, label: |x| format!("{:.0}", x.exp2()) },
            y: Axis { title: "share solved", range: 0.0..1.02, label: |y| format!("{y:.1}") },
            curves: profiles.iter().map(staircase).collect(),
        }
    }

    pub fn svg(&self, title: &str, size: (u32, u32)) -> io::Result<String> {
        let mut svg = String::new();
        self.draw(&mut svg, title, size).map_err(|error| io::Error::other(error.to_string()))?;
        Ok(svg)
    }

    fn draw(&self, svg: &mut String, title: &str, size: (u32, u32)) -> Result<(), Box<dyn Error>> {
        let area = SVGBackend::with_string(svg, size).into_drawing_area();
        area.fill(&WHITE)?;
        let mut chart = ChartBuilder::on(&area)
            .caption(printable(title), (FONT.0, 19))
            .margin(10)
            .margin_right(20)
            .x_label_area_size(42)
            .y_label_area_size(64)
            .build_cartesian_2d(self.x.range.clone(), self.y.range.clone())?;
        // Axes of counts and exponents are long enough for six labels to fall on whole numbers.
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.1))
            .label_style(FONT)
            .x_labels(6)
            .y_labels(6)
            .x_desc(self.x.title)
            .y_desc(self.y.title)
            .x_label_formatter(&self.x.label)
            .y_label_formatter(&self.y.label)
            .draw()?;
        // The first solver is usually the one of interest, so it is drawn on top.
        for (index, curve) in self.curves.iter().enumerate().rev() {
            let style = colour(index).mix(0.85).stroke_width(2);
            chart.draw_series(LineSeries::new(curve.iter().copied(), style))?;
            chart.draw_series(curve.last().map(|&end| Circle::new(end, 2, style.filled())))?;
        }
        Ok(area.present()?)
    }
}

/// The trace with the decimal exponent of each norm, thinned but with both ends.
fn exponents(trace: &Trace) -> Vec<(f64, f64)> {
    let points = trace.points();
    let stride = points.len().div_ceil(MOST_POINTS).max(1);
    let kept = points.iter().step_by(stride).chain(points.last());
    kept.filter(|(_, norm)| norm.is_finite()).map(|&(x, norm)| (x as f64, norm.log10())).collect()
}

impl Trace {
    /// Writes an SVG picture of the `traces`, one curve each.
    ///
    /// # Errors
    /// Those of `out`.
    pub fn write_svg(traces: &[Self], title: &str, mut out: impl io::Write) -> io::Result<()> {
        out.write_all(Chart::convergence(traces.iter()).svg(title, (720, 440))?.as_bytes())
    }
}
