import math

from mimo_core import PairingAnalysis
from mimo_core.structure.candidates import Candidate
from mimo_core.wording import figure, pairs_as_option

from .page import Page, cell, pairs_in_words, yes_or_no


def _standing(result: PairingAnalysis, best: Candidate) -> str:
    sizes = len(result.plant.outputs), len(result.plant.inputs)
    count, total = result.search.admissible, math.perm(max(sizes), min(sizes))
    low, high = figure(best.relative_gains.min()), figure(best.relative_gains.max())
    gains = f"relative gain {low}" if low == high else f"relative gains {low} to {high}"
    if total == 1:
        return "It is the only pairing."
    if count == 1:
        return f"It is the only admissible one of {total:,} pairings ({gains})."
    rank = "the best" if best is result.candidates[0] else "the best with integrity"
    return f"It is {rank} of {count:,} admissible pairings by RGA number ({gains})."


def render(result: PairingAnalysis, page: Page) -> None:
    best, is_named = result.recommended, page.options["pairing"] is not None
    explained = best or next(iter(result.candidates), None)
    if is_named and explained:
        page.verdict(
            f"Pairing {pairs_in_words(explained.pairing)} is {'' if best else 'not '}admissible."
        )
    elif best:
        page.verdict(f"Pair {pairs_in_words(best.pairing)}.")
        page.say(_standing(result, best))
    else:
        page.verdict("No pairing is admissible.")
        page.say(
            "Each has a relative gain or a Niederlinski index that is zero or has the wrong sign. "
            "Choose other variables, or use multivariable control."
            + " The first listed fails because:"
            * bool(explained)
        )
    if explained:
        for reason in (
            *explained.reasons,
            f"DIC (each loop can be detuned at will): {explained.dic}. {explained.dic_reason}",
        ):
            page.say(reason, bullet="- ")
        page.line()
        shows_all = not all(one.admissible for one in result.candidates)
        page.table(
            [
                "pairing",
                "RGA number",
                "Niederlinski",
                *["admissible"] * shows_all,
                "integrity",
                "DIC",
            ],
            (
                [
                    " ".join(map("=".join, one.pairing.items())),
                    cell(one.rga_number),
                    cell(one.niederlinski),
                    *[yes_or_no(one.admissible)] * shows_all,
                    yes_or_no(one.integrity),
                    one.dic,
                ]
                for one in result.candidates
            ),
            wrapped=(0,),
            most_rows=None,
        )
    if best:
        page.suggest(page.command("tune", *["--pairing", pairs_as_option(best.pairing)] * is_named))
    else:
        page.suggest(
            page.command("pair", *["--all"] * (not is_named))
            if is_named or not explained
            else page.command("svd")
        )
