"""What a reader of a comparison must know, and what to run to learn the rest."""

from collections.abc import Iterator, Sequence

from ...bounds.capacity.capacity import max_load
from ...evaluation.feasibility import FEASIBLE, UNSTABLE
from ...evaluation.result import Evaluation, unplanned_notes
from ...evaluation.stability import beyond_fronthaul
from ...policies.registry import BUILT_IN
from ...reporting.estimate import estimate
from .curve import ABOVE, CONSTANT, NO_CURVE, REFERENCE, Curve, best_v, feasible, has_ended
from .entry import Entry

_SAMPLE = 256  # slots, for a quick look at the capacity


def _verdict_notes(entries: Sequence[Entry]) -> Iterator[str]:
    """The table has all there is to say of a feasible entry."""
    said: dict[str, list[str]] = {}
    for entry in entries:
        if entry.evaluation.verdict != FEASIBLE:
            for warning in entry.evaluation.warnings():
                said.setdefault(warning, []).append(entry.name)
    for warning, names in said.items():
        yield f"{'Every policy' if len(names) == len(entries) else ', '.join(names)}: {warning}."


def _beside_constant(entries: Sequence[Entry]) -> Iterator[str]:
    constant = next((entry.evaluation for entry in entries if entry.policy == CONSTANT), None)
    if constant is None:
        return
    gains = [
        f"{entry.name} {estimate(entry.evaluation.samples('return') - constant.samples('return'))}"
        for entry in entries
        if entry.policy.partition(" ")[0] not in BUILT_IN and entry.evaluation.verdict == FEASIBLE
    ]
    if gains:
        yield f"Return minus that of {CONSTANT}, paired by seed: {'; '.join(gains)}."


def notes_on(entries: Sequence[Entry], curve: Curve) -> Iterator[str]:
    scenario = entries[0].evaluation.scenario
    yield from _verdict_notes(entries)
    yield from _beside_constant(entries)
    yield from unplanned_notes((entry.policy, entry.evaluation.unplanned) for entry in entries)
    if not curve:
        return
    statuses, good = {entry.gap_status for entry in entries}, [*feasible(curve)]
    longer = f"--set horizon={4 * scenario.horizon}"
    if NO_CURVE in statuses:
        yield f"No gaps: fewer than two points of {REFERENCE} are feasible. Follow its notes above."
    if ABOVE in statuses:
        how = "a larger --V" if max(curve) in good else f"{longer}, so that a larger V settles"
        yield f"> range: more backlog than {REFERENCE} at any feasible V. For a gap, give {how}."
    if best_v(curve) in (min(curve), None if has_ended(curve) else max(curve)) and good:
        yield f"The best V, {best_v(curve):g}, is at an end of the grid; a better may lie beyond."
    if not scenario.objective.cost_weight:
        yield f"Returns use the {scenario.reward!r} reward, which does not rank policies."


def overload_note(results: Sequence[Evaluation]) -> list[str]:
    """If no policy is seen to carry the load: whether any could."""
    run, verdicts = results[0], {result.verdict for result in results}
    if FEASIBLE in verdicts or UNSTABLE not in verdicts or beyond_fronthaul(run.scenario):
        return []  # The verdict itself says when the load is beyond the fronthaul.
    if run.scenario.queues.full.any() or run.scenario.deployment:
        return []
    found = max_load(run.scenario, len(run.seeds), run.seeds[0], slots=_SAMPLE, certify=False)
    return [f"{found} hcran capacity has the details."]
