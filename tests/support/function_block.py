"""Runs the sources in clients/plc themselves, by turning the little Structured Text that they use
into Python. Anything else is refused, and so is whatever belongs to another maker's dialect."""

import math
import re
from pathlib import Path
from xml.etree import ElementTree

FOLDER = Path(__file__).parents[2] / "clients" / "plc"
FORMS = {
    "plain": FOLDER / "PlantmarkBias.st",
    "siemens": FOLDER / "PlantmarkBias.scl",
    "rockwell": FOLDER / "PlantmarkBias.L5X",
}
# A PLC evaluates both sides of AND and OR.
_WORDS = {"AND": "&", "OR": "|", "<>": "!=", "=": "=="}
_IEC_WORDS = _WORDS | {"TRUE": "True", "FALSE": "False"}
_STATEMENTS = {
    r"([\w.]+) := (.+);": "{} = {}",
    r"IF (.+) THEN": "if {}:",
    r"ELSIF (.+) THEN": "elif {}:",
    r"ELSE": "else:",
    r"END_IF;": "",
}
_IEC_CALL = {r"(\w+)\(IN := (.+), PT := (\w+)\);": "{}.run({}, {}, now)"}
_LOGIX_CALL = {r"TONR\((\w+)\);": "{}.run(now)"}


class OnDelay:
    """IEC 61131-3's TON."""

    def __init__(self):
        self.Q, self._since = False, None

    def run(self, is_on, preset, now):
        self._since = None if not is_on else now if self._since is None else self._since
        self.Q = self._since is not None and now - self._since >= preset

    def gain(self, milliseconds):
        self._since -= milliseconds


class LogixTimer:
    """An FBD_TIMER, under TONR."""

    __slots__ = ("DN", "PRE", "TimerEnable", "_timer")

    def __init__(self):
        self.DN, self.PRE, self.TimerEnable, self._timer = False, 0, False, OnDelay()

    def run(self, now):
        self._timer.run(self.TimerEnable, self.PRE, now)
        self.DN = self._timer.Q

    def gain(self, milliseconds):
        self._timer.gain(milliseconds)


class TrappingNan(float):
    """A NaN where floating-point exceptions are on: only = and <> leave the runtime running."""

    def _trap(self, *_):
        raise FloatingPointError("the runtime has stopped")

    __lt__ = __le__ = __gt__ = __ge__ = __add__ = __radd__ = __sub__ = __rsub__ = __neg__ = _trap


class OrderedNan(float):
    """A NaN on a Logix 5570. It equals itself, and by its sign lies above or below every number."""

    def __new__(cls, nan):
        return super().__new__(cls, math.copysign(math.inf, nan))


_TIMERS = {"plain": "TON", "siemens": "TON_TIME", "rockwell": "FBD_TIMER"}


def logix():
    return ElementTree.parse(FORMS["rockwell"]).getroot()


def declarations(form):
    """Each variable's usage, type and default, by name."""
    text = FORMS[form].read_text()
    if form == "rockwell":
        return {
            tag.get("Name"): (
                tag.get("Usage", "Local"),
                tag.get("DataType"),
                "".join(value.get("Value") for value in tag.iter("DataValue")),
            )
            for tag in (*logix().iter("Parameter"), *logix().iter("LocalTag"))
            if tag.get("Name") not in ("EnableIn", "EnableOut")
        }
    return {
        name: (usage.title() or "Local", kind, given)
        for usage, group in re.findall(r"\bVAR_?(\w*)(.*?)END_VAR", _code(text), re.DOTALL)
        for name, kind, given in re.findall(r"(\w+)(?: \{.*\})? : (\w+)(?: := (\S+))?;", group)
    }


def _code(text):
    return re.sub(r"\(\*.*?\*\)|//[^\n]*", "", text, flags=re.DOTALL)


def _body(form):
    if form == "rockwell":
        return _code("\n".join(line.text or "" for line in logix().iter("Line")))
    text = _code(FORMS[form].read_text()).partition("END_FUNCTION_BLOCK")[0]
    if form != "siemens":
        return text.rpartition("END_VAR")[2]
    body = text.partition("BEGIN")[2]
    assert not set(re.findall(r"(?<![#\w])\w+", body)) & declarations(form).keys(), "a # is missing"
    return body.replace("#", "")


def _python(line, form):
    indent, text = re.match(r"( *)(.*)", line.rstrip()).groups()
    words, call = (_WORDS, _LOGIX_CALL) if form == "rockwell" else (_IEC_WORDS, _IEC_CALL)

    def expression(part):
        # In Python & and | bind more tightly than a comparison.
        outside = re.sub(r"\([^()]*\)", "", part)
        assert not (re.search("AND|OR", outside) and re.search("[<>=]", outside)), part
        part = re.sub(r"NOT ([\w.]+)", r"(not \1)", part)
        return re.sub(r"\w+|[<>=]+", lambda word: words.get(word[0], word[0]), part)

    for pattern, python in (_STATEMENTS | call).items():
        if found := re.fullmatch(pattern, text):
            return indent + python.format(*map(expression, found.groups()))
    raise ValueError(f"not understood: {text}")


def _first_value(form, kind, given):
    if kind == _TIMERS[form]:
        return LogixTimer() if form == "rockwell" else OnDelay()
    if kind == "TIME" and form != "rockwell":
        return int(re.fullmatch(r"T#(\d+)ms", given)[1])
    if kind == "BOOL":
        return given in ("TRUE", "1")
    return {"INT": int, "DINT": int, "REAL": float}[kind](given or 0)


class BiasBlock:
    """Its variables are attributes. Times are in milliseconds."""

    def __init__(self, form="plain", nan=TrappingNan, **settings):
        self._nan = nan
        self._kinds = {name: kind for name, (_, kind, _) in declarations(form).items()}
        for name, (_, kind, given) in declarations(form).items():
            setattr(self, name, _first_value(form, kind, given))
        lines = [_python(line, form) for line in _body(form).splitlines() if line.strip()]
        self._code = compile("\n".join(lines), FORMS[form].name, "exec")
        assert set(self._code.co_names) <= {*self._kinds, *LogixTimer.__slots__, "Q", "run", "now"}
        self._set(settings)

    def scan(self, now, **inputs):
        self._set(inputs)
        exec(self._code, {"now": now}, vars(self))

    def _set(self, values):
        for name, value in values.items():
            value = bool(value) if self._kinds[name] == "BOOL" else value
            setattr(self, name, self._nan(value) if math.isnan(value) else value)
