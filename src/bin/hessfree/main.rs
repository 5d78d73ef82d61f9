//! The `hessfree` program.

fn main() {}
