//! A point that knows whether it has changed.

use std::ops::Deref;
use std::sync::atomic::{AtomicU64, Ordering};

/// Names one set of coordinates: points with equal ids are equal.
///
/// An objective keys its caches on this, so the order of its calls never matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PointId(u64);

impl PointId {
    fn fresh() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

/// The coordinates at which an [`Objective`](crate::Objective) is evaluated. Reads as a slice.
#[derive(Clone, Debug)]
pub struct Point {
    coordinates: Vec<f64>,
    id: PointId,
}

impl Point {
    /// The name of the present coordinates.
    pub fn id(&self) -> PointId {
        self.id
    }

    /// The coordinates, for writing. The point gets a new id.
    pub fn edit(&mut self) -> &mut [f64] {
        self.id = PointId::fresh();
        &mut self.coordinates
    }
}

impl From<Vec<f64>> for Point {
    fn from(coordinates: Vec<f64>) -> Self {
        Self { coordinates, id: PointId::fresh() }
    }
}

impl From<Point> for Vec<f64> {
    fn from(point: Point) -> Self {
        point.coordinates
    }
}

impl Deref for Point {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        &self.coordinates
    }
}
