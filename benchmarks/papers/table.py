"""Prints our time and width on each workload, beside each peer's time and error."""

import math
import re
from statistics import geometric_mean, median

from benchmarks.papers.catalog import WORKLOADS, Group
from benchmarks.runs import Record, Runs, collect, print_header, print_row

# The most accurate first, at their default tolerances.
PEERS = "QICS", "Clarabel", "SCS"
SMALL_GAIN = 1e-6
PROVEN_WIDTH = 1e-6
# Seconds for a draw, on average: ours, and those of the first peer.
_OUR_LIMIT, _PEER_LIMIT = 20.0, 120.0
# A later peer stops at this multiple of the fastest one's time.
_PATIENCE = 3
# A peer within this factor of the fastest takes turns with us, for about so long and so many draws.
# One that needs more than the last number of seconds for a draw is timed only once.
_NEAR, _SECONDS_IN_TURNS, _LEAST_ROUNDS, _MOST_ROUNDS, _TOO_SLOW_FOR_TURNS = 1.7, 2.0, 7, 25, 10.0


def run_side(name: str, side: str, seed: int, limit: float, gain: float = 1.0) -> Runs:
    workload = WORKLOADS[name]
    draws = workload.draws if side == "ours" else workload.peer_draws or workload.draws
    return collect("papers.sides", ("solve_draws", name, side, seed, draws, gain), limit)


def run_peers(name: str, seed: int) -> dict[str, Runs]:
    workload, found = WORKLOADS[name], {}
    for peer in workload.peers:
        if reason := workload.skipped.get(peer):
            found[peer] = Runs(absence=f"not run: {reason}")
        else:
            fastest = min((runs.seconds for runs in found.values()), default=math.inf)
            found[peer] = run_side(name, peer, seed, min(_PATIENCE * fastest, _PEER_LIMIT))
    return found


def _distance(value: float, reference: Record) -> float:
    """Return the relative distance from an enclosure, or from another peer's value."""
    lower, upper = (reference.get(end, reference.get("value")) for end in ("lower", "upper"))
    return max(lower - value, value - upper, 0) / max(abs(lower), abs(upper))


def peer_cell(peer: str, peers: dict[str, Runs], ours: Runs) -> str:
    """Return the time and the largest error: from our enclosures if they are narrow."""
    runs = peers[peer]
    others = [other for other in PEERS if other != peer and peers[other].records]
    if not runs.records:
        return runs.time_cell()
    if ours.width <= PROVEN_WIDTH:
        reference, words = ours, "off by"
    elif others:
        reference, words = peers[others[0]], f"apart from {others[0]} by"
    else:
        return f"{runs.time_cell()}, value unchecked"
    pairs = zip(runs.records, reference.records, strict=False)  # a peer may solve fewer draws
    error = max(_distance(record["value"], truth) for record, truth in pairs)
    return f"{runs.time_cell()}, {words} {error:.0e}"


def speed_up(ours: Runs, peers: dict[str, Runs]) -> float | None:
    """Return the fastest peer's time over ours. A side without a result has no time to compare."""
    fastest = min(runs.seconds for runs in peers.values())
    return fastest / ours.seconds if ours.width <= PROVEN_WIDTH and fastest < math.inf else None


def speed_up_in_turns(name: str, seed: int, peers: dict[str, Runs]) -> float | None:
    """The machine's speed wanders between processes, so take the ratio again within one.

    It is the median over draws. Each peer that came near the fastest takes turns with us.
    """
    fastest, ratios = min(runs.seconds for runs in peers.values()), []
    rounds = min(max(int(_SECONDS_IN_TURNS / fastest), _LEAST_ROUNDS), _MOST_ROUNDS)
    for peer, runs in peers.items():
        if runs.seconds <= _NEAR * fastest:
            turns = collect("papers.sides", ("take_turns", name, peer, seed, rounds), _PEER_LIMIT)
            if not turns.width <= PROVEN_WIDTH:
                return None
            ratios.append(median(each["peer_seconds"] / each["seconds"] for each in turns.records))
    return min(ratios)


def summary(speed_ups: dict[str, float | None]) -> list[str]:
    def listed(names) -> str:
        return "; ".join(f"{name}: {_ratio_cell(speed_ups[name])}" for name in names)

    def of_group(group: Group) -> list[str]:
        return [name for name in speed_ups if WORKLOADS[name].group is group]

    lines, sdps = [], of_group(Group.SDP)
    if missing := [name for name in sdps if speed_ups[name] is None]:
        lines.append(f"no geometric mean, for want of a ratio on {'; '.join(missing)}")
    elif sdps:
        mean = geometric_mean(speed_ups[name] for name in sdps)
        lines.append(f"geometric mean over {len(sdps)} SDPs: {_ratio_cell(mean)}")
        lines.append(f"worst SDP: {listed([min(sdps, key=speed_ups.get)])}")
    surfaces = [name for name in sdps if name.startswith("surface")]
    groups = surfaces, of_group(Group.OTHER_CONES), of_group(Group.OTHER_SPELLINGS)
    return lines + [listed(names) for names in groups if names]


def _ratio_cell(ratio: float | None) -> str:
    if ratio is None:
        return "none"
    return f"{ratio:.3g}" if ratio >= 1 else f"{ratio:.3g} ({1 / ratio:.3g}× its time)"


def report(only: str, seed: int) -> None:
    """Run the workloads for which "papers: NAME" matches the pattern."""
    names = [name for name in WORKLOADS if re.search(only, f"papers: {name}")]
    if not names:
        return
    print_header(
        f"papers: median CPU time on one thread, largest width and error, seeds from {seed}",
        *("workload", "ours", "width", f"width at gain {SMALL_GAIN:g}", *PEERS, "fastest / ours"),
    )
    speed_ups, proven = {}, 0
    for name in names:
        ours = run_side(name, "ours", seed, _OUR_LIMIT)
        scaled = run_side(name, "ours", seed, _OUR_LIMIT, SMALL_GAIN)
        peers = run_peers(name, seed)
        speed_ups[name] = speed_up(ours, peers)
        if speed_ups[name] and speed_ups[name] * ours.seconds < _TOO_SLOW_FOR_TURNS:
            speed_ups[name] = speed_up_in_turns(name, seed, peers)
        proven += max(ours.width, scaled.width) <= PROVEN_WIDTH
        print_row(
            name,
            ours.time_cell(),
            ours.width_cell() if ours.records else "",
            scaled.width_cell(),
            *(peer_cell(peer, peers, ours) for peer in PEERS),
            _ratio_cell(speed_ups[name]),
        )
    print(f"\n{proven} of {len(names)} are proven to {PROVEN_WIDTH:g} at both gains.")
    print("The fastest peer's time over ours:\n")
    print("\n".join(f"- {line}" for line in summary(speed_ups)))
