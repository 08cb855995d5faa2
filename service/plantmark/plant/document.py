"""The schema of a plant document, and the defaults that depend on its other keys."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, StrictBool

from plantmark.plant import values
from plantmark.plant.values import (
    AnyCase,
    Label,
    Matrix,
    MatrixOrDiagonal,
    Number,
    Positive,
    Vector,
)

Rule = Literal["bound", "calibrated"]
Direction = Literal["equal", "optimal", "balanced"]

MAX_LAG = 250


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    def document(self) -> dict[str, Any]:
        """The keys that the user gave, as JSON."""
        return self.model_dump(mode="json", exclude_unset=True, exclude_none=True)


class Model(Section):
    A: Matrix
    B: Matrix
    C: Matrix
    Q: MatrixOrDiagonal
    R: MatrixOrDiagonal
    continuous: StrictBool = False
    input_delay: Annotated[int, BeforeValidator(values.between(0, whole=True))] = 0
    disturbance: StrictBool | None = None


class Output(Section):
    name: Label | None = None
    unit: Label | None = None
    nominal: Number = 0.0
    min: Number | None = None
    max: Number | None = None


class Input(Output):
    safe: Number | None = None


class Controller(Section):
    type: Annotated[Literal["lqg", "external"], AnyCase]
    W: MatrixOrDiagonal | None = None
    U: MatrixOrDiagonal | None = None


class Watermark(Section):
    budget: Positive | None = None
    budget_percent: Positive | None = None
    std: Vector | None = None
    covariance: Matrix | None = None
    direction: Annotated[Direction, AnyCase] | None = None
    correlation: Annotated[
        float | Literal["auto"], BeforeValidator(values.or_auto(values.between(0, 0.98)))
    ] = "auto"
    boost: Annotated[float, BeforeValidator(values.between(1, 20))] | None = None

    @property
    def has_budget(self) -> bool:
        return self.budget is not None or self.budget_percent is not None


class Target(Section):
    """How seldom a false alarm may come."""

    arl_h: Annotated[float, BeforeValidator(values.run_length)] | None = None
    false_alarm_interval: values.Duration | None = None
    rule: Annotated[Rule, AnyCase] = "bound"


class Detector(Target):
    method: Annotated[Literal["echo", "joint"], AnyCase] = "echo"
    lag: Annotated[
        int | Literal["auto"],
        BeforeValidator(values.or_auto(values.between(1, MAX_LAG, whole=True))),
    ] = "auto"
    gain_tolerance: Annotated[float, BeforeValidator(values.between(0, 0.9))] = 0.2
    per_sensor: StrictBool = True


class Plant(Section):
    """A plant document. Make one with `parse_plant`, which also checks that the parts agree."""

    sample_time: Annotated[float, BeforeValidator(values.between(1e-6, 1e7))]
    model: Model
    inputs: list[Input] | None = None
    outputs: list[Output] | None = None
    controller: Controller
    watermark: Watermark
    detector: Detector = Detector()
    on_alarm: Annotated[Literal["continue", "hold", "safe"], AnyCase] = "continue"

    @property
    def input_signals(self) -> list[Input]:
        return self.inputs or [Input()] * len(self.model.B[0])

    @property
    def output_signals(self) -> list[Output]:
        return self.outputs or [Output()] * len(self.model.C)

    @property
    def input_names(self) -> list[str]:
        return [signal.name or f"u{i}" for i, signal in enumerate(self.input_signals, 1)]

    @property
    def output_names(self) -> list[str]:
        return [signal.name or f"y{i}" for i, signal in enumerate(self.output_signals, 1)]

    @property
    def is_external(self) -> bool:
        return self.controller.type == "external"

    @property
    def has_disturbance(self) -> bool:
        return self.is_external if self.model.disturbance is None else self.model.disturbance

    @property
    def direction(self) -> Direction:
        default: Direction = "optimal" if self.detector.method == "joint" else "balanced"
        return self.watermark.direction or default

    @property
    def boost(self) -> float:
        boosts = self.detector.method == "echo" and self.watermark.has_budget
        return self.watermark.boost or (3.0 if boosts else 1.0)

    @property
    def arl_h(self) -> float:
        interval = self.detector.false_alarm_interval or "365d"
        return self.detector.arl_h or values.seconds_in(interval) / self.sample_time

    def same_loop_as(self, other: "Plant") -> bool:
        """Whether a connected gateway could carry on under `other`."""

        def loop(plant: Plant) -> tuple[object, ...]:
            nominals = [s.nominal for s in (*plant.input_signals, *plant.output_signals)]
            model = plant.model.model_dump(exclude={"disturbance"})
            controller = plant.controller.model_dump()
            return plant.sample_time, model, plant.has_disturbance, controller, nominals

        return loop(self) == loop(other)

    def design_key(self) -> str:
        """Equal for plants that share a design: the false-alarm target plays no part in it."""
        return self.model_dump_json(exclude={"detector": set(Target.model_fields)})
