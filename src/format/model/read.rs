//! Reads a model. Memory grows with what the file holds, never with what its header claims.

use std::collections::HashSet;

use ndarray::Array2;

use super::{MULTILABEL_KEY, POWER_KEY, SPARSE_KEY, TRAILER_KEY, VERSION};
use crate::data::{DataError, IndexBase, Model, ModelKind};
use crate::format::error::Fault;
use crate::format::number;
use crate::format::tokens::Tokens;

#[derive(Default)]
struct Header {
    kind: Option<ModelKind>,
    class_count: Option<usize>,
    classes: Option<Vec<i32>>,
    columns: Option<u32>,
    bias: Option<f64>,
    rho: Option<f64>,
    sparse_lines: Option<u32>,
    tweedie_power: Option<f64>,
    multilabel: bool,
}

pub(super) fn model(tokens: &mut Tokens) -> Result<Model, Fault> {
    let header = header(tokens)?;
    let missing = |key: &str| Fault::new(format!("the header has no `{key}` line"));
    let kind = header.kind.ok_or_else(|| missing("solver_type"))?;
    let classes = if kind.has_classes() {
        header.classes.ok_or_else(|| missing("label"))?
    } else {
        Vec::new()
    };
    let columns = header.columns.ok_or_else(|| missing("nr_feature"))?;
    let mut bias = Some(header.bias.ok_or_else(|| missing("bias"))?).filter(|&bias| bias >= 0.0);
    if kind == ModelKind::OneClass && bias.is_some() {
        return Err(Fault::new("a one-class model cannot have a bias"));
    }

    if header.multilabel && !kind.has_classes() {
        return Err(Fault::new(format!("a model of kind {} has no labels", kind.name())));
    }
    if (kind == ModelKind::Tweedie) != header.tweedie_power.is_some() {
        return Err(Fault::new(format!("a Tweedie model, and no other, has a `{POWER_KEY}` line")));
    }

    let outputs = if header.multilabel { classes.len() } else { kind.outputs(classes.len()) };
    let mut lines = WeightLines { tokens, outputs, padded: false };
    let (used_columns, weights) = lines.columns(columns, header.sparse_lines)?;
    let mut bias_weights = Vec::new();
    match bias {
        Some(_) => lines.append(&mut bias_weights)?,
        None => bias_weights.resize(lines.outputs, 0.0),
    }
    if kind == ModelKind::OneClass {
        (bias, bias_weights) = (Some(1.0), vec![-header.rho.ok_or_else(|| missing("rho"))?]);
    }
    let base = IndexBase::One;
    let model = Model::fitted(
        kind,
        classes,
        false,
        columns as usize,
        used_columns,
        weights,
        bias,
        bias_weights,
        base,
    );
    let model = header.tweedie_power.into_iter().fold(model, Model::with_tweedie_power);
    let is_ours = header.sparse_lines.is_some() || header.multilabel || !kind.is_liblinear();
    trailer(tokens, model.with_multilabel(header.multilabel), is_ours)
}

fn header(tokens: &mut Tokens) -> Result<Header, Fault> {
    let mut header = Header::default();
    loop {
        let key = tokens
            .parse("a header line or `w`", |key| Some(String::from_utf8_lossy(key).into_owned()))?;
        let solver = |name: &[u8]| ModelKind::from_name(str::from_utf8(name).ok()?);
        let is_repeated = match key.as_str() {
            "w" => return Ok(header),
            "solver_type" => {
                header.kind.replace(tokens.parse("a LIBLINEAR solver", solver)?).is_some()
            }
            "nr_class" => {
                header.class_count.replace(tokens.integer("the number of classes")?).is_some()
            }
            "label" => header.classes.replace(classes(tokens, header.class_count)?).is_some(),
            "nr_feature" => {
                header.columns.replace(tokens.integer("a number of features below 2^32")?).is_some()
            }
            "bias" => header.bias.replace(tokens.finite("a finite bias")?).is_some(),
            "rho" => header.rho.replace(tokens.finite("a finite rho")?).is_some(),
            SPARSE_KEY => {
                header.sparse_lines.replace(tokens.integer("the number of weight lines")?).is_some()
            }
            POWER_KEY => header.tweedie_power.replace(tokens.finite("a finite power")?).is_some(),
            MULTILABEL_KEY => std::mem::replace(&mut header.multilabel, true),
            "svm_type" => return Err(tokens.fault("this is a model of LIBSVM, not of LIBLINEAR")),
            _ => {
                return Err(
                    tokens.fault("not a header line of a LIBLINEAR model; is this a model file?")
                );
            }
        };
        if is_repeated {
            return Err(Fault::token(key.as_bytes(), "this header line is repeated"));
        }
    }
}

fn classes(tokens: &mut Tokens, count: Option<usize>) -> Result<Vec<i32>, Fault> {
    let count = count
        .filter(|&count| count > 0)
        .ok_or_else(|| tokens.fault("a positive `nr_class` must come first"))?;
    let wanted = format!("{count} integer labels, as `nr_class` claims");
    let mut seen = HashSet::new();
    let class = |_| match tokens.integer(&wanted)? {
        class if seen.insert(class) => Ok(class),
        _ => Err(tokens.fault("this label is repeated")),
    };
    (0..count).map(class).collect()
}

struct WeightLines<'a, 'b> {
    tokens: &'a mut Tokens<'b>,
    outputs: usize,
    /// Whether the last weight had a blank after it, as all have that a program wrote.
    padded: bool,
}

impl WeightLines<'_, '_> {
    fn append(&mut self, weights: &mut Vec<f64>) -> Result<(), Fault> {
        if weights.try_reserve(self.outputs).is_err() {
            let bytes = size_of::<f64>() * (2 * weights.capacity()).max(self.outputs);
            return Err(Fault::new(DataError::OutOfMemory { bytes }.to_string()));
        }
        for _ in 0..self.outputs {
            weights.push(self.tokens.finite("as many finite weights as the header claims")?);
            if self.padded && self.tokens.separator.is_none() {
                return Err(self.tokens.fault(
                    "the model is cut short within this weight, or has lost its last line end",
                ));
            }
            self.padded = self.tokens.separator == Some(b' ');
        }
        Ok(())
    }

    /// The columns that have a weight other than zero, and their weights.
    fn columns(
        &mut self,
        columns: u32,
        sparse_lines: Option<u32>,
    ) -> Result<(Vec<u32>, Array2<f64>), Fault> {
        let (mut used_columns, mut weights) = (Vec::new(), Vec::new());
        let mut position = 0;
        for _ in 0..sparse_lines.unwrap_or(columns) {
            position = match sparse_lines {
                None => position + 1,
                Some(_) => {
                    self.tokens.parse("increasing feature numbers up to `nr_feature`", |token| {
                        number::integer(token).filter(|&next| position < next && next <= columns)
                    })?
                }
            };
            let start = weights.len();
            self.append(&mut weights)?;
            if weights[start..].iter().all(|&weight| weight == 0.0) {
                weights.truncate(start);
            } else {
                used_columns.push(position - 1);
            }
        }
        let weights = Array2::from_shape_vec((used_columns.len(), self.outputs), weights);
        Ok((used_columns, weights.expect("each used column added one weight for each output")))
    }
}

fn trailer(tokens: &mut Tokens, mut model: Model, is_required: bool) -> Result<Model, Fault> {
    match tokens.next()? {
        key if key == TRAILER_KEY.as_bytes() => {}
        [] if !is_required => return Ok(model),
        key if TRAILER_KEY.as_bytes().starts_with(key) => {
            return Err(Fault::new("the model is cut short"));
        }
        key if number::real(key).is_some() => {
            return Err(tokens.fault("more weights than the header claims"));
        }
        _ if is_required => return Err(tokens.fault(format!("expected `{TRAILER_KEY}`"))),
        // Another tool's notes, which LIBLINEAR ignores too.
        _ => return Ok(model),
    }
    if tokens.integer::<u32>("a format version")? != VERSION {
        return Err(tokens.fault(format!(
            "this hessfree reads format {VERSION} only; a newer one may read this model"
        )));
    }
    loop {
        match tokens.parse("`end`", |key| Some(key.to_vec()))?.as_slice() {
            b"end" => return Ok(model),
            b"softmax" => model = model.with_softmax(true),
            b"index_base" => {
                model.base = tokens.parse("0 or 1", |token| match token {
                    b"0" => Some(IndexBase::Zero),
                    b"1" => Some(IndexBase::One),
                    _ => None,
                })?;
            }
            b"class_names" => {
                let names = model
                    .classes
                    .iter()
                    .map(|_| tokens.parse("a quoted name for each class", class_name));
                model.class_names = Some(names.collect::<Result<_, _>>()?);
            }
            _ => return Err(tokens.fault(format!("not a line of format {VERSION}"))),
        }
    }
}

/// Undoes the quotes and the percent escapes.
fn class_name(token: &[u8]) -> Option<String> {
    let mut parts = token.strip_prefix(b"\"")?.strip_suffix(b"\"")?.split(|&byte| byte == b'%');
    let mut name = parts.next()?.to_vec();
    for part in parts {
        let (code, rest) = part.split_at_checked(2)?;
        name.push(u8::from_str_radix(str::from_utf8(code).ok()?, 16).ok()?);
        name.extend(rest);
    }
    String::from_utf8(name).ok()
}
