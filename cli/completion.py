"""Completion in the shell: the command that prints its script, and the words that it offers."""

import re
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Annotated, Literal, get_args

from cyclopts import Parameter

if TYPE_CHECKING:
    from cyclopts import App
    from cyclopts.completion import CompletionContext


def completion_of(app: "App") -> Callable[..., None]:
    def completion(shell: Literal["bash", "zsh", "fish"], /) -> None:
        """Print the script that completes commands, flags and model names in a shell.

        bash: add  eval "$(sitecast completion bash)"  to ~/.bashrc

        zsh: add  source <(sitecast completion zsh)  to ~/.zshrc, after compinit

        fish: sitecast completion fish > ~/.config/fish/completions/sitecast.fish

        Parameters
        ----------
        shell
            The shell.
        """
        script = app.generate_completion(shell=shell)
        if shell == "zsh":  # Cyclopts leaves it to the name of an autoloaded file to do this
            function = re.findall(r"^(\w+)\(\) \{", script, re.MULTILINE)[0]
            script += f"\ncompdef {function} sitecast"
        print(script)

    return completion


def _models(_: "CompletionContext") -> list[str]:
    from sitecast.models import names

    return sorted(names())


def _model_list(context: "CompletionContext") -> list[str]:
    """The name after the last comma."""
    from sitecast.conf.presets import PRESETS

    *earlier, _ = context.incomplete.replace("\\,", ",").split(",")  # bash escapes commas
    names = [name for name in (*PRESETS, *_models(context)) if name not in earlier]
    return [",".join([*earlier, name]) for name in names]


def _choices(setting: str) -> Parameter:
    def offer(_: "CompletionContext") -> Iterable[str]:
        from sitecast.conf.settings import Settings

        annotation = Settings.model_fields[setting].annotation
        return get_args(annotation)

    return Parameter(completer=offer)


def _figures(_: "CompletionContext") -> list[str]:
    from sitecast.conf.figures import OF_ANALYSIS, OF_RUN

    return list(dict.fromkeys([*OF_RUN, "component_series", *OF_ANALYSIS]))


ModelName = Annotated[str | None, Parameter(completer=_models)]
ModelList = Annotated[str | None, Parameter(completer=_model_list)]
MetricName = Annotated[str | None, _choices("metric")]
StrategyName = Annotated[str | None, _choices("selection")]
FigureKind = Annotated[str | None, Parameter(completer=_figures)]
