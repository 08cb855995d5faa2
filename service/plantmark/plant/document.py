"""The schema of a plant document, and the defaults that depend on its other keys."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StrictBool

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
Method = Literal["echo", "joint", "probe"]
# A signal's nominal value, least and greatest, in engineering units.
Span = tuple[float, float, float]

MAX_LAG = 250
DEFAULT_SAMPLES_BETWEEN_CHECKS = 100
_LATER_OUTPUT_KEYS = ("watched", "max_swing", "probe_between", "position_of")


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


class Signal(Section):
    name: Label | None = None
    unit: Label | None = None
    nominal: Number = 0.0
    min: Number | None = None
    max: Number | None = None

    @property
    def span(self) -> Span:
        low = -values.LARGEST if self.min is None else self.min
        return self.nominal, low, values.LARGEST if self.max is None else self.max


class Output(Signal):
    watched: StrictBool = False
    max_swing: Positive | None = None
    probe_between: Annotated[list[Number | None], Field(min_length=2, max_length=2)] | None = None
    position_of: Label | None = None


class Input(Signal):
    safe: Number | None = None
    measured: StrictBool = False


class Controller(Section):
    type: Annotated[Literal["lqg", "external", "bias"], AnyCase]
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
    size: values.VectorOrAuto | None = None
    peak: Vector | None = None
    every: values.Duration | None = None
    armed: StrictBool = True

    @property
    def has_budget(self) -> bool:
        return self.budget is not None or self.budget_percent is not None


class Target(Section):
    """How seldom a false alarm may come."""

    arl_h: Annotated[float, BeforeValidator(values.run_length)] | None = None
    false_alarm_interval: values.Duration | None = None
    rule: Annotated[Rule, AnyCase] = "bound"


class Detector(Target):
    method: Annotated[Method, AnyCase] | None = None
    lag: Annotated[
        int | Literal["auto"],
        BeforeValidator(values.or_auto(values.between(1, MAX_LAG, whole=True))),
    ] = "auto"
    gain_tolerance: Annotated[float, BeforeValidator(values.between(0, 0.9))] | None = None
    per_sensor: StrictBool = True
    response_time: values.Duration | None = None
    time_to_harm: values.Duration | None = None

    def samples_to_false_alarm(self, sample_time: float) -> float:
        return self.arl_h or values.seconds_in(self.false_alarm_interval or "365d") / sample_time


class Identification(Section):
    """What `identify` made of the model. The service takes an unreliable one only if accepted."""

    reliable: StrictBool
    accepted: StrictBool = False
    doubts: list[values.Sentence] = []


class Plant(Section):
    """A plant document. Make one with `parse_plant`, which also checks that the parts agree."""

    sample_time: Annotated[float, BeforeValidator(values.between(1e-6, 1e7))]
    area: values.Identifier | None = None
    model: Model | None = None
    inputs: list[Input] | None = None
    outputs: list[Output] | None = None
    # Only an indication may leave these two out.
    controller: Controller = Controller(type="bias")
    watermark: Watermark = Watermark()
    detector: Detector = Detector()
    on_alarm: Annotated[Literal["continue", "hold", "safe"], AnyCase] = "continue"
    identification: Identification | None = None

    @property
    def given_model(self) -> Model:
        assert self.model, "only method probe may go without a model"
        return self.model

    @property
    def is_indication(self) -> bool:
        """Whether it has readings and no valve."""
        return not (self.inputs or self.model)

    @property
    def input_signals(self) -> list[Input]:
        return self.inputs or [Input()] * (len(self.model.B[0]) if self.model else 0)

    @property
    def output_signals(self) -> list[Output]:
        return self.outputs or [Output()] * len(self.given_model.C)

    @property
    def input_spans(self) -> list[Span]:
        """Of each reply. The PLC limits a bias, and a measured input is only passed on."""
        if self.controller.type == "bias":
            return [Input().span] * len(self.input_signals)
        return [(Input(nominal=s.nominal) if s.measured else s).span for s in self.input_signals]

    @property
    def input_names(self) -> list[str]:
        return [signal.name or f"u{i}" for i, signal in enumerate(self.input_signals, 1)]

    @property
    def output_names(self) -> list[str]:
        return [signal.name or f"y{i}" for i, signal in enumerate(self.output_signals, 1)]

    @property
    def is_external(self) -> bool:
        """Whether the plant keeps its own controller, however the watermark is wired to it."""
        return self.controller.type != "lqg"

    @property
    def has_disturbance(self) -> bool:
        given = self.model.disturbance if self.model else None
        return self.is_external if given is None else given

    @property
    def method(self) -> Method:
        mark = self.watermark
        is_dithered = mark.has_budget or mark.std or mark.covariance
        is_probed = mark.size is not None or (self.is_indication and not is_dithered)
        return self.detector.method or ("probe" if is_probed else "echo")

    @property
    def gain_tolerance(self) -> float:
        given = self.detector.gain_tolerance
        return {"echo": 0.2, "joint": 0.0, "probe": 0.7}[self.method] if given is None else given

    @property
    def direction(self) -> Direction:
        default: Direction = "optimal" if self.method == "joint" else "balanced"
        return self.watermark.direction or default

    @property
    def boost(self) -> float:
        boosts = self.method == "echo" and self.watermark.has_budget
        return self.watermark.boost or (3.0 if boosts else 1.0)

    @property
    def size(self) -> list[float]:
        """With `auto`, the size that a design assumes until the loop is learnt."""
        size = self.watermark.size
        return [peak / 2 for peak in self.watermark.peak or ()] if size == "auto" else size or []

    @property
    def peak(self) -> list[float]:
        return self.watermark.peak or [2 * size for size in self.size]

    @property
    def samples_between_checks(self) -> float:
        """If it is chosen from `time_to_harm`, the most that it can be."""
        if every := self.watermark.every:
            return self.samples_in(every)
        return max(self.samples_to_harm, DEFAULT_SAMPLES_BETWEEN_CHECKS)

    @property
    def samples_to_harm(self) -> float:
        harm = self.detector.time_to_harm
        return self.samples_in(harm) if harm else 0.0

    @property
    def chooses_every(self) -> bool:
        return bool(self.detector.time_to_harm) and not self.watermark.every

    def samples_in(self, duration: str) -> float:
        return values.seconds_in(duration) / self.sample_time

    @property
    def arl_h(self) -> float:
        return self.detector.samples_to_false_alarm(self.sample_time)

    def same_loop_as(self, other: "Plant") -> bool:
        """Whether a connected gateway could carry on under `other`."""

        def loop(plant: Plant) -> tuple[object, ...]:
            nominals = [s.nominal for s in (*plant.input_signals, *plant.output_signals)]
            measured = [signal.measured for signal in plant.input_signals]
            model = plant.model and plant.model.model_dump(exclude={"disturbance"})
            controller = plant.controller.model_dump()
            return plant.sample_time, model, plant.has_disturbance, controller, nominals, measured

        return loop(self) == loop(other)

    def design_key(self) -> str:
        """Equal for plants that share a design. The false-alarm target can only change `every`."""
        target = set() if self.chooses_every else set(Target.model_fields)
        left_out: dict[str, Any] = {"detector": target, "area": True}
        # Keys that came later count only once they are used, so that a stored key stays true.
        outputs, later = self.outputs or (), _LATER_OUTPUT_KEYS
        unused = {key for key in later if not any(getattr(each, key) for each in outputs)}
        left_out["outputs"] = {"__all__": unused}
        if self.watermark.armed:
            left_out["watermark"] = {"armed"}
        if not self.detector.time_to_harm:
            left_out["detector"].add("time_to_harm")
        return self.model_dump_json(exclude={**left_out, "identification": True})
