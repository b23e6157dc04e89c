from mimo_core import Report

from ..report.conclusions import conclusions
from .page import Page


def render(result: Report, page: Page) -> None:
    page.verdict(f"The report is in {page.options['target']}.")
    for one in conclusions(result):
        page.say(f"{one.question} {one.answer}. {one.blocks[0].text}", bullet="- ")
