"""The error that the user can cure."""

import difflib
from collections.abc import Iterable

from sitecast.conf.secrets import redact


class InputError(ValueError):
    """Bad data or settings. The message names the place, the cause and the cure."""

    def __init__(self, message: str) -> None:
        super().__init__(redact(message))


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a misspelt word, or lists the choices."""
    by_folded = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    if near:
        return f"Did you mean '{by_folded[near[0]]}'?"
    names = list(by_folded.values())
    return f"Choose from: {', '.join(names[:20])}{', …' if len(names) > 20 else ''}."
