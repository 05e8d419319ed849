"""The keys of a problem file, their types and their defaults."""

from collections.abc import Mapping
from datetime import time
from os import PathLike, fspath
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    create_model,
    model_validator,
)

from ttopt.errors import InputError, did_you_mean
from ttopt.model.clock import clock
from ttopt.rules.check import declared_keys
from ttopt.rules.rule import Interval, Positive, Seconds, no_bool
from ttopt.tables.times import parse_clock

FILL_IN = "FILL IN"  # marks a value that an importer could not know


def _clock(value: object) -> int:
    if not isinstance(value, str | time):
        raise ValueError('write a time in quotes, such as "05:30"')
    return parse_clock(str(value))


def _signed_clock(value: object) -> int:
    """A trip that starts inside the line soon after midnight is on its clock before 00:00."""
    early = isinstance(value, str) and value.startswith("-")
    return -_clock(str(value)[1:]) if early else _clock(value)


def _rising(rates: tuple[float, float, float]) -> tuple[float, float, float]:
    if not rates[0] < rates[1] < rates[2]:
        raise ValueError("the rates must rise: [a0, a1, a2] with a0 < a1 < a2")
    return rates


def _pair(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError('write each as a start and an end, as in [["07:00", "09:00"]]')
    return value


def _onwards(span: tuple[int, int]) -> tuple[int, int]:
    if span[1] <= span[0]:
        raise ValueError(f"{clock(span[1])} is not after {clock(span[0])}")
    return span


Clock = Annotated[int, BeforeValidator(_clock)]
Start = Annotated[int, BeforeValidator(_signed_clock)]
Span = Annotated[tuple[Clock, Clock], BeforeValidator(_pair), AfterValidator(_onwards)]
Count = Annotated[int, Field(gt=0, le=20_000), BeforeValidator(no_bool)]
Amount = Annotated[float, Field(ge=0, le=1e9), BeforeValidator(no_bool)]
Rates = Annotated[tuple[Amount, Amount, Amount], AfterValidator(_rising)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


class LineSettings(Section):
    stations: str
    turnaround_s: Seconds
    turnaround_at_s: dict[str, Seconds] = {}
    run_times: str | None = None
    gtfs: str | None = None


class DemandSettings(Section):
    file: Annotated[
        list[str], Field(min_length=1), BeforeValidator(lambda v: [v] if isinstance(v, str) else v)
    ]
    scale: Amount = 1.0
    time_is: Literal["entry", "exit"] | None = None
    shape: Literal["steps", "smooth"] = "steps"
    rush_hours: list[Span] | None = None


class PeriodSettings(Section):
    start: Start
    end: Clock
    min_headway_s: Interval | None = None
    max_headway_s: Interval | None = None
    direction: Literal["up", "down"] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.end <= self.start:
            raise ValueError(f"the end is not after the start, {clock(self.start)}")
        return self


class RouteSettings(Section):
    name: Annotated[str, Field(min_length=1)]
    first: str = Field(alias="from")
    last: str = Field(alias="to")
    start: Clock | None = None
    end: Clock | None = None
    down_start: Clock | None = None
    down_end: Clock | None = None
    max_headway_s: Interval | None = None


if TYPE_CHECKING:
    RuleKeys = Section
else:
    RuleKeys = create_model(
        "RuleKeys",
        __base__=Section,
        **{key: (kind | None, None) for key, kind in declared_keys().items()},
    )


class ServiceSettings(RuleKeys):
    start: Start
    end: Clock
    min_headway_s: Interval | None = None
    max_headway_s: Interval | None = None
    load_factor: Positive | None = None
    safety_headway_s: Interval | None = None
    max_waiting: Positive | None = None
    max_trips: Count
    fleet: Count | None = None
    step_s: Interval = 60
    first_within_s: Seconds | None = None
    directions: Literal["round-trip", "independent"] = "round-trip"
    down_start: Start | None = None
    down_end: Clock | None = None
    baseline: str | None = None
    period: list[PeriodSettings] = []
    route: list[RouteSettings] = []
    stretches: str | None = None
    patterns: list[Annotated[list[str], Field(min_length=2, max_length=2)]] = []
    turn_stations: list[str] = []
    fixed: str | None = None
    others: str | None = None
    excused: str | None = None
    empty_running: bool = False

    @property
    def options(self) -> dict[str, Any]:
        """The given keys that rules declare."""
        return self.model_dump(include=set(declared_keys()), exclude_none=True)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        derived = [self.load_factor is not None, self.safety_headway_s is not None]
        if derived != [self.min_headway_s is None] * 2:
            raise ValueError("give either min_headway_s, or load_factor with safety_headway_s")
        if (self.max_headway_s is None) == (self.max_waiting is None):
            raise ValueError("give either max_headway_s or max_waiting")
        if self.patterns and not (self.route or self.stretches):
            raise ValueError("patterns have no headways of their own, so give routes or stretches")
        if self.excused and not (self.route or self.stretches):
            raise ValueError("excused needs routes or stretches; otherwise list the trips as fixed")
        if self.turn_stations or self.route or self.stretches:
            self.directions = "independent"
        if self.directions == "round-trip" and self.options.get("trips_up_minus_down"):
            raise ValueError('trips_up_minus_down needs directions = "independent"')
        if self.options.get("tolerance_s", 0) >= self.step_s:
            raise ValueError(f"tolerance_s must be less than step_s, which is {self.step_s}")
        if self.directions == "round-trip" and (self.down_start, self.down_end) != (None, None):
            raise ValueError('down_start and down_end need directions = "independent"')
        return self


class VehicleSettings(Section):
    seats: Amount
    standing: Amount
    capacity: Positive


class PlatformSettings(Section):
    free: Amount = 200
    standing: Amount = 800


class EnergySettings(Section):
    vehicle_kj_per_min: Rates = (1.5, 2.6, 6.7)
    platform_kj_per_min: Rates = (4.5, 7.8, 20.1)
    a: Positive = 0.05
    c: Positive = 0.001
    form: Literal["eq3", "eq4"] = "eq3"
    stranded_min: Amount = 120


class TableSettings(Section):
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None


class Settings(Section):
    format_version: Literal[1] = 1
    name: str | None = None
    line: LineSettings
    demand: DemandSettings
    service: ServiceSettings
    vehicle: VehicleSettings
    platform: PlatformSettings = PlatformSettings()
    energy: EnergySettings = EnergySettings()
    tables: TableSettings = TableSettings()


def known_keys() -> list[str]:
    """Every table and key, as `table` and `table.key`."""
    keys = []
    for name, field in Settings.model_fields.items():
        keys.append(name)
        keys += [f"{name}.{key}" for key in getattr(field.annotation, "model_fields", ())]
    return keys


def plain(value: Any) -> Any:
    """A copy as TOML would give it, of a value that may hold NumPy's types, tensors or paths."""
    if isinstance(value, Mapping):
        return {str(key): plain(inner) for key, inner in value.items() if inner is not None}
    if isinstance(value, list | tuple):
        return [plain(inner) for inner in value]
    if isinstance(value, PathLike):
        return fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def validated(content: Mapping[str, Any], source: str) -> Settings:
    """The settings, or an InputError that lists every fault in them."""
    try:
        return Settings.model_validate(content)
    except ValidationError as error:
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise InputError("\n".join(f"{source}: {_explain(fault)}" for fault in faults)) from None


def unknown_key(key: str) -> str:
    table, _, name = key.rpartition(".")
    known = known_keys() + [f"service.period.{key}" for key in PeriodSettings.model_fields]
    known += [f"service.route.{x.alias or key}" for key, x in RouteSettings.model_fields.items()]
    elsewhere = [other for other in known if other.rpartition(".")[2] == name]
    beside = [other.rpartition(".")[2] for other in known if other.rpartition(".")[0] == table]
    hint = did_you_mean(elsewhere[0], elsewhere) if elsewhere else did_you_mean(name, beside)
    hint = hint or (f" The keys here are {', '.join(beside)}." if beside else "")
    return f'unknown key "{key}".{hint or did_you_mean(key, known)}'


def _explain(fault: Mapping[str, Any]) -> str:
    key, value = ".".join(part for part in fault["loc"] if isinstance(part, str)), fault["input"]
    reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    reason = reason.rstrip(".")
    if fault["type"] == "extra_forbidden":
        return unknown_key(key)
    if fault["type"] == "missing" and isinstance(value, dict):
        return f"{key} is missing. Add it."
    if key == "format_version":
        return f"format_version is {value!r}, and this ttopt reads 1. Upgrade ttopt."
    if value == FILL_IN:
        return f'{key} is still "{FILL_IN}". Put its value in the file, or use --set {key}=VALUE.'
    if fault["type"] == "model_type":
        return f"{key} is {value!r}, but must be a table: [{key}]."
    if fault["type"] == "list_type" and isinstance(value, dict):
        return f"{key} is a list of tables. Head each with [[{key}]], in double brackets."
    if isinstance(value, dict):
        return f"[{key}]: {reason}."
    return f"{key} is {value!r}: {reason}."
