"""The report of `solve`: each solution, or plainly why there is none."""

from rulesengine.analysis.decisions.solver import Solution
from rulesengine.reports.report import Bullets, Report
from rulesengine.support import wording


def solution_report(solution: Solution) -> Report:
    written, aim = (each.written for each in solution._types)
    goal = "that of the other plan" if solution.target_value is None else aim(solution.target_value)
    low, high = map(written, solution.searched)
    count = len(solution.values)
    verdict = {0: "No solution", 1: "One solution"}.get(count, f"{count} solutions")
    lines = [f"{solution.variable} = {written(each)}" for each in solution.values]
    for first, last in solution.ranges:
        verdict = "Many solutions"
        lines.append(f"Every value from {written(first)} to {written(last)}")
    for jump in solution.jumps:
        ends = list(dict.fromkeys(map(written, jump.between)))
        place = f"At {ends[0]}" if len(ends) == 1 else f"Between {wording.series(ends)}"
        before, after = (_reached(solution, each) for each in jump.misses)
        lines.append(f"{place}, {solution.target} jumps over the target, from {before} to {after}")
    if solution.closest:
        at, miss = solution.closest
        reached = _reached(solution, miss, "at ")
        lines.append(f"The closest is {written(at)}, with {solution.target} {reached}")
    keys = {"regime": solution.regime, "variable": solution.variable, "target": solution.target}
    return Report(
        blocks=[
            f"{verdict} for {solution.target} = {goal} under {solution.regime}.",
            Bullets(lines),
            f"Searched {solution.variable} from {low} to {high}.",
        ],
        data=solution.to_dict(),
        records=[keys | each for each in solution._records()],
        notices=solution.notices,
    )


def _reached(solution: Solution, miss: float, preposition: str = "") -> str:
    written, side = solution._types[1].written, "above" if miss > 0 else "below"
    if solution.target == "irr":
        return f"{preposition}a {'surplus' if miss > 0 else 'shortfall'} at that rate"
    if solution.target_value is None:
        return f"{written(abs(miss))} {side} the other plan's"
    return preposition + written(solution.target_value + miss)
