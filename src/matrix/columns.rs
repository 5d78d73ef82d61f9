//! Which of the data's columns a layout stores, and what it subtracts from them.

use super::Survey;
use super::source::Piece;

/// From a column of the data to its place in the layout.
enum Lookup {
    Same,
    Table(Vec<u32>),
    /// Bisection in the list of stored columns, where a table would be mostly empty.
    Search,
}

pub(crate) struct Columns {
    /// The data's number for each stored column, increasing.
    stored: Vec<u32>,
    lookup: Lookup,
    /// Stored columns, increasing, and what is subtracted from them.
    centres: Vec<(u32, f64)>,
}

impl Columns {
    /// Drops the unused columns if they are many, and with `centre` moves to zero those that sit
    /// far from it. Such a column has an entry in every row, so centring fills nothing in; and its
    /// values are within a factor of two, so the subtraction is exact.
    pub fn new(survey: &Survey, centre: bool) -> Self {
        let used = &survey.used_columns;
        let (stored, lookup) = if used.len() >= survey.columns - survey.columns / 8 {
            ((0..survey.columns as u32).collect(), Lookup::Same)
        } else if survey.columns <= survey.nonzeros {
            let mut table = vec![0; survey.columns];
            used.iter().zip(0..).for_each(|(&column, place)| table[column as usize] = place);
            (used.clone(), Lookup::Table(table))
        } else {
            (used.clone(), Lookup::Search)
        };
        let mut columns = Self { stored, lookup, centres: Vec::new() };
        if centre {
            let full = survey.full_columns.iter();
            columns.centres = full.map(|full| (columns.place(full.column), full.least)).collect();
        }
        columns
    }

    pub fn len(&self) -> usize {
        self.stored.len()
    }

    pub fn stored(&self) -> &[u32] {
        &self.stored
    }

    pub fn centres(&self) -> &[(u32, f64)] {
        &self.centres
    }

    pub(super) fn is_centred(&self) -> bool {
        !self.centres.is_empty()
    }

    /// Whether the stored columns are the first `len` of the data's.
    pub(super) fn keeps_places(&self) -> bool {
        matches!(self.lookup, Lookup::Same)
    }

    fn place(&self, column: u32) -> u32 {
        match &self.lookup {
            Lookup::Same => column,
            Lookup::Table(table) => table[column as usize],
            Lookup::Search => self.stored.partition_point(|&stored| stored < column) as u32,
        }
    }

    /// Gives `visit` each row of `piece` as it is to be stored, numbered from 0 and without zeros.
    /// Every column it is given is below [`len`](Self::len): the kernels' safety rests on this.
    pub(super) fn for_each_row(
        &self,
        piece: &Piece<'_>,
        mut visit: impl FnMut(usize, &[u32], &[f64]),
    ) {
        let mut checked_visit = |row: usize, columns: &[u32], values: &[f64]| {
            let largest = columns.iter().copied().max();
            assert!(largest.is_none_or(|column| (column as usize) < self.len()));
            visit(row - piece.rows.start, columns, values);
        };
        let (mut places, mut kept) = (Vec::new(), Vec::new());
        piece.features.for_each_row(piece.rows.clone(), |row, columns, values| {
            let has_zero = values.iter().fold(false, |any, &value| any | (value == 0.0));
            if self.keeps_places() && !self.is_centred() && !has_zero {
                return checked_visit(row, columns, values);
            }
            places.clear();
            kept.clear();
            let mut centres = self.centres.iter().peekable();
            for (&column, &value) in columns.iter().zip(values).filter(|entry| *entry.1 != 0.0) {
                let place = self.place(column);
                let centre = centres.next_if(|centre| centre.0 == place).map_or(0.0, |c| c.1);
                if value != centre {
                    places.push(place);
                    kept.push(value - centre);
                }
            }
            checked_visit(row, &places, &kept);
        });
    }
}
