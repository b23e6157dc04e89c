"""Warnings: what a user should know about a plant or a result."""

from dataclasses import dataclass

WARNING_CODES = (
    "bad-samples",
    "cancelled-pole",
    "cut-short",
    "decimal-comma",
    "delayed-blocks",
    "drift",
    "empty-folder",
    "error-exceeded",
    "fitted-model",
    "gaps",
    "hidden-unstable-mode",
    "ill-posed",
    "inadmissible-pairing",
    "integrating",
    "integrator-limit",
    "joined-blocks",
    "large-rga",
    "late-step",
    "left-out",
    "limit-exceeded",
    "limits-ignored",
    "linear-modes",
    "marginal",
    "no-feedforward",
    "no-integrity",
    "no-reference",
    "no-roll-off",
    "not-computed",
    "not-integrating",
    "not-optimal",
    "not-scaled",
    "not-sorted",
    "not-square",
    "nothing-asked",
    "one-pole",
    "outer-bounds",
    "pairing-in-doubt",
    "poor-fit",
    "requirement-not-met",
    "rga-sign-change",
    "rga-unbounded",
    "saturated",
    "search-incomplete",
    "searched",
    "setpoints-as-inputs",
    "singular",
    "singular-at-frequency",
    "singular-within-uncertainty",
    "some-subsets",
    "steady-state-model",
    "tau-c-chosen",
    "time-assumed",
    "unbounded-gain",
    "uncounted-poles",
    "undecided",
    "unreliable-element",
    "unstable",
    "unstable-block",
    "unstable-disturbance",
    "unstable-inverse",
    "unstable-left-out",
    "unstable-plant",
)
"""So that a gate can refuse a misspelled one."""


@dataclass(frozen=True)
class Notice:
    """Something the user should know about a result. Scripts can rely on `code`."""

    code: str
    message: str
