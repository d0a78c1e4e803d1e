"""Markdown that is printed as it is measured."""


def heading(title: str, method: str) -> None:
    print(f"\n## {title}\n\n{method}", flush=True)


def note(text: str) -> None:
    print(f"\n{text}", flush=True)


def table(*columns: str) -> None:
    print()
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def figure(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"


def duration(seconds: float) -> str:
    return f"{figure(seconds)} s" if seconds >= 1 else f"{figure(seconds * 1e3)} ms"


def memory(megabytes: float) -> str:
    return f"{megabytes:.0f} MB"


def speed_ups(comparisons: list[tuple[str, float, float, float | None]]) -> None:
    """Each comparison is a name, the peer's seconds, tsrc's seconds, and a target if it has one."""
    table("Comparison", "Peer", "tsrc", "Times faster", "Target")
    for name, peer, own, target in comparisons:
        ratio = peer / own
        verdict = "" if target is None else f"{target:g}: {'met' if ratio >= target else 'missed'}"
        row(name, duration(peer), duration(own), figure(ratio), verdict)
