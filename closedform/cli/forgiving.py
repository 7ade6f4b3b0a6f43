"""A command that takes its options as people type them."""

import re
from collections.abc import Mapping
from typing import Any

import click

from closedform.core.aliases import name_among
from closedform.core.parameters import Parameter, option
from numeric.errors import InputError, matching, shown, unknown

_OPTION = re.compile(r"(?s)[-–—−]{1,2}([^\W\d][\w-]*)(?:=(.*))?")


class Forgiving(click.Command):
    """Names forgive case and underscores. A parameter's value may run over several words, as a list does."""

    def __init__(
        self, name: str, kinds: Mapping[str, Parameter], letters: Mapping[str, str], **settings: Any
    ) -> None:
        super().__init__(name, **settings)
        self.kinds, self.letters = kinds, letters

    def _flag(self, text: str, options: Mapping[str, Any]) -> str:
        text = self.letters.get(text, text)
        name = matching(text, (flag[2:] for flag in options)) or name_among(text, self.kinds)
        flag = option(name or ("help" if text == "h" else text))
        if flag not in options:
            raise unknown("option", f"--{text}" if text[1:] else f"-{text}", options)
        return flag

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        options = {flag: one for one in self.get_params(ctx) for flag in one.opts}
        of_parameters = set(map(option, self.kinds))
        words: list[str] = []
        flag, given = "", iter(args)
        for word in given:
            if found := _OPTION.fullmatch(word):
                flag, value = self._flag(found[1], options), found[2]
                if value is None and not getattr(options[flag], "is_flag", False):
                    value = next(given, None)
                words.append(flag if value is None else f"{flag}={value}")
            elif flag in of_parameters or (
                flag and re.fullmatch(r"[^\W\d]+|%", word) and words[-1][-1].isdigit()
            ):
                words[-1] += f" {word}"
            elif word != "--":
                raise InputError(
                    f"{shown(word)} follows no option; put a value with spaces in quotes, and repeat an "
                    "option for each of several values"
                )
        return super().parse_args(ctx, words)
