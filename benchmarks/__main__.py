"""Print each target: the peer's time, ours, the ratio, and both errors."""

import argparse
import sys

import kdefast

from .harness import all_targets, run


def duration(seconds: float) -> str:
    unit, scale = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{seconds:,.0f} s" if seconds >= 100 else f"{seconds * scale:.3g} {unit}"


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help="targets to run, such as S1 or S8; by default all")
    names = parser.parse_args().names
    chosen = [t for t in all_targets() if not names or {t.name, t.name.split()[0]} & set(names)]
    if not chosen:
        parser.error(f"no such target; there are {', '.join(t.name for t in all_targets())}")
    print(f"{kdefast.info()}\n")
    print("| target | work | peer | its time | ours | ratio | floor | its error | our error |")
    print("|" + " --- |" * 9)
    missed = 0
    for target in chosen:
        peer, ours, errors = run(target.prepare())
        ratio = peer / ours
        missed += ratio < target.floor
        cells = [target.name, target.work, target.peer, duration(peer), duration(ours)]
        shown = f"{ratio:,.0f}×" if ratio >= 100 else f"{ratio:.3g}×"
        cells += [
            shown + " MISSED" * (ratio < target.floor),
            f"{target.floor:,.{2 if target.floor < 1 else 4}g}×" if target.floor else "",
        ]
        cells += [f"{error:.0e}" for error in errors[::-1]] if errors else ["", ""]
        print(f"| {' | '.join(cells)} |", flush=True)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
