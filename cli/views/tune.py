from mimo_core import Tuning
from mimo_core.tuning.detuning import DECIBELS_PER_LOOP
from mimo_core.wording import counted, figure, pairs_as_option

from .page import Page, cell

_NAMES = {
    "default": "SIMC",
    "simc": "SIMC",
    "zn": "Ziegler-Nichols",
    "blt": "BLT",
    "mcavoy": "McAvoy",
    "averaging": "averaging",
}


def instability(stable: bool | None, unstable_poles: int | None) -> str:
    """What is wrong with a loop that is not known to be stable."""
    if stable is None:
        return "could not be proved stable"
    if unstable_poles == 0:
        return "is not stable: it has a pole on the imaginary axis"
    count = f", with {counted(unstable_poles, 'pole')} right of the axis" if unstable_poles else ""
    return f"is unstable{count}"


def log_modulus_in_words(decibels: float, loops: int) -> str:
    advised = DECIBELS_PER_LOOP * loops
    standing = "within" if decibels <= advised + 0.01 else "above"
    return (
        f"The log modulus is {cell(round(decibels, 2), 3)} dB, {standing} the {advised:g} dB "
        "advised."
    )


def _verdict(result: Tuning, page: Page) -> None:
    name = "searched" if result.detuning_factor is None else _NAMES[result.method]
    if result.log_modulus_db is None:
        problem = instability(result.stable, result.unstable_poles)
        page.verdict(f"Do not use these {name} settings: the closed loop {problem}.")
        return
    page.verdict(f"These {name} settings give a stable closed loop.")
    factor = result.detuning_factor or 1.0
    page.say(
        f"The gains are divided by {figure(factor)} for safety. " * (factor > 1)
        + log_modulus_in_words(result.log_modulus_db, len(result.loops))
        + f" The peak sensitivity is {cell(result.peak_sensitivity, 3)},"
        + f" and the disk margin {cell(result.disk_margin, 3)}."
    )


def render(result: Tuning, page: Page) -> None:
    _verdict(result, page)
    page.line()
    unit = f" ({result.plant.time_unit})" if result.plant.time_unit else ""
    with_derivative = [loop for loop in result.loops if loop.tau_d]
    page.table(
        ["output", "input", "kc", f"tau_i{unit}", *[f"tau_d{unit}"] * bool(with_derivative)],
        (
            [
                loop.output,
                loop.input,
                cell(loop.kc),
                cell(loop.tau_i),
                *[cell(loop.tau_d)] * bool(with_derivative),
            ]
            for loop in result.loops
        ),
        left=(0, 1),
        most_rows=None,
    )
    for loop in with_derivative[:1]:
        page.say(f"The form is {loop.form}, with a derivative filter of {loop.filter:g} tau_d.")
    for loop in result.loops:
        if loop.transfer:
            page.say(
                f"{loop.output} has integral action alone: {cell(loop.transfer.terms[0].gain)} / s."
            )
    options = page.options
    chosen = ["--pairing", pairs_as_option(result.pairing)] if options["pairing"] else []
    if not result.stable:
        page.suggest(page.command("tune", *chosen))
        return
    chosen += ["--method", result.method] * (result.method != "default")
    chosen += ["--form", "pid"] * (options["form"] == "pid")
    chosen += ["--tau-c", ",".join(map(str, options["tau_c"]))] if options["tau_c"] else []
    page.suggest(f"{page.command('tune', *chosen, '--json')} | {page.command('verify', '-')}")
