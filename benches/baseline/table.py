"""The ratios between two records, and what changed in kind."""

from collections.abc import Iterable
from statistics import geometric_mean

from .record import Entry, Record

SWEEP = "sweep "
MEASURES = ("time", "products", "passes", "memory")
Pairs = dict[str, tuple[Entry, Entry]]


def ratios(old: Entry, new: Entry) -> list[float | None]:
    before, after = (
        (min(e.seconds, default=None), e.products, e.passes, e.megabytes) for e in (old, new)
    )
    return [b / a if a and b else None for a, b in zip(before, after, strict=True)]


def cells(values: Iterable[float | None]) -> str:
    return "".join(f"{'-':>10}" if value is None else f"{value:10.3f}" for value in values)


def means(pairs: Pairs) -> str:
    columns = zip(*(ratios(*pair) for pair in pairs.values()), strict=True)
    known = ([ratio for ratio in column if ratio] for column in columns)
    return cells(geometric_mean(column) if column else None for column in known)


def noise(entry: Entry) -> float:
    """How far the second-best round is from the best."""
    best = sorted(entry.seconds)[:2]
    return best[-1] / best[0] - 1


def print_rows(pairs: Pairs) -> None:
    for name, (old, new) in pairs.items():
        times = "".join(f"{1e3 * min(entry.seconds):10.2f}" for entry in (old, new))
        print(f"{name:30}{cells(ratios(old, new))}{times}{max(noise(old), noise(new)):8.1%}")


def print_list(title: str, lines: list[str], most: int) -> None:
    print(f"\n{title}: {len(lines)}", *lines[:most], sep="\n  ")


def print_ratios(pairs: Pairs, most: int) -> None:
    peers = {name: pair for name, pair in pairs.items() if not name.startswith(SWEEP)}
    # A fit that gave up says nothing about speed.
    swept = {n: p for n, p in pairs.items() if n not in peers and p[0].proved and p[1].proved}
    titles = "".join(f"{title:>10}" for title in (*MEASURES, "old ms", "new ms"))
    print(f"{'new / old':30}{titles}{'noise':>8}")
    print_rows(peers)
    print_rows(dict(sorted(swept.items(), key=lambda item: -(ratios(*item[1])[0] or 0))[:most]))
    for title, group in (("peer sets", peers), ("sweep", swept)):
        if group:
            print(f"{f'geometric mean, {title}':30}{means(group)}   of {len(group)}")


def compare(old: Record, new: Record, most: int) -> bool:
    """Prints the comparison, and tells whether every proof was kept."""
    pairs = {name: (entry, new[name]) for name, entry in old.items() if name in new}
    print_ratios(pairs, most)
    lost = [f"{n}: {b.status}" for n, (a, b) in pairs.items() if a.proved and not b.proved]
    gained = [f"{n}: was {a.status}" for n, (a, b) in pairs.items() if b.proved and not a.proved]
    changed = [
        f"{name}: {', '.join(a.stages)} -> {', '.join(b.stages)}"
        for name, (a, b) in pairs.items()
        if a.stages != b.stages
    ]
    print_list("lost proofs", lost, most)
    print_list("gained proofs", gained, most)
    print_list("changed stages", changed, most)
    return not lost
