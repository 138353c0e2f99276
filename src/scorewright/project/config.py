"""The TOML config. Each step's section has exactly the options of its class."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, Field, create_model, field_validator, model_validator

from scorewright import rejects
from scorewright._checks import STRICT, Count, NotNegative, Seed, Value, checked
from scorewright._counts.kish import Weighting
from scorewright._estimator.base import Step
from scorewright._estimator.options import PerVariable, option_fields
from scorewright.binning.edits import Edit
from scorewright.binning.frozen import rule_as_options
from scorewright.card.scorecard import Scorecard, data_of
from scorewright.errors import InputError, warn
from scorewright.pipeline import ScorecardPipeline
from scorewright.pipeline.estimator import DEFAULT_STEPS, steps_of
from scorewright.pipeline.plan import Refit
from scorewright.pipeline.variables import VariableOptions
from scorewright.project.config_file import read_config, toml_text
from scorewright.review import Thresholds
from scorewright.sample.calendar import Period
from scorewright.sample.history import STATISTICS, Statistic
from scorewright.sample.rows import PanelLayout
from scorewright.sample.snapshots import SnapshotDesign
from scorewright.selection import AucPruning, L1Selection, Stepwise
from scorewright.strategy.reasons import Wording
from scorewright.tables.options import ReadOptions

Source = str | os.PathLike[str] | Mapping[str, Any]
MODELS = {"stepwise": Stepwise, "auc_pruning": AucPruning, "l1": L1Selection}
AUGMENTERS = {
    "fuzzy": rejects.FuzzyAugmentation,
    "hard_cutoff": rejects.HardCutoff,
    "parcelling": rejects.Parcelling,
    "neighbours": rejects.NearestNeighbours,
    "reclassification": rejects.Reclassification,
    "reweighting": rejects.Reweighting,
    "all_bad": rejects.AllBad,
    "bureau": rejects.BureauOutcomes,
}
_FIRST_BINNING_OPTIONS = {
    "method", "shape", "max_bins", "min_bins", "min_share", "min_count", "min_goods", "min_bads",
    "min_woe_gap", "max_pvalue", "fine_bins", "rare_share", "shrinkage", "objective", "solver",
    "unseen",
}  # fmt: skip


class Section(BaseModel):
    model_config = STRICT


class DataSection(ReadOptions):
    path: Path | None = None
    target: str | None = None
    bad: tuple[Value, ...] = ()
    good: tuple[Value, ...] = ()
    weight: str | None = None
    weighting: Weighting = "frequency"
    account: str | None = None
    period: str | None = None
    ignore: tuple[str, ...] = ()
    simulated: bool | None = None

    @field_validator("bad", "good", "ignore", "missing", mode="before")
    @classmethod
    def _one_or_more(cls, value: object) -> object:
        return value if isinstance(value, list | tuple) else [value]


class SplitSection(Section):
    test_share: Annotated[float, Field(ge=0, lt=1)] = 0.3
    out_of_time: Period | None = None
    window: Count | None = None
    purge: bool = True
    seed: Seed = 0


class BehaviourSection(Section):
    columns: list[str]
    window: Count
    statistics: Sequence[Statistic] = STATISTICS


class CalibrationSection(Section):
    long_run_rate: float | None = None
    pd_floor: float | None = None


class GradesSection(Section):
    master_scale: dict[str, float] | None = None
    grade_pds: dict[str, float] | None = None
    max_grades: int | None = None
    min_share: float | None = None
    max_pvalue: float | None = None


class StrategySection(Section):
    cutoff: float | None = None
    approval_rate: float | None = None
    bad_rate: float | None = None
    gain: float | None = None
    loss: float | None = None
    refer_band: NotNegative = 0
    refer_incomplete: bool = True

    @model_validator(mode="after")
    def _one_way_to_choose(self) -> Self:
        targets = sum(x is not None for x in (self.cutoff, self.approval_rate, self.bad_rate))
        if targets > 1 or not (targets or self.gain is not None):
            raise ValueError(
                "give one of `cutoff`, `approval_rate`, `bad_rate`, or `gain` with `loss`"
            )
        return self


class ValidationSection(Section):
    challenger: bool = False
    folds: Annotated[int, Field(ge=2, le=100)] | None = None


def _options_of(step: Step) -> dict[str, Any]:
    """In the order of their declaration, which reads better than scikit-learn's alphabet."""
    return {name: getattr(step, name) for name in option_fields(type(step))}


class _Choice(Section):
    """A section whose `method` picks a class, and which takes only that class's options."""

    classes: ClassVar[Mapping[str, type]]
    method: str

    @model_validator(mode="after")
    def _own_options_only(self) -> Self:
        for option in sorted(self.model_fields_set & self._all_options() - set(self._options())):
            raise ValueError(f"`{option}` is not an option of the method {self.method!r}")
        return self

    def _options(self) -> dict[str, Any]:
        """Those of the method's options that were given."""
        return self.model_dump(
            include=set(option_fields(self.classes[self.method])), exclude_unset=True
        )

    def step(self) -> Any:
        return self.classes[self.method](**self._options())

    def _all_options(self) -> set[str]:
        return {name for kind in self.classes.values() for name in option_fields(kind)}

    def filled(self, step: Step) -> dict[str, Any]:
        """With the options that apply, as `step` has them."""
        return self.model_dump(exclude=self._all_options()) | _options_of(step)


class _ModelChoice(_Choice):
    classes: ClassVar[Mapping[str, type]] = MODELS
    method: Literal["stepwise", "auc_pruning", "l1"] = "stepwise"
    refit: Refit = "woe"
    max_total_bins: Count | None = None


class _RejectsChoice(_Choice):
    classes: ClassVar[Mapping[str, type]] = AUGMENTERS
    method: Literal[*AUGMENTERS] = "fuzzy"  # type: ignore[valid-type]
    path: Path
    weight: str | None = None
    compare: bool = False


def _section(base: type[Section], *steps: type) -> Any:
    fields = {name: field for step in steps for name, field in option_fields(step).items()}
    fields.pop("variables", None)  # those have one section for all steps
    fields.pop("others", None)  # a step inside a step is for Python only
    model = create_model("Section", __base__=base, **fields)
    return (model | None, None) if base is _RejectsChoice else (model, model())


class _Project(Section):
    frozen_bins: Path | None = None
    start_from: Path | None = None
    data: DataSection = DataSection()
    panel: PanelLayout | None = None
    snapshots: SnapshotDesign | None = None
    behaviour: list[BehaviourSection] = []
    split: SplitSection = SplitSection()
    exclusions: dict[str, str] = {}
    derived: dict[str, str] = {}
    variables: dict[str, VariableOptions] = {}  # type: ignore[valid-type]
    calibration: CalibrationSection | None = None
    grades: GradesSection | None = None
    strategy: StrategySection | None = None
    reasons: dict[str, Wording] = {}
    edits: list[Edit] = []
    validation: ValidationSection = ValidationSection()


_STEP_SECTIONS = {name: _section(Section, step) for name, step in DEFAULT_STEPS.items()}
_STEP_SECTIONS["model"] = _section(_ModelChoice, *MODELS.values())
_STEP_SECTIONS["rejects"] = _section(_RejectsChoice, *AUGMENTERS.values())
_STEP_SECTIONS["lights"] = _section(Section, Thresholds)

if TYPE_CHECKING:

    class _Sections(_Project):
        model: _ModelChoice = _ModelChoice()
        rejects: _RejectsChoice | None = None
        lights: Section = Section()

else:
    _Sections = create_model("Sections", __base__=_Project, **_STEP_SECTIONS)


class Config(_Sections):
    _file: Path | None = None

    @model_validator(mode="before")
    @classmethod
    def _as_released(cls, document: Any) -> Any:
        """A config that lists every option of its time keeps the card that it gave then."""
        binning = document.get("binning") if isinstance(document, dict) else None
        if not isinstance(binning, dict) or binning.keys() != _FIRST_BINNING_OPTIONS:
            return document
        kept = {"binning": binning | {"closed": "left"}}
        strategy = document.get("strategy")
        if isinstance(strategy, dict) and "refer_incomplete" not in strategy:
            warn(
                "This config is of an earlier release, whose cards may accept a blank application. "
                "Set `refer_incomplete` under [strategy]: true refers those."
            )
            kept["strategy"] = strategy | {"refer_incomplete": False}
        return document | kept

    @classmethod
    def read(cls, source: Source | None, data: Mapping[str, Any]) -> Self:
        """From a file or a mapping, if any, with the options in `data` in place of its own."""
        file = Path(source) if isinstance(source, str | os.PathLike) else None
        if file is None and not isinstance(source, Mapping | None):
            raise InputError(f"`config` must be a path or a mapping, not {type(source).__name__}.")
        document = read_config(file) if file else dict(source or {})  # type: ignore[arg-type]
        if isinstance(own := document.get("data", {}), Mapping):
            # What was said of the config's own file does not hold for another.
            replaced = {"simulated": None} if "path" in data and own.get("path") else {}
            document["data"] = {**own, **replaced, **data}
        config: Self = checked(cls, document, str(file or "The options"))
        config._file = file
        return config

    @property
    def file(self) -> Path | None:
        return self._file

    def pipeline(self, ignore: Sequence[str] = ()) -> ScorecardPipeline:
        return ScorecardPipeline(
            exclusions=self.exclusions,
            derived=self.derived,
            ignore=[*self.data.ignore, *ignore],
            variables=self._with_frozen_bins(self._variables()),
            weighting=self.data.weighting,
            reject_inference=self.rejects.step() if self.rejects else None,
            edits=[edit.model_dump(exclude_none=True) for edit in self.edits],
            start_from=Scorecard.load(self.start_from) if self.start_from else None,
            **self._steps(),
        )

    def _steps(self) -> dict[str, Any]:
        """With only the options that were given: the defaults are the pipeline's affair."""
        steps = {
            name: step(**getattr(self, name).model_dump(exclude_unset=True))
            for name, step in DEFAULT_STEPS.items()
            if name != "model"
        }
        own = self.model.model_dump(include={"refit", "max_total_bins"})
        return steps | {"model": self.model.step()} | own

    def thresholds(self) -> Thresholds:
        return Thresholds(**dict(self.lights))

    def _variables(self) -> PerVariable:
        return self.model_dump(include={"variables"}, exclude_unset=True).get("variables", {})

    def _with_frozen_bins(self, variables: PerVariable) -> PerVariable:
        if self.frozen_bins is None:
            return variables
        card = data_of(Scorecard.load(self.frozen_bins))
        reason = f"frozen: the bins of the card with data {card.development.fingerprint}"
        for variable in card.characteristics:
            own = variables.get(variable.name, {})
            if "cuts" not in own and "groups" not in own:
                variables[variable.name] = rule_as_options(variable.rule) | {"reason": reason} | own
        return variables

    def to_toml(self, folder: Path) -> str:
        """With paths relative to `folder`. TOML has no null, so unset options are left out."""
        document = self.model_dump() | {"variables": self._variables()}
        if self.panel is not None:
            document["snapshots"] = (self.snapshots or SnapshotDesign()).model_dump()
        steps = steps_of(ScorecardPipeline(**self._steps()))
        document |= {name: _options_of(step) for name, step in steps.items()}
        document["model"] = self.model.filled(steps["model"])
        document["rejects"] = self.rejects and self.rejects.filled(self.rejects.step())
        document |= {name: document[name] or None for name in ("behaviour", "reasons", "edits")}
        return toml_text(document, folder)
