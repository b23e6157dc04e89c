from mimo_core import SchemaList

from .page import Page


def render(result: SchemaList, page: Page) -> None:
    page.verdict("There are JSON Schemas for the plant file, the controller file and every output.")
    page.say(", ".join(result.names))
    page.suggest("mimo schema plant")
