//! A few rows in one common form, so that loops over their entries are long and plain.

/// Consecutive rows, whose columns increase and whose values may include zeros.
#[derive(Clone, Copy)]
pub(crate) struct Chunk<'c> {
    pub first_row: usize,
    /// Row i holds the entries `offsets[i]..offsets[i + 1]`. Starts with 0.
    pub offsets: &'c [usize],
    pub columns: &'c [u32],
    pub values: &'c [f64],
}

impl<'c> Chunk<'c> {
    /// Each row's number, columns and values.
    #[inline(always)]
    pub fn rows(self) -> impl Iterator<Item = (usize, &'c [u32], &'c [f64])> {
        (self.first_row..).zip(self.offsets.windows(2)).map(move |(row, ends)| {
            (row, &self.columns[ends[0]..ends[1]], &self.values[ends[0]..ends[1]])
        })
    }

    #[inline(always)]
    pub fn nonzeros(self) -> usize {
        self.values.iter().filter(|&&value| value != 0.0).count()
    }
}

/// Room for the parts of a [`Chunk`] that cannot be borrowed.
#[derive(Default)]
pub(crate) struct Buffer {
    pub offsets: Vec<usize>,
    pub columns: Vec<u32>,
    pub values: Vec<f64>,
}

impl Buffer {
    /// No rows yet, and room to [`append`](Self::append) so many.
    pub fn with_room(rows: usize, entries: usize) -> Self {
        let mut offsets = Vec::with_capacity(rows + 1);
        offsets.push(0);
        Self { offsets, columns: Vec::with_capacity(entries), values: Vec::with_capacity(entries) }
    }

    pub fn append(&mut self, chunk: Chunk<'_>) {
        let start = self.values.len();
        self.offsets.extend(chunk.offsets[1..].iter().map(|offset| start + offset));
        self.columns.extend_from_slice(chunk.columns);
        self.values.extend_from_slice(chunk.values);
    }

    pub fn clear(&mut self) {
        self.offsets.clear();
        self.columns.clear();
        self.values.clear();
    }

    pub fn chunk(&self, first_row: usize) -> Chunk<'_> {
        Chunk { first_row, offsets: &self.offsets, columns: &self.columns, values: &self.values }
    }
}
