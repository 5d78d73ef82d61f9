//! The table of the losses that LIBLINEAR lacks. A new loss is a file and a row here.

/// Hands the table to the macro `$reader`, after any `$first` tokens. `data` makes the kinds of
/// model from it, and `linear` the losses, so neither has to know the other's types.
///
/// `file::Type` is a `ScalarLoss` in `src/linear/loss/`. Each of its rows has:
///
/// 1. The variant of `Loss` and of `ModelKind`, with any parameters and their defaults.
/// 2. The name for `--loss` and for Python.
/// 3. The name in model files. LIBLINEAR and older versions refuse a name that they do not know.
/// 4. What the model predicts, as a variant of `Prediction`.
/// 5. The value of the type that computes it.
macro_rules! loss_table {
    ($reader:ident $($first:tt)?) => {
        $reader! {
            $($first)?
            tweedie::Tweedie {
                /// Half the Poisson deviance of the mean exp(z), for counts and rates y ≥ 0.
                Poisson, "poisson", "HESSFREE_POISSON", Mean, Tweedie::new(1.0);
                /// Half the Gamma deviance of the mean exp(z), for amounts y > 0.
                Gamma, "gamma", "HESSFREE_GAMMA", Mean, Tweedie::new(2.0);
                /// Half the Tweedie deviance of the mean exp(z), for amounts that may be zero.
                Tweedie {
                    /// From 1 (Poisson) to 2 (Gamma), where the loss is convex.
                    power = 1.5
                }, "tweedie", "HESSFREE_TWEEDIE", Mean, Tweedie::new(power);
            }
        }
    };
}

pub(crate) use loss_table;
