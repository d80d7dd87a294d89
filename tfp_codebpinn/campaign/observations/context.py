"""What reading one experiment's curve needs from the campaign, and what it reports back."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from tfp_codebpinn.campaign.priors import medians, pore_length
from tfp_codebpinn.campaign.schema import Stated
from tfp_codebpinn.campaign.wording import listed
from tfp_codebpinn.messages import counted
from tfp_codebpinn.physics.column import Column, key_of


@dataclass(frozen=True)
class RunFacts:
    """An experiment's facts that convert volumes to times, and concentrations to C/C0."""

    id: str
    column: Column
    settings: Stated
    amount: str

    @property
    def values(self) -> dict[str, float]:
        return medians(self.settings)

    @property
    def feed(self) -> float:
        return self.values["inlet_concentration"]

    @property
    def pore_volume_minutes(self) -> float:
        return pore_length(self.column, self.values) / self.values["darcy_flux"]

    @property
    def bed_volume_minutes(self) -> float:
        return sum(self.column.lengths(self.values)) / self.values["darcy_flux"]

    @property
    def infers_porosity(self) -> bool:
        return any(
            key_of(name) == "porosity" and not isinstance(value, float)
            for name, value in self.settings.items()
        )


@dataclass
class Log:
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    skipped: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))

    def skip(self, reason: str, rows: Iterable[int]) -> None:
        self.skipped[reason].extend(rows)

    def summary(self, row_word: str) -> list[str]:
        skipped = [
            f"skipped {counted(len(rows), 'row')} {reason} "
            f"({row_word}{'s' if rows[1:] else ''} {_ranges(rows)})"
            for reason, rows in self.skipped.items()
            if rows
        ]
        return self.remarks + skipped


def _ranges(numbers: list[int]) -> str:
    runs: list[list[int]] = []
    for number in sorted(numbers):
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return listed((f"{a}" if a == b else f"{a}-{b}" for a, b in runs), most=6)
