"""The four questions that a report opens with."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from mimo_core import Report
from mimo_core.reporting.report import Part
from mimo_core.wording import listed

from . import check, pair, tune, verify
from .blocks import controller_sheet
from .page import Page, cell
from .recording import Block, Recording

# Under this, a gain error of 50% in all loops at once may be too much.
_THIN_DISK_MARGIN = 0.4


class Conclusion(NamedTuple):
    """`answer` says the `state` in a word or two."""

    question: str
    state: Literal["good", "caution", "bad", "open", "plain"]
    answer: str
    blocks: list[Block]


def recorded(render: Callable[[Any, Page], None], result: Any, **options: Any) -> Recording:
    page = Recording(**options)
    render(result, page)
    return page


def _omitted(question: str, report: Report, part: Part) -> Conclusion:
    omission = next(one for one in report.omitted if one.part == part)
    blocks = [Block("text", omission.reason)]
    if omission.is_failure:
        return Conclusion(question, "bad", "None", blocks)
    return Conclusion(question, "open", "Not known", blocks)


def _controllable(report: Report) -> Conclusion:
    question, result = "Can it be controlled?", report.controllability
    if result is None:
        return _omitted(question, report, "controllability")
    blocks = recorded(check.render, result).split()[0]
    blocks += [
        Block("text", one.remedy) for one in result.rules if one.holds is False and one.remedy
    ][:2]
    blocks += [Block("text", one.message) for one in result.warnings if one.code == "not-scaled"]
    if result.controllable is None:
        return Conclusion(question, "open", "Not known", blocks)
    if not result.controllable:
        return Conclusion(question, "bad", "No", blocks)
    return Conclusion(
        question, *(("caution", "With care") if result.failed else ("good", "Yes")), blocks
    )


def pairing_page(report: Report) -> Recording:
    return recorded(
        pair.render, report.pairing, pairing="given" if report.is_pairing_given else None
    )


def _paired(report: Report) -> Conclusion:
    question, result = "Which pairing?", report.pairing
    if result is None:
        return _omitted(question, report, "pairing")
    blocks, best = pairing_page(report).split()[0], result.recommended
    if report.controller and not (report.tuning or report.is_pairing_given):
        blocks.append(Block("text", "That is for plain loops. The controller is wired otherwise."))
    if best is None or not best.stabilizable:
        return Conclusion(
            question, "bad", "Not this one" if report.is_pairing_given else "None", blocks
        )
    if not best.integrity:
        blocks.append(Block("text", "It is not shown to stay stable with some loops in manual."))
    return Conclusion(
        question, *(("good", "Sound") if best.integrity else ("caution", "With care")), blocks
    )


def _settings(report: Report) -> Conclusion:
    question = "Which settings?"
    if report.controller is None:
        return _omitted(question, report, "tuning")
    page = Recording()
    if report.tuning:
        page.blocks.append(recorded(tune.render, report.tuning).blocks[0])
    else:
        page.verdict("Those of the controller file.")
    controller_sheet(report.controller, report.plant.time_unit, page)
    if report.verification and not report.verification.stable:
        return Conclusion(question, "bad", "Do not use", page.blocks)
    return Conclusion(question, "plain", "Tuned" if report.tuning else "As given", page.blocks)


def _safety(report: Report) -> Conclusion:
    question, result = "How safe is it?", report.verification
    if result is None:
        return _omitted(question, report, "verification")
    blocks = recorded(verify.render, result).split()[0]
    if not result.stable:
        return Conclusion(
            question, "bad", "Not stable" if result.stable is False else "Not proved stable", blocks
        )
    missed = [
        f"{name.replace('_', ' ')} ({cell(value, 3)})"
        for name in ("robust_stability", "robust_performance")
        if (value := getattr(result, name) or 0) > 1.0005
    ]
    if missed:
        blocks.append(
            Block(
                "text", f"By the plant's weights it misses {listed(missed)}, where under 1 is good."
            )
        )
    caveats = ("steady-state-model", "linear-modes", "unstable-disturbance", "some-subsets")
    doubts = [Block("warning", one.message) for one in result.warnings if one.code in caveats]
    is_thin = (result.disk_margin or 0) < _THIN_DISK_MARGIN
    if missed or doubts or is_thin or not result.integrity.holds:
        return Conclusion(question, "caution", "Stable, with care", blocks + doubts)
    return Conclusion(question, "good", "Stable", blocks)


def conclusions(report: Report) -> list[Conclusion]:
    return [answer(report) for answer in (_controllable, _paired, _settings, _safety)]
