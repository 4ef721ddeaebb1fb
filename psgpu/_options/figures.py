"""Which figures to draw."""

from dataclasses import dataclass

from .._core.checks import number, one_of


@dataclass(frozen=True)
class FigureOptions:
    figures: int = 3  # how many gathers of a survey get them; 0 turns all figures off
    figure_format: str = "png"

    def __post_init__(self) -> None:
        number("--figures", self.figures, least=0)
        one_of("--figure-format", self.figure_format, ("png", "pdf", "svg"))

    def chosen(self, count: int) -> set[int]:
        """Indices spread evenly through `count` things."""
        drawn = min(self.figures, count)
        return {(2 * part + 1) * count // (2 * drawn) for part in range(drawn)}
