"""What a variable's name suggests. It only ever lowers the evidence that the values must give."""

import re
from collections.abc import Collection


def hints(variable: str, words: Collection[str]) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", variable).casefold()
    return any(word in words for word in re.findall(r"[^\W\d_]+|%", spaced))
