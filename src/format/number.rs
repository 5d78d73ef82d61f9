//! Numbers in text, rounded exactly.

const POWERS_OF_TEN: [u64; 16] = {
    let mut powers = [1; 16];
    let mut exponent = 1;
    while exponent < powers.len() {
        powers[exponent] = 10 * powers[exponent - 1];
        exponent += 1;
    }
    powers
};

/// Integers of this many digits are exact in an `f64`.
const EXACT_DIGITS: usize = 15;

/// The bytes that [`short_pair`] may look at.
pub(super) const WINDOW: usize = 48;

/// The length and value of the run of digits at `start`, up to eight, without a branch on either.
#[inline(always)]
fn digits(window: &[u8; WINDOW], start: usize) -> (usize, u64) {
    const EACH_BYTE: u64 = u64::MAX / 255;
    let bytes = window[start..].first_chunk().expect("the window holds the longest short pair");
    let word = u64::from_le_bytes(*bytes) ^ (EACH_BYTE * u64::from(b'0'));
    // A byte is a digit if it is now below 10. A carry can only spoil bytes after the first that is not.
    let not_digits = (word.wrapping_add(EACH_BYTE * 118) | word) & (EACH_BYTE * 128);
    let length = not_digits.trailing_zeros() / 8;
    // Leading zeros take the place of what follows the run; then neighbours merge three times.
    let ones = word.unbounded_shl(64 - 8 * length);
    let twos = (ones.wrapping_mul(1 + (10 << 8)) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (twos.wrapping_mul(1 + (100 << 16)) >> 16) & 0x0000_ffff_0000_ffff;
    (length as usize, fours.wrapping_mul(1 + (10_000 << 32)) >> 32)
}

/// A plain decimal of at most 15 digits at `start`, and where it ends. The caller must check that a
/// separator follows. One division of two exact numbers rounds correctly.
#[inline(always)]
pub(super) fn short_decimal(window: &[u8; WINDOW], start: usize) -> Option<(f64, usize)> {
    let negative = window[start] == b'-';
    let start = start + usize::from(negative);
    // One digit before the point is so common that a branch on it pays.
    let (length, whole) = match (window[start], window[start + 1]) {
        (digit @ b'0'..=b'9', ..b'0') => (1, u64::from(digit - b'0')),
        _ => digits(window, start),
    };
    if length == 0 {
        return None;
    }
    let point = start + length;
    let (magnitude, end) = if window[point] == b'.' {
        let (mut places, mut fraction) = digits(window, point + 1);
        if window[point + 1 + places].is_ascii_digit() {
            let (further, low) = digits(window, point + 1 + places);
            (places, fraction) = (places + further, fraction * POWERS_OF_TEN[further] + low);
        }
        if length + places > EXACT_DIGITS {
            return None;
        }
        let mantissa = whole * POWERS_OF_TEN[places] + fraction;
        (mantissa as i64 as f64 / POWERS_OF_TEN[places] as i64 as f64, point + 1 + places)
    } else {
        (whole as i64 as f64, point)
    };
    Some((f64::from_bits(magnitude.to_bits() | u64::from(negative) << 63), end))
}

/// The usual form of `index:value` at the start of the window, and its length. The caller must check
/// that a separator follows.
#[inline(always)]
pub(super) fn short_pair(window: &[u8; WINDOW]) -> Option<(u32, f64, usize)> {
    let (colon, index) = digits(window, 0);
    if colon == 0 || window[colon] != b':' {
        return None;
    }
    let (value, end) = match short_decimal(window, colon + 1) {
        Some((value, end)) if window[end] <= b' ' => (value, end),
        _ => long_decimal(window, colon + 1)?,
    };
    Some((index as u32, value, end))
}

#[inline(never)]
fn long_decimal(window: &[u8; WINDOW], start: usize) -> Option<(f64, usize)> {
    let (value, length) = fast_float2::parse_partial::<f64, _>(&window[start..WINDOW - 1]).ok()?;
    value.is_finite().then_some((value, start + length))
}

/// Any number that C's `strtod` takes, if it is the whole token.
pub(super) fn real(token: &[u8]) -> Option<f64> {
    fast_float2::parse(token).ok().or_else(|| hexadecimal(str::from_utf8(token).ok()?))
}

/// A whole token as an integer, with an optional sign.
pub(super) fn integer<T: std::str::FromStr>(token: &[u8]) -> Option<T> {
    str::from_utf8(token).ok()?.parse().ok()
}

/// What C's `%a` prints, such as `-0x1.8p+1`.
fn hexadecimal(token: &str) -> Option<f64> {
    let sign = if token.starts_with('-') { -1.0 } else { 1.0 };
    let unsigned = token.strip_prefix(['-', '+']).unwrap_or(token);
    let body = unsigned.strip_prefix("0x").or_else(|| unsigned.strip_prefix("0X"))?;
    let (mantissa, exponent) = body.split_once(['p', 'P']).unwrap_or((body, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    if !(1..=32).contains(&(whole.len() + fraction.len())) {
        return None;
    }
    let mut digits = whole.chars().chain(fraction.chars());
    let mantissa =
        digits.try_fold(0u128, |sum, digit| Some(sum << 4 | u128::from(digit.to_digit(16)?)))?;
    let exponent =
        (i32::from(exponent.parse::<i16>().ok()?) - 4 * fraction.len() as i32).clamp(-2000, 2000);
    // In two factors, since the power alone may be out of range where the product is not.
    Some(sign * mantissa as f64 * 2f64.powi(exponent / 2) * 2f64.powi(exponent - exponent / 2))
}
