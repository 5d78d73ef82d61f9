//! Plain readers and objectives that share no code with the product.

pub type Row = (f64, Vec<(usize, f64)>);

/// A clean, one-based LIBSVM file.
#[derive(Clone)]
pub struct Table {
    pub rows: Vec<Row>,
}

impl Table {
    pub fn parse(text: &str) -> Self {
        let row = |line: &str| {
            let mut tokens = line.split_ascii_whitespace();
            let label = tokens.next().unwrap().parse().unwrap();
            let pairs = tokens.map(|token| token.split_once(':').unwrap());
            (
                label,
                pairs
                    .map(|(index, value)| (index.parse().unwrap(), value.parse().unwrap()))
                    .collect(),
            )
        };
        Self { rows: text.lines().map(row).collect() }
    }

    pub fn text(&self) -> String {
        let line = |(label, pairs): &Row| {
            let pairs: String =
                pairs.iter().map(|(index, value)| format!(" {index}:{value}")).collect();
            format!("{label}{pairs}\n")
        };
        self.rows.iter().map(line).collect()
    }

    pub fn map_indices(mut self, map: impl Fn(usize) -> usize) -> Self {
        self.rows.iter_mut().flat_map(|row| &mut row.1).for_each(|pair| pair.0 = map(pair.0));
        self
    }

    /// Maps the stored values of each column onto [-1, 1].
    pub fn scaled(mut self) -> Self {
        let mut ranges = std::collections::HashMap::new();
        for &(index, value) in self.rows.iter().flat_map(|row| &row.1) {
            let (low, high) = ranges.entry(index).or_insert((value, value));
            (*low, *high) = (value.min(*low), value.max(*high));
        }
        for (index, value) in self.rows.iter_mut().flat_map(|row| &mut row.1) {
            let (low, high) = ranges[index];
            *value = 2.0 * (*value - low) / (high - low) - 1.0;
        }
        self
    }
}

/// A model file in LIBLINEAR's form.
pub struct Weights {
    pub header: String,
    pub classes: Vec<f64>,
    pub bias: f64,
    /// A line for each feature, and one for the bias if it is not negative.
    pub lines: Vec<Vec<f64>>,
}

/// penalty + C·Σ loss, with the names of `optima.tsv`.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub loss: &'a str,
    pub penalty: &'a str,
    pub c: f64,
    pub free_intercept: bool,
}

impl Problem<'_> {
    pub const DEFAULT: Self =
        Problem { loss: "logistic", penalty: "l2", c: 1.0, free_intercept: false };

    pub fn flags(self) -> String {
        let solver = match (self.loss, self.penalty) {
            ("logistic", "l2") => "",
            ("logistic", "l1") => "-s 6",
            ("squared-hinge", "l2") => "-s 2",
            ("multinomial", "l2") => "--multinomial",
            ("squared", "l2") => "-s 11 -p 0",
            other => panic!("no flags for {other:?}"),
        };
        format!("{solver} -c {} {}", self.c, if self.free_intercept { "--intercept" } else { "" })
    }
}

impl Weights {
    pub fn parse(text: &str) -> Self {
        let (header, body) = text.split_once("\nw\n").unwrap();
        let numbers = |line: &str| {
            line.split_whitespace().map(|word| word.parse().unwrap()).collect::<Vec<f64>>()
        };
        let field = |key| {
            header.lines().find_map(|line| line.strip_prefix(key)).map_or(Vec::new(), numbers)
        };
        let bias = field("bias")[0];
        let count = field("nr_feature")[0] as usize + usize::from(bias >= 0.0);
        let lines = body.lines().take(count).map(numbers).collect();
        Self { header: header.to_owned(), classes: field("label"), bias, lines }
    }

    pub fn scores(&self, (_, pairs): &Row) -> Vec<f64> {
        let bias = (self.bias >= 0.0).then_some((self.lines.len(), self.bias));
        let score = |output: usize| {
            pairs.iter().chain(&bias).map(|(j, x)| self.lines[j - 1][output] * x).sum()
        };
        (0..self.lines[0].len()).map(score).collect()
    }

    pub fn objective(&self, table: &Table, problem: Problem) -> f64 {
        let penalised =
            self.lines[..self.lines.len() - usize::from(problem.free_intercept)].iter().flatten();
        let penalty: f64 =
            penalised.map(|w| if problem.penalty == "l1" { w.abs() } else { w * w / 2.0 }).sum();
        penalty + problem.c * table.rows.iter().map(|row| self.loss(row, problem.loss)).sum::<f64>()
    }

    pub fn loss(&self, row: &Row, loss: &str) -> f64 {
        let scores = self.scores(row);
        let class = self.classes.iter().position(|&class| class == row.0);
        let margin = if class == Some(0) { scores[0] } else { -scores[0] };
        match loss {
            "logistic" => (-margin).max(0.0) + (-margin.abs()).exp().ln_1p(),
            "squared-hinge" => (1.0 - margin).max(0.0).powi(2),
            "squared" => (scores[0] - row.0).powi(2),
            "multinomial" => {
                scores.iter().map(|score| (score - scores[class.unwrap()]).exp()).sum::<f64>().ln()
            }
            other => panic!("no loss {other}"),
        }
    }

    /// The largest difference, over the largest weight.
    pub fn distance(&self, other: &Self) -> f64 {
        let (own, others) = (self.lines.concat(), other.lines.concat());
        assert_eq!(own.len(), others.len());
        let largest = own.iter().fold(0.0, |largest, w| w.abs().max(largest));
        own.iter().zip(others).fold(0.0, |worst, (a, b)| (a - b).abs().max(worst)) / largest
    }
}
